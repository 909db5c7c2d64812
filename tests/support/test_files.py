import os
import sys

import pandas as pd
import pytest

import movecore as mc
from movecore._support.files import replacing
from movecore._support.projection import Projection

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and modes")
TRACK = mc.Track([0, 1], [(0, 0), (3, 4)], projection=Projection(5, 60))
PATHS = mc.Paths(TRACK.t, TRACK.xy, track=TRACK)


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old.csv").write_text("old")
    return tmp_path / "old.csv"


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_the_old_file_stands_until_the_new_one_is_whole(old):
    with replacing(old) as draft:
        draft.write_text("new")
        assert old.read_text() == "old"
    assert contents(old.parent) == {"old.csv": "new"}


@pytest.mark.parametrize("trouble", [OSError, KeyboardInterrupt])
@pytest.mark.parametrize("name", ["old.csv", "new.csv"])
def test_a_failed_or_interrupted_save_changes_nothing(old, name, trouble):
    with pytest.raises(trouble), replacing(old.with_name(name)) as draft:
        draft.write_text("half")
        raise trouble
    assert contents(old.parent) == {"old.csv": "old"}


@posix
@pytest.mark.parametrize(
    "write", [TRACK.to_csv, PATHS.to_csv, PATHS.to_geojson, TRACK.to_frame().to_csv]
)
def test_a_writer_that_runs_out_of_room_leaves_the_old_file(old, write):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    with pytest.raises(OSError, match="too large"):
        resource.setrlimit(resource.RLIMIT_FSIZE, (20, before[1]))
        try:
            write(old)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert contents(old.parent) == {"old.csv": "old"}
    write(old)
    assert len(old.read_text()) > 20


@posix
def test_a_link_and_the_mode_survive(old):
    old.chmod(0o640)
    link = old.with_name("link.csv")
    link.symlink_to(old)
    TRACK.to_csv(link)
    assert link.is_symlink() and len(pd.read_csv(old)) == 2
    assert os.stat(old).st_mode & 0o777 == 0o640


def test_a_target_that_cannot_be_a_file_is_explained(tmp_path):
    with pytest.raises(IsADirectoryError, match="is a folder"):
        TRACK.to_csv(tmp_path)
    with pytest.raises(FileNotFoundError, match="Make it first"):
        TRACK.to_csv(tmp_path / "missing" / "a.csv")

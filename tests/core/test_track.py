import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import movecore as mc
from movecore._support.projection import Projection


def simulated(seed=0, dated=True, mapped=True, errors=True, name="a", note="b"):
    rng = np.random.default_rng(seed)
    seconds = np.cumsum(rng.integers(1, 10_000, 6))
    root = rng.normal(size=(6, 2, 2))
    return mc.Track(
        seconds / 3600,
        rng.normal(0, 50, (6, 2)),
        error=root @ root.transpose(0, 2, 1) if errors else None,
        trip=[0, 0, 0, 1, 1, 1],
        name=name,
        times=pd.to_datetime(1.6e9 + seconds, unit="s", utc=True) if dated else None,
        projection=Projection(rng.uniform(-180, 180), rng.uniform(-80, 80)) if mapped else None,
        extra=pd.DataFrame({"note": [note] * 6, "argos_class": "B", "depth": rng.normal(size=6)}),
    )


@pytest.mark.parametrize(
    ("t", "xy", "keywords", "message"),
    [
        ([0, np.nan], np.ones((2, 2)), {}, "NaN"),
        ([0, 1], np.ones((3, 2)), {}, "shape"),
        ([], np.ones((0, 2)), {}, "Too few"),
        ([1, 0], np.ones((2, 2)), {}, "not sorted"),
        (pd.date_range("2021", periods=2), np.ones((2, 2)), {}, "dates"),
        ([0, 1], np.ones((2, 2)), {"error": [1, -1]}, "negative"),
        ([0], np.ones((1, 2)), {"error": [[[1, 2], [2, 1]]]}, "not a covariance"),
        ([0, 0], np.ones((2, 2)), {"trip": [0, 1]}, "share a time"),
        ([0, 1], np.ones((2, 2)), {"lines": [1]}, "1 rows for 2"),
    ],
)
def test_bad_input(t, xy, keywords, message):
    with pytest.raises(ValueError, match=message):
        mc.Track(t, xy, **keywords)


def test_an_sd_becomes_a_covariance():
    track = mc.Track([0, 1], np.ones((2, 2)), error=[2, 0])
    np.testing.assert_array_equal(track.error, [4 * np.eye(2), np.zeros((2, 2))])
    assert track[1:].error is None


def test_a_part_keeps_its_clock_map_and_columns():
    track = simulated()
    expected = track.to_frame().iloc[[3, 5]].reset_index(drop=True)
    pd.testing.assert_frame_equal(track[[3, 5]].to_frame(), expected)
    assert list(track[3:].times_at(track.t)) == list(track.times)
    np.testing.assert_allclose(track[3:].project(*track.lonlat.T), track.xy, atol=1e-6)


def test_a_name_is_escaped_in_a_notebook():
    assert "&lt;script&gt;" in simulated(name="<script>")._repr_html_()


@pytest.mark.parametrize("text", ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t=1"])
def test_exported_text_is_never_a_formula(text, tmp_path):
    track = simulated(name=text, note=text)
    track.replace(extra=track.extra.rename(columns={"depth": text})).to_csv(tmp_path / "a.csv")
    with open(tmp_path / "a.csv", newline="") as file:
        row = next(csv.DictReader(file))
    assert row["animal"] == row["note"] == f"'{text}"
    assert float(row[f"'{text}"]) == track.extra.depth[0]


TEXT = st.text("='+-@\",;é雪b", min_size=1, max_size=6)


@settings(derandomize=True, deadline=None, max_examples=20, database=None)
@given(st.integers(0, 99), st.booleans(), st.booleans(), st.booleans(), TEXT, TEXT)
def test_csv_reads_back_as_the_same_track(
    tmp_path_factory, seed, dated, mapped, errors, name, note
):
    track = simulated(seed, dated, mapped, errors, name, note)
    path = tmp_path_factory.mktemp("csv") / "a.csv"
    track.to_csv(path)
    back = mc.read_track(path)
    assert (back.name, back.projection) == (track.name, track.projection)
    pd.testing.assert_frame_equal(
        back.to_frame(), track.to_frame(), check_dtype=False, check_like=True, rtol=0, atol=1e-6
    )


def test_an_export_read_onto_another_map_turns_its_ellipses(tmp_path):
    row = {"time": "2021-06-13 10:00", "lon": 20, "lat": 75, "smaj": 900, "smin": 90, "eor": 20}
    source = pd.DataFrame([row])
    mc.read_track(source, origin=(0, 75)).to_csv(tmp_path / "a.csv")
    moved, direct = (mc.read_track(s, origin=(40, 75)) for s in (tmp_path / "a.csv", source))
    np.testing.assert_allclose(moved.error, direct.error)


def test_dates_become_hours_only_on_request():
    track = mc.datasets.load()[5:20]
    np.testing.assert_allclose(track.hours_at(track.times), track.t)
    assert track.hours_at("2008-09-02T03:00+01:00") == pytest.approx([26])
    with pytest.raises(ValueError, match="hours_at"):
        mc.Track(track.times, track.xy)
    for bad in "02/09/2008", 26:
        with pytest.raises(ValueError, match="year first"):
            track.hours_at(bad)


def test_the_map_cannot_be_swapped_under_the_fixes():
    other = mc.datasets.load("simulated_movebank").projection
    with pytest.raises(ValueError, match="origin="):
        mc.datasets.load().replace(projection=other)


def test_csv_goes_to_open_files_as_it_does_to_a_path(tmp_path):
    track, text, binary = simulated(name="雪"), io.StringIO(), io.BytesIO()
    with open(tmp_path / "b.csv", "w", encoding="utf-8") as file:
        for target in tmp_path / "a.csv", text, binary, file:
            track.to_csv(target)
    assert (tmp_path / "a.csv").read_bytes() == binary.getvalue() == text.getvalue().encode()
    assert (tmp_path / "b.csv").read_text("utf-8") == (tmp_path / "a.csv").read_text("utf-8")

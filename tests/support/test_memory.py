import sys

import numpy as np
import psutil
import pytest

from movecore._support import memory
from movecore._support.memory import available_memory, check_memory


def test_a_refusal_names_the_need_the_limit_and_the_cure(monkeypatch):
    used = psutil.Process().memory_info().rss
    monkeypatch.setattr(memory, "_cgroup_limit", lambda: used + 3e8)
    check_memory(1e8, "This", "Use less.")
    with pytest.raises(ValueError, match=r"^This .* 2\.5 GB.* container .* \d+ MB\. Use less\.$"):
        check_memory(2.5e9, "This", "Use less.")


def test_no_more_is_offered_than_the_computer_has():
    assert 0 < available_memory() < psutil.virtual_memory().total


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
def test_under_a_limit_on_addresses_what_is_offered_can_be_had_and_no_more():
    import resource

    before = resource.getrlimit(resource.RLIMIT_AS)
    cap = psutil.Process().memory_info().vms + 200_000_000
    resource.setrlimit(resource.RLIMIT_AS, (cap, before[1]))
    try:
        room = available_memory()
        np.empty(int(0.8 * room), dtype=np.uint8)
        with pytest.raises(MemoryError):
            np.empty(int(1.5 * room), dtype=np.uint8)
        with pytest.raises(ValueError, match="ulimit -v"):
            check_memory(1.5 * room, "This", "Use less.")
    finally:
        resource.setrlimit(resource.RLIMIT_AS, before)


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": "max"}, np.inf),
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "700\n"}, 700),
        ("5:cpu:/a\n4:memory:/docker/b", {"memory/memory.limit_in_bytes": "900"}, 900),
        (None, {}, np.inf),
    ],
)
def test_control_groups_of_both_versions_are_read(tmp_path, groups, files, expected):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    if groups:
        texts["proc/self/cgroup"] = groups
    for name, text in texts.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory._cgroup_limit(tmp_path) == expected

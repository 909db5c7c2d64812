"""Refuse a job at once if it cannot fit in the memory that this process may use."""

import sys
from functools import cache
from pathlib import Path, PurePosixPath


def check_memory(needed_bytes: float, what: str, cure: str) -> None:
    """Raise a ValueError unless so many more bytes can be had.

    `what` is the subject of a sentence ("Drawing 128 paths"), and `cure` is a whole sentence that
    names the keyword to change.
    """
    room, limit = _tightest_limit()
    if needed_bytes > room:
        raise ValueError(
            f"{what} would exhaust memory: that needs about {_size(needed_bytes)}, and {limit} "
            f"leaves {_size(room)}. {cure}"
        )


def available_memory() -> float:
    """Return how many more bytes this process may use.

    What other programs hold is not counted, so that a job is not refused one minute and run the
    next.
    """
    return _tightest_limit()[0]


def _tightest_limit() -> tuple[float, str]:
    """Return the bytes that are left, and the name of the limit that leaves so few."""
    import psutil

    used = psutil.Process().memory_info()
    rooms = {
        "this computer's memory": psutil.virtual_memory().total - used.rss,
        "the limit on this container or batch job": _cgroup_limit() - used.rss,
        "the limit on this process (ulimit -v)": _address_space_limit() - used.vms,
    }
    limit = min(rooms, key=rooms.__getitem__)
    return max(float(rooms[limit]), 0.0), limit


def _address_space_limit() -> float:
    if sys.platform in ("win32", "darwin"):  # one has no such limit, and the other ignores it
        return float("inf")
    import resource

    soft, _ = resource.getrlimit(resource.RLIMIT_AS)
    return float("inf") if soft == resource.RLIM_INFINITY else soft


@cache
def _cgroup_limit(root: Path = Path("/")) -> float:
    """Return the least limit on this process's Linux control group and those that contain it."""
    files = []
    for line in _text(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        own = PurePosixPath(group.lstrip("/"))
        for folder in (own, *own.parents):
            if not controllers:  # version 2
                files.append(root / "sys/fs/cgroup" / folder / "memory.max")
            elif "memory" in controllers.split(","):
                files.append(root / "sys/fs/cgroup/memory" / folder / "memory.limit_in_bytes")
    limits = [float(text) for text in map(_text, files) if text.isdigit()]
    return min(limits, default=float("inf"))


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return ""


def _size(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB" if n_bytes >= 1e9 else f"{n_bytes / 1e6:,.0f} MB"

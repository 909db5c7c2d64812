"""Type names and argument checks that every module shares."""

from datetime import date, timedelta
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.int64]
Seed = int | np.random.SeedSequence | np.random.Generator | None


def finite_array(name: str, values: ArrayLike, copy: bool = True) -> Array:
    """Return `values` as floats, or say which entry is not a finite number."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked (missing) entries. Remove or correct them.")
    given = np.asarray(values)
    first = given.flat[0] if given.size else None  # times with a zone arrive as objects
    if given.dtype.kind in "mM" or isinstance(first, date | timedelta):
        raise ValueError(
            f"{name} holds dates or durations, not numbers. "
            "Convert them to hours with track.hours_at(), or let read_track() do it."
        )
    try:
        array = np.array(values, dtype=float, order="C", copy=copy or None)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        bad = np.argwhere(~np.isfinite(np.atleast_1d(array)))
        raise ValueError(
            f"{name} has {len(bad)} NaN or infinite value(s), the first at index {bad[0][0]}. "
            "Remove or correct them."
        )
    return array


def point(name: str, value: ArrayLike) -> Array:
    """Check one (x, y) position."""
    array = finite_array(name, value)
    if array.shape != (2,):
        raise ValueError(f"{name} must be one (x, y) pair in km, but has shape {array.shape}.")
    return array


def positive(name: str, value: Any) -> float:
    """Check a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}.")
    return float(value)


def non_negative(name: str, value: Any) -> float:
    """Check a finite number that may be zero."""
    return 0.0 if isinstance(value, Real) and value == 0 else positive(name, value)


def check_level(level: Any) -> None:
    """Check the probability of an interval."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level!r}.")


def count(name: str, value: Any, least: int = 1) -> int:
    """Check a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def choice(name: str, value: Any, options: tuple[str, ...]) -> str:
    """Check that `value` is one of the named options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def flag(name: str, value: Any) -> bool:
    """Check True or False. Text such as "False" would otherwise count as true."""
    if not isinstance(value, Integral | np.bool_) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_n_jobs(n_jobs: Any) -> None:
    """Check a number of cores, as joblib counts them. None leaves it to joblib's settings."""
    if n_jobs is None:
        return
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a number of cores, or -1 for all, not {n_jobs!r}.")


def generator(seed: Seed) -> np.random.Generator:
    """Return the generator of a seed, or say what a seed is."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(
            f"seed must be a whole number of at least 0, or a numpy Generator, not {seed!r}."
        ) from None


def runs(labels: Indices) -> list[slice]:
    """Return one slice for each run of equal labels."""
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1), len(labels)]
    return [slice(int(a), int(b)) for a, b in zip(edges[:-1], edges[1:], strict=True)]

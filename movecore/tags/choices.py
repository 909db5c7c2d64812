"""Choose the fixes to model, where the user has not: a speed limit, the trips, and thinning."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.common import Array, non_negative, point, runs
from .._support.grid import round_step
from ..core.aid.base import check_can_be_fitted
from ..core.track import Track, fix_gaps
from .cleaning import drop_too_fast, leave_out, split_trips, thin, warn_if_never_near
from .layout import steady_speeds

INTERVAL = 2 / 60  # hours. The errors of fixes any closer are seldom independent.
FIXES_PER_TRIP = 150  # that thinning leaves a short trip, if it has them
FASTEST_ANIMAL = 200  # km/h


def find_center(track: Track, center: ArrayLike | None, colony: ArrayLike | None) -> Array | None:
    """Return the colony in the track's km, from either way of giving it."""
    if colony is not None:
        if center is not None:
            raise ValueError("Give colony=(lon, lat) or center=(x, y) in km, not both.")
        if track.projection is None:
            raise ValueError(
                "colony is a longitude and latitude, but this track has only x and y. Give the "
                "place in the track's km instead, as center=(x, y)."
            )
        center = track.project(*point("colony", colony))
    if center is None:
        return None
    return point("center", center)


def choose_fixes(
    track: Track,
    center: Array | None,
    max_speed: float | None,
    interval: float | None,
    **splitting: Any,
) -> tuple[Track, dict[str, float]]:
    """Return the trips, and the speed limit and interval that were used."""
    check_can_be_fitted(track)
    max_speed = _speed_limit(track) if max_speed is None else max_speed
    possible = track if max_speed == np.inf else drop_too_fast(track, max_speed)
    if len(possible) < 0.8 * len(track):
        warnings.warn(
            f"Over a fifth of the fixes need more than max_speed={max_speed:g} km/h, and were left "
            "out. Check that limit, and that the track is of one animal.",
            stacklevel=4,
        )
    trips = split_trips(possible, center, **splitting)
    if center is not None:
        warn_if_never_near(possible, center, "the colony", stacklevel=5)
    trips = _without_stale_fixes(trips)
    interval = _interval(trips) if interval is None else non_negative("interval", interval)
    trips = thin(trips, interval) if interval else trips
    check_can_be_fitted(trips)
    return trips, {"max_speed": float(max_speed), "interval": interval}


def _speed_limit(track: Track) -> float:
    """Twice the top speed that the animal keeps up. Heavy tails see to what this lets through."""
    speeds = steady_speeds(split_trips(track, None, min_fixes=2))[1]
    limit = min(2 * speeds.max(), max(3 * np.quantile(speeds, 0.75), FASTEST_ANIMAL))
    # Nor may it cut into single steps that are common, as when the animal darts about.
    gaps, hops = np.diff(track.t), np.hypot(*np.diff(track.xy, axis=0).T)
    long_enough = gaps >= np.median(fix_gaps(track))
    limit = max(limit, 3 * np.quantile(hops[long_enough] / gaps[long_enough], 0.9))
    return float(f"{limit:.2g}") or np.inf


def _without_stale_fixes(trips: Track) -> Track:
    """A logger that gets no fix may write down its last one again."""
    fresh = np.r_[True, np.diff(trips.xy, axis=0).any(axis=1) | (np.diff(trips.trip) > 0)]
    for rows in runs(trips.trip):
        fresh[rows.stop - 1] |= fresh[rows].sum() < 2  # a trip needs two ends
    return leave_out(trips, fresh, "a copy of the position before")


def _interval(trips: Track) -> float:
    hours = np.array([np.ptp(trips.t[rows]) for rows in runs(trips.trip)])
    return min(INTERVAL, round_step(np.average(hours, weights=hours) / FIXES_PER_TRIP))

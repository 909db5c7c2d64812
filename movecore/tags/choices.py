"""Choose the fixes to model, where the user has not: a speed limit, the trips, and thinning."""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.common import Array, Indices, point, runs
from .._support.grid import round_step
from ..core.aid.base import check_can_be_fitted
from ..core.track import Track, fix_gaps, stated_error
from .cleaning import (
    Mask,
    drop_too_fast,
    find_trips,
    leave_out,
    spaced_fixes,
    split_trips,
    thinned_to,
    warn_if_never_near,
)
from .keywords import Options
from .pace import hops, lengths, on_the_line, steady_speeds
from .rests import rounding_cell, stale_copies

INTERVAL = 2 / 60  # hours. The errors of fixes any closer are seldom independent.
FIXES_PER_TRIP = 150  # that thinning leaves a short trip, if it has them
FASTEST_ANIMAL = 200  # km/h
MIN_BEND, BEND_IN_NOISE = 0.02, 5  # km, and times the median noise, that thinning may cut off
HALVINGS = 3  # of the interval, at most, to follow a bend
TOO_FAST, DISPLACED = "faster than", "displaced: reached and left faster than"


class Chosen(NamedTuple):
    """The fixes to model, and what was used to choose them."""

    track: Track
    max_speed: float
    interval: float
    radius: float | None
    max_gap: float | None
    rounding: float  # km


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


def choose_fixes(track: Track, center: Array | None, options: Options) -> Chosen:
    """Filter a track, cut it into trips and thin it."""
    check_can_be_fitted(track)
    if options.error is not None:
        track = _with_error(track, options.error)
    max_speed = options.max_speed or _speed_limit(track, options.outliers is False)
    possible = track if max_speed == np.inf else _possible(track, max_speed)
    if len(possible) < 0.8 * len(track):
        warnings.warn(
            f"Over a fifth of the fixes need more than max_speed={max_speed:g} km/h, and were left "
            "out. Check that limit, and that the track is of one animal.",
            stacklevel=4,
        )
    trips, radius, max_gap = find_trips(
        possible, center, options.radius, options.max_gap, options.min_fixes, options.trips
    )
    if center is not None:
        warn_if_never_near(possible, center, "the colony", stacklevel=5)
    rounding = rounding_cell(trips)
    trips = _without_stale_fixes(trips, rounding)
    interval = _interval(trips) if options.interval is None else options.interval
    if interval:
        keep = spaced_fixes(trips, interval)
        if options.interval is None:
            keep = _with_bends(trips, keep, interval)
        trips = leave_out(trips, keep, thinned_to(interval))
    check_can_be_fitted(trips)
    return Chosen(trips, float(max_speed), float(interval), radius, max_gap, rounding)


def displaced_runs(track: Track, max_speed: float) -> Mask:
    """Mark the runs of fixes that only a jump beyond `max_speed` reaches, and another leaves.

    The speed filter would not remove such a run. It removes the fewest fixes, and so would trim
    the run's ends until the jumps looked possible.
    """
    sd = np.sqrt(np.einsum("nii->n", stated_error(track)))

    def too_fast(a: Indices | int, b: Indices | int) -> Mask:
        distance = lengths(track.xy[b] - track.xy[a]) - 3 * np.hypot(sd[a], sd[b]) - 0.1
        return distance > max_speed * (track.t[b] - track.t[a])

    fixes = np.arange(len(track))
    pieces = runs(np.r_[0, np.cumsum(too_fast(fixes[:-1], fixes[1:]))])
    displaced = np.zeros(len(track), dtype=bool)
    for before, run, after in zip(pieces, pieces[1:], pieces[2:], strict=False):
        n_before, n, n_after = (rows.stop - rows.start for rows in (before, run, after))
        # Beside a lone wild fix, it is that fix that jumps, and not its neighbours.
        is_odd_one_out = min(n_before, n, n_after) >= 3 and n < n_before + n_after
        left, rejoined = before.stop - 1, after.start
        jumps = lengths(track.xy[[run.start, run.stop - 1]] - track.xy[[left, rejoined]])
        comes_back = lengths(track.xy[rejoined] - track.xy[left]) < jumps.min()
        if is_odd_one_out and comes_back and not displaced[left]:
            displaced[run] = not too_fast(left, rejoined)
    return displaced


def _with_error(track: Track, error: float) -> Track:
    covariances = stated_error(track).copy()
    finer = np.einsum("nii->n", covariances) / 2 < error**2
    covariances[finer] = error**2 * np.eye(2)
    return track.replace(error=covariances)


def _possible(track: Track, max_speed: float) -> Track:
    in_place = ~displaced_runs(track, max_speed)
    return drop_too_fast(leave_out(track, in_place, f"{DISPLACED} {max_speed:g} km/h"), max_speed)


def _speed_limit(track: Track, believe: bool) -> float:
    """Twice the top speed that the animal keeps up. Heavy tails see to what this lets through."""
    speeds = steady_speeds(split_trips(track, None, min_fixes=2))[1]
    conceivable = max(3 * np.quantile(speeds, 0.75), FASTEST_ANIMAL)
    # Nor may it cut into single steps that are common, as when the animal darts about.
    gaps = np.diff(track.t)
    long_enough = gaps >= np.median(fix_gaps(track))
    darting = 3 * np.quantile(hops(track.xy)[long_enough] / gaps[long_enough], 0.9)
    limit = conceivable if believe else min(max(2 * speeds.max(), darting), conceivable)
    return float(f"{limit:.2g}") or np.inf


def _without_stale_fixes(trips: Track, rounding: float) -> Track:
    fresh = ~stale_copies(trips, rounding)
    for rows in runs(trips.trip):
        fresh[rows.stop - 1] |= fresh[rows].sum() < 2  # a trip needs two ends
    return leave_out(trips, fresh, "a copy of the position before")


def _interval(trips: Track) -> float:
    hours = np.array([np.ptp(trips.t[rows]) for rows in runs(trips.trip)])
    return min(INTERVAL, round_step(np.average(hours, weights=hours) / FIXES_PER_TRIP))


def _with_bends(track: Track, keep: Mask, interval: float) -> Mask:
    """Also keep a fix wherever thinning would cut a corner by more than the fixes' noise."""
    if keep.all():
        return keep
    t, xy, keep = track.t, track.xy, keep.copy()
    spare = np.flatnonzero(~keep[1:-1]) + 1
    share = (t[spare] - t[spare - 1]) / np.maximum(t[spare + 1] - t[spare - 1], 1e-9)
    between = xy[spare - 1] + share[:, None] * (xy[spare + 1] - xy[spare - 1])
    noise = np.median(lengths(xy[spare] - between)) if len(spare) else 0.0
    stated = np.sqrt(np.einsum("nii->n", stated_error(track)))
    tolerance = np.maximum(max(MIN_BEND, BEND_IN_NOISE * noise), 3 * stated)
    for _ in range(HALVINGS):
        kept_t = t[keep]
        after = np.searchsorted(kept_t, t).clip(1, len(kept_t) - 1)
        room = np.minimum(t - kept_t[after - 1], kept_t[after] - t)
        bend = lengths(xy - on_the_line(t, kept_t, xy[keep])) / tolerance
        wanted = np.flatnonzero((bend > 1) & (room > 0.8 * interval / 2**HALVINGS))
        worst_first = wanted[np.argsort(-bend[wanted], kind="stable")]
        one_in_each_gap = np.unique(after[worst_first], return_index=True)[1]
        keep[worst_first[one_in_each_gap]] = True
    return keep

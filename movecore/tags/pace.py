"""How often a track was sampled and how fast its animal goes, from the fixes alone."""

import numpy as np

from .._support.common import Array, runs
from ..core.track import Track, fix_gaps


def lengths(vectors: Array) -> Array:
    """Return the length of each (x, y) along the last axis."""
    return np.hypot(vectors[..., 0], vectors[..., 1])


def hops(xy: Array) -> Array:
    """Return the distances between successive positions, for one path or for several."""
    return lengths(np.diff(xy, axis=-2))


def on_the_line(t: Array, known_t: Array, known_xy: Array) -> Array:
    """Return positions at the hours `t` on the straight lines between known ones."""
    return np.column_stack([np.interp(t, known_t, axis) for axis in known_xy.T])


def typical_gap(track: Track) -> float:
    """Return the usual hours between fixes. The mean guards against fixes that come in clumps."""
    gaps = fix_gaps(track)
    return float(max(np.median(gaps), 0.75 * gaps.mean()))


def steady_speeds(track: Track, keep_spikes: bool = False) -> tuple[Array, Array]:
    """Return the times and speeds of strides of a typical gap, once spikes are smoothed away."""
    from scipy.ndimage import median_filter

    gap, times, speeds = typical_gap(track), [], []
    for rows in runs(track.trip):
        t = track.t[rows]
        xy = median_filter(track.xy[rows], size=(1 if keep_spikes else 5, 1), mode="nearest")
        grid = np.linspace(t[0], t[-1], 1 + max(round(np.ptp(t) / gap), 1))
        times.append((grid[1:] + grid[:-1]) / 2)
        speeds.append(hops(on_the_line(grid, t, xy)) / np.diff(grid))
    return np.concatenate(times), np.concatenate(speeds)


def cruising_speed(track: Track, keep_spikes: bool = False) -> float:
    """Return the speed above which the animal covers a third of its distance."""
    speeds = steady_speeds(track, keep_spikes)[1]
    if not speeds.any():  # it moves, but only in spikes
        speeds = hops(track.xy) / typical_gap(track)
    return float(np.quantile(speeds, 2 / 3, weights=speeds, method="inverted_cdf"))


def usual_reach(hours: Array, speed: float, gap: float) -> Array:
    """Return how far a moving animal gets in so many hours, if it turns at random at every fix."""
    return speed * np.sqrt(hours * gap)


def changes_of_pace(track: Track, gap: float) -> Array:
    """Return when the animal would have set off or stopped, in each gap of typical length that
    lies between a halt and steady travel.

    The gait can change only at a node. With none in such a gap, a bird that took off part way
    through would seem to fly slowly and then to speed up, which inflates the forcing.
    """
    gaps = np.diff(track.t)
    speeds = hops(track.xy) / np.maximum(gaps, gap / 100)
    fast_enough = cruising_speed(track) / 2
    found = []
    for ahead in (1, -1):  # the travel comes after the gap, or before it
        halt, travel, further = (np.roll(speeds, -k * ahead) for k in (-1, 1, 2))
        is_steady = (travel > fast_enough) & (np.abs(further - travel) < travel / 5)
        is_partly = (speeds > 3 * halt) & (speeds > 0.02 * travel) & (speeds < 0.9 * travel)
        changes = is_steady & is_partly & (halt < travel / 10) & (np.rint(gaps / gap) == 1)
        hours_moving = (gaps * speeds)[changes] / travel[changes]
        travelling_end = track.t[1:] if ahead == 1 else track.t[:-1]
        found.append(travelling_end[changes] - ahead * hours_moving)
    return np.concatenate(found)

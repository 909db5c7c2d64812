"""Long gaps and long rests, which an AID with one kind of movement cannot describe."""

import warnings

import numpy as np

from ..._support.common import Array
from ..track import Track, fix_gaps, usual_gaps


def warn_about_gaps_and_rests(track: Track) -> None:
    """Warn when a trip holds a long gap or long rests, which one movement model cannot fit."""
    gaps = usual_gaps(track)
    if not len(gaps):
        return
    found = []
    if gaps.max() > long_gap(gaps):
        found.append(
            f"has a gap of {gaps.max():,.1f} h (the median is {np.median(gaps):.2g} h), "
            "in which the imputed paths are guesswork"
        )
    resting = _share_at_rest(track, fix_gaps(track))
    if resting > 0.15:
        found.append(
            f"stays in one place for about {resting:.0%} of its time, "
            "which distorts the fitted speed and error"
        )
    if found:
        warnings.warn(
            f"The track {', and '.join(found)}. Fit the time on the move instead: "
            "split_trips(track, center) cuts a track at long gaps and at the resting place.",
            stacklevel=3,
        )


def long_gap(gaps: Array) -> float:
    """Return the hours beyond which a gap is long. The 90th percentile allows for duty cycles."""
    if not len(gaps):
        return np.inf
    median, wide = np.quantile(gaps, [0.5, 0.9], method="lower")
    return float(max(np.clip(100 * median, 6, 24), 10 * wide))


def _share_at_rest(track: Track, gaps: Array) -> float:
    """Return the share of time windows in which the animal covers 1% of what it can."""
    width = max(gaps.sum() / 100, 4 * gaps.mean())
    window = np.floor((track.t - track.t[0]) / width)
    starts = np.flatnonzero(np.r_[True, (np.diff(window) > 0) | (np.diff(track.trip) > 0)])
    ends = np.r_[starts[1:], len(track)] - 1
    box = np.maximum.reduceat(track.xy, starts) - np.minimum.reduceat(track.xy, starts)
    extent = np.hypot(*box.T)[track.t[ends] - track.t[starts] >= width / 2]
    if len(extent) < 10:
        return 0.0
    return float(np.mean(extent < 0.01 * np.quantile(extent, 0.98)))

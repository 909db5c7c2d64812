"""Positions at the colony and between pieces of a track, where the movement model says nothing.

They lie on straight lines between the fixes that there are. Their sd is learned from the same
track, by asking how far off such a line is when it is drawn across fixes that are known.
"""

import numpy as np
from scipy.special import ndtri

from .._support.common import Array, Indices
from .cleaning import AT_THE_COLONY, BETWEEN_TRIPS, Mask
from .pace import on_the_line
from .record import Record, positions_at_fixes

MIN_WINDOWS = 10  # that a learned sd must rest on
LEVEL = 0.95  # at which that sd gives a calibrated interval, whatever the tails are like


def between_trips(fit: Record, t: Array) -> tuple[Array, Array]:
    """Return the mean and sd of the position at these hours, or NaN beyond the track's ends."""
    known_t, known_xy, at_home = _known(fit)
    inside = (t >= known_t[0]) & (t <= known_t[-1])
    after = np.searchsorted(known_t, t, "right").clip(1, len(known_t) - 1)
    gap = known_t[after] - known_t[after - 1]
    share = ((t - known_t[after - 1]) / gap).clip(0, 1)
    stays = at_home[after - 1] & at_home[after]

    # Gaps are judged in classes, each twice as long as the last.
    size = np.ceil(np.log2(gap))
    midway = np.zeros(len(t))
    for exponent, stay in np.unique(np.column_stack([size, stays])[inside], axis=0):
        alike = at_home if stay else np.ones_like(at_home)
        sd = _sd_midway(known_t, known_xy, alike, 2.0**exponent)
        midway[(size == exponent) & (stays == stay)] = sd
    error = np.median(fit.draws.scalars["sigma_s"])
    sd = np.sqrt(error**2 + midway**2 * 4 * share * (1 - share))

    blank = np.where(inside, 0, np.nan)[:, None]
    return on_the_line(t, known_t, known_xy) + blank, np.column_stack([sd, sd]) + blank


def _known(fit: Record) -> tuple[Array, Array, Mask]:
    """Return the fitted positions on trips and the fixes between them, and which are at home."""
    t, xy = fit.track.t, positions_at_fixes(fit).mean(axis=0)
    at_home = np.zeros(len(t), dtype=bool)
    report = fit.track.report
    between = report[report["reason"].astype(str).str.startswith(BETWEEN_TRIPS)]
    if len(between):
        t = np.r_[t, between["t"].to_numpy(dtype=float)]
        xy = np.vstack([xy, between[["x", "y"]].to_numpy(dtype=float)])
        at_home = np.r_[at_home, between["reason"] == AT_THE_COLONY]
    t, first = np.unique(t, return_index=True)
    return t, xy[first], at_home[first]


def _sd_midway(t: Array, xy: Array, alike: Mask, hours: float) -> float:
    """Return the sd in the middle of a gap of up to so many hours between two `alike` fixes."""
    lengths = hours * 2.0 ** np.arange(-20, 21)
    for length in sorted(lengths, key=lambda length: abs(np.log(length / hours) - 0.1)):
        first, middle, last = _windows(t, alike, length)
        if len(first) >= MIN_WINDOWS:
            share = ((t[middle] - t[first]) / (t[last] - t[first]))[:, None]
            miss = xy[middle] - xy[first] - share * (xy[last] - xy[first])
            scaled = np.abs(miss) / np.sqrt(4 * share * (1 - share))
            sd = np.quantile(scaled, LEVEL) / ndtri((1 + LEVEL) / 2)
            return float(sd * max(hours / length, 1))  # as if the animal could keep going
    if not alike.all():
        return _sd_midway(t, xy, np.ones_like(alike), hours)
    return float(xy.std(axis=0).max())


def _windows(t: Array, alike: Mask, hours: float) -> tuple[Indices, Indices, Indices]:
    """Return the first, middle and last fix of the stretches that last nearly so many hours."""
    first = np.arange(len(t))
    last = np.searchsorted(t, t + hours, "right") - 1
    usable = (last - first >= 2) & (t[last] - t > hours / 2) & alike & alike[last]
    first, last = first[usable], last[usable]
    middle = np.searchsorted(t, (t[first] + t[last]) / 2).clip(first + 1, last - 1)
    return first, middle, last

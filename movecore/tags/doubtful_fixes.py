"""Fixes that can be read in two ways, and how much a trip's figures depend on the reading.

One fix cannot tell a brief sally from an error, and a run of fixes cannot tell a sudden visit from
a receiver that was fooled. The model takes one reading. This check works out the other.
"""

import numpy as np
import pandas as pd

from .._support.common import Array, runs
from . import words
from .choices import DISPLACED, FASTEST_ANIMAL, TOO_FAST, displaced_runs
from .cleaning import Mask
from .layout import is_argos
from .pace import hops, lengths, on_the_line, steady_speeds
from .parameters import MAX_GPS_ERROR
from .record import Record, positions_at_fixes
from .verdict import Verdict

CHECK = "Doubtful fixes"
DISCOUNTED = 0.2  # a mean weight below this is far rarer than chance makes it
MATTERS = pd.Series({"range": 0.1, "least_length": 0.15})  # changes, as shares of a trip's figure
SUDDEN, MAX_VISITS = 4, 2  # times the top speed kept up, and how often, for a visit to be odd
MAX_NAMED = 6


def check_doubtful_fixes(fit: Record) -> Verdict:
    """Name the fixes that were taken for errors, or believed, if that changes a trip's figures."""
    track, fitted = fit.track, positions_at_fixes(fit).mean(axis=0)
    reported = _figures(fit, track.t, fitted)
    discounted = fit.draws.weight < DISCOUNTED
    doubted = discounted & ~is_argos(track) & (lengths(track.xy - fitted) > MAX_GPS_ERROR)
    removed_t, removed_xy = _removed_but_possible(fit, fitted)

    if fit.choices["outliers"] is None:
        believed = np.where(doubted[:, None], track.xy, fitted)
        other = _figures(fit, np.r_[track.t, removed_t], np.vstack([believed, removed_xy]))
        if change := _greatest_change(reported, other):
            named = _named(fit, np.sort(np.r_[track.t[doubted], removed_t]))
            result = (
                f"Taken for errors: {named}. If they are real, {change}. Pass outliers=False to "
                "believe them, or outliers=True to confirm that they are errors."
            )
            return Verdict(CHECK, result, "no: range and length", "outliers=", fails=True)

    if fit.choices["outliers"] is not False and "max_speed" not in fit.choices["given"]:
        visit, limit = _sudden_visits(fit)
        if change := _greatest_change(reported, _figures(fit, track.t[~visit], fitted[~visit])):
            first, last = words.moments(track, track.t[visit][[0, -1]])
            result = (
                f"{words.counted(visit.sum(), 'fix', 'fixes')} from {first} to {last} are reached "
                "and left far faster than the animal ever travels, and were believed. If they are "
                f"false, {change}. Pass max_speed={limit:g} to remove them, or outliers=False to "
                "confirm that they are real."
            )
            return Verdict(CHECK, result, "no: range and length", "max_speed=", fails=True)

    removed = _was_too_fast(fit).sum()
    result = f"{removed:,} removed as too fast, and {discounted.sum():,} discounted as outliers."
    return Verdict(CHECK, result, keyword="max_speed=, outliers=")


def _was_too_fast(fit: Record) -> pd.Series:
    return fit.track.report["reason"].astype(str).str.startswith((TOO_FAST, DISPLACED))


def _removed_but_possible(fit: Record, fitted: Array) -> tuple[Array, Array]:
    """Return the fixes on trips that the default speed limit removed, but an animal could reach."""
    track, rows = fit.track, fit.track.report[_was_too_fast(fit)]
    if rows.empty or "max_speed" in fit.choices["given"] or is_argos(track).mean() > 0.5:
        return np.empty(0), np.empty((0, 2))
    t, xy = rows["t"].to_numpy(dtype=float), rows[["x", "y"]].to_numpy(dtype=float)
    after = np.searchsorted(track.t, t).clip(1, len(track) - 1)
    possible = fit.layout.step_at(t) >= 0
    for neighbour in (after - 1, after):
        reach = FASTEST_ANIMAL * np.abs(t - track.t[neighbour])
        possible &= lengths(xy - fitted[neighbour]) <= reach
    possible &= lengths(xy - on_the_line(t, track.t, fitted)) > MAX_GPS_ERROR
    # The middle of a displaced run is far in time from any good fix, so its ends decide.
    in_run = rows["reason"].astype(str).str.startswith(DISPLACED).to_numpy()
    possible &= ~(in_run & np.isin(after, after[~possible]))
    return t[possible], xy[possible]


def _sudden_visits(fit: Record) -> tuple[Mask, float]:
    """Mark the runs that only a rare jump reaches, and give a speed limit that removes them."""
    speeds = steady_speeds(fit.track)[1]
    kept_up = np.minimum(speeds[1:], speeds[:-1]).max(initial=0)
    limit = float(f"{SUDDEN * kept_up:.2g}")
    visit = displaced_runs(fit.track, limit)
    is_rare = np.count_nonzero(np.diff(visit)) <= 2 * MAX_VISITS
    return visit & is_rare & (limit > 0), limit


def _figures(fit: Record, t: Array, xy: Array) -> pd.DataFrame:
    """Return each trip's range and length, along straight lines between these positions."""
    order = np.argsort(t, kind="stable")
    xy, trip = xy[order], fit.layout.trip[fit.layout.step_at(t[order])]
    found = {}
    for rows in runs(trip):
        origin = xy[rows.start] if fit.center is None else fit.center
        found[trip[rows.start]] = lengths(xy[rows] - origin).max(), hops(xy[rows]).sum()
    return pd.DataFrame.from_dict(found, "index", columns=MATTERS.index)


def _greatest_change(reported: pd.DataFrame, other: pd.DataFrame) -> str:
    """Describe the trip whose figures differ most, or return nothing if none differs enough."""
    size = ((other / reported - 1).abs() / MATTERS).max(axis=1)
    if not size.max() > 1:
        return ""
    trip = size.idxmax()
    (range_, length), (old_range, old_length) = other.loc[trip], reported.loc[trip]
    return (
        f"trip {trip} has a range of {words.distance(range_)}, not {words.distance(old_range)}, "
        f"and a least_length of {words.distance(length)}, not {words.distance(old_length)}"
    )


def _named(fit: Record, t: Array) -> str:
    text = f"{words.counted(len(t), 'fix', 'fixes')}, at "
    text += ", ".join(words.moments(fit.track, t[:MAX_NAMED]))
    return text + (" and later (see .weights and .track.report)" if len(t) > MAX_NAMED else "")

"""Where the animal was at chosen times, and what it was doing."""

import re
import warnings
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from .._support.common import Array, Indices, finite_array, positive
from .._support.grid import MAX_GRID_POINTS
from ..core.paths import time_columns
from .between_trips import between_trips
from .cleaning import BETWEEN_TRIPS
from .drawing import Refined
from .record import Record

_DATE = re.compile(r"\s*\d{4}(\d{4}|[-/.]\d\d?[-/.]\d|-\d\d\s*$)")


def predict(fit: Record, times: Any, interval: Any, off_trips: bool) -> pd.DataFrame:
    """Return the table that `Fit.predict` describes."""
    track, layout = fit.track, fit.layout
    t = _hours_asked(fit, times, interval, off_trips)
    step = layout.step_at(t)
    on_trip = step >= 0
    mean, sd = np.full((2, len(t), 2), np.nan)
    if on_trip.any():
        mean[on_trip], sd[on_trip] = _moments(fit, t[on_trip], layout.trip[step[on_trip]])
    # Every fix of a rest is rounded the same way, so that error does not average out.
    rounding = layout.priors.loc["sigma_s", "least"]
    sd = np.hypot(sd, np.where(layout.resting[step], rounding, 0)[:, None])
    if off_trips and not on_trip.all():
        mean[~on_trip], sd[~on_trip] = between_trips(fit, t[~on_trip])
    _warn_of_blanks(t, np.isnan(mean[:, 0]), off_trips)

    table = time_columns(t, np.zeros(len(t), dtype=int), track)
    table["trip"] = pd.Series(layout.trip[step], dtype="Int64").where(on_trip)
    table[["x", "y"]] = mean
    if track.projection is not None:
        table[["lon", "lat"]] = np.where(np.isnan(mean), np.nan, track.projection.to_lonlat(mean))
    table[["sd_x", "sd_y"]] = sd
    for name, curve in fit.draws.curves.items():
        average = curve.mean(axis=(0, 1), dtype=float)[step]
        table["p_travelling" if name == "travelling" else name] = np.where(on_trip, average, np.nan)
    return table


def _moments(fit: Record, t: Array, trip: Indices) -> tuple[Array, Array]:
    if not fit.choices["off_land"]:
        return Refined(fit.layout, t, trip).moments(fit.draws.givens)
    xy = fit.paths.at(t)  # only the paths know of the land
    return xy.mean(axis=0), xy.std(axis=0)


def _warn_of_blanks(t: Array, blank: np.ndarray, off_trips: bool) -> None:
    if not blank.any():
        return
    where = "before the first fix or after the last" if off_trips else "on no trip"
    cure = "" if off_trips else " For positions there, pass between_trips=True."
    warnings.warn(
        f"{blank.sum():,} of {len(t):,} times are {where}, the first at hour {t[blank][0]:g}. "
        f"The model says nothing there, so their rows are blank.{cure}",
        stacklevel=4,
    )


def _hours_asked(fit: Record, times: Any, interval: Any, off_trips: bool) -> Array:
    track = fit.track
    if times is not None and interval is not None:
        raise ValueError("Give times or interval, not both.")
    is_duration = isinstance(times, timedelta | np.timedelta64)
    if is_duration or (isinstance(times, str) and not _DATE.match(times)):
        times, interval = None, times
    if times is not None:
        are_hours = np.asarray(times).dtype.kind in "iuf"
        return finite_array("times", times if are_hours else track.hours_at(times)).ravel()

    fixes = track.t
    between = track.report["reason"].astype(str).str.startswith(BETWEEN_TRIPS)
    if off_trips and between.any():
        fixes = np.sort(np.r_[fixes, track.report["t"][between].to_numpy(dtype=float)])
    if interval is None:
        return fixes
    hours = _as_hours(interval)
    if np.ptp(fixes) / hours > MAX_GRID_POINTS:
        raise ValueError("So many times would exhaust memory. Use a longer interval, in hours.")
    zero = 0.0 if track.times is None else track.hours_at(track.times[0].floor("D"))[0]
    first, last = (fixes[[0, -1]] - zero) / hours
    t = zero + hours * np.arange(np.floor(first), np.ceil(last) + 1)
    wanted = fit.layout.step_at(t) >= 0
    if off_trips:
        wanted |= (t >= fixes[0]) & (t <= fixes[-1])
    return t[wanted]


def _as_hours(interval: Any) -> float:
    if isinstance(interval, str | timedelta | np.timedelta64):
        try:
            if isinstance(interval, str) and not re.search("[A-Za-z:]", interval):
                raise ValueError("A bare number has no unit.")
            interval = pd.Timedelta(interval) / pd.Timedelta(hours=1)
        except ValueError:
            raise ValueError(
                f"{interval!r} is neither an interval with its unit, such as '30min', nor a date "
                "with the year first, such as '2024-01-09 12:00'."
            ) from None
    return positive("interval", interval)

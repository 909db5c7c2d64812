"""The labels by which a time budget is split."""

from typing import Any

import numpy as np
import pandas as pd

from .._support.common import Array
from ..core.paths import time_columns
from .steps import Steps


def label_steps(steps: Steps, by: Any) -> pd.Series:
    """Return a label for each step, as `Behaviours.budget` describes. Its name heads the column."""
    track = steps.subject.paths.track
    columns = [] if track is None or track.extra is None else list(track.extra)
    if callable(by):
        return _one_for_each(by(_middles(steps)), len(steps), "step")
    if isinstance(by, str) and by not in columns:
        if by == "trip":
            return pd.Series(steps.trip, name=by)
        if by == "night":
            return pd.Series(_sun_is_down(_middles(steps)), name=by)
        known = ", ".join(map(repr, ["trip", "animal", "night", *columns]))
        raise ValueError(
            f"by must be a function, labels for the fixes, or one of {known}; not {by!r}."
        )
    if track is None:
        raise ValueError("These paths have no fixes to label. Give by= a function of the steps.")
    labels = track.extra[by] if isinstance(by, str) and track.extra is not None else by
    last_fix = np.searchsorted(track.t, steps.middle, side="right") - 1
    return _one_for_each(labels, len(track), "fix that the fit used").iloc[last_fix]


def _one_for_each(labels: Any, n: int, what: str) -> pd.Series:
    if np.ndim(labels) != 1 or len(labels) != n:
        raise ValueError(
            f"by must give one label for each {what}, {n:,} in all, and not {np.size(labels):,}."
        )
    labels = pd.Series(labels)
    return labels.rename("label" if labels.name is None else labels.name)


def _middles(steps: Steps) -> pd.DataFrame:
    """Return the time and the mean place of the middle of each step."""
    subject = steps.subject
    table = time_columns(steps.middle, steps.trip, subject.paths.track)
    xy = subject.mean_at(steps.middle)
    table[["x", "y"]] = xy
    if subject.projection is not None:
        table[["lon", "lat"]] = subject.projection.to_lonlat(xy)
    return table


def _sun_is_down(table: pd.DataFrame) -> Any:
    if "time" not in table or "lon" not in table:
        raise ValueError(
            'by="night" needs dates, longitudes and latitudes, and this track lacks them. '
            'Give a function of the hours instead, such as lambda steps: steps["t"] % 24 < 12.'
        )
    return sun_elevation(table["time"], table["lon"].to_numpy(), table["lat"].to_numpy()) < 0


def sun_elevation(time: pd.Series, lon: Array, lat: Array) -> Array:
    """Return the sun's height above the horizon in degrees, with no refraction."""
    days = ((time - pd.Timestamp("2000-01-01 12:00", tz="UTC")) / pd.Timedelta(days=1)).to_numpy()
    anomaly = np.radians(357.528 + 0.9856003 * days)
    mean_longitude = 280.460 + 0.9856474 * days
    longitude = np.radians(mean_longitude + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly))
    tilt = np.radians(23.439)
    declination = np.arcsin(np.sin(tilt) * np.sin(longitude))
    right_ascension = np.arctan2(np.cos(tilt) * np.sin(longitude), np.cos(longitude))
    hour_angle = np.radians(mean_longitude + 360 * days + lon) - right_ascension
    lat = np.radians(lat)
    sine = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(
        hour_angle
    )
    return np.degrees(np.arcsin(sine))

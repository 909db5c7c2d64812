"""Covariates on the homing speed: read them, check that they cover the trips, and average them."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from .._support.common import Array, runs
from ..core.track import Track
from .parameters import NAMES

Covariates: TypeAlias = pd.DataFrame | str | Sequence[str] | None
CURVES = "homing_speed", "approach_speed", "speed", "travelling"
RESERVED = {*NAMES, *CURVES, "chain", "draw", "trip"}
MAX_HOLE = 5  # times the table's usual spacing


def read_covariates(source: Covariates, whole: Track, trips: Track) -> dict[str, pd.Series]:
    """Return each covariate as a series on the track's hours. `whole` is the track as given."""
    if source is None:
        return {}
    if isinstance(source, pd.DataFrame):
        table = by_hour(source, whole, "covariates")
    else:
        table = _columns(source, whole)
    if table.columns.empty:
        raise ValueError("covariates holds no covariate. Give a column for each, beside the time.")
    for name, column in table.items():
        if not isinstance(name, str) or name in RESERVED or name.startswith("sigma_s"):
            raise ValueError(f"A covariate cannot be called {name!r}. Rename that column.")
        if column.dtype.kind not in "biuf":
            raise ValueError(
                f"The covariate {name!r} is not a column of numbers. Leave it out, or code it as "
                "numbers, such as 0 and 1."
            )
    table = table.astype(float).replace([np.inf, -np.inf], np.nan)
    if isinstance(source, pd.DataFrame) and (table.groupby(level=0).nunique() > 1).any(axis=None):
        raise ValueError(
            "covariates has different values for one time. If it holds several animals or places, "
            "keep only the rows for this animal."
        )
    table = table.groupby(level=0).mean()
    return {name: _covering(name, column, trips) for name, column in table.items()}


def step_means(series: pd.Series, t: Array, hours: Array) -> Array:
    """Average a covariate over steps of these `hours` that end at `t`, and centre it."""
    from scipy.integrate import cumulative_trapezoid

    grid = np.union1d(series.index, np.r_[t, t - hours])
    values = np.interp(grid, series.index, series - series.mean())
    area = cumulative_trapezoid(values, grid, initial=0)
    gained = np.interp(t, grid, area) - np.interp(t - hours, grid, area)
    means = np.divide(gained, hours, out=np.interp(t, grid, values), where=hours > 0)
    means -= np.average(means, weights=hours)
    if np.abs(means).max() <= 1e-8 * series.abs().max():
        raise ValueError(
            f"The covariate {series.name!r} does not vary from one step of the trips to the next, "
            "so its effect cannot be estimated. Leave it out."
        )
    return means


def _columns(names: str | Sequence[str], track: Track) -> pd.DataFrame:
    wanted = [names] if isinstance(names, str) else names
    extra = pd.DataFrame() if track.extra is None else track.extra
    if not isinstance(wanted, list | tuple) or any(name not in extra for name in wanted):
        raise ValueError(
            "covariates must be a DataFrame with a 'time' or 't' column, or name columns of "
            f"track.extra, which has: {', '.join(map(str, extra.columns)) or 'none'}."
        )
    return extra[list(wanted)].set_axis(track.t)


def by_hour(table: pd.DataFrame, track: Track, keyword: str) -> pd.DataFrame:
    """Index the table that was given for a keyword by hours on the track's clock."""
    table = table.reset_index() if table.index.name in ("time", "t") else table
    if "time" in table and (track.times is not None or "t" not in table):
        hours = track.hours_at(table["time"])
    elif "t" in table and table["t"].dtype.kind in "iuf":
        hours = table["t"].to_numpy(dtype=float)
    else:
        raise ValueError(
            f"{keyword} needs a column 'time' of dates, or a column 't' of hours on the track's "
            f"clock. It has: {', '.join(map(str, table.columns))}."
        )
    if not np.isfinite(hours).all():
        raise ValueError(f"Some rows of {keyword} have no time. Remove or correct them.")
    return table.drop(columns=["time", "t"], errors="ignore").set_axis(hours)


def _covering(name: str, column: pd.Series, trips: Track) -> pd.Series:
    """Return the known values, or say which part of a trip has none."""
    t, known = column.index.to_numpy(), column.notna().to_numpy()
    edges = np.r_[-np.inf, t[known], np.inf]
    spacing = np.median(np.diff(t)) if len(t) > 1 else 0
    holes = np.diff(edges) > MAX_HOLE * spacing
    holes[np.searchsorted(edges, t[~known]) - 1] = True
    # A table made from the fixes shares the tag's gaps, so a hole counts only if a fix is in it.
    before, after = (np.searchsorted(edges, trips.t + slack) - 1 for slack in (-1e-6, 1e-6))
    lacking = holes[before] & (before == after)
    if lacking.any():
        first = next(rows for rows in runs(lacking.astype(int)) if lacking[rows.start])
        ends = trips.t[first][[0, -1]]
        when = [f"hour {hour:g}" for hour in ends]
        if trips.times is not None:
            when = [f"{time:%Y-%m-%d %H:%M} UTC" for time in trips.times_at(ends)]
        raise ValueError(
            f"The covariate {name!r} does not cover {lacking.sum():,} of the fixes on trips, first "
            f"from {when[0]} to {when[1]}. Extend the table, fill its gaps (as with "
            "DataFrame.interpolate), or analyse only the part of the track that it covers."
        )
    return column[known]

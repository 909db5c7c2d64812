"""Numbers, times and findings in plain words."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._support.common import runs
from ..core.track import Track
from .parameters import PARAMETERS
from .record import Record

MEANINGS = {row.name: row.meaning for row in PARAMETERS}
MEANINGS |= {"sigma_s": "the error of the fixes", "homing_speed": "the homing speed"}
MEANINGS |= {"speed": "the speed"}
CONFOUNDED = 0.8  # a correlation with the course of the trip that can fake a covariate's effect


def counted(n: int, one: str, many: str = "") -> str:
    """Return "1 trip" or "2 trips"."""
    return f"1 {one}" if n == 1 else f"{n:,} {many or one + 's'}"


def duration(hours: float) -> str:
    """Return a length of time in the unit that suits it."""
    if hours >= 1:
        return f"{figure(hours, 2)} h"
    return f"{figure(60 * hours, 2)} min" if 60 * hours >= 0.99 else f"{figure(3600 * hours, 2)} s"


def distance(km: float) -> str:
    """Return a distance in the unit that suits it."""
    return f"{figure(km)} km" if km >= 1 else f"{figure(1e3 * km, 2)} m"


def figure(value: float, digits: int = 3) -> str:
    """Return a few significant digits, or a whole number if it has more."""
    return f"{value:,.0f}" if abs(value) >= 10**digits - 0.5 else f"{value:.{digits}g}"


def moments(track: Track, t: ArrayLike) -> list[str]:
    """Return hours on a track's clock as UTC times, if it has dates."""
    if track.times is None:
        return [f"hour {hour:.6g}" for hour in np.atleast_1d(t)]
    return [f"{time:%Y-%m-%d %H:%M}" for time in track.times_at(t).round("s")]


def quantities(names: pd.Index) -> str:
    """List what these rows of the diagnostics are about, each thing once."""
    stems = names.str.replace(r"\[\d+\]$|(?<=^sigma_s)_\d+", "", regex=True).unique()
    return ", ".join(MEANINGS.get(stem, stem) for stem in stems)


def fixes_used(fit: Record) -> str:
    """Say which fixes were used, and where the others are."""
    track, choices = fit.track, fit.choices
    trips = runs(track.trip)
    away = duration(sum(np.ptp(track.t[rows]) for rows in trips))
    limit = f"{choices['max_speed']:g} km/h" if np.isfinite(choices["max_speed"]) else "off"
    text = (
        f"{len(track):,} of {choices['fixes_given']:,} fixes were used, on "
        f"{counted(len(trips), 'trip')} of {away} in all. The speed limit was {limit}."
    )
    if len(track.report):
        counts = track.report["reason"].value_counts()
        listed = "; ".join(f"{n:,} {reason}" for reason, n in counts.items())
        text += f" Left out, as .track.report lists: {listed}."
    return text


def homing(band: pd.DataFrame, hours: np.ndarray) -> str:
    """Say how the homing speed went, given its band over steps of these `hours`."""
    away = np.average(band["upper"] < 0, weights=hours)
    home = np.average(band["lower"] > 0, weights=hours)
    if away + home == 0:
        widest = max(-band["lower"].min(), band["upper"].max())
        return f"The homing speed is never clearly other than zero, and within ±{widest:.2g} km/h."
    return (
        f"The homing speed runs from {band['median'].min():.3g} to {band['median'].max():.3g} "
        f"km/h. It is clearly outward for {away:.0%} of the time, and homeward for {home:.0%}."
    )


def effect(fit: Record, name: str) -> str:
    """Say what a covariate adds to the homing speed, and whether that could be spurious."""
    layout = fit.layout
    median, lower, upper = np.quantile(fit.draws.scalars[name], [0.5, 0.025, 0.975])
    when = "" if layout.changes is None else " while travelling"
    text = (
        f"Each unit of {name} adds {median:.3g} km/h to the homing speed{when} "
        f"({lower:.3g} to {upper:.3g})."
    )
    trips = [layout.t[nodes] for nodes in runs(layout.trip)]
    fraction = np.concatenate([(t - t[0]) / np.ptp(t) for t in trips])
    r = np.corrcoef(fraction, layout.covariates[name])[0, 1]
    if abs(r) > CONFOUNDED:
        text += (
            f" But it follows the course of the trip (r = {r:.2f}), so it may only stand for "
            "going out and coming back."
        )
    return text

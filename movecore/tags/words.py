"""What a fit did and found, in plain words."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._support.common import runs
from ..core.track import Track

MEANINGS = {
    "gamma": "the friction",
    "sigma_v": "the forcing",
    "sigma_h": "the spread of the homing speed",
    "memory": "the memory of the homing speed",
    "gait_ratio": "the ratio of the gaits",
    "gamma_slow": "the friction of the slow gait",
    "share_slow": "the share of the slow gait",
    "switch_rate": "the rate of changing gait",
    "sigma_round": "the error across ellipses",
    "sigma_s": "the error of the fixes",
    "homing_speed": "the homing speed",
    "speed": "the speed",
}
DISCOUNTED = 0.2  # a mean weight below this is far rarer than chance makes it


def duration(hours: float) -> str:
    """Return a length of time in the unit that suits it."""
    unit, size = ("h", 1) if hours >= 1 else ("min", 60) if hours >= 0.99 / 60 else ("s", 3600)
    return f"{hours * size:,.0f} {unit}" if hours * size >= 100 else f"{hours * size:.2g} {unit}"


def fixes(track: Track, choices: Mapping[str, Any]) -> str:
    """Say which fixes were used, and which keywords would change that."""
    trips = runs(track.trip)
    away = duration(sum(np.ptp(track.t[rows]) for rows in trips))
    text = f"{len(track):,} of {choices['fixes_given']:,} fixes were used, on {len(trips)} "
    text += f"trip{'s' * (len(trips) > 1)} of {away} in all"
    text += " (trips=)." if choices["own_trips"] else " (radius=, max_gap=, trips=)."
    limit, interval = choices["max_speed"], choices["interval"]
    text += (
        f" The speed limit was {f'{limit:g} km/h' if np.isfinite(limit) else 'off'} (max_speed=)"
    )
    thinned = track.report["reason"].astype(str).str.startswith("thinned").any()
    thinning = f"fixes were thinned to {duration(interval)}" if thinned else "none were thinned"
    text += f", and {thinning} (interval=)."
    if len(track.report):
        counts = track.report["reason"].value_counts()
        listed = "; ".join(f"{n:,} {reason}" for reason, n in counts.items())
        text += f" Left out in reading and since, as .track.report lists: {listed}."
    return text


def gaits(number: int, choices: Mapping[str, Any], ratio: float, share: float) -> str:
    """Say how many gaits there are, and why."""
    text = "One gait" if number == 1 else "Two gaits"
    if "gaits" in choices:
        text += ", as asked (gaits=)."
    elif "gain" not in choices:
        text += ", since the fixes are too few to test a second (gaits=)."
    elif number == 1 and "pilot_ratio" in choices:
        text += (
            ". A second helped to predict hidden fixes, but was not clearly slower, at "
            f"{choices['pilot_ratio']:.0%} of the first (gaits=)."
        )
    elif choices["gain"] < 0.01:
        text += ", since two predicted hidden fixes no better (gaits=)."
    else:
        verdict = "predicted" if number == 2 else "did not predict"
        text += (
            f", since two {verdict} hidden fixes clearly better: the gain in log density was "
            f"{choices['gain']:.2f} ± {choices['gain_se']:.2f} a fix (gaits=)."
        )
    if number == 2:
        text += (
            f" The slow gait is {100 * ratio:.2g}% of the fast, changes are {choices['changes']} "
            f"(changes=), and the animal travels for {share:.0%} of its time."
        )
    return text


def errors(scales: pd.DataFrame, weight: np.ndarray) -> str:
    """Say how large the errors are, and how many fixes were discounted."""
    sizes = [f"{km:.3g} km" if km >= 1 else f"{1e3 * km:.3g} m" for km in scales["scale"].round(3)]
    text = f"The error of a fix has a scale of {sizes[0]}."
    if len(sizes) > 1:
        text = f"The {len(sizes)} kinds of fix have error scales of {', '.join(sizes)} (.errors)."
    if "added" in scales:
        text += f" A round error of {1e3 * scales['added'].max():,.0f} m is added to each ellipse."
    text += " Such a scale also takes up any movement that is too quick for the fixes to follow."
    return f"{text} Fixes discounted as outliers: {np.sum(weight < DISCOUNTED):,} (.weights)."


def homing(band: pd.DataFrame, hours: np.ndarray) -> str:
    """Say how the homing speed went."""
    away, home = (np.average(x, weights=hours) for x in (band["upper"] < 0, band["lower"] > 0))
    if away + home == 0:
        widest = max(-band["lower"].min(), band["upper"].max())
        return f"The homing speed is never clearly other than zero, and within ±{widest:.2g} km/h."
    return (
        f"The homing speed runs from {band['median'].min():.3g} to {band['median'].max():.3g} "
        f"km/h. It is clearly outward for {away:.0%} of the time, and homeward for {home:.0%}."
    )


def friction(interval: np.ndarray, gap: float, resolved: bool) -> str:
    """Say whether the friction may be reported, and what may if it may not."""
    lower, median, upper = interval
    if resolved:
        return f"The friction is resolved: {median:.3g} an hour ({lower:.3g} to {upper:.3g})."
    return (
        f"The friction is not resolved by these fixes, about {duration(gap)} apart. Do not report "
        "any gamma, sigma_v or the velocities of the paths, and take a path's length as depending "
        "on its step. Positions, gaits, speeds from fix to fix and any homing speed may still be "
        "reported, if they have converged."
    )


def check(coverage: pd.DataFrame | None) -> str:
    """Say how well hidden fixes were predicted."""
    if coverage is None:
        return "It was not checked on hidden fixes (check=)."
    n, miss, half, most = coverage.loc["all"]
    text = (
        f"Of {n:,.0f} hidden fixes, 50% intervals held {half:.0%} and 95% intervals {most:.0%}, "
        f"with a median miss of {miss:.2g} km (.check)."
    )
    if most < 0.9 - 2 * np.sqrt(0.05 * 0.95 / n):
        text += " That is too few: the paths are too sure of themselves."
    elif half > 0.6 + 2 * np.sqrt(0.25 / n):
        text += " That is too many: the paths are less sure than they could be."
    return text


def quantities(names: pd.Index) -> str:
    """List what these rows of the diagnostics are about, each thing once."""
    stems = names.str.replace(r"\[.*|(?<=^sigma_s)_\d+", "", regex=True).unique()
    return ", ".join(MEANINGS.get(stem, stem) for stem in stems)


def convergence(diagnostics: pd.DataFrame, iterations: int, n_gaits: int) -> str:
    """Say that the chains agree, or on what they do not, and what to do."""
    failed = diagnostics[~diagnostics["met"]]
    if failed.empty:
        return f"The chains converged in {iterations:,} iterations each (target_ess=)."
    r_hat, ess = failed["r_hat"].max(), failed[["ess_bulk", "ess_tail"]].min(axis=None)
    text = (
        f"NOT CONVERGED in {iterations:,} iterations, for {quantities(failed.index)}: R-hat is up "
        f"to {r_hat:.2f}, and the effective sample size down to {ess:.0f}. Do not report those. "
    )
    if r_hat < 1.1 or iterations < 2_000:
        return text + f"Run longer: max_iterations={-(-4 * iterations // 1000) * 1000}."
    text += "If the tag also ran off the animal, read the track with start= and end=. Otherwise, "
    text += "chains settle on different accounts of a track when "
    if n_gaits == 2:
        return text + "it has more than two kinds of movement. Analyse it in parts, or use gaits=1."
    return text + "errors and turns look alike. Try a longer interval=, or analyse it in parts."

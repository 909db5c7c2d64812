"""A fit checks itself against its own fixes, and says what may be reported."""

import math

import numpy as np

from .._support.common import Indices, runs
from . import hidden, words
from .doubtful_fixes import check_doubtful_fixes
from .layout import is_argos, kinds_of_fix
from .pace import cruising_speed, hops, lengths, usual_reach
from .parameters import greatest_error
from .record import Record, friction_resolved, positions_at_fixes
from .rests import MIN_GAPS, final_stillness
from .trip_table import NEAR_IN_TRIP
from .verdict import Verdict

MAX_FAR = 0.1  # of the precise fixes, which may lie further off than their error's cap allows
DIRECTED = 0.85  # of the distance covered, along the line to the colony. Chance gives 2 / pi.
MIN_FOLLOWED = 0.5  # of the approach speed, which the homing speed of a directed animal explains
SHORT_OF_USUAL = 1 / 4  # of a moving animal's reach, within which a gap's ends hint at a rest
MAX_INVENTED = 0.1  # of the length
MIN_CLOCK_GAPS, BLIND_DAYS = 3, 0.8  # gaps, and the share of days, that make an hour a blind one
BLIND_HOURS, TOO_BLIND = 4, 8  # in a day, that are worth a remark, and a warning


def run_checks(fit: Record) -> list[Verdict]:
    """Return the verdicts that apply to a fit, the failures first."""
    checks = (
        _convergence,
        _path_at_fixes,
        check_doubtful_fixes,
        _homing_follows_approach,
        _movement_in_gaps,
        _gaps_keep_time,
        _still_at_the_end,
        _hidden_fixes,
        _time_travelling,
        _friction,
    )
    verdicts = [verdict for check in checks if (verdict := check(fit)) is not None]
    return sorted(verdicts, key=lambda verdict: not verdict.fails)


def _convergence(fit: Record) -> Verdict:
    check, iterations = "The chains converge", fit.draws.iterations
    failed = fit.draws.diagnostics.query("not met")
    if failed.empty:
        return Verdict(check, f"In {iterations:,} iterations each.", keyword="target_ess=")
    r_hat, ess = failed["r_hat"].max(), failed[["ess_bulk", "ess_tail"]].min(axis=None)
    result = (
        f"NOT CONVERGED in {iterations:,} iterations, for {words.quantities(failed.index)}: R-hat "
        f"is up to {r_hat:.2f}, and the effective sample size down to {ess:.0f}. "
    )
    if r_hat < 1.1 or iterations < 2_000:
        result += f"Run longer: max_iterations={1000 * math.ceil(4 * iterations / 1000)}."
        return Verdict(check, result, "no: not those", "max_iterations=", fails=True)
    result += (
        "If the tag also ran off the animal, read the track with start= and end=. Otherwise, "
        "chains settle on different accounts of a track when "
    )
    if fit.layout.changes is None:
        result += "errors and turns look alike. Try a longer interval=, or analyse it in parts."
        return Verdict(check, result, "no: not those", "interval=", fails=True)
    result += "it has more than two kinds of movement. Analyse it in parts, or use gaits=1."
    return Verdict(check, result, "no: not those", "gaits=", fails=True)


def _path_at_fixes(fit: Record) -> Verdict:
    check, scalars = "The path lies at the fixes", fit.draws.scalars
    kind, _, kinds = kinds_of_fix(fit.track)
    scales = np.array([np.median(scalars[name]) for name in kinds.index])
    caps = np.array(list(map(greatest_error, kinds["kind"], kinds["stated"])))
    caps = np.where(fit.layout.priors.loc[kinds.index, "given"], np.inf, caps)
    caps = np.maximum(caps, 3 * fit.layout.priors.loc[kinds.index, "least"].to_numpy())
    miss = lengths(fit.track.xy - positions_at_fixes(fit).mean(axis=0))
    far = np.sum(miss > 3 * caps[kind])
    if not fit.layout.heavy_tails and (passed_by := np.sum(miss > 5 * caps[kind])):
        result = (
            f"Every fix was to be believed, but the path passes {passed_by:,} of them by, at up to "
            f"{words.distance(miss.max())}. If they are brief flights, pass gaits=2. If the tag "
            "is that rough, state its error in km."
        )
        return Verdict(check, result, "no: range and length", "gaits=, error=", fails=True)
    if far > max(MAX_FAR * np.sum(~is_argos(fit.track)), 3):
        result = (
            f"{far:,} of {len(miss):,} fixes lie over {words.distance(3 * caps.min())} from the "
            "path, which is too far for their kind of tag. If the tag is rougher than that, state "
            "its error in km. If it is not, pass outliers=False."
        )
        return Verdict(check, result, "no: positions and lengths", "error=", fails=True)

    result = f"Half are within {words.distance(np.median(miss))}. "
    if len(scales) == 1:
        result += f"The error scale is {words.distance(scales[0])}"
    else:
        result += f"The error scales are {', '.join(map(words.distance, scales))}"
    if "sigma_round" in scalars:
        result += f", plus a round error of {words.distance(np.median(scalars['sigma_round']))}"
    if kinds["stated"].iloc[0] == 0:
        result += ", on the assumption of GPS"
    return Verdict(check, result + ".", keyword="error=")


def _homing_follows_approach(fit: Record) -> Verdict | None:
    if fit.center is None:
        return None
    check = "Homing follows the approach"
    homing, approach, speed = (
        fit.draws.curves[name].mean(axis=(0, 1), dtype=float) * fit.layout.hours
        for name in ("homing_speed", "approach_speed", "speed")
    )
    followed = homing @ np.sign(approach) / np.abs(approach).sum()
    result = f"It is {max(followed, 0):.0%} of the approach speed"
    if followed >= MIN_FOLLOWED:
        return Verdict(check, result + ".")
    if np.abs(approach).sum() < DIRECTED * speed.sum():
        return Verdict(check, result + ". The rest is put down to wandering.")
    result = (
        f"The homing speed is only {max(followed, 0):.0%} of the approach speed, though nearly all "
        "movement is toward the colony or away from it. The model puts that down to chance."
    )
    keyword = "changes=" if fit.layout.changes == "gradual" else "gaits="
    return Verdict(check, result, "no: report approach_speed", f"{keyword}, priors=", fails=True)


def _long_gaps(fit: Record) -> Indices:
    """Return the fix before each gap of several typical ones, within a trip or between two."""
    return np.flatnonzero(np.diff(fit.track.t) >= MIN_GAPS * fit.layout.gap)


def _hours_at_rest(fit: Record, before: Indices) -> np.ndarray:
    layout = fit.layout
    so_far = np.cumsum(layout.hours * layout.resting)[layout.fix >= 0]
    return so_far[before + 1] - so_far[before]


def _movement_in_gaps(fit: Record) -> Verdict:
    check = "No movement is invented in gaps"
    track, layout, before = fit.track, fit.layout, _long_gaps(fit)
    before = before[track.trip[before] == track.trip[before + 1]]
    straight = hops(positions_at_fixes(fit).mean(axis=0))[before]
    usual = usual_reach(np.diff(track.t)[before], cruising_speed(track), layout.gap)
    steps = fit.draws.curves["speed"].mean(axis=(0, 1), dtype=float) * layout.hours
    in_gaps = np.diff(np.cumsum(steps)[layout.fix >= 0])[before]
    suspect = straight < SHORT_OF_USUAL * usual
    invented = np.sum((in_gaps - straight)[suspect]) / steps.sum()
    if invented > MAX_INVENTED:
        result = (
            f"In {words.counted(suspect.sum(), 'long gap')} the animal ends close to where it "
            f"began, but its paths travel, which makes {invented:.0%} of their length. If it was "
            "resting, mark those times, or cut the track at them."
        )
        return Verdict(check, result, "no: use least_length", "rests=, max_gap=", fails=True)
    result = f"{words.counted(len(before), 'long gap')}."
    if layout.resting.any():
        rests = int(np.sum(np.diff(layout.resting.astype(int), prepend=0) > 0))
        hours = words.duration(layout.hours[layout.resting].sum())
        result += f" The animal is held still in {words.counted(rests, 'rest')}, of {hours} in all."
    return Verdict(check, result, keyword="rests=, max_gap=")


def _gaps_keep_time(fit: Record) -> Verdict | None:
    check, track, before = "The gaps ignore the clock", fit.track, _long_gaps(fit)
    counts = np.diff(track.t)[before] < 24
    if fit.center is not None:  # between two trips, a silence at the colony hides nothing
        away = lengths(track.xy - fit.center)
        at_sea = np.minimum(away[before], away[before + 1]) > NEAR_IN_TRIP * away.max()
        counts &= at_sea | (track.trip[before] == track.trip[before + 1])
    before = before[counts]
    if len(before) < MIN_CLOCK_GAPS:
        return None

    midnight = 0.0 if track.times is None else track.hours_at(track.times[0].floor("D"))[0]
    t = midnight + np.arange(np.floor(track.t[0] - midnight), track.t[-1] - midnight) + 0.5
    in_gap = np.isin(np.searchsorted(track.t, t) - 1, before)
    tracked = in_gap | (fit.layout.step_at(t) >= 0)
    hour = ((t - midnight) % 24).astype(int)
    days, unseen = (np.bincount(hour, marks, minlength=24) for marks in (tracked, in_gap))
    blind = (unseen >= MIN_CLOCK_GAPS) & (unseen >= BLIND_DAYS * days)
    if not BLIND_HOURS <= blind.sum() < 24:
        return Verdict(check, "No part of the day is always missed.")

    start = np.argmin(blind)  # an hour that is seen, so that no blind stretch is cut in two
    stretches = runs(np.roll(blind, -start).astype(np.int64))[1::2]
    when = " and ".join(
        f"from {(start + rows.start) % 24}:00 to {(start + rows.stop) % 24}:00"
        for rows in stretches
    )
    clock = "on the track's clock" if track.times is None else "UTC"
    result = f"On most days there is no fix {when} {clock}. "
    if _hours_at_rest(fit, before).sum() > BLIND_DAYS * np.diff(track.t)[before].sum():
        result += "The animal is then found where it was, and is taken to have rested."
        return Verdict(check, result, "yes, unless it leaves and returns", "rests=")
    if blind.sum() < TOO_BLIND:
        return Verdict(check, result + "Those hours are bridged.", "yes, but not of those hours")
    result += (
        "If the animal behaves differently then, the paths, range and length are wrong, and no "
        "fix can show it. A short max_gap keeps to the hours that were seen."
    )
    return Verdict(check, result, "no: not for those hours", "max_gap=, rests=", fails=True)


def _still_at_the_end(fit: Record) -> Verdict | None:
    since = final_stillness(fit.track)
    if since is None:
        return None
    result = (
        f"The tag does not move for its last {words.duration(fit.track.t[-1] - since)}, from "
        f"{words.moments(fit.track, since)[0]}. That is a possible death or a lost tag. If so, "
        f"analyse track[track.t <= {since:.6g}]."
    )
    return Verdict(
        "The animal moves to the end", result, "no: the last duration", "track", fails=True
    )


def _hidden_fixes(fit: Record) -> Verdict:
    check = "Hidden fixes are predicted"
    if fit.hidden is None:
        return Verdict(check, "This was not checked.", "unknown", "check=")
    n, miss, half, most = hidden.coverage(fit.hidden).loc["all"]
    result = (
        f"Of {n:,.0f} hidden fixes, 50% intervals held {half:.0%} and 95% intervals {most:.0%}. "
        f"The median miss was {words.distance(miss)}."
    )
    if most < 0.9 - 2 * np.sqrt(0.05 * 0.95 / n):
        result += " That is too few: the paths are too sure of themselves."
        return Verdict(check, result, "no: the sds of positions", "gaits=, error=", fails=True)
    if half > 0.6 + 2 * np.sqrt(0.25 / n):
        result += " The paths are less sure than they could be."
    return Verdict(check, result)


def _time_travelling(fit: Record) -> Verdict:
    check, choices, layout = "Time spent travelling", fit.choices, fit.layout
    chosen_by = choices["gaits_chosen_by"]
    if layout.changes is None:
        why = {
            "user": "as asked",
            "too few fixes": "since there are too few fixes to test a second",
            "cross-validation": "since a second did not clearly improve cross-validation",
            "ratio": "since a second predicted better but was not clearly slower",
        }
        result = f"It was not estimated. One gait was fitted, {why[chosen_by]}."
        return Verdict(check, result, "no", "gaits=")
    share = np.average(fit.draws.curves["travelling"].mean(axis=(0, 1)), weights=layout.hours)
    ratio = np.median(fit.draws.scalars["gait_ratio"])
    result = (
        f"Two gaits, {'as asked' if chosen_by == 'user' else 'by cross-validation'}, with "
        f"{layout.changes} changes. The slow one is {100 * ratio:.2g}% of the fast, which fills "
        f"{share:.0%} of the time."
    )
    return Verdict(check, result, keyword="gaits=, changes=")


def _friction(fit: Record) -> Verdict:
    check = "The friction is resolved"
    if friction_resolved(fit):
        median, lower, upper = np.quantile(fit.draws.scalars["gamma"], [0.5, 0.025, 0.975])
        return Verdict(check, f"It is {median:.3g} an hour ({lower:.3g} to {upper:.3g}).")
    result = (
        f"Not by fixes {words.duration(fit.layout.gap)} apart. Positions, speeds between fixes and "
        "least_length may still be reported."
    )
    return Verdict(check, result, "no: gamma, sigma_v, length")

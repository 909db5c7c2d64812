"""The methods paragraph, for one animal or for many."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from .._support.common import runs
from .._support.draws import MAX_R_HAT
from ..core.track import fix_gaps
from . import hidden
from .record import Record, friction_resolved
from .rests import MIN_GAPS, MIN_HOURS
from .words import counted, quantities

REFERENCES = {
    "Gelman (2006)": "Bayesian Analysis 1, 515-534",
    "Gerlach et al. (2000)": "Efficient Bayesian inference for dynamic mixture models, Journal of "
    "the American Statistical Association",
    "Johnson et al. (2008)": "Ecology 89, 1208-1215",
    "Lange et al. (1989)": "Journal of the American Statistical Association 84, 881-896",
    "Scharf et al. (2017)": "Journal of Agricultural, Biological and Environmental Statistics 22, "
    "335-352",
    "Vehtari et al. (2021)": "Bayesian Analysis 16, 667-718",
}

GAITS_CHOSEN = {
    "user": "was fixed in advance",
    "too few fixes": "was set to one, for want of fixes to test a second",
    "cross-validation": "was chosen by the predictive density of held-out fixes",
    "ratio": "was set to one, although two predicted held-out fixes better, because the scale of "
    f"the second was over {hidden.CLEARLY_SLOWER:.0%} of the first",
}
DISTRIBUTIONS = {
    "log": "log-normal",
    "logit": "logit-normal",
    "capped log": "log-normal",
    "none": "normal",
}


def write_methods(
    fits: list[Record], seed: int | None, failed: int = 0, trips_used: str = ""
) -> str:
    """Return the text for these fits."""
    paragraphs = [
        [*_data(fits, failed), *_trips(fits), *_left_out(fits)],
        [*_movement(fits), *_gaits(fits), *_rests(fits), *_errors(fits)],
        [*_priors(fits)],
        [*_sampling(fits), *_checks(fits)],
    ]
    if trips_used and len(fits) > 1:
        paragraphs[-1].append(
            f"Population results use {trips_used}. Each trip was cut into equal parts, in which "
            "the homing speed was estimated by the rate at which the imputed paths approached the "
            "colony, and averaged within animals, weighting trips by duration. With the animal as "
            "the unit of replication, means have Student t intervals, and differences between "
            "groups Welch intervals. The sd between animals is from a normal hierarchical model "
            "with a half-Cauchy prior, after Gelman (2006)."
        )
    versions = " and ".join(dict.fromkeys(fit.choices["version"] for fit in fits))
    with_seed = "" if seed is None else f", with seed {seed}"
    paragraphs[-1].append(f"We used movecore {versions}{with_seed}.")
    text = "\n\n".join(" ".join(sentences) for sentences in paragraphs)
    cited = [f"{who} {where}." for who, where in REFERENCES.items() if who in text]
    return f"{text}\n\nReferences: {' '.join(cited)}"


def _span(values: Iterable[float], digits: int = 3) -> str:
    """Return a number, or the range of several."""
    each = list(values)
    ends = (float(f"{end:.{digits}g}") for end in (min(each), max(each)))
    return " to ".join(dict.fromkeys(f"{end:,g}" for end in ends))


def _share(holds: Iterable[bool]) -> str:
    """Return for how many animals something holds, or nothing if it holds for all."""
    each = list(holds)
    return "" if all(each) else f" for {sum(each)} of the {len(each)} animals"


def _data(fits: list[Record], failed: int) -> Iterator[str]:
    tracks = [fit.track for fit in fits]
    hours = [np.ptp(track.t[rows]) for track in tracks for rows in runs(track.trip)]
    who = f"{len(fits)} animals, each fitted separately" if fits[1:] else "one animal"
    minutes = _span(60 * np.median(fix_gaps(track)) for track in tracks)
    yield (
        f"We analysed {sum(map(len, tracks)):,} fixes from {who}, on "
        f"{counted(len(hours), 'trip')} of {_span(hours)} h, with a median fix interval of "
        f"{minutes} min."
    )
    if failed:
        yield f"Another {failed} could not be fitted."
    if dates := [track.times[k] for track in tracks if track.times is not None for k in (0, -1)]:
        yield f"They ran from {min(dates):%Y-%m-%d} to {max(dates):%Y-%m-%d} (UTC)."
    if all(track.projection for track in tracks):
        yield "Positions were put on an azimuthal equidistant projection."
    if limits := [fit.choices["max_speed"] for fit in fits if fit.choices["max_speed"] < np.inf]:
        yield f"A speed filter was set at {_span(limits)} km/h."


def _trips(fits: list[Record]) -> Iterator[str]:
    choices = [fit.choices for fit in fits]
    own = [choice["own_trips"] for choice in choices]
    if any(own):
        yield f"Trips were defined beforehand{_share(own)}."
    if radii := [choice["radius"] for choice in choices if choice["radius"] is not None]:
        also = "" if "radius" in choices[0]["given"] else ", stayed close to it"
        yield (
            f"A trip ended when the animal came within {_span(radii, 2)} km of the colony{also}, "
            "or was lost to the tag near it."
        )
    if gaps := [choice["max_gap"] for choice in choices if choice["max_gap"] is not None]:
        yield f"Tracks were cut at gaps of more than {_span(gaps)} h."
    yield f"A trip needed at least {choices[0]['min_fixes']} fixes."


def _left_out(fits: list[Record]) -> Iterator[str]:
    reasons = pd.Series([why for fit in fits for why in fit.track.report["reason"]], dtype=str)
    if counts := Counter(reasons.str.replace(r"faster than .*", "too fast", regex=True)):
        listed = "; ".join(f"{reason}: {n:,}" for reason, n in counts.most_common())
        yield f"We left out {len(reasons):,} records ({listed})."


def _movement(fits: list[Record]) -> Iterator[str]:
    pulled = [fit.center is not None for fit in fits]
    a = "a " if any(fit.layout.changes for fit in fits) else ""
    drift = f"(v + {a}h u)" if any(pulled) else "v"
    yield (
        "Movement was a continuous-time correlated random walk, after Johnson et al. (2008), in a "
        f"Bayesian state-space model: the velocity v followed dv = −γ {drift} dt + {a}σ dW, with "
        "W a Brownian motion."
    )
    if any(pulled):
        yield (
            "Here u is the unit vector away from the colony, as in Scharf et al. (2017), and the "
            f"homing speed {a}h varied in time{_share(pulled)}, with h an Ornstein-Uhlenbeck "
            "process. The directions u were averaged over paths drawn during warm-up, and then "
            "held fixed."
        )
    if effects := dict.fromkeys(name for fit in fits for name in fit.layout.covariates):
        yield f"Linear effects of these centred covariates were added to h: {', '.join(effects)}."


def _gaits(fits: list[Record]) -> Iterator[str]:
    two = [fit.layout.changes is not None for fit in fits]
    if any(two):
        otherwise = "" if all(two) else ", and was otherwise 1"
        yield f"The scale a switched between two gaits{_share(two)}, as a Markov chain{otherwise}."
        if any(fit.center is not None and fit.layout.changes for fit in fits):
            own_sd = any("pull_slow" in fit.draws.scalars for fit in fits)
            detail = ", with its own sd in each gait" if own_sd else ""
            yield f"At a switch, h was drawn afresh{detail}."
    abrupt = [fit.layout.changes == "abrupt" for fit in fits]
    if any(abrupt):
        yield (
            f"Switches were abrupt{_share(abrupt)}: the velocity was drawn afresh, and each gait "
            "had its own γ."
        )
    for way, text in GAITS_CHOSEN.items():
        holds = [fit.choices["gaits_chosen_by"] == way for fit in fits]
        if any(holds):
            yield f"The number of gaits {text}{_share(holds)}."
    if not any(two):
        yield "There was one gait, so time spent travelling was not estimated."


def _rests(fits: list[Record]) -> Iterator[str]:
    rested = [bool(fit.layout.resting.any()) for fit in fits]
    if any(rested):
        hours = sum(fit.layout.hours[fit.layout.resting].sum() for fit in fits)
        sensed = any(fit.choices["rests"] == "fixes and sensor" for fit in fits)
        sensor = "a sensor marked a rest, or " if sensed else ""
        yield (
            f"Where {sensor}fixes coincided for at least {60 * MIN_HOURS:g} min and {MIN_GAPS} fix "
            f"intervals ({_span([hours])} h in all{_share(rested)}), the animal was held still "
            "apart from a Brownian drift."
        )


def _errors(fits: list[Record]) -> Iterator[str]:
    form = "normal"
    if fits[0].layout.heavy_tails:
        form = "Student t with 4 degrees of freedom, after Lange et al. (1989)"
    yield (
        f"Location errors were {form}, with any stated shape and an estimated scale for each kind "
        "of fix."
    )
    if error := fits[0].choices["error"]:
        yield f"An sd of {error:g} km was stated for every fix that gave none, or a smaller one."
    if any(fit.choices["off_land"] for fit in fits):
        yield "Paths were drawn conditional on avoiding land, with parameters fitted without it."


def _priors(fits: list[Record]) -> Iterator[str]:
    table = pd.concat([fit.layout.priors for fit in fits])
    listed = []
    for name, rows in table.groupby(level=0, sort=False):
        meaning, unit, transform = rows.iloc[0][["meaning", "unit", "transform"]]
        form = DISTRIBUTIONS[transform]
        capped = rows["most"][rows["most"] < np.inf]
        if transform == "logit":
            form += f" on {_span(rows['least'])} to {_span(rows['most'])}"
        elif len(capped):
            form += f", capped at {_span(capped, 2)}"
        elif transform == "log" and rows["least"].any():
            form += f" above {_span(rows['least'], 2)}"
        prior = f"{form}, median {_span(rows['median'], 2)} [{_span(rows['sd'], 2)}]"
        listed.append(f"{meaning} ({name}; {unit}): {prior}")
    yield (
        "Priors were independent. With the sd on the normal scale in brackets, they were: "
        f"{'; '.join(listed)}."
    )
    if given := dict.fromkeys(table.index[table["given"]]):
        yield f"We set the priors of {', '.join(given)} ourselves; the rest were the defaults."
    else:
        yield "These are the defaults, which are scaled from the track."


def _sampling(fits: list[Record]) -> Iterator[str]:
    tables = [fit.draws.diagnostics for fit in fits]
    rows = pd.concat(tables)
    main = rows[rows["reported"]]
    chains, kept = fits[0].draws.scalars["gamma"].shape
    gaits = ""
    if any(fit.layout.changes for fit in fits):
        gaits = " and gaits updated as in Gerlach et al. (2000)"
    yield (
        "We sampled by Markov chain Monte Carlo, with the path integrated out by a Kalman filter"
        f"{gaits}. Each of {chains} chains ran for "
        f"{_span((fit.draws.iterations for fit in fits), 6)} iterations after warm-up, and gave "
        f"{kept} draws. For the main quantities, the rank-normalised R-hat of Vehtari et al. "
        f"(2021) was at most {np.ceil(1e4 * main['r_hat'].max()) / 1e4:.4f}, and effective sample "
        f"sizes were at least {np.floor(main[['ess_bulk', 'ess_tail']].min(axis=None)):.0f}."
    )
    if not rows["met"].all():
        yield (
            f"The chains DID NOT CONVERGE{_share(not table['met'].all() for table in tables)} "
            f"(target R-hat {MAX_R_HAT}, effective size {fits[0].choices['target_ess']:g}), on "
            f"{quantities(rows.index[~rows['met']])}."
        )


def _checks(fits: list[Record]) -> Iterator[str]:
    if predicted := [fit.hidden for fit in fits if fit.hidden is not None]:
        n, _, half, most = hidden.coverage(pd.concat(predicted)).loc["all"]
        yield (
            f"For {n:,.0f} fixes held out of preliminary fits, 50% and 95% predictive intervals "
            f"covered {half:.0%} and {most:.0%} of coordinates."
        )
    unresolved = [not friction_resolved(fit) for fit in fits]
    if any(unresolved):
        yield (
            f"The fixes did not resolve the friction{_share(unresolved)}, so path lengths depend "
            "on the time step."
        )

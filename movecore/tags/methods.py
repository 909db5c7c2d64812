"""The methods paragraph, for one animal or for many."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._support.common import runs
from .._support.draws import MAX_R_HAT
from . import hidden
from .record import Record, running_version
from .sampler_kernels import MAX_RATIO, MIN_MEMORY, MIN_RATIO, SPEED, natural
from .words import quantities

PRIORS = {
    "gamma": "friction γ (per hour)",
    "sigma_v": "root mean square random speed between fixes, which sets σ (km/h)",
    "sigma_h": "sd of h (km/h)",
    "memory": f"autocorrelation time of h (hours; at least {MIN_MEMORY} fix intervals)",
    "gait_ratio": f"ratio of the states' scales (logit-normal on {MIN_RATIO} to {MAX_RATIO})",
    "gamma_slow": "friction of the slow state (per hour)",
    "share_slow": "stationary share of the slow state (logit-normal)",
    "switch_rate": "rate at which the state is redrawn (per hour)",
    "sigma_round": "sd of an isotropic error added to the stated ellipses (km)",
    "sigma_s": "error scale (km)",
}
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


def write_methods(
    fits: list[tuple[Record, bool]], seed: int | None, failed: int = 0, trips_used: str = ""
) -> str:
    """Return the text for these fits, each given with whether its friction is resolved."""
    records, resolved = (list(column) for column in zip(*fits, strict=True))
    sentences = [*_data(records, failed), *_model(records), _priors(records), *_checks(records)]
    if not all(resolved):
        sentences.append(
            f"The fixes did not resolve the friction{_share(~np.array(resolved))}, so path lengths "
            "depend on the time step."
        )
    if trips_used and len(fits) > 1:
        sentences.append(
            f"Population results use {trips_used}. Each trip was cut into equal parts, in which "
            "the homing speed was estimated without shrinkage and averaged within animals, "
            "weighting trips by duration. With the animal as the unit of replication, means have "
            "Student t intervals, and differences between groups Welch intervals. The sd between "
            "animals is from a normal hierarchical model with a half-Cauchy prior, after Gelman "
            "(2006)."
        )
    with_seed = "" if seed is None else f", with seed {seed}"
    text = " ".join([*sentences, f"We used movecore {running_version()}{with_seed}."])
    cited = [f"{who} {where}." for who, where in REFERENCES.items() if who in text]
    return f"{text}\n\nReferences: {' '.join(cited)}"


def _span(values: Iterable[float], digits: int = 3) -> str:
    """Return a number, or the range of several."""
    ends = (float(f"{end:.{digits}g}") for end in np.quantile(list(values), [0, 1]))
    return " to ".join(dict.fromkeys(f"{end:,g}" for end in ends))


def _share(holds: Iterable[bool]) -> str:
    """Return for how many animals something holds, or nothing if there is only one."""
    each = list(holds)
    some = "all" if all(each) else f"{sum(each)} of the"
    return f" for {some} {len(each)} animals" * (len(each) > 1)


def _data(fits: list[Record], failed: int) -> Iterable[str]:
    tracks = [fit.track for fit in fits]
    hours = [np.ptp(track.t[rows]) for track in tracks for rows in runs(track.trip)]
    who = f"{len(fits)} animals, each fitted separately" if fits[1:] else "one animal"
    yield (
        f"We analysed {sum(map(len, tracks)):,} fixes from {who}, on {len(hours):,} "
        f"trip{'s' * (len(hours) > 1)} of {_span(hours)} h, with a typical fix interval of "
        f"{_span(60 * fit.layout.problem.gap for fit in fits)} min."
    )
    if failed:
        yield f"Another {failed} could not be fitted."
    if dates := [time for track in tracks if track.times is not None for time in track.times]:
        yield f"They ran from {min(dates):%Y-%m-%d} to {max(dates):%Y-%m-%d} (UTC)."
    if all(track.projection for track in tracks):
        yield "Positions were put on an azimuthal equidistant projection."
    if limits := [fit.choices["max_speed"] for fit in fits if fit.choices["max_speed"] < np.inf]:
        yield f"A speed filter was set at {_span(limits)} km/h."
    reasons = pd.Series(
        [reason for track in tracks for reason in track.report["reason"]], dtype=str
    )
    if counts := Counter(reasons.str.replace(r"^faster than .*", "too fast", regex=True)):
        listed = "; ".join(f"{reason}: {n:,}" for reason, n in counts.most_common())
        yield f"We left out {len(reasons):,} records ({listed})."


def _model(fits: list[Record]) -> Iterable[str]:
    pull = any(fit.center is not None for fit in fits)
    two = [fit.layout.problem.two_gaits for fit in fits]
    a = "a " * any(two)
    yield (
        "Movement was a continuous-time correlated random walk, after Johnson et al. (2008), in a "
        f"Bayesian state-space model: the velocity v followed dv = −γ "
        f"{f'(v + {a}h u)' if pull else 'v'} dt + {a}σ dW, with W a Brownian motion."
    )
    if pull:
        yield (
            "Here u is the unit vector away from the colony, as in Scharf et al. (2017), and the "
            f"homing speed {a}h varied in time, with h an Ornstein-Uhlenbeck process."
        )
    if effects := dict.fromkeys(name for fit in fits for name in fit.layout.effects):
        yield f"Linear effects of these centred covariates were added to h: {', '.join(effects)}."
    if any(two):
        abrupt = [fit.layout.problem.abrupt for fit in fits]
        yield (
            f"The scale a switched between two behavioural states{_share(two)}, as a Markov chain"
            f"{'' if all(two) else ', and was otherwise 1'}."
            + " At a switch, h was drawn afresh."
            * pull
            + f" Switches were abrupt{_share(abrupt)}: the velocity was drawn afresh, and each "
            "state had its own γ." * any(abrupt)
        )
    how = "in advance" if "gaits" in fits[0].choices else "for want of fixes to test a second"
    if any("gain" in fit.choices for fit in fits):
        how = "by the predictive density of held-out fixes"
    yield f"The number of behavioural states ({_span(1 + np.array(two))}) was chosen {how}."
    yield (
        "Location errors were Student t with 4 degrees of freedom, after Lange et al. (1989), with "
        "any stated shape and an estimated scale for each kind of fix."
    )
    if any(fit.choices["off_land"] for fit in fits):
        yield "Paths were drawn conditional on avoiding land, with parameters fitted without it."


def _priors(fits: list[Record]) -> str:
    found: dict[str, list[tuple[float, float]]] = {}
    for fit in fits:
        layout, problem = fit.layout, fit.layout.problem
        medians = natural(problem, problem.prior_mean)
        medians[SPEED] = np.exp(problem.prior_mean[SPEED])
        for name in layout.sampled:
            k, effect = layout.names.index(name), f"effect of {name} (normal; km/h per unit)"
            label = effect if name in layout.effects else PRIORS.get(name, PRIORS["sigma_s"])
            found.setdefault(label, []).append((medians[k], problem.prior_sd[k]))
    listed = (
        f"{label}: {_span((m for m, _ in own), 2)} [{_span((sd for _, sd in own), 2)}]"
        for label, own in found.items()
    )
    return (
        "Priors were independent, scaled from the track, and log-normal unless stated. Their "
        f"medians [and sds on the normal scale] were: {'; '.join(listed)}."
    )


def _checks(fits: list[Record]) -> Iterable[str]:
    tables = [fit.draws.diagnostics for fit in fits]
    rows, (chains, kept) = pd.concat(tables), fits[0].draws.scalars["gamma"].shape
    main = rows[rows["reported"]]
    gerlach = any(fit.layout.problem.two_gaits for fit in fits)
    yield (
        "We sampled by Markov chain Monte Carlo, with the path integrated out by a Kalman filter"
        f"{' and states updated as in Gerlach et al. (2000)' * gerlach}. Each of {chains} chains "
        f"ran for {_span((fit.draws.iterations for fit in fits), 6)} iterations after warm-up, and "
        f"gave {kept} draws. For the main quantities, the rank-normalised R-hat of Vehtari et al. "
        f"(2021) was at most {main['r_hat'].max():.4f}, and effective sample sizes were at least "
        f"{main[['ess_bulk', 'ess_tail']].min(axis=None):.0f}."
    )
    if not rows["met"].all():
        yield (
            f"The chains DID NOT CONVERGE{_share(not table['met'].all() for table in tables)} "
            f"(target R-hat {MAX_R_HAT}, effective size {fits[0].choices['target_ess']:g}), on "
            f"{quantities(rows.index[~rows['met']])}."
        )
    if predicted := [fit.hidden for fit in fits if fit.hidden is not None]:
        n, _, half, most = hidden.coverage(pd.concat(predicted)).loc["all"]
        yield (
            f"For {n:,.0f} fixes held out of preliminary fits, 50% and 95% predictive intervals "
            f"covered {half:.0%} and {most:.0%} of coordinates."
        )

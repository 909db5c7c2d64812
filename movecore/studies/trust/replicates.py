"""Simulate an animal's fixes from its fitted model, and analyse them again."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ..._support.common import (
    Array,
    Indices,
    Seed,
    check_n_jobs,
    choice,
    count,
    flag,
    generator,
    runs,
)
from ..._support.grid import join_fix_times
from ..._support.spreadsheet import Table
from ...core.aid import aid_class
from ...core.inference import two_stage
from ...core.inference.imputation import VELOCITIES
from ...core.paths import Paths
from ...core.posterior import Posterior, Velocity
from ...core.track import Track, fix_gaps
from ..study import run_study
from .verdicts import DECISIVE, TrustCheck

MIN_REPLICATES = 10
# A two-stage gamma levels off as fixes thin out. Past this value of gamma times the mean gap, it
# says more about the tag than the animal, and a truth made from it is too easy to recover.
FRICTION_LEVELS_OFF = 0.3
TRUTHS = 500  # posterior draws that are sent to the workers
MIN_TIMES, SCORED_PER_SPLINE = 100, 4  # at which a curve is scored


def trust_check(
    post: Posterior,
    n_replicates: int = 100,
    *,
    seed: Seed = None,
    n_paths: int | None = None,
    velocity: Velocity | None = None,
    n_jobs: int = -1,
    progress: bool = True,
) -> TrustCheck:
    """Simulate this animal's data from a fitted model, and see if `two_stage` recovers the model.

    Each replicate takes one posterior draw as the truth. It simulates every trip from its real
    start, observes the path at the real fix times with the real stated errors, fits the AID again
    and repeats the two-stage analysis, with the same model, step, fixed parameters and
    ``draw_params``. Its paths take no account of land.

    The check takes the model as true: it cannot find a wrong one. And sparse fixes or differenced
    velocities give a two-stage posterior too little friction, which makes an easy truth to recover.
    The result then carries a ``caveat``, and does not pass the pull. A posterior from `exact` does
    not have that fault.

    Parameters
    ----------
    post : Posterior
        From `two_stage`, `fit_trips` or `exact`. For the last, the analysis uses a CTCRW.
    n_replicates : int
        At least 10. A scalar parameter needs about 100 for a clear verdict.
    seed : int or numpy Generator, optional
        The same seed gives the same result on any number of cores.
    n_paths : int, optional
        Imputed paths in each replicate; by default as many as `post` holds.
    velocity : {"difference", "aid"}, optional
        The kind that each replicate's analysis uses; by default that of `post`.
    n_jobs, progress
        As in `run_study`, which also says how to use a cluster.

    Returns
    -------
    TrustCheck

    Warns
    -----
    UserWarning
        If any replicate failed, or if the chains of `post` have not converged.

    Examples
    --------
    >>> model, t = mc.SecondOrder((0, 0), n_basis=4), np.arange(200) / 10
    >>> track = model.simulate(t, beta=-2, sigma_v=1, gamma=1, seed=1).observe(t, 0.02, seed=2)
    >>> post = mc.two_stage(model, mc.fit_aid(track).sample(2, seed=3), seed=4)
    >>> check = mc.trust_check(post, 10, seed=5, n_jobs=1, progress=False)
    >>> check.passed, check.summary().shape, check.explain().startswith(check.verdict)
    (False, (5, 7), True)
    >>> figure = check.plot()
    """
    if not isinstance(post, Posterior):
        raise ValueError(
            f"trust_check() takes a Posterior, not a {type(post).__name__}. "
            "Fit the model first, with two_stage(), fit_trips() or exact()."
        )
    if post.paths.track is None or post.paths.aid_kind is None:
        raise ValueError(
            "This posterior's paths were not imputed from fixes, so there is no analysis to "
            "repeat. Fit the model to fit_aid(track).sample()."
        )
    count("n_replicates", n_replicates, least=MIN_REPLICATES)
    n_paths = len(post.paths) if n_paths is None else count("n_paths", n_paths)
    velocity = post.velocity if velocity is None else velocity
    choice("velocity", velocity, VELOCITIES)
    if velocity == "aid" and post.model.order == 1:
        raise ValueError('The first-order model has no velocity. Use velocity="difference".')
    check_n_jobs(n_jobs)
    flag("progress", progress)
    rng = generator(seed)
    if post.method != "direct" and not post.converged:
        warnings.warn(
            "The chains of this posterior have not converged, so its draws may be nothing like the "
            "animal. Run them for longer before relying on this check.",
            stacklevel=2,
        )

    times = _scored_times(post, post.paths.track)
    truths = _portable(post, rng)
    job = partial(_replicate, truths, times["t"], n_paths, velocity)
    table = run_study(job, [{}], n_replicates, seed=rng, n_jobs=n_jobs, progress=progress)
    errors = table.query("error != ''")["error"]
    if n_replicates - len(errors) < 2:
        raise ValueError(
            f"{len(errors)} of {n_replicates} replicates failed, so nothing can be judged. "
            f"The first: {errors.iloc[0]}"
        )
    caveat = _caveat(truths, times["t"])
    return TrustCheck(table.drop(columns="curve"), _mean_curves(table, times), caveat)


def _mean_curves(replicates: pd.DataFrame, times: dict[str, Any]) -> pd.DataFrame:
    """Average the replicates of each parameter that varies in time."""
    curves = []
    for name, rows in replicates.groupby("parameter", sort=False):
        truth, estimate, covered = np.mean(list(rows["curve"]), axis=0)
        if len(truth) > 1:
            means = {"truth": truth, "estimate": estimate, "covered": covered}
            curves.append(Table({"parameter": name} | times | means))
    if not curves:
        return Table(columns=["parameter", *times, "truth", "estimate", "covered"])
    return pd.concat(curves, ignore_index=True)


def _caveat(truths: Posterior, t: Array) -> str:
    """Say why these truths would flatter the analysis, if they would."""
    lower, upper = np.quantile(truths.at(t)[0], [0.025, 0.975], axis=0)
    if np.all((lower < 0) & (upper > 0)):
        return (
            "The fit shows no clear pull at any time, so the simulated pull is mostly noise and "
            "its bias means little."
        )
    if truths.is_exact or "gamma" not in truths:
        return ""
    track = truths.paths.track
    assert track is not None
    if np.median(truths["gamma"]) * fix_gaps(track).mean() > FRICTION_LEVELS_OFF:
        return (
            "The fixes are too sparse for a two-stage fit to see the friction, so the real bias "
            "may be much larger: check a posterior from exact() instead, or use mc.analyse()."
        )
    if truths.velocity == "difference":
        return (
            "Differenced velocities understate the friction, so the real bias may be larger: fit "
            'with velocity="aid", or check a posterior from exact().'
        )
    return ""


def _scored_times(post: Posterior, track: Track) -> dict[str, Any]:
    """Spread times evenly over the trips, so that coverage is a share of the time away."""
    trips = runs(track.trip)
    splines = max((weights.shape[-1] for _, weights in post.curves.values()), default=0)
    spans = np.array([np.ptp(track.t[rows]) for rows in trips])
    sizes = np.ceil(max(MIN_TIMES, SCORED_PER_SPLINE * splines) * spans / spans.sum()).astype(int)
    firsts = [rows.start for rows in trips]
    pieces = zip(track.t[firsts], spans, sizes, strict=True)
    t = np.concatenate([start + span * (np.arange(n) + 0.5) / n for start, span, n in pieces])
    return {"t": t, "trip": np.repeat(track.trip[firsts], sizes)}


def _portable(post: Posterior, rng: np.random.Generator) -> Posterior:
    """Keep what a worker needs: some draws, the design of the fixes, and where trips start."""
    paths, track = post.paths, post.paths.track
    assert track is not None
    bare = Track(track.t, track.xy, error=track.error, trip=track.trip)
    mean = replace(paths, xy=paths.xy.mean(axis=0), track=bare, velocity=None, at_fixes=None)
    return replace(post.resample(TRUTHS, rng), paths=mean, dic=None)


def _simulate_fixes(truth: Posterior, rng: np.random.Generator) -> Track:
    """Simulate a path and its fixes from a posterior that holds one draw."""
    model, seen, track = truth.model, truth.paths, truth.paths.track
    assert track is not None
    t: Array = seen.t
    trip: Indices = seen.trip
    if model.order == 1:
        t, trip, _ = join_fix_times(t, trip, track.t, track.trip)
    pieces = []
    for rows, own in zip(runs(trip), runs(seen.trip), strict=True):
        first, second = seen.xy[0, own][:2]
        settings: dict[str, Any] = {
            "beta": truth.at(t[rows])[0, 0],
            "coefficients": {f.name: truth.at(t[rows], f.name)[0, 0] for f in model.terms},
        }
        settings |= {name: truth[name].item() for name in model.free_scales}
        if model.order == 2:
            settings["start_velocity"] = (second - first) / np.diff(seen.t[own])[0]
        pieces.append(model.simulate(t[rows], start=first, seed=rng, **settings).xy[0])
    path = Paths(t, np.concatenate(pieces), trip=trip)
    return path.observe(track.t, truth["sigma_s"].item(), error=track.error, seed=rng)


def _replicate(
    post: Posterior, t: Array, n_paths: int, velocity: Velocity, rng: np.random.Generator
) -> list[dict[str, Any]]:
    truth = post.resample(1, rng)
    assert post.paths.aid_kind is not None
    aid = aid_class(post.paths.aid_kind)(_simulate_fixes(truth, rng), post.fixed.get("sigma_s"))
    step = float(np.diff(post.paths.t)[np.diff(post.paths.trip) == 0].max())
    if post.paths.random:
        paths = aid.sample(n_paths, step, seed=rng, draw_params=post.paths.draw_params)
    else:
        paths = aid.mean_path(step)
    how: dict[str, Any] = {"method": "mcmc"} if post.method == "mcmc" else {"chains": 1}
    fit = two_stage(post.model, paths, seed=rng, velocity=velocity, **how)

    scales = [*reversed(post.model.free_scales), "sigma_s"]
    names = [*DECISIVE, *(term.name for term in post.model.terms), *scales]
    rows = []
    for name in names:
        if name not in fit or name in fit.fixed:
            continue
        when = t[:1] if name in fit.scalars else t
        true = truth.at(when, name)[0, 0]
        draws = fit.at(when, name).reshape(-1, len(when))
        lower, estimate, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
        covered = (lower <= true) & (true <= upper)
        rows.append(
            {
                "parameter": name,
                "covered": covered.mean(),
                "size": np.sqrt(np.mean(true**2)),
                "ratio": estimate @ true / (true @ true),
                "curve": np.array([true, estimate, covered]),
            }
        )
    return rows

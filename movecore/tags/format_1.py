"""Fits as movecore 0.2 stored them, in NetCDF format 1 and in pickles: its sampler's own records.

That model is today's with no rests, no cap on errors, and ``pull_slow`` at 1. Nothing here may
follow a change to today's sampler, since the files do not.
"""

import re
from collections import namedtuple
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from .._support.common import Array
from .._support.spreadsheet import Table
from ..core.paths import Paths
from ..core.track import Track
from . import layout as layouts
from . import sampling
from .drawing import Givens, draw_at_nodes, speeds_along
from .hidden import ChosenBy
from .keywords import Choices
from .parameters import ERROR_ROW, PARAMETERS, PRIOR_COLUMNS, effect_row
from .record import Record

# Pickles ask for these four names.
Problem = namedtuple(
    "Problem",
    "spans step fix toward anchor covariates xy shape kind gap two_gaits abrupt "
    "prior_mean prior_sd",
)
State = namedtuple("State", "theta slow weight")
Draws = namedtuple("Draws", "scalars curves weight states diagnostics iterations")
Layout = SimpleNamespace  # t, trip, problem, names, sampled

_PLAIN = re.compile(r"(?!(column_\d+|row|index|animal)$)[A-Za-z]\w{0,99}", re.ASCII)


def read_sampler(node: Any, facts: dict[str, Any], diagnostics: pd.DataFrame) -> tuple[Any, Any]:
    """Return the old layout and draws of one animal in a file."""
    stored = node["sampler"].variables
    own = {name: np.array(array) if array.ndim else array.item() for name, array in stored.items()}
    problem = Problem(**{name: own[name] for name in Problem._fields})
    layout = Layout(t=own["t"], trip=own["trip"], problem=problem)
    layout.names, layout.sampled = facts["names"], facts["sampled"]
    states = list(map(State, own["state_theta"], own["state_slow"], own["state_weight"]))
    posterior = {
        name: node["posterior"][name if _PLAIN.fullmatch(name) else f"column_{k}"].values
        for k, name in enumerate(facts["posterior"])
    }
    scalars = {name: values for name, values in posterior.items() if values.ndim == 2}
    curves = {name: values for name, values in posterior.items() if values.ndim == 3}
    return layout, Draws(scalars, curves, own["weight"], states, diagnostics, facts["iterations"])


def migrate(
    track: Track,
    center: Array | None,
    paths: Paths,
    hidden: pd.DataFrame | None,
    choices: dict[str, Any],
    old_layout: Any,
    old_draws: Any,
    version: str = "0.2.0",
) -> Record:
    """Return today's record of an old fit. Its approach speed is drawn now."""
    problem = old_layout.problem
    effects = old_layout.names[len(old_layout.names) - problem.covariates.shape[1] :]
    layout = layouts.Layout(
        track=track,
        t=old_layout.t,
        trip=old_layout.trip,
        fix=problem.fix,
        resting=np.zeros(len(old_layout.t), dtype=bool),
        toward=problem.toward,
        covariates=dict(zip(effects, problem.covariates.T.copy(), strict=True)),
        gap=problem.gap,
        changes=choices.get("changes"),
        heavy_tails=True,
        priors=_priors(old_layout, effects),
    )
    theta, slow, weight = map(np.array, zip(*old_draws.states, strict=True))
    parameters = _natural(old_layout, effects, theta)
    gamma_gap = parameters["gamma"] * problem.gap
    per_speed = gamma_gap**2 / (gamma_gap + np.expm1(-gamma_gap))
    parameters["sigma_v"] *= np.sqrt(parameters["gamma"] * np.where(gamma_gap < 1e-5, 2, per_speed))
    givens = Givens(parameters, slow, weight.astype(np.float32))

    curves = dict(old_draws.curves)
    if center is not None:
        approach = _approach_speed(layout, givens, center, curves["speed"].shape)
        curves = {"homing_speed": curves["homing_speed"], "approach_speed": approach} | curves
    for curve in curves.values():
        curve[..., layout.hours == 0] = 0
    draws = sampling.Draws(
        scalars=old_draws.scalars,
        curves=curves,
        weight=old_draws.weight,
        givens=givens,
        diagnostics=old_draws.diagnostics,
        iterations=old_draws.iterations,
    )
    return Record(track, center, paths, hidden, _choices(choices, version), layout, draws)


def _natural(old_layout: Any, effects: Any, theta: Array) -> dict[str, Array]:
    """Return the sampled parameters in their own units, but sigma_v as a speed."""
    problem, found = old_layout.problem, {}
    for name in old_layout.sampled:
        a = list(old_layout.names).index(name)
        own = theta[..., a]
        if name in effects:
            found[name] = own
        elif name == "gait_ratio":
            found[name] = 0.001 + 0.499 * expit(own)
        elif name == "share_slow":
            found[name] = expit(own)
        elif name == "memory":
            found[name] = 4 * problem.gap + np.exp(own)
        elif name.startswith(("sigma_s", "sigma_round")):
            found[name] = np.hypot(np.exp(own), min(0.001, np.exp(problem.prior_mean[a]) / 30))
        else:
            found[name] = np.exp(own)
    return found


def _priors(old_layout: Any, effects: Any) -> Table:
    problem = old_layout.problem
    medians = _natural(old_layout, effects, problem.prior_mean)
    least = _natural(old_layout, effects, np.full_like(problem.prior_mean, -np.inf))
    most = _natural(old_layout, effects, np.full_like(problem.prior_mean, np.inf))
    described = {row.name: (row.meaning, row.unit, row.transform) for row in PARAMETERS}
    described |= {name: effect_row(name) for name in effects}
    rows = []
    for name in old_layout.sampled:
        sd = problem.prior_sd[list(old_layout.names).index(name)]
        prior = map(float, (medians[name], sd, least[name], most[name]))
        rows.append((*described.get(name, ERROR_ROW), *prior, False))
    return Table(rows, list(old_layout.sampled), PRIOR_COLUMNS)


def _approach_speed(
    layout: layouts.Layout, givens: Givens, center: Array, shape: tuple[int, ...]
) -> Any:
    """Draw as many paths as the other curves have, under each of the stored givens in turn."""
    rng, each = np.random.default_rng(0), list(givens.each(layout))
    curve = np.empty(shape, dtype=np.float32)
    for k, draw in enumerate(curve.reshape(-1, shape[-1])):
        xy, _ = draw_at_nodes(layout, *each[k % len(each)], rng)
        draw[:] = speeds_along(layout, xy, center)["approach_speed"]
    return curve


def _choices(old: dict[str, Any], version: str) -> Choices:
    """An old key was there only if it applied, and ``gaits`` only if the user gave it."""
    chosen_by: ChosenBy = "cross-validation"
    if "gaits" in old:
        chosen_by = "user"
    elif "gain" not in old:
        chosen_by = "too few fixes"
    elif "pilot_ratio" in old and "changes" not in old:
        chosen_by = "ratio"
    choices: Any = {name: old.get(name) for name in Choices.__annotations__}
    choices["version"] = version
    choices["given"] = [k for k in ("radius", "max_gap", "gaits") if k in old]
    choices["gaits"] = 2 if "changes" in old else 1
    choices["gaits_chosen_by"] = chosen_by
    return choices

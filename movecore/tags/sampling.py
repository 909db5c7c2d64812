"""Run the chains until they agree."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.common import Array, Indices
from .._support.draws import MAX_R_HAT, diagnose
from .drawing import Givens, draw_at_nodes, speeds_along
from .layout import Layout
from .rounding import round_off
from .sampler_kernels import Unknowns, natural
from .team import Member, Team

CHAINS = 4
ROUNDS = 15, 15, 30, 50, 80
DRAWS = 250  # kept from each chain, evenly spaced
PARTS = 10  # of the time on trips, over each of which the mean homing speed must converge
# The targets for what is not reported. An odd fix that is either an outlier or a short hop changes
# its reading seldom, which slows the error scale and hardly touches the homing speed.
SUPPORTING_R_HAT, SUPPORTING_SHARE = 1.05, 1 / 8
# The friction shows if its interval is this narrow, and a velocity outlasts a gap this well.
MAX_FRICTION_SPREAD, MAX_FRICTION_PER_GAP = 2.0, 2.0
HOPELESS_AFTER = 2_000  # iterations, from which on a run that is far too slow is given up

Kept = list[list[Unknowns]]  # by chain


class Draws(NamedTuple):
    """What the chains found."""

    scalars: dict[str, Array]  # each (chain, draw)
    curves: dict[str, Array]  # each (chain, draw, node): the value over the step to that node
    weight: Array  # (fixes,): the posterior mean
    givens: Givens
    diagnostics: pd.DataFrame
    iterations: int


def first_run(target_ess: float, max_iterations: int) -> int:
    """Return the iterations that each chain runs before it is first judged."""
    return min(max(2 * DRAWS, int(1.5 * target_ess)), max_iterations)


def sample(
    team: Team,
    center: Array | None,
    n_paths: int,
    target_ess: float,
    max_iterations: int,
    expect: Callable[[int], Any],
) -> Draws:
    """Run longer and longer, until every target is met or `max_iterations` is reached.

    The chains have warmed up. `expect` hears of work beyond the `first_run` and its curves.
    """
    layout = team.layout
    kept: Kept = [[] for _ in team.chains]
    done, spacing, wanted = 0, 2, first_run(target_ess, max_iterations)
    while True:
        while len(kept[0]) + (wanted - done) // spacing >= 2 * DRAWS:
            kept = [own[1::2] for own in kept]
            spacing *= 2
        more = max(math.ceil((wanted - done) / spacing), DRAWS - len(kept[0]))
        if done:
            expect(more * spacing * len(kept))
        for own, new in zip(kept, team.run(more, spacing), strict=True):
            own += new
        done += more * spacing

        chosen = [[own[k] for k in _evenly(len(own), DRAWS)] for own in kept]
        values = np.array([[natural(layout.problem, s.theta) for s in own] for own in chosen])
        scalars = {name: values[..., layout.names.index(name)] for name in layout.priors.index}
        table = _judge(scalars, _reported(scalars, layout), target_ess)
        last = done >= max_iterations or _is_hopeless(table, done, max_iterations, target_ess)
        if table["met"].all() or last:
            curves = _curves(team, center, chosen, values)
            averages = _averages(layout, curves)
            table = pd.concat([table, _judge(averages, list(averages), target_ess)])
            if table["met"].all() or last:
                break
            expect(DRAWS * len(kept))

        if not table["r_hat"].max() < SUPPORTING_R_HAT:  # some chain may still have been on its way
            kept = [own[len(own) // 3 :] for own in kept]
        team.tune(kept)
        wanted = min(int(1.5 * done), max_iterations)

    for name in curves.keys() - {"travelling"}:
        round_off(curves[name].reshape(-1, len(layout.t)))
    every = [state for own in chosen for state in own]
    weight = sum(state.weight.astype(float) for state in every) / len(every)
    givens = _givens(every, scalars, n_paths)
    return Draws(scalars, curves, np.asarray(weight), givens, table, done)


def shows_friction(gamma: Array, layout: Layout) -> bool:
    """Return whether the fixes are close and many enough for these draws to mean much."""
    lower, upper = np.quantile(gamma, [0.025, 0.975])
    return bool(upper < min(MAX_FRICTION_SPREAD * lower, MAX_FRICTION_PER_GAP / layout.gap))


def _evenly(n: int, size: int) -> Indices:
    return ((np.arange(size) + 0.5) * n / size).astype(int)


def _is_hopeless(table: pd.DataFrame, done: int, max_iterations: int, target_ess: float) -> bool:
    at_the_end = table["ess_bulk"].min() * max_iterations / done
    return done >= max(HOPELESS_AFTER, max_iterations / 4) and at_the_end < target_ess / 20


def _givens(every: list[Unknowns], scalars: dict[str, Array], n_paths: int) -> Givens:
    # Shuffled by the golden ratio, so that the first few paths come from all the chains.
    some = _evenly(len(every), n_paths)[np.argsort(np.arange(n_paths) * 0.618 % 1)]
    return Givens(
        parameters={name: draws.ravel()[some] for name, draws in scalars.items()},
        slow=np.array([every[k].slow for k in some]),
        weight=np.array([every[k].weight for k in some]),
    )


def _curves(team: Team, center: Array | None, chosen: Kept, values: Array) -> dict[str, Array]:
    """Draw a path under each state, and return its speeds and its gaits over each step."""
    layout = team.layout
    names = ["speed"] if center is None else ["homing_speed", "approach_speed", "speed"]
    shape = len(chosen), DRAWS, len(layout.t)
    curves: dict[str, Any] = {name: np.empty(shape, dtype=np.float32) for name in names}
    waiting = [iter(range(DRAWS)) for _ in chosen]

    def draw(chain: Member, n: int) -> list:
        c = team.chains.index(chain)
        for _ in range(n):
            k = next(waiting[c])
            _, slow, weight = chosen[c][k]
            xy, homing = draw_at_nodes(layout, values[c, k], slow, weight.astype(float), chain.rng)
            drawn = speeds_along(layout, xy, center)
            drawn["homing_speed"] = np.where(layout.hours > 0, homing, 0)
            for name in names:
                curves[name][c, k] = drawn[name]
        return []

    team.each(draw, DRAWS, cost=1)
    fast = np.array([[state.slow for state in own] for own in chosen]) == 0
    curves["travelling"] = (fast & ~layout.resting & (layout.hours > 0)).astype(np.int8)
    return curves


def _averages(layout: Layout, curves: dict[str, Array]) -> dict[str, Array]:
    """Return the first curve's mean over each part of the time in which the animal moves."""
    name, curve = next(iter(curves.items()))
    hours = np.where(layout.resting, 0, layout.hours)
    part = ((np.cumsum(hours) - hours / 2) / hours.sum() * PARTS).astype(int)
    averages = {}
    for k in np.unique(part[hours > 0]):
        own = np.where(part == k, hours, 0).astype(np.float32)
        averages[f"{name}[{k}]"] = np.einsum("cdn,n", curve, own / own.sum())
    return averages


def _reported(scalars: dict[str, Array], layout: Layout) -> list[str]:
    reported = list(layout.covariates)
    if shows_friction(scalars["gamma"], layout):
        reported += ["gamma", "sigma_v"]
    return reported


def _judge(columns: dict[str, Array], reported: list[str], target_ess: float) -> pd.DataFrame:
    """Add to the diagnostics whether each quantity is ``reported``, and has ``met`` its target."""
    table = diagnose(columns)
    table["reported"] = strict = table.index.isin(reported)
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)
    table["met"] = ess > target_ess * np.where(strict, 1, SUPPORTING_SHARE)
    table["met"] &= table["r_hat"] < np.where(strict, MAX_R_HAT, SUPPORTING_R_HAT)
    return table

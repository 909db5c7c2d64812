"""Run the chains until they agree."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.common import Array
from .._support.draws import MAX_R_HAT, diagnose
from .drawing import draw_states
from .layout import Layout
from .sampler_kernels import Unknowns, natural
from .team import Member, Team

ROUNDS = 15, 15, 30, 50, 80
DRAWS = 250  # kept from each chain, evenly spaced
PARTS = 10  # of the time on trips, over each of which the mean homing speed must converge
# The targets for what is not reported. An odd fix that is either an outlier or a short hop changes
# its reading seldom, which slows the error scale and hardly touches the homing speed.
SUPPORTING_R_HAT, SUPPORTING_SHARE = 1.05, 1 / 8
# The friction shows if its interval is this narrow, and a velocity outlasts a gap this well.
MAX_FRICTION_SPREAD, MAX_FRICTION_PER_GAP = 2.0, 2.0
HOPELESS_AFTER = 2_000  # iterations, from which on a run that is far too slow is given up


class Draws(NamedTuple):
    """What the chains found."""

    scalars: dict[str, Array]  # each (chain, draw)
    curves: dict[str, Array]  # each (chain, draw, node): the value over the step to that node
    weight: Array  # (fixes,): the posterior mean
    states: list[Unknowns]  # a few, from which paths are drawn
    diagnostics: pd.DataFrame
    iterations: int


def sample(
    team: Team,
    n_states: int,
    target_ess: float,
    max_iterations: int,
    expect: Callable[[int], Any],
) -> Draws:
    """Run longer and longer, until every target is met or `max_iterations` is reached.

    The chains have warmed up. `expect` hears how many more iterations are planned.
    """
    layout = team.layout
    kept: list[list[Unknowns]] = [[] for _ in team.chains]
    done, spacing, wanted = 0, 2, min(max(2 * DRAWS, int(1.5 * target_ess)), max_iterations)
    while True:
        while len(kept[0]) + (wanted - done) // spacing >= 2 * DRAWS:
            kept, spacing = [own[1::2] for own in kept], 2 * spacing

        def snapshot(chain: Member, spacing: int = spacing) -> Unknowns:
            chain.advance(layout, team.proposal, spacing)
            theta, slow, weight = chain.state
            return Unknowns(theta.copy(), slow.copy(), weight.astype(np.float32))

        more = max(-(-(wanted - done) // spacing), DRAWS - len(kept[0]))
        expect(more * spacing * len(kept))
        for own, new in zip(kept, team.each(snapshot, more, spacing), strict=True):
            own += new
        done += more * spacing
        chosen = [[own[k] for k in _evenly(len(own), DRAWS)] for own in kept]
        values = np.array([[natural(layout.problem, s.theta) for s in own] for own in chosen])
        scalars = {name: values[..., layout.names.index(name)] for name in layout.sampled}
        table = _judge(scalars, layout, target_ess)
        slowest = table["ess_bulk"].min() * max_iterations / done  # at the end, at this rate
        hopeless = done >= max(HOPELESS_AFTER, max_iterations / 4) and slowest < target_ess / 20
        last = done >= max_iterations or hopeless
        if table["met"].all() or last:
            curves = _curves(team, chosen)
            table = _judge(scalars | _averages(layout, curves), layout, target_ess)
            if table["met"].all() or last:
                break
        if not table["r_hat"].max() < SUPPORTING_R_HAT:  # some chain may still have been on its way
            kept = [own[len(own) // 3 :] for own in kept]
        team.tune(np.array([[state.theta for state in own] for own in kept]))
        wanted = min(int(1.5 * done), max_iterations)
    every = [state for own in chosen for state in own]
    weight = sum(state.weight.astype(float) for state in every) / len(every)
    # Shuffled by the golden ratio, so that the first few paths come from all the chains.
    some = _evenly(len(every), n_states)[np.argsort(np.arange(n_states) * 0.618 % 1)]
    states = [_in_full(every[k]) for k in some]
    return Draws(scalars, curves, np.asarray(weight), states, table, done)


def shows_friction(gamma: Array, layout: Layout) -> bool:
    """Return whether the fixes are close and many enough for these draws to mean much."""
    lower, upper = np.quantile(gamma, [0.025, 0.975])
    return bool(upper < min(MAX_FRICTION_SPREAD * lower, MAX_FRICTION_PER_GAP / layout.problem.gap))


def _evenly(n: int, size: int) -> Array:
    return ((np.arange(size) + 0.5) * n / size).astype(int)


def _in_full(state: Unknowns) -> Unknowns:
    return state._replace(weight=state.weight.astype(float))


def _curves(team: Team, chosen: list[list[Unknowns]]) -> dict[str, Array]:
    layout = team.layout
    hours = layout.t - layout.starts
    per_hour = np.divide(1, hours, out=np.zeros_like(hours), where=hours > 0)
    homing, speed = np.zeros((2, len(chosen), DRAWS, len(layout.t)), dtype=np.float32)
    waiting = {chain: enumerate(own) for chain, own in zip(team.chains, chosen, strict=True)}

    def draw(chain: Member) -> None:
        c, (k, state) = team.chains.index(chain), next(waiting[chain])
        states = draw_states(layout, _in_full(state), chain.rng)
        homing[c, k] = states[:, 4]
        speed[c, k, 1:] = np.hypot(*np.diff(states[:, :2], axis=0).T) * per_hour[1:]

    team.each(draw, DRAWS, iterations_each=0)
    curves: dict[str, Any] = {"homing_speed": homing} if "sigma_h" in layout.sampled else {}
    travelling = 1 - np.array([[state.slow for state in own] for own in chosen])
    return curves | {"speed": speed, "travelling": travelling}


def _averages(layout: Layout, curves: dict[str, Array]) -> dict[str, Array]:
    """Return the first curve's mean over each part of the time on trips."""
    name, curve = next(iter(curves.items()))
    hours = (layout.t - layout.starts).astype(np.float32)
    part = ((np.cumsum(hours) - hours / 2) / hours.sum() * PARTS).astype(int)
    shares = {k: hours * (part == k) for k in np.unique(part[hours > 0])}
    return {f"{name}[{k}]": np.einsum("cdn,n", curve, w / w.sum()) for k, w in shares.items()}


def _judge(columns: dict[str, Array], layout: Layout, target_ess: float) -> pd.DataFrame:
    """Add to the diagnostics whether each quantity is ``reported``, and has ``met`` its target."""
    table = diagnose(columns)
    reportable = (*layout.effects, *["gamma", "sigma_v"] * shows_friction(columns["gamma"], layout))
    supporting = [name for name in layout.names if name not in reportable]
    table["reported"] = reported = ~table.index.isin(supporting)
    ess = table[["ess_bulk", "ess_tail"]].min(axis=1, skipna=False)
    table["met"] = ess > target_ess * np.where(reported, 1, SUPPORTING_SHARE)
    table["met"] &= table["r_hat"] < np.where(reported, MAX_R_HAT, SUPPORTING_R_HAT)
    return table

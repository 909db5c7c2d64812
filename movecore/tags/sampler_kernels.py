"""One iteration of the sampler: the parameters, then the gaits and weights. No path is drawn.

The parameters are kept as a vector theta of unbounded numbers, each with a normal prior. Given
the gaits and weights the model is linear and Gaussian, so the Kalman filter gives their likelihood.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.common import Array, Indices
from .._support.compile import inline_kernel, inner_kernel, kernel
from ..core import kalman_kernels as kalman
from ..core.kalman_kernels import CARRY, KEEP, KEEP_H, LAG, Q_HH, Q_PP, Q_PV, Q_VV, START, System
from .parameters import NAMES
from .sweep_kernels import Blocks, Gaits, Messages, Weights, row_of, sweep

# Places in theta. One error scale for each kind of fix follows, and then the covariates' effects.
GAMMA = NAMES.index("gamma")
SIGMA_V = NAMES.index("sigma_v")
SIGMA_H = NAMES.index("sigma_h")
MEMORY = NAMES.index("memory")
GAIT_RATIO = NAMES.index("gait_ratio")
PULL_SLOW = NAMES.index("pull_slow")
GAMMA_SLOW = NAMES.index("gamma_slow")
SHARE_SLOW = NAMES.index("share_slow")
SWITCH_RATE = NAMES.index("switch_rate")
SIGMA_REST = NAMES.index("sigma_rest")
SIGMA_ROUND = NAMES.index("sigma_round")
SIGMA_S = len(NAMES)

HOURS, AGE, RESTING = range(3)  # the columns of `Problem.spans`
MEAN, SD, LEAST, MOST, TRANSFORM = range(5)  # the columns of `Problem.prior`
TRANSFORMS = "log", "logit", "capped log", "none"
LOG, LOGIT, CAPPED_LOG, NONE = range(4)
DEGREES = 5  # of the Student t that proposes jumps


class Problem(NamedTuple):
    """A track laid out on n nodes, with the priors."""

    spans: Array  # (kinds of step, 3): its hours, the hours that h ages, and 1 in a rest
    step: Indices  # (n,)
    fix: Indices  # (n,)
    toward: Array  # (n, 2)
    anchor: Array  # (n, 2)
    covariates: Array  # (n, covariates)
    xy: Array  # (fixes, 2)
    shape: Array  # (fixes, 4): see `fix_errors`
    kind: Indices  # (fixes,)
    prior: Array  # (entries of theta, 5)
    gap: float  # the typical hours between fixes
    two_gaits: bool
    abrupt: bool  # whether a change of gait is: see `add_changes`
    heavy_tails: bool  # False holds every weight at 1


class Unknowns(NamedTuple):
    """Where a chain is. A record of several iterations has a further first axis."""

    theta: Array
    slow: Array  # (n,): 1 in the slow gait
    weight: Array  # (fixes,)


class Proposal(NamedTuple):
    """A normal approximation to the posterior of ``theta[free]``, which warm-up learns."""

    free: Indices
    center: Array
    root: Array  # a square root of the covariance
    inverse_root: Array
    jumps: int  # in each iteration; none while the approximation is too poor to draw from
    width: int  # the axes that a jump draws afresh
    walks: int  # in each iteration, along one axis
    adapting: bool


@inline_kernel
def forcing_per_speed(gamma: float, gap: float) -> float:
    """Return the sigma_v that gives a root mean square speed of 1 over a gap, on each axis."""
    x = gamma * gap
    return math.sqrt(gamma * (2 if x < 1e-5 else x * x / (x + math.expm1(-x))))


@inline_kernel
def untransformed(prior: Array, a: int, theta: float) -> float:
    """Return entry a of theta in its own units."""
    transform, least, most = prior[a, TRANSFORM], prior[a, LEAST], prior[a, MOST]
    if transform == LOG:
        return least + math.exp(theta)
    if transform == LOGIT:
        return least + (most - least) / (1 + math.exp(-theta))
    if transform == CAPPED_LOG:
        return 1 / math.sqrt(1 / (math.exp(2 * theta) + least**2) + 1 / most**2)
    return theta


@kernel
def natural(problem: Problem, theta: Array) -> Array:
    """Return the parameters in their own units.

    For sigma_v, theta holds the speed seen over a typical gap, which the fixes show whatever
    gamma is.
    """
    values = np.empty_like(theta)
    for a in range(len(theta)):
        values[a] = untransformed(problem.prior, a, theta[a])
    values[SIGMA_V] *= forcing_per_speed(values[GAMMA], problem.gap)
    return values


@inner_kernel
def hold_still(steps: Array, spans: Array, drift: float) -> None:
    """Make the steps in rests move the position by Brownian drift alone.

    The velocity is drawn afresh in each, so that the animal sets off in a new direction.
    """
    for k in range(len(steps)):
        if spans[k, RESTING]:
            steps[k, CARRY] = steps[k, KEEP] = steps[k, LAG] = steps[k, Q_PV] = 0.0
            steps[k, Q_PP] = drift * drift * spans[k, HOURS]
            steps[k, Q_VV] = steps[START, Q_VV]


@inner_kernel
def add_changes(steps: Array, spans: Array, abrupt: bool, table: Array) -> None:
    """Fill `table` with a gait's transitions, then with those that begin by changing to it.

    At a change, h is drawn afresh. If changes are abrupt, as when a bird lands, so is the velocity,
    from its stationary distribution about the new homing speed. Otherwise friction adjusts it.
    """
    spread = steps[START, Q_VV]
    for k in range(len(steps)):
        changed = len(steps) + k
        for a in range(8):
            table[k, a] = table[changed, a] = steps[k, a]
        table[changed, KEEP_H] = 0.0
        table[changed, Q_HH] = steps[START, Q_HH]
        if abrupt and not spans[k, RESTING]:
            carry, keep = steps[k, CARRY], steps[k, KEEP]
            table[changed, CARRY] = table[changed, KEEP] = 0.0
            table[changed, LAG] = spans[k, HOURS]
            table[changed, Q_PP] += carry * carry * spread
            table[changed, Q_PV] += carry * keep * spread
            table[changed, Q_VV] = spread


@kernel
def step_table(problem: Problem, values: Array) -> Array:
    """Return the transitions for every kind of step, in the order of `row_of`."""
    spans, gap, gamma = problem.spans, problem.gap, values[GAMMA]
    fast = kalman.transitions(spans, gamma, values[SIGMA_V], values[SIGMA_H], values[MEMORY])
    hold_still(fast, spans, values[SIGMA_REST])
    if not problem.two_gaits:
        return fast

    # The filter multiplies all of the slow gait by the ratio, which the drift in a rest undoes.
    friction = values[GAMMA_SLOW] if problem.abrupt else gamma
    sigma = values[SIGMA_V] * forcing_per_speed(friction, gap) / forcing_per_speed(gamma, gap)
    sigma_h = values[SIGMA_H] * values[PULL_SLOW]
    slow = kalman.transitions(spans, friction, sigma, sigma_h, values[MEMORY])
    hold_still(slow, spans, values[SIGMA_REST] / values[GAIT_RATIO])

    table = np.empty((4 * len(spans), 8))
    add_changes(fast, spans, problem.abrupt, table)
    add_changes(slow, spans, problem.abrupt, table[2 * len(spans) :])
    return table


@kernel
def fix_errors(problem: Problem, values: Array, weight: Array) -> Array:
    """Return the xx, xy and yy of each fix's error covariance.

    That is its `shape` times the square of its kind's scale, over its weight. A fourth column of 1
    adds a round error, because real fixes stray further across their ellipses than is stated.
    """
    shape, error = problem.shape, np.empty((len(weight), 3))
    for i in range(len(error)):
        widen = 1 / weight[i]
        variance = values[SIGMA_S + problem.kind[i]] ** 2 * widen
        added = shape[i, 3] * values[SIGMA_ROUND] ** 2 * widen
        error[i, 0] = variance * shape[i, 0] + added
        error[i, 1] = variance * shape[i, 1]
        error[i, 2] = variance * shape[i, 2] + added
    return error


@kernel
def as_system(problem: Problem, values: Array, slow: Array, weight: Array) -> System:
    """Return the linear Gaussian model that these parameters, gaits and weights give."""
    n, n_covariates = problem.covariates.shape
    effects = values[len(values) - n_covariates :]
    step, scale, offset = np.empty_like(problem.step), np.empty(n), np.zeros(n)
    for j in range(n):
        step[j] = row_of(len(problem.spans), problem.step[j], slow[j - 1], slow[j])
        scale[j] = values[GAIT_RATIO] if slow[j] else 1.0
        for c in range(n_covariates):
            offset[j] += effects[c] * problem.covariates[j, c]
    steps, error = step_table(problem, values), fix_errors(problem, values, weight)
    return System(steps, step, scale, problem.toward, offset, problem.fix, problem.xy, error)


@inner_kernel
def log_prior(prior: Array, theta: Array) -> float:
    """The normal prior density of theta, up to a constant."""
    total = 0.0
    for a in range(len(theta)):
        total -= ((theta[a] - prior[a, MEAN]) / prior[a, SD]) ** 2 / 2
    return total


@kernel
def log_posterior(problem: Problem, theta: Array, state: Unknowns) -> float:
    """The density of theta and the fixes, given the gaits and weights, up to a constant."""
    system = as_system(problem, natural(problem, theta), state.slow, state.weight)
    log_det, squares = kalman.kalman_filter(system, np.empty((0, 5)), np.empty((0, 5, 5)))
    return log_prior(problem.prior, theta) - (log_det + squares) / 2


@kernel
def switching(problem: Problem, theta: Array) -> Array:
    """Return the probability that gait b follows gait a, for each kind of step.

    The gait is drawn afresh at a steady rate, and is then the slow one with a fixed probability.
    In a rest it means nothing, and is the toss of a coin.
    """
    spans = problem.spans
    table = np.ones((len(spans), 2, 2))
    if not problem.two_gaits:
        return table
    rate = untransformed(problem.prior, SWITCH_RATE, theta[SWITCH_RATE])
    share_slow = untransformed(problem.prior, SHARE_SLOW, theta[SHARE_SLOW])
    for k in range(len(spans)):
        afresh = 1.0 if k == START else -math.expm1(-rate * spans[k, HOURS])
        slows, quickens = afresh * share_slow, afresh * (1 - share_slow)
        if spans[k, RESTING]:
            slows = quickens = 0.5
        table[k, 0, 0], table[k, 0, 1] = 1 - slows, slows
        table[k, 1, 0], table[k, 1, 1] = quickens, 1 - quickens
    return table


@inner_kernel
def log_chance_of_gaits(table: Array, step: Indices, slow: Array) -> float:
    """The log probability of a sequence of gaits, given the table of `switching`."""
    total, chance = 0.0, 1.0
    for j in range(len(step)):
        chance *= table[step[j], slow[j - 1], slow[j]]
        if chance < 1e-150:  # a logarithm at every step would be slow
            total, chance = total + math.log(chance), 1.0
    return total + math.log(chance)


@kernel
def draw_switching(problem: Problem, state: Unknowns, rng: np.random.Generator) -> Array:
    """Update the two parameters of switching given the gaits, and return their table."""
    theta, step, slow = state.theta, problem.step, state.slow
    table = switching(problem, theta)
    if not problem.two_gaits:
        return table
    switches = 1
    for j in range(1, len(step)):
        switches += slow[j] != slow[j - 1] and not problem.spans[step[j], RESTING]
    height = log_prior(problem.prior, theta) + log_chance_of_gaits(table, step, slow)
    trial = theta.copy()
    for _ in range(2):
        for a in (SHARE_SLOW, SWITCH_RATE):
            trial[a] = theta[a] + 2.5 / math.sqrt(switches) * rng.standard_normal()
        new_table = switching(problem, trial)
        new_height = log_prior(problem.prior, trial) + log_chance_of_gaits(new_table, step, slow)
        if new_height - height > -rng.standard_exponential():
            theta[SHARE_SLOW], theta[SWITCH_RATE] = trial[SHARE_SLOW], trial[SWITCH_RATE]
            table, height = new_table, new_height
    return table


@inline_kernel
def shift_along(proposal: Proposal, axis: int, change: float, trial: Array) -> None:
    """Move `trial` along one axis of the proposal."""
    for a in range(len(proposal.free)):
        trial[proposal.free[a]] += proposal.root[a, axis] * change


@inline_kernel
def redraw_along(proposal: Proposal, axis: int, trial: Array, rng: np.random.Generator) -> float:
    """Draw `trial` afresh along one axis, and return the log of the Hastings ratio."""
    old = 0.0
    for a in range(len(proposal.free)):
        old += proposal.inverse_root[axis, a] * (trial[proposal.free[a]] - proposal.center[a])
    new = rng.standard_normal() * math.sqrt(DEGREES / (2 * rng.standard_gamma(DEGREES / 2)))
    shift_along(proposal, axis, new - old, trial)
    return (DEGREES + 1) / 2 * math.log((DEGREES + new**2) / (DEGREES + old**2))


@kernel
def draw_theta(
    problem: Problem, state: Unknowns, proposal: Proposal, strides: Array, rng: np.random.Generator
) -> None:
    """Update ``theta[free]`` by Metropolis-Hastings, along the axes of `proposal` in turn.

    A jump draws a few axes afresh. A walk takes a step along one, which keeps a chain from
    sticking in a tail. Warm-up tunes those `strides`.
    """
    theta, n_axes = state.theta, len(proposal.free)
    height = log_posterior(problem, theta, state)
    axis = int(rng.random() * n_axes)
    for move in range(proposal.jumps + proposal.walks):
        trial, log_ratio = theta.copy(), 0.0
        walks = move >= proposal.jumps
        if walks:
            axis = (axis + 1) % n_axes
            shift_along(proposal, axis, strides[axis] * rng.standard_normal(), trial)
        else:
            for _ in range(proposal.width):
                axis = (axis + 1) % n_axes
                log_ratio += redraw_along(proposal, axis, trial, rng)
        new_height = log_posterior(problem, trial, state)
        accepted = new_height - height + log_ratio > -rng.standard_exponential()
        if accepted:
            height = new_height
            for a in proposal.free:
                theta[a] = trial[a]
        if walks and proposal.adapting:
            factor = 1.5 if accepted else 0.75
            strides[axis] *= math.sqrt(factor) if proposal.jumps else factor


@inline_kernel
def draw_blocks(rng: np.random.Generator) -> Blocks:
    """Choose how a sweep cuts the track: into single steps, pairs, or longer blocks."""
    chance = rng.random()
    if chance < 0.3:
        return Blocks(1, 0.0)
    if chance < 0.7:
        return Blocks(2, 0.0)
    return Blocks(1, 2 * 8 ** rng.random() - 1)


@kernel
def advance(
    problem: Problem,
    state: Unknowns,
    proposal: Proposal,
    strides: Array,
    spacing: int,
    record: Unknowns,
    left_out: Array,
    rng: np.random.Generator,
) -> None:
    """Run `spacing` iterations for each row of `record`, and copy the state there.

    If `left_out` has rows, it gets each node's position given all the fixes but its own.
    """
    messages = Messages(np.empty((len(problem.step), 6, 5)), problem.anchor)
    weights = Weights(state.weight, problem.heavy_tails)
    for row in range(len(record.theta)):
        for _ in range(spacing):
            draw_theta(problem, state, proposal, strides, rng)
            table = draw_switching(problem, state, rng)
            values = natural(problem, state.theta)
            system = as_system(problem, values, state.slow, state.weight)
            gaits = Gaits(state.slow, problem.step, values[GAIT_RATIO], table)
            in_blocks = problem.two_gaits and len(left_out) == 0
            blocks = draw_blocks(rng) if in_blocks else Blocks(1, 0.0)
            sweep(system, messages, gaits, weights, blocks, left_out, rng)
        # Loops, because assigning whole arrays takes numba seconds to compile.
        for a in range(len(state.theta)):
            record.theta[row, a] = state.theta[a]
        for j in range(len(state.slow)):
            record.slow[row, j] = state.slow[j]
        for i in range(len(state.weight)):
            record.weight[row, i] = state.weight[i]

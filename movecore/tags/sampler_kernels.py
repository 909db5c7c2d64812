"""One iteration of the sampler: gaits and weights, then the parameters. No path is drawn.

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
from .sweep_kernels import PAIRS, row_of, sweep

# Places in theta. One error scale for each kind of fix follows, and then the covariates' effects.
FRICTION, SPEED, SD_H, MEMORY, RATIO, SLOW_FRICTION, SHARE, RATE, ROUND, ERRORS = range(10)
MIN_RATIO, MAX_RATIO = 0.001, 0.5
MIN_MEMORY = 4  # in gaps between fixes: any less, and the homing speed turns into noise
MIN_ERROR = 0.001  # km, or less on a tiny track: repeated fixes cannot take an error to zero
DEGREES = 5  # of the Student t that proposes jumps


class Problem(NamedTuple):
    """A track laid out on n nodes, with the priors."""

    spans: Array  # (kinds of step, 2), as `transitions` takes them
    step: Indices  # (n,)
    fix: Indices  # (n,)
    toward: Array  # (n, 2)
    anchor: Array  # (n, 2)
    covariates: Array  # (n, covariates)
    xy: Array  # (fixes, 2)
    shape: Array  # (fixes, 4): see `fix_errors`
    kind: Indices  # (fixes,)
    gap: float  # the typical hours between fixes
    two_gaits: bool
    abrupt: bool  # whether a change of gait is: see `add_changes`
    prior_mean: Array
    prior_sd: Array


class Unknowns(NamedTuple):
    """Where a chain is."""

    theta: Array
    slow: Array  # (n,): 1 in the slow gait
    weight: Array  # (fixes,)


class Proposal(NamedTuple):
    """A normal approximation to the posterior of ``theta[free]``, which warm-up learns."""

    free: Indices
    center: Array
    root: Array  # a square root of the covariance
    inverse_root: Array
    jumps: bool  # False while the approximation is too poor to draw from
    adapting: bool


@inline_kernel
def forcing_per_speed(gamma: float, gap: float) -> float:
    """Return the sigma_v that gives a root mean square speed of 1 over a gap, on each axis."""
    x = gamma * gap
    return math.sqrt(gamma * (2 if x < 1e-5 else x * x / (x + math.expm1(-x))))


@kernel
def natural(problem: Problem, theta: Array) -> Array:
    """Return the parameters in their own units, with sigma_v in the place of `SPEED`.

    theta holds the speed seen over a typical gap, because the fixes show that whatever gamma is.
    """
    values, gap = theta.copy(), problem.gap
    for a in range(len(theta) - problem.covariates.shape[1]):
        values[a] = math.exp(theta[a])
        if a >= ROUND:
            values[a] = math.hypot(values[a], min(MIN_ERROR, math.exp(problem.prior_mean[a]) / 30))
    values[SPEED] *= forcing_per_speed(values[FRICTION], gap)
    values[SLOW_FRICTION] = values[SLOW_FRICTION if problem.abrupt else FRICTION]
    values[MEMORY] += MIN_MEMORY * gap
    values[SHARE] /= 1 + values[SHARE]
    ratio = MIN_RATIO + (MAX_RATIO - MIN_RATIO) / (1 + 1 / values[RATIO])
    values[RATIO] = ratio if problem.two_gaits else 1.0
    return values


@inner_kernel
def add_changes(steps: Array, spans: Array, abrupt: bool, table: Array) -> None:
    """Fill `table` with a gait's transitions, then with those that begin by changing to it.

    At a change, h is drawn afresh. If changes are abrupt, as when a bird lands, so is the velocity,
    from its stationary distribution about the new homing speed. Otherwise friction adjusts it.
    """
    n, spread = len(steps), steps[START, Q_VV]
    for k in range(n):
        for a in range(8):
            table[k, a] = table[n + k, a] = steps[k, a]
        table[n + k, KEEP_H], table[n + k, Q_HH] = 0.0, steps[START, Q_HH]
        if abrupt:
            carry, keep = steps[k, CARRY], steps[k, KEEP]
            table[n + k, CARRY], table[n + k, KEEP], table[n + k, LAG] = 0.0, 0.0, spans[k, 0]
            table[n + k, Q_PP] += carry * carry * spread
            table[n + k, Q_PV] += carry * keep * spread
            table[n + k, Q_VV] = spread


@kernel
def fix_errors(problem: Problem, values: Array, weight: Array) -> Array:
    """Return the xx, xy and yy of each fix's error covariance.

    That is its `shape` times the square of its kind's scale, over its weight. A fourth column of 1
    adds a round error, because real fixes stray further across their ellipses than is stated.
    """
    shape, error = problem.shape, np.empty((len(weight), 3))
    for i in range(len(error)):
        variance = values[ERRORS + problem.kind[i]] ** 2 / weight[i]
        added = shape[i, 3] * values[ROUND] ** 2 / weight[i]
        for a in range(3):
            error[i, a] = variance * shape[i, a] + (0.0 if a == 1 else added)
    return error


@kernel
def as_system(problem: Problem, values: Array, slow: Array, weight: Array) -> System:
    """Return the linear Gaussian model that these parameters, gaits and weights give."""
    spans, gamma, sigma = problem.spans, values[FRICTION], values[SPEED]
    steps = kalman.transitions(spans, gamma, sigma, values[SD_H], values[MEMORY])
    if problem.two_gaits:
        friction = values[SLOW_FRICTION]
        sigma *= forcing_per_speed(friction, problem.gap) / forcing_per_speed(gamma, problem.gap)
        slow_steps = kalman.transitions(spans, friction, sigma, values[SD_H], values[MEMORY])
        table = np.empty((4 * len(spans), 8))
        add_changes(steps, spans, problem.abrupt, table)
        add_changes(slow_steps, spans, problem.abrupt, table[2 * len(spans) :])
        steps = table
    n, n_covariates = problem.covariates.shape
    step, scale, offset = np.empty_like(problem.step), np.empty(n), np.zeros(n)
    for j in range(n):
        step[j] = row_of(len(spans), problem.step[j], slow[j - 1], slow[j])
        scale[j] = values[RATIO] if slow[j] else 1.0
        for c in range(n_covariates):
            offset[j] += values[len(values) - n_covariates + c] * problem.covariates[j, c]
    error = fix_errors(problem, values, weight)
    return System(steps, step, scale, problem.toward, offset, problem.fix, problem.xy, error)


@kernel
def log_prior(problem: Problem, theta: Array) -> float:
    """The normal prior density of theta, up to a constant."""
    total = 0.0
    for a in range(len(theta)):
        total -= ((theta[a] - problem.prior_mean[a]) / problem.prior_sd[a]) ** 2 / 2
    return total


@kernel
def log_posterior(problem: Problem, theta: Array, state: Unknowns) -> float:
    """The density of theta and the fixes, given the gaits and weights, up to a constant."""
    system = as_system(problem, natural(problem, theta), state.slow, state.weight)
    log_det, squares = kalman.kalman_filter(system, np.empty((0, 5)), np.empty((0, 5, 5)))
    return log_prior(problem, theta) - (log_det + squares) / 2


@kernel
def switching(problem: Problem, theta: Array) -> Array:
    """Return the log probability that gait b follows gait a, for each kind of step.

    The gait is drawn afresh at a steady rate, and is then the slow one with a fixed probability.
    """
    table = np.zeros((len(problem.spans), 2, 2))
    rate, share = math.exp(theta[RATE]), 1 / (1 + math.exp(-theta[SHARE]))
    for k in range(len(table) if problem.two_gaits else 0):
        afresh = 1.0 if k == START else -math.expm1(-rate * problem.spans[k, 0])
        for a, other in enumerate((share, 1 - share)):
            table[k, a, 1 - a] = math.log(afresh * other)
            table[k, a, a] = math.log1p(-afresh * other)
    return table


@kernel
def draw_switching(problem: Problem, state: Unknowns, rng: np.random.Generator) -> Array:
    """Update the two parameters of switching given the gaits, and return their table."""
    theta, switches, step, slow = state.theta, 1, problem.step, state.slow
    for j in range(1, len(step)):
        switches += slow[j] != slow[j - 1]
    trial, table, height = theta.copy(), np.zeros((0, 2, 2)), -np.inf
    for attempt in range(3):  # the first only finds the present height
        for a in (SHARE, RATE):
            trial[a] = theta[a] + (attempt > 0) * 2.5 / math.sqrt(switches) * rng.standard_normal()
        new_table, new_height = switching(problem, trial), log_prior(problem, trial)
        for j in range(len(step)):
            new_height += new_table[step[j], slow[j - 1], slow[j]]
        if attempt == 0 or new_height - height > -rng.standard_exponential():
            theta[SHARE], theta[RATE] = trial[SHARE], trial[RATE]
            table, height = new_table, new_height
    return table


@kernel
def draw_theta(
    problem: Problem, state: Unknowns, proposal: Proposal, strides: Array, rng: np.random.Generator
) -> None:
    """Update ``theta[free]`` by Metropolis-Hastings, along the axes of `proposal`.

    Warm-up walks along each axis in turn, and tunes `strides`. After it, a few axes at a time
    are drawn afresh, and then two take a step, which keeps a chain from sticking in a tail.
    """
    theta, free, d = state.theta, proposal.free, len(proposal.free)
    trial, height = theta.copy(), log_posterior(problem, theta, state)
    n_jumps, turn = (d + 2) // 3 if proposal.jumps else 0, int(rng.random() * d)
    for move in range(n_jumps + 2 if proposal.jumps else d):
        log_ratio, walks = 0.0, move >= n_jumps
        for a in range(d):
            trial[free[a]] = theta[free[a]]
        for _ in range(1 if walks else min(3, d)):
            axis = turn = (turn + 1) % d
            change = rng.standard_normal()
            if walks:
                change *= strides[axis]
            else:
                old = 0.0
                for a in range(d):
                    old += proposal.inverse_root[axis, a] * (theta[free[a]] - proposal.center[a])
                new = change * math.sqrt(DEGREES / (2 * rng.standard_gamma(DEGREES / 2)))
                log_ratio += (DEGREES + 1) / 2 * math.log((DEGREES + new**2) / (DEGREES + old**2))
                change = new - old
            for a in range(d):
                trial[free[a]] += proposal.root[a, axis] * change
        new_height = log_posterior(problem, trial, state)
        accepted = new_height - height + log_ratio > -rng.standard_exponential()
        if accepted:
            height = new_height
            for a in range(d):
                theta[free[a]] = trial[free[a]]
        if walks and proposal.adapting:
            strides[turn] *= (1.5 if accepted else 0.75) ** (0.5 if proposal.jumps else 1.0)


@kernel
def advance(
    problem: Problem,
    state: Unknowns,
    proposal: Proposal,
    strides: Array,
    messages: Array,
    left_out: Array,
    out: Array,
    rng: np.random.Generator,
) -> None:
    """Run an iteration for each row of `out`, and record theta there."""
    for iteration in range(len(out)):
        draw_theta(problem, state, proposal, strides, rng)
        if problem.two_gaits:
            table = draw_switching(problem, state, rng)
            chance = rng.random() if len(left_out) == 0 else 0.0
            block = 1.0 if chance < 0.3 else PAIRS if chance < 0.7 else 2 * 8 ** rng.random()
        else:
            table, block = switching(problem, state.theta), 1.0
        values = natural(problem, state.theta)
        system = as_system(problem, values, state.slow, state.weight)
        sweep(
            system, problem.step, problem.anchor, messages, state.slow, state.weight,
            values[RATIO], table, block, left_out, rng,
        )  # fmt: skip
        for a in range(len(state.theta)):
            out[iteration, a] = state.theta[a]


State = Unknowns  # the name in older pickles

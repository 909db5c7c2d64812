"""A hidden Markov model of steps and turns, fitted by the EM algorithm.

In each state the speed over a step is gamma, and the turn is von Mises about straight ahead. Both
are exponential families, so a state's log density is linear in `Moves.statistics`, and its
estimates follow from their weighted sums. Each trip starts in the stationary distribution.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import digamma, gammaln, i0e, i1e

from .._support.common import Array, Indices
from . import hmm_kernels as kernels
from .steps import Moves

PRIOR_STEPS = 0.01  # added to every count, so that no state is empty and no switch impossible
ROUGH, FINE = 3e-5, 1e-7  # gains in log likelihood for each step, at which EM stops
MAX_ITERATIONS = 500

# The two estimates that have no formula are read from tables of their equations.
_SHAPES = np.geomspace(1e3, 1e-2, 4000)
_LOG_MEAN_LESS_MEAN_LOG = np.log(_SHAPES) - digamma(_SHAPES)
_CONCENTRATIONS = np.r_[0, np.geomspace(1e-3, 1e3, 4000)]
_MEAN_COSINES = i1e(_CONCENTRATIONS) / i0e(_CONCENTRATIONS)


class HMM(NamedTuple):
    """The parameters, with an entry for each state."""

    speed: Array  # the mean, in km/h
    shape: Array  # of the gamma distribution: (mean / sd) ** 2
    concentration: Array  # of the turns
    transitions: Array  # from the row's state to the column's, in one step

    @property
    def stationary(self) -> Array:
        n_states = len(self.speed)
        balance = np.eye(n_states) - self.transitions.T + 1  # the 1 makes the shares sum to one
        return np.linalg.solve(balance, np.ones(n_states)).astype(float)

    @property
    def turning(self) -> Array:
        """The mean size of a turn in degrees: 0 for a straight line, and 90 for no persistence."""
        degrees = np.arange(0.05, 180, 0.1)
        density = np.exp(np.outer(self.concentration, np.cos(np.radians(degrees)) - 1))
        return density @ degrees / density.sum(axis=1)

    @property
    def bout(self) -> Array:
        """The mean number of steps for which each state lasts."""
        return 1 / (1 - np.diag(self.transitions))

    def slowest_first(self) -> "HMM":
        order = np.argsort(self.speed)
        transitions = self.transitions[np.ix_(order, order)]
        return HMM(self.speed[order], self.shape[order], self.concentration[order], transitions)

    def merged(self, group: Indices) -> "HMM":
        """Return a state for each group of states, with their moments and their rates of leaving.

        It describes the groups. It is not the same model, and has another likelihood.
        """
        if len(set(group)) == len(group):
            return self
        member = np.eye(group.max() + 1)[group]
        weight = member.T * self.stationary
        weight /= weight.sum(axis=1, keepdims=True)
        speed = weight @ self.speed
        variance = weight @ (self.speed**2 * (1 + 1 / self.shape)) - speed**2
        cosine = weight @ (i1e(self.concentration) / i0e(self.concentration))
        concentration = np.interp(cosine, _MEAN_COSINES, _CONCENTRATIONS)
        return HMM(speed, speed**2 / variance, concentration, weight @ self.transitions @ member)

    def filter(self, moves: Moves) -> tuple[Array, float]:
        """Return each state's probability given the steps so far, and the log likelihood."""
        rate = self.shape / self.speed
        gamma_constant = self.shape * np.log(rate) - gammaln(self.shape)
        turn_constant = -np.log(2 * np.pi * i0e(self.concentration)) - self.concentration
        weights = [gamma_constant, -rate, self.shape - 1, turn_constant, self.concentration]
        log_density = np.transpose(weights) @ moves.statistics.T
        largest = log_density.max(axis=0)
        density = np.exp(log_density - largest).T.copy()
        filtered, rest = kernels.forward(density, moves.first, self.transitions, self.stationary)
        return filtered, rest + largest.sum()

    def probabilities(self, moves: Moves) -> Array:
        """Return each state's probability at each step, given all the steps."""
        return kernels.backward(self.filter(moves)[0], moves.first, self.transitions)[0]


def estimate(moves: Moves, membership: Array, switches: Array) -> HMM:
    """Return the likeliest parameters, given each step's weight in each state: the M step."""
    average = np.ones(len(membership)) @ moves.statistics / len(membership)
    sums = membership.T @ moves.statistics + PRIOR_STEPS * average
    steps, speeds, log_speeds, turns, cosines = sums.T
    speed = speeds / steps
    shape = np.interp(np.log(speed) - log_speeds / steps, _LOG_MEAN_LESS_MEAN_LOG, _SHAPES)
    concentration = np.interp(cosines / turns.clip(1e-12), _MEAN_COSINES, _CONCENTRATIONS)
    switches = switches + PRIOR_STEPS
    return HMM(speed, shape, concentration, switches / switches.sum(axis=1, keepdims=True))


def climb(model: HMM, moves: Moves, tolerance: float) -> tuple[HMM, float]:
    """Run EM from `model`, and return where it ends, with the log likelihood there."""
    filtered, height = model.filter(moves)
    for _ in range(MAX_ITERATIONS):
        model = estimate(moves, *kernels.backward(filtered, moves.first, model.transitions))
        before = height
        filtered, height = model.filter(moves)
        if height - before < tolerance * len(filtered):
            break
    return model.slowest_first(), height


def top_speed(moves: Moves) -> float:
    """Return the speed that one step in a hundred exceeds."""
    return float(np.quantile(moves.statistics[:, 1], 0.99))


def starts(moves: Moves, n_states: int) -> Iterator[HMM]:
    """Yield starting values, by cutting the steps into slower and faster ones in several ways."""
    speed = moves.statistics[:, 1]
    by_rank = np.quantile(speed, [0.1, 0.35, 0.65, 0.9])
    by_size = top_speed(moves) * np.array([0.02, 0.06, 0.2, 0.6])  # these find a rare state
    for candidates in by_rank, by_size:
        for cuts in combinations(candidates, n_states - 1):
            membership = np.eye(n_states)[np.searchsorted(cuts, speed)]
            yield estimate(moves, membership, 1 + 8 * np.eye(n_states))


def peaks(moves: Moves, n_states: int) -> list[HMM]:
    """Return the peak of the likelihood that EM reaches from each start, the highest first."""
    found = [climb(start, moves, ROUGH) for start in starts(moves, n_states)]
    found.sort(key=lambda pair: pair[1], reverse=True)
    return [model for model, _ in found]


def redraw(model: HMM, moves: Moves, rng: np.random.Generator) -> tuple[HMM, NDArray[np.int8]]:
    """Draw the states given the parameters, and then the parameters given those states.

    The second draw is a Bayesian bootstrap: an estimate in which each step has a random weight.
    """
    n_states, n_steps = len(model.speed), len(moves.first)
    filtered = model.filter(moves)[0]
    states = kernels.draw_backward(filtered, moves.first, model.transitions, rng.random(n_steps))
    weight = rng.standard_exponential(n_steps)
    membership = np.zeros((n_steps, n_states))
    membership[np.arange(n_steps), states] = weight
    pairs = n_states * states[:-1] + states[1:]
    switches = np.bincount(pairs, (weight * ~moves.first)[1:], n_states**2).astype(float)
    return estimate(moves, membership, switches.reshape(n_states, n_states)), states

"""Would one behaviour explain the steps as well?

The hidden Markov model cannot say. Within a state it takes steps to be independent, so it splits
any animal whose speed changes smoothly, and gains a great deal of likelihood by that. A fair rival
must let speed and heading persist. Here each velocity is regressed on the two before it, along and
across the last heading. One regression is one behaviour, and holds the correlated random walks.
It is compared with a regression for each state.
"""

import numpy as np

from .._support.common import Array
from . import hmm_kernels as kernels
from .hmm import HMM, PRIOR_STEPS
from .steps import Moves

LAGS = 2
ITERATIONS = 10
PARAMETERS = 10  # of one regression: four coefficients and a variance, along and across
LEAST_GAIN = 0.05  # for each step, since on a long track any flaw in a regression would show


def evidence(model: HMM, moves: Moves) -> float:
    """Return the gain over one behaviour, less what chance could give. Above zero is distinct.

    The allowance is the penalty of the BIC, or `LEAST_GAIN` for each step if that is more.
    """
    n_steps = np.count_nonzero(_usable(moves))
    if n_steps < PARAMETERS * len(model.speed):
        return 0.0
    penalty = PARAMETERS * (len(model.speed) - 1) * np.log(n_steps) / 2
    return gain_over_one_behaviour(model, moves) - max(penalty, LEAST_GAIN * n_steps)


def gain_over_one_behaviour(model: HMM, moves: Moves) -> float:
    """Return the log likelihood that a regression for each state gains over one for all."""
    usable = _usable(moves)
    first = ~np.roll(usable, 1)[usable]
    lagged = np.array([np.roll(moves.velocity, lag)[usable] for lag in range(LAGS + 1)])
    now, last, earlier = lagged * np.exp(-1j * np.angle(lagged[1])) / np.abs(lagged).mean()
    response = np.column_stack([now.real, now.imag])
    design = np.column_stack([np.ones(len(now)), last.real, earlier.real, earlier.imag])

    one = _log_density(design, response, np.ones(len(now))).sum()
    membership = model.probabilities(moves)[usable]
    for _ in range(ITERATIONS):
        log_density = np.column_stack([_log_density(design, response, w) for w in membership.T])
        largest = log_density.max(axis=1, keepdims=True)
        density = np.exp(log_density - largest)
        filtered, several = kernels.forward(density, first, model.transitions, model.stationary)
        membership = kernels.backward(filtered, first, model.transitions)[0]
    return float(several + largest.sum() - one)


def _usable(moves: Moves) -> kernels.Mask:
    """Mark the steps that have two before them on their trip."""
    return ~(moves.first | np.roll(moves.first, 1))


def _log_density(design: Array, response: Array, weight: Array) -> Array:
    """Fit a weighted regression, and return each step's normal log density, less a constant."""
    weight = weight + PRIOR_STEPS / len(weight)
    weighted = design.T * weight
    coefficients = np.linalg.lstsq(weighted @ design, weighted @ response)[0]
    squares = (response - design @ coefficients) ** 2
    variance = weight @ squares / weight.sum() + 1e-8  # a path drawn by hand may fit exactly
    return -(squares / variance + np.log(variance)).sum(axis=1) / 2

"""The forward and backward passes of a hidden Markov model.

`density` is (steps, states): the density of each step in each state, up to a factor for each step.
`first` marks the steps that begin a trip, whose state is drawn afresh from `initial`.
"""

import numpy as np
from numpy.typing import NDArray

from .._support.common import Array
from .._support.compile import kernel

Mask = NDArray[np.bool_]


@kernel
def forward(density: Array, first: Mask, transitions: Array, initial: Array) -> tuple[Array, float]:
    """Return each state's probability given the steps so far, and the log likelihood."""
    n_steps, n_states = density.shape
    filtered = np.empty((n_steps, n_states))
    log_likelihood = 0.0
    for t in range(n_steps):
        total = 0.0
        for j in range(n_states):
            predicted = initial[j]
            if not first[t]:
                predicted = 0.0
                for i in range(n_states):
                    predicted += filtered[t - 1, i] * transitions[i, j]
            filtered[t, j] = predicted * density[t, j]
            total += filtered[t, j]
        for j in range(n_states):
            filtered[t, j] /= total
        log_likelihood += np.log(total)
    return filtered, log_likelihood


@kernel
def backward(filtered: Array, first: Mask, transitions: Array) -> tuple[Array, Array]:
    """Return each state's probability given all steps, and the expected count of each switch."""
    n_steps, n_states = filtered.shape
    smoothed = filtered.copy()
    switches = np.zeros((n_states, n_states))
    for t in range(n_steps - 2, -1, -1):
        if first[t + 1]:
            continue
        for i in range(n_states):
            smoothed[t, i] = 0.0
        for j in range(n_states):
            predicted = 0.0
            for i in range(n_states):
                predicted += filtered[t, i] * transitions[i, j]
            revision = smoothed[t + 1, j] / predicted
            for i in range(n_states):
                both = filtered[t, i] * transitions[i, j] * revision
                smoothed[t, i] += both
                switches[i, j] += both
    return smoothed, switches


@kernel
def draw_backward(
    filtered: Array, first: Mask, transitions: Array, uniform: Array
) -> NDArray[np.int8]:
    """Draw a whole sequence of states given all steps, with one uniform number for each step."""
    n_steps, n_states = filtered.shape
    states = np.empty(n_steps, dtype=np.int8)
    cumulative = np.empty(n_states)
    for t in range(n_steps - 1, -1, -1):
        last = t == n_steps - 1 or first[t + 1]
        total = 0.0
        for i in range(n_states):
            total += filtered[t, i] * (1.0 if last else transitions[i, states[t + 1]])
            cumulative[i] = total
        state = 0
        while cumulative[state] < uniform[t] * total:
            state += 1
        states[t] = state
    return states

"""The path, which is Gaussian given a draw of the parameters, the gaits and the weights."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._support.common import Array, Indices, runs
from ..core import kalman_kernels as kalman
from .layout import Layout, kinds_of_step
from .sampler_kernels import Unknowns, as_system, natural

BackwardSteps = tuple[Array, Array, Array]


def draw_states(layout: Layout, state: Unknowns, rng: np.random.Generator) -> Array:
    """Draw the position, the velocity and the homing speed at every node."""
    values = natural(layout.problem, state.theta)
    system = as_system(layout.problem, values, state.slow, state.weight)
    noise = rng.standard_normal((len(layout.t), 5))
    states = kalman.draw_states(*kalman.backward_steps(system), noise)
    states[:, 4] = system.scale * (states[:, 4] + system.offset)
    return states


class Refined:
    """A layout with further times on its trips. They split its steps, and change no probability.

    `wanted` and `at_fixes` are the places of those times and of the fixes among the times `t`.
    """

    def __init__(self, layout: Layout, t: Array, trip: Indices) -> None:
        old, n = layout.problem, len(layout.t)
        trips = runs(layout.trip)
        which = np.searchsorted(layout.trip[[rows.start for rows in trips]], trip)
        first, last = np.array([(rows.start, rows.stop - 1) for rows in trips])[which].T
        t = np.maximum(t, layout.t[first])
        parent = np.r_[np.arange(n), np.searchsorted(layout.t, t).clip(first, last)]
        # A time comes before the node that it equals, unless that node begins a trip.
        ties = np.r_[np.zeros(n), np.where(t == layout.t[first], 1, -1)]
        order = np.lexsort([ties, np.r_[layout.t, t]])
        self.t, self._parent = np.r_[layout.t, t][order], parent[order]
        self.trip, place = layout.trip[self._parent], np.argsort(order)
        self.wanted, self.at_fixes = place[n:], place[:n][old.fix >= 0]

        age = np.zeros(len(order))  # h changes once in each of the layout's steps, at its start
        age[np.unique(self._parent, return_index=True)[1]] = old.spans[old.step, 1]
        spans, step = kinds_of_step(np.c_[np.diff(self.t, prepend=self.t[0]), age], self.trip)
        self._problem = old._replace(
            spans=spans,
            step=step,
            fix=np.r_[old.fix, np.full(len(t), -1)][order],
            toward=old.toward[self._parent],
            covariates=old.covariates[self._parent],
        )

    def backward_steps(self, states: Sequence[Unknowns]) -> Iterator[BackwardSteps]:
        """Yield the path's distribution under each state."""
        for theta, slow, weight in states:
            values = natural(self._problem, theta)
            system = as_system(self._problem, values, slow[self._parent], weight)
            yield kalman.backward_steps(system)

    def moments(self, states: Sequence[Unknowns]) -> tuple[Array, Array]:
        """Return the mean and sd of the position at the wanted times, over all the states."""
        mean, spread = np.zeros((2, len(self.wanted), 2))
        for k, steps in enumerate(self.backward_steps(states), 1):
            own_mean, own_sd = (part[self.wanted, :2] for part in kalman.smooth(*steps))
            spread += own_sd**2 + (own_mean - mean) ** 2 * (k - 1) / k
            mean += (own_mean - mean) / k
        return mean, np.sqrt(spread / len(states))

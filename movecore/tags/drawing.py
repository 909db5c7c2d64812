"""The path, which is Gaussian given a draw of the parameters, the gaits and the weights."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._support.common import Array, Indices, runs
from .._support.grid import regular_grid
from ..core import kalman_kernels as kalman
from ..core.paths import Paths
from ..land.water_kernels import BackwardSteps
from .layout import Layout, kinds_of_step, step_hours
from .pace import hops, lengths
from .rounding import round_off
from .sampler_kernels import as_system, fix_errors


class Givens(NamedTuple):
    """What each of the K paths is drawn under."""

    parameters: dict[str, Array]  # each (K,)
    slow: Array  # (K, nodes): 1 in the slow gait
    weight: Array  # (K, fixes)

    def each(self, layout: Layout) -> Iterator[tuple[Array, Array, Array]]:
        """Yield the values, gaits and weights of each path, as the kernels take them."""
        values = layout.values(self.parameters)
        for k in range(len(values)):
            yield values[k], self.slow[k], self.weight[k].astype(float)


def draw_at_nodes(
    layout: Layout, values: Array, slow: Array, weight: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw the position and the homing speed at every node."""
    system = as_system(layout.problem, values, slow, weight)
    noise = rng.standard_normal((len(layout.t), 5))
    states = kalman.draw_states(*kalman.backward_steps(system), noise)
    homing_speed = system.scale * (states[:, 4] + system.offset)
    return states[:, :2], np.where(layout.resting, 0, homing_speed)


def speeds_along(layout: Layout, xy: Array, center: Array | None) -> dict[str, Array]:
    """Return how fast a path goes over each step, and how fast it closes on any colony."""
    km = {"speed": hops(xy)}
    if center is not None:
        km["approach_speed"] = -np.diff(lengths(xy - center))
    hours = np.where(layout.hours > 0, layout.hours, np.inf)
    return {name: np.append(0, moved) / hours for name, moved in km.items()}


class Refined:
    """A layout with further times on its trips. They split its steps, and change no probability.

    `wanted` and `at_fixes` are the places of those times and of the fixes among the times `t`.
    """

    def __init__(self, layout: Layout, t: Array, trip: Indices) -> None:
        n, trips = len(layout.t), runs(layout.trip)
        which = np.searchsorted(layout.trip[[rows.start for rows in trips]], trip)
        first, last = np.array([(rows.start, rows.stop - 1) for rows in trips])[which].T
        t = np.maximum(t, layout.t[first])
        parent = np.r_[np.arange(n), np.searchsorted(layout.t, t).clip(first, last)]
        # A time comes before the node that it equals, unless that node begins a trip.
        ties = np.r_[np.zeros(n), np.where(t == layout.t[first], 1, -1)]
        order = np.lexsort([ties, np.r_[layout.t, t]])
        place = np.argsort(order)

        self._layout, self._parent = layout, parent[order]
        self.t = np.r_[layout.t, t][order]
        self.trip = layout.trip[self._parent]
        self.resting = layout.resting[self._parent]
        self.wanted = place[n:]
        self.at_fixes = place[:n][layout.fix >= 0]

        age = np.zeros(len(order))  # h changes once in each of the layout's steps, at its start
        age[np.unique(self._parent, return_index=True)[1]] = layout.hours
        spans, step = kinds_of_step(self.trip, step_hours(self.t, self.trip), age, self.resting)
        self._problem = layout.problem._replace(
            spans=spans,
            step=step,
            fix=np.r_[layout.fix, np.full(len(t), -1)][order],
            toward=layout.toward[self._parent],
            covariates=layout.problem.covariates[self._parent],
        )

    def backward_steps(self, givens: Givens) -> Iterator[BackwardSteps]:
        """Yield the distribution of each path."""
        for values, slow, weight in givens.each(self._layout):
            system = as_system(self._problem, values, slow[self._parent], weight)
            yield kalman.backward_steps(system)

    def moments(self, givens: Givens) -> tuple[Array, Array]:
        """Return the mean and sd of the position at the wanted times, over all the paths."""
        mean, spread = np.zeros((2, len(self.wanted), 2))
        for k, steps in enumerate(self.backward_steps(givens), 1):
            own_mean, own_sd = (part[self.wanted, :2] for part in kalman.smooth(*steps))
            spread += own_sd**2 + (own_mean - mean) ** 2 * (k - 1) / k
            mean += (own_mean - mean) / k
        return mean, np.sqrt(spread / len(givens.slow))


def draw_paths(
    layout: Layout, givens: Givens, step: float, land: Any, rng: np.random.Generator
) -> Paths:
    """Draw a path on a regular grid under each of the `givens`, off any `land`."""
    track, n_paths = layout.track, len(givens.slow)
    t, trip = regular_grid(track.t, track.trip, step, n_paths)
    refined = Refined(layout, t, trip)
    xy, velocity = np.empty((2, n_paths, len(t), 2))
    at_fixes: Array = np.empty((n_paths, len(track), 2))
    water, blocked = None, []
    for k, steps in enumerate(refined.backward_steps(givens)):
        if land is None:
            states = kalman.draw_states(*steps, rng.standard_normal((len(refined.t), 5)))
        else:
            from ..land.water import Water

            if water is None:
                reach = 6 * kalman.smooth(*steps)[1][:, :2].max()
                water = Water(land, track, _fitted_errors(layout, givens), reach)
            (states,), on_land = water.draw(steps, refined.at_fixes, refined.wanted, trip, 1, rng)
            blocked.append(on_land)
        xy[k] = states[refined.wanted, :2]
        velocity[k] = states[refined.wanted, 2:4]
        at_fixes[k] = states[refined.at_fixes, :2]
    velocity[:, refined.resting[refined.wanted]] = 0

    if water is None:  # beside a shore, rounding could put a path on land
        round_off(xy, smooth=True)
    else:
        water.warn(t, xy, np.concatenate(blocked))
    round_off(velocity, smooth=True)
    round_off(at_fixes)
    return Paths(
        t,
        xy,
        track=track,
        trip=trip,
        velocity=velocity,
        at_fixes=at_fixes,
        source="analyse",
        random=True,
    )


def _fitted_errors(layout: Layout, givens: Givens) -> Array:
    """Give each fix the error that the fit found, so that an outlier is not taken to be ashore."""
    values = np.median(layout.values(givens.parameters), axis=0)
    error = fix_errors(layout.problem, values, givens.weight.mean(axis=0, dtype=float))
    return error[:, [[0, 1], [1, 2]]]

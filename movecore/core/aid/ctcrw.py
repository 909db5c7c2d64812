"""The continuous-time correlated random walk (CTCRW), the paper's "OU" imputation distribution.

On each axis, ``dv = -gamma v dt + sigma db`` and ``dmu = v dt``. Each trip starts with a flat prior
on the position and a stationary velocity. The transition between two times is exact, so neither
the likelihood nor the draws depend on a step. The filter is that of `kalman_kernels`, with no pull.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._support.common import Array, Indices
from ..._support.parallel import fill_in_parts
from .. import kalman_kernels as kalman
from ..track import Track, stated_error, usual_gaps
from . import ctcrw_kernels
from .base import AID, Batches, Drawn, Params, check_can_be_fitted, stack
from .likelihood import Peak

BROWNIAN_FRICTION = 4  # times the gap: under 2% of the velocity lasts from one fix to the next
MIN_FRICTION, MAX_FRICTION = 1e-6, 1e4  # times the gap
PART = 2**18  # positions that are worth a thread of their own
_DO_NOT_STORE = np.empty((0, 5)), np.empty((0, 5, 5))
# The spans of the steps, and the fields of a `System` that belong to nodes.
Nodes = tuple[Array, tuple[Indices, Array, Array, Array, Indices]]


class Merged(NamedTuple):
    """The fixes and some wanted times, in order of time."""

    nodes: Nodes
    source: Indices  # each node's place among the fixes, and then the wanted times
    early: Indices  # the nodes before a trip's first fix


class CTCRW(AID):
    """The CTCRW, fitted by the Kalman filter and sampled backwards in time."""

    kind = "ctcrw"
    units = {"gamma": "1/h", "sigma": "km/h^1.5", "sigma_s": "km"}

    def __init__(self, track: Track, sigma_s: float | None = None) -> None:
        check_can_be_fitted(track)
        same_trip = np.diff(track.trip) == 0
        apart = same_trip & (np.diff(track.t) > 0)
        self._gap = float(np.median(usual_gaps(track)))
        self._hop = float(np.sqrt(np.mean(np.diff(track.xy, axis=0)[apart] ** 2)))
        self._n_residuals = 2 * np.count_nonzero(same_trip)
        self._origin = track.xy.mean(axis=0)  # large map coordinates would cost digits
        self.track = track
        self._xy = track.xy - self._origin
        # Errors are kept as the xx, xy and yy of a covariance.
        self._stated = np.ascontiguousarray(stated_error(track)[:, [0, 0, 1], [0, 1, 1]])
        self._shared = np.tile([1.0, 0.0, 1.0], (len(track), 1))
        self._fix_nodes = self._nodes(track.t, track.trip, np.arange(len(track)))
        super().__init__(track, sigma_s)
        self._memory = 1 / self.params["gamma"]

    def guess(self) -> list[Params]:
        # A rough path with small errors and a smooth one with large errors can be separate peaks.
        groups = [[np.log([f, noise]) for f in (0.02, 0.3, 5)] for noise in (0.02, 0.5)]
        if self._fixed or self._stated.any():
            scaled = [[self._at_best_scale(shape)[0] for shape in group] for group in groups]
            return [max(g, key=lambda p: self.log_likelihood_at(p | self._fixed)) for g in scaled]

        def profile(shape: Array) -> float:
            return self._at_best_scale(shape)[1]

        # With no error given, the best scale is exact, which leaves two numbers to search for.
        starts = [max(group, key=profile) for group in groups]
        limits = np.log([[MIN_FRICTION, MAX_FRICTION], [1e-6, 1e6]])
        return [self._at_best_scale(Peak(profile, starts, limits, len(self.track)).theta)[0]]

    def _at_best_scale(self, shape: Array) -> tuple[Params, float]:
        """Return parameters with this shape, and their profile log likelihood.

        The shape is the logarithms of gamma times the gap, and of the error beside the movement.
        Multiplying both sds by c adds ``n log(c**2)`` to log det S and divides the squares by c**2.
        """
        friction, noise = np.exp(shape).tolist()
        sigma = self._hop / self._gap**1.5 * math.sqrt(friction * (1 + friction))
        params = {"gamma": friction / self._gap, "sigma": sigma, "sigma_s": noise * self._hop}
        log_det, squares = self._filter(params | self._fixed)
        variance = max(squares / self._n_residuals, 1e-12)
        params |= {name: variance**0.5 * params[name] for name in ("sigma", "sigma_s")}
        return params, -(log_det + self._n_residuals * math.log(variance)) / 2

    def bounds(self) -> dict[str, tuple[float, float]]:
        sigma = self._hop / self._gap**1.5  # bounded as `_pack` rescales it
        return {
            "gamma": (MIN_FRICTION / self._gap, MAX_FRICTION / self._gap),
            "sigma": (1e-9 * sigma, 1e5 * sigma),
            "sigma_s": (1e-6 * self._hop, 1e2 * self._hop),
        }

    @property
    def caveats(self) -> list[str]:
        gamma = self.params["gamma"]
        if gamma * self._gap < BROWNIAN_FRICTION or self.se["gamma"] < gamma / 4:
            return super().caveats
        return [
            "The CTCRW is at its Brownian limit: the fixes are too far apart to show how long the "
            "animal keeps its velocity. Positions hold, but lengths and speeds mean nothing, as "
            "they grow when the step shrinks. Only closer fixes can measure them.",
            *super().caveats,
        ]

    def _pack(self, params: Params) -> Array:
        # The search sees sigma for small gamma and about sigma / gamma for large gamma,
        # so the ridge toward Brownian motion runs along one of its axes.
        rescaled = params["sigma"] / (1 + params["gamma"] * self._gap)
        return super()._pack(params | {"sigma": rescaled})

    def _unpack(self, theta: Array) -> Params:
        params = super()._unpack(theta)
        return params | {"sigma": params["sigma"] * (1 + params["gamma"] * self._gap)}

    def log_likelihood_at(self, params: Params) -> float:
        log_det, squares = self._filter(params)
        value = -0.5 * (self._n_residuals * math.log(2 * math.pi) + log_det + squares)
        return float(value) if math.isfinite(value) else -np.inf

    def residuals(self) -> Array:
        system, n = self._system(self.params, self._fix_nodes), len(self.track)
        means, covariances = np.empty((n, 5)), np.empty((n, 5, 5))
        kalman.kalman_filter(system, means, covariances)
        # The innovation e = fix - F m and its covariance S = F P F' + Q + R, for the position.
        later = np.flatnonzero(system.step != kalman.START)
        steps = system.steps[system.step[later], :, None, None]
        move = np.eye(2, 5) + steps[:, kalman.CARRY] * np.eye(2, 5, 2)
        innovation = system.xy[later, :, None] - move @ means[later - 1, :, None]
        spread = move @ covariances[later - 1] @ move.mT + steps[:, kalman.Q_PP] * np.eye(2)
        spread += system.error[later][:, [[0, 1], [1, 2]]]
        residuals = np.full((n, 2), np.nan)
        residuals[later] = np.linalg.solve(np.linalg.cholesky(spread), innovation)[..., 0]
        return residuals

    def moments(self, t: Array, trip: Indices) -> tuple[Array, Array, Array]:
        merged = self._merge(t, trip)
        mean, sd = kalman.smooth(*self._backward_steps(self.params, merged))
        wanted = np.argsort(merged.source)[len(self.track) :]
        return mean[wanted, :2], sd[wanted, :2], mean[wanted, 2:4]

    def draw(
        self, params: Params, t: Array, trip: Indices, n_paths: int, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        merged = self._merge(t, trip)
        xy, velocity = np.empty((n_paths, len(t), 2)), np.empty((n_paths, len(t), 2))
        at_fixes = np.empty((n_paths, len(self.track), 2))
        fill = partial(ctcrw_kernels.draw, *self._backward_steps(params, merged), merged.source)
        paths_per_part = math.ceil(PART / len(merged.source))
        fill_in_parts(fill, [xy, velocity, at_fixes], paths_per_part, rng)
        return xy, velocity, at_fixes

    def _draw_off_land(
        self, land: Any, batches: Batches, t: Array, trip: Indices, rng: np.random.Generator
    ) -> Drawn:
        from ...land.water import Water

        reach = 5 * self.moments(t, trip)[1].max()
        error = stated_error(self.track) + self.params["sigma_s"] ** 2 * np.eye(2)
        water = Water(land, self.track, error, reach)
        merged = self._merge(t, trip)
        fixes, points = np.split(np.argsort(merged.source), [len(self.track)])
        each = []
        for params, n_paths in batches:
            shift, gain, root = self._backward_steps(params, merged)
            chain = shift[:, :4].copy(), gain[:, :4, :4].copy(), root[:, :4, :4].copy()
            states, blocked = water.draw(chain, fixes, points, trip, n_paths, rng)
            xy, velocity = states[..., :2], states[..., 2:4]
            each.append((xy.take(points, 1), velocity.take(points, 1), xy.take(fixes, 1), blocked))
        xy, velocity, at_fixes, blocked = stack(each)
        water.warn(t, xy, blocked)
        return xy, velocity, at_fixes

    def _nodes(self, t: Array, trip: Indices, fix: Indices) -> Nodes:
        """Lay out steps that need no parameters. A trip starts afresh until its first fix."""
        first_fix = self.track.t[np.searchsorted(self.track.trip, trip)]
        starts = np.r_[True, (np.diff(trip) != 0) | (t < first_fix)[:-1]]
        spans = np.c_[np.r_[0, 0, np.diff(t)], np.zeros(len(t) + 1)]
        step = np.where(starts, kalman.START, 1 + np.arange(len(t)))
        return spans, (step, np.ones(len(t)), np.zeros((len(t), 2)), np.zeros(len(t)), fix)

    def _system(self, params: Params, nodes: Nodes) -> kalman.System:
        steps = kalman.transitions(nodes[0], params["gamma"], params["sigma"], 0.0, 1.0)
        error = self._stated + params["sigma_s"] ** 2 * self._shared
        return kalman.System(steps, *nodes[1], self._xy, error)

    def _filter(self, params: Params) -> tuple[float, float]:
        return kalman.kalman_filter(self._system(params, self._fix_nodes), *_DO_NOT_STORE)

    def _merge(self, t: Array, trip: Indices) -> Merged:
        times = np.concatenate([self.track.t, t])
        source = np.argsort(times, kind="stable")
        times, trips = times[source], np.concatenate([self.track.trip, trip])[source]
        nodes = self._nodes(times, trips, np.where(source < len(self.track), source, -1))
        _, (step, *_) = nodes
        early = np.flatnonzero((step[1:] == kalman.START) & (np.diff(trips) == 0))
        return Merged(nodes, source, early)

    def _backward_steps(self, params: Params, merged: Merged) -> tuple[Array, Array, Array]:
        system, early = self._system(params, merged.nodes), merged.early
        shift, gain, root = kalman.backward_steps(system)
        if len(early):  # the process runs backwards there, with the velocity reversed
            carry, keep, _, q_pp, q_pv, q_vv = system.steps[early + 2, :6].T
            shift[early], gain[early], root[early] = 0, 0, 0
            for p, v in (0, 2), (1, 3):
                gain[early, p, p], gain[early, p, v], gain[early, v, v] = 1, -carry, keep
                shared = -q_pv / np.sqrt(q_pp + 1e-300)
                root[early, p, p], root[early, v, p] = np.sqrt(q_pp), shared
                root[early, v, v] = np.sqrt(q_vv - shared**2)
        shift[:, :2] += self._origin
        shift -= (gain.reshape(-1, 5)[:, :2] @ self._origin).reshape(-1, 5)
        return shift, gain, root

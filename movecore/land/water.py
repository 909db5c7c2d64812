"""Paths that stay off land."""

import warnings
from typing import Any, Protocol

import numpy as np
import shapely
from numpy.typing import NDArray

from .._support.common import Array, Indices, runs
from .._support.projection import Projection
from . import water_kernels as kernels
from .shoreline import land_in_km

ASHORE = 3  # error sds inland, beyond which a fix is not there by error
MAX_MISS = 6  # sds by which a way round may miss a fix, beyond which it is no way
WORK, MIN_EFFORT = 6e5, 40  # particles times hard nodes for one path, and the fewest particles
MAX_ROWS = 2_000_000  # of particles' histories


class Located(Protocol):
    """The part of a track that the water needs."""

    @property
    def t(self) -> Array: ...
    @property
    def xy(self) -> Array: ...
    @property
    def projection(self) -> Projection | None: ...


class Water:
    """The water around a track, prepared once for any number of chains.

    `land` is as in `AID.sample`. `error` is each fix's covariance, and `reach` is how many km
    a path may stray from the fixes' bounding box. The chart goes at least that far.
    """

    def __init__(self, land: Any, track: Located, error: Array, reach: float = 0.0) -> None:
        reach = max(reach, np.ptp(track.xy, axis=0).max() / 4, 20)
        low, high = track.xy.min(axis=0) - reach, track.xy.max(axis=0) + reach
        land = land_in_km(land, track.projection, (low[0], low[1], high[0], high[1]))
        cell = 1.001 * (high - low).max() / kernels.CELLS
        rings = shapely.segmentize(shapely.get_rings(shapely.get_parts(land)), cell)
        corners, ring = shapely.get_coordinates(rings, return_index=True)
        edges = np.hstack([corners[:-1], corners[1:]])[np.diff(ring) == 0]
        middles = (edges[:, :2] + edges[:, 2:]) / 2
        filed = ((middles - low) / cell).astype(np.int64) @ [1, kernels.CELLS]
        first = np.r_[0, np.bincount(filed, minlength=kernels.CELLS**2).cumsum()]
        self.track, self._shore = track, (edges[filed.argsort()], first, np.r_[low, high, cell])

        self._depth, on_land = np.zeros(len(track.t)), shapely.contains_xy(land, *track.xy.T)
        if on_land.any():
            self._depth[on_land] = shapely.STRtree(
                shapely.linestrings(edges.reshape(-1, 2, 2))
            ).query_nearest(shapely.points(track.xy[on_land]), None, True, all_matches=False)[1]
        self._sd = np.sqrt(np.linalg.eigvalsh(error)[:, 1])
        self._ashore = np.flatnonzero(self._depth > ASHORE * self._sd)
        self._hard = 0  # nodes in the last path
        if len(self._ashore) == len(track.t):
            raise ValueError(
                "Every fix lies well inland, so no path can stay off land. Check that land holds "
                "the land and not the water, and has longitude before latitude."
            )

    def draw(
        self,
        chain: kernels.BackwardSteps,
        fixes: Indices,
        points: Indices,
        trip: Indices,
        n_paths: int,
        rng: np.random.Generator,
    ) -> tuple[Array, NDArray[np.bool_]]:
        """Draw the states of a chain, given that the line through its nodes `points` avoids land.

        The state's first four entries are position and velocity. `fixes` is the node of each fix,
        and `trip` the trip of each point. Returns the states, (n_paths, nodes, d), and where no
        way was found, (n_paths, points), which must go to `warn`.
        """
        mean, sd, knots = kernels.moments_and_knots(chain)
        (n, d), ends = chain[0].shape, np.diff(trip, append=trip[-1] + 1) != 0
        plan = np.zeros((n, 3), dtype=np.int64)
        plan[points, 0] = np.where(ends, kernels.TRIP_END, kernels.JOINED)
        # A segment may use the discs from the last fix before it to the first after it.
        following = np.where(ends, points, np.roll(points, -1))
        plan[points, 1] = (np.searchsorted(fixes, points, "right") - 1).clip(0)
        plan[points, 2] = np.searchsorted(fixes, following) + 1
        tethers = np.c_[mean[:n, :2], np.full(n, np.inf)]
        tethers[fixes, 2] = MAX_MISS * np.maximum(sd[fixes], self._sd)
        rules = plan, self._discs(mean[fixes, :2]), tethers

        longest = 3 * -np.diff(knots).min()
        rows = 1 + max(min(kernels.MAX_PARTICLES * longest, MAX_ROWS), 4 * longest)
        cloud, parent = np.empty((rows, d + 4)), np.empty(rows, dtype=np.int64)
        states, blocked = np.empty((n_paths, n, d)), np.empty((n_paths, len(points)), dtype=bool)
        path = np.zeros((n + 1, d + 4))
        for k in range(n_paths):
            effort = int(np.clip(WORK / (1 + self._hard), MIN_EFFORT, kernels.MAX_PARTICLES))
            self._hard = kernels.draw(
                chain, self._shore, rules, knots, effort, path, rng, cloud, parent
            )
            states[k], blocked[k] = path[:n, :d], path[points, kernels.BLOCKED] > 0
        return states, blocked

    def warn(self, t: Array, xy: Array, blocked: NDArray[np.bool_]) -> None:
        """Say where paths `xy`, at hours `t`, cross land after all, and how many do."""
        gap, places = np.searchsorted(self.track.t, t, "right"), []
        for rows in runs(np.isin(gap, gap[blocked.any(axis=0)]).astype(np.int64)):
            if (here := blocked[:, rows]).any():
                x, y = np.median(xy[:, rows][here], axis=0)
                where = f"x = {x:.1f}, y = {y:.1f} km"
                if self.track.projection is not None:
                    lon, lat = self.track.projection.to_lonlat([x, y])
                    where = f"lon {lon:.3f}, lat {lat:.3f}"
                n = here.any(axis=1).sum()
                places.append(
                    (-n, f"{n} in hours {t[rows][0]:.2f} to {t[rows][-1]:.2f}, near {where}")
                )
        if places:
            listed = "; ".join(text for _, text in sorted(places)[:10])
            warnings.warn(
                f"No way through the water was found for {blocked.any(axis=1).sum()} of {len(xy)} "
                f"paths, so they cross land in {len(places)} place(s): {listed}"
                f"{'; and others' * (len(places) > 10)}. Look at the fixes there. One may be "
                "wrong, the shoreline may lack a channel, or the step may be too long for a bend.",
                stacklevel=4,
            )

    def _discs(self, mean: Array) -> Array:
        """Return the land that is open at each fix's time, given the chain's mean positions."""
        discs, xy = np.zeros((len(mean), 3)), self.track.xy
        if len(self._ashore):
            # Poor fixes during a stay take the disc of the sure one before or after them.
            later = np.searchsorted(self._ashore, np.arange(len(mean)))
            for sure in self._ashore.take([later - 1, later], mode="clip"):
                there = np.hypot(*(mean - xy[sure]).T) < self._depth[sure]
                discs[there] = np.c_[xy[sure], 2 * self._depth[sure]][there]
        return discs

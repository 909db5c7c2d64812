"""What every AID does: maximum likelihood, standard errors, prediction and drawing paths."""

import math
import warnings
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..._support.common import (
    Array,
    Indices,
    Seed,
    count,
    finite_array,
    flag,
    generator,
    positive,
    runs,
)
from ..._support.display import Displayed
from ..._support.grid import regular_grid, round_step
from ..._support.spreadsheet import Table
from ..paths import Paths
from ..track import Track, check_track, fix_gaps, stated_error
from .likelihood import Peak

MIN_FIXES = 5
Params = dict[str, float]
Batches = list[tuple[Params, int]]  # parameters, and how many paths to draw with them
Drawn = tuple[Array, Array | None, Array]  # positions, velocities, and positions at the fixes


class AID(Displayed, ABC):
    """An approximate imputation distribution, fitted to a track by `fit_aid`.

    To write your own, subclass it and pass the class to `fit_aid`. Name the parameters in `units`,
    and write `guess`, `log_likelihood_at`, `moments`, `draw` and `residuals`, which read the fixes
    from ``self.track``. Fix i has the error covariance ``track.error[i] + sigma_s**2 * I``.

    Attributes
    ----------
    track : Track
        The fixes.
    rows : (n,) array of int
        Their places in the track that was given, from which `fit_aid` leaves out copied fixes.
    kind : str
        ``"ctcrw"``, ``"gp"``, or the name of your class in lower case.
    units : dict
        The unit of each parameter that is searched for. One of them is ``sigma_s``.
    params : dict
        The estimates. The CTCRW has ``gamma`` (per hour), ``sigma`` (km/h^1.5) and ``sigma_s``
        (km). The GP has ``range`` (hours), ``sigma`` (km), ``sigma_s``, ``mean_x`` and ``mean_y``.
    fixed_sigma_s : float or None
        The error sd, if it was fixed.
    log_likelihood : float
        At the estimates. The CTCRW conditions on each trip's first fix and the GP does not, so
        compare the two with `check_aid`.
    """

    kind: str
    units: dict[str, str] = {}
    _memory = np.inf  # hours for which the velocity lasts

    def __init_subclass__(cls) -> None:
        cls.kind = vars(cls).get("kind", cls.__name__.lower())

    def __init__(self, track: Track, sigma_s: float | None = None) -> None:
        check_can_be_fitted(track)
        self.track, self.rows = track, np.arange(len(track))
        self.fixed_sigma_s = check_sigma_s(sigma_s, track)
        self._fixed = {} if self.fixed_sigma_s is None else {"sigma_s": self.fixed_sigma_s}
        self._peak = self._maximise()
        self.params = self._unpack(self._peak.theta)
        self.log_likelihood = self.log_likelihood_at(self.params)

    @abstractmethod
    def guess(self) -> Params | list[Params]:
        """Return a starting value for each parameter, or several such dicts to search from."""

    def bounds(self) -> dict[str, tuple[float, float]]:
        """Return the (lowest, highest) values of any parameters that need them.

        The others are positive, and within a factor of a million of their guess. Give a parameter
        that may be negative, such as a drift, a negative lower bound.
        """
        return {}

    @abstractmethod
    def log_likelihood_at(self, params: Params) -> float:
        """Return the log density of the fixes under these parameters."""

    @abstractmethod
    def moments(self, t: Array, trip: Indices) -> tuple[Array, Array, Array | None]:
        """Return the position's mean and sd, and the mean velocity or None, each (len(t), 2).

        They are given the fixes, under ``self.params``. The times may repeat and come in any
        order, and `trip` says which trip each belongs to.
        """

    @abstractmethod
    def draw(
        self, params: Params, t: Array, trip: Indices, n_paths: int, rng: np.random.Generator
    ) -> Drawn:
        """Return positions at `t`, velocities there or None, and positions at the fixes' times.

        They are drawn jointly, given the fixes. Each has shape (n_paths, number of times, 2).
        """

    @abstractmethod
    def residuals(self) -> Array:
        """Return each fix's standardised error of prediction from the fixes before it.

        The shape is (n, 2), with NaN where there is nothing to predict from. If the AID is
        right, the others are independent standard normals.
        """

    @cached_property
    def se(self) -> Params:
        """Standard errors, 0 for a fixed parameter and infinite where the likelihood is flat."""
        relative = self._peak.se(lambda theta: self._to_scale(self._unpack(theta)))
        errors = dict(zip(self._scales, relative.tolist(), strict=True))
        se = dict.fromkeys(self.units, 0.0)
        for name, error in errors.items():
            se[name] = error * (self._scales[name] or self.params[name])
        return se

    @property
    def caveats(self) -> list[str]:
        """What the estimates say that these paths cannot be used for. Empty if all is well."""
        stated = np.trace(stated_error(self.track), axis1=1, axis2=2) > 0
        if stated.all() or self.se["sigma_s"] < 10 * self.params["sigma_s"] or self._fixed:
            return []
        return [
            "The fitted error has collapsed to zero, so the paths run through every fix. Unless "
            "the tag's real error is small beside the steps between fixes, their lengths and "
            "speeds mean nothing. Give that error as sigma_s=, in km."
        ]

    @property
    def default_step(self) -> float:
        """A step in hours that is short beside the gaps between fixes and the velocity's memory."""
        gaps = fix_gaps(self.track)
        return round_step(max(min(np.median(gaps) / 2, 0.1 * self._memory), gaps.mean() / 12))

    def predict(self, t: ArrayLike) -> tuple[Array, Array]:
        """Return the mean and the sd of the position at hours `t`, each of shape (len(t), 2).

        A time outside every trip is extrapolated from the nearest one. One between two trips draws
        a warning, since the animal was then doing something that the AID does not describe.

        Examples
        --------
        >>> mean, sd = mc.fit_aid(mc.datasets.load()[:200]).predict([10, 10.5, 11])
        >>> mean.shape
        (3, 2)
        """
        t = np.atleast_1d(finite_array("t", t))
        track = self.track
        if t.ndim != 1:
            raise ValueError(f"t must be a list of times, but has shape {t.shape}.")
        firsts = np.array([rows.start for rows in runs(track.trip)])
        ends, starts = track.t[firsts[1:] - 1], track.t[firsts[1:]]
        # A grid of paths runs up to a step past the last fix of a trip.
        between = np.searchsorted(ends + self.default_step, t) > np.searchsorted(starts, t, "right")
        if between.any():
            warnings.warn(
                f"{between.sum():,} time(s) lie between trips, from hour {t[between][0]:g}. "
                "The AID knows nothing of those spells, and only extrapolates the nearest trip. "
                "Leave these times out, or put the animal at its resting place.",
                stacklevel=2,
            )
        nearest = np.searchsorted((ends + starts) / 2, t)
        mean, sd, _ = self.moments(t, track.trip[firsts[nearest]])
        return mean, sd

    def mean_path(self, step: float | None = None) -> Paths:
        """Return the mean of the AID as a single path. It is smoother than any real one.

        Examples
        --------
        >>> len(mc.fit_aid(mc.datasets.load()[:200]).mean_path(step=0.25))
        1
        """
        t, trip = self._grid(step, 1)
        mean, _, velocity = self.moments(np.r_[t, self.track.t], np.r_[trip, self.track.trip])
        m = len(t)
        velocity = None if velocity is None else velocity[None, :m]
        return self._paths(t, trip, (mean[None, :m], velocity, mean[None, m:]), random=False)

    def sample(
        self,
        n_paths: int = 128,
        step: float | None = None,
        *,
        seed: Seed = None,
        draw_params: bool = False,
        land: Any = None,
    ) -> Paths:
        """Draw paths, given the fixes.

        Parameters
        ----------
        n_paths : int
            The paper's K.
        step : float, optional
            Hours between grid points; `default_step` if not given. The grid starts at the first
            fix of each trip and ends at or just after the last.
        seed : int or numpy Generator, optional
            The same seed gives the same paths on any number of cores. A large draw uses them all,
            unless the environment variable ``NUMBA_NUM_THREADS`` allows fewer.
        draw_params : bool
            Give each path its own parameters, drawn from the likelihood with a flat prior on
            their logarithms, instead of the estimates.
        land : True, shapely geometry or GeoDataFrame, optional
            Draw CTCRW paths given also that no segment crosses this land: polygons in degrees (in
            km if the track has no projection), or True for the world's shoreline, whose lakes are
            those of over 50 km², drawn to about 1 km. The parameters are still those fitted
            without land. A fix more than three error sds inland is taken for a colony or haul-out:
            from the fix before a stay there to the fix after it, land is open within twice its
            distance from the shore. Other fixes are on land by error.
            Where the fixes all but rule out any way round, one is still searched for, but rival
            ways then come in only roughly the right shares. A way may miss no fix by over six sds.
            On a long track that hugs the coast throughout, paths keep slightly too close to it.

        Returns
        -------
        Paths

        Warns
        -----
        UserWarning
            If no way through the water is found, saying where and for how many paths.

        Examples
        --------
        >>> len(mc.fit_aid(mc.datasets.load()[:200]).sample(8, step=0.25, seed=1))
        8
        """
        n_paths = count("n_paths", n_paths)
        rng = generator(seed)
        if land is not None:
            from ...land.shoreline import check_land

            land = check_land(land, self.track.projection)
        t, trip = self._grid(step, n_paths)
        batches = [(self.params, n_paths)]
        if flag("draw_params", draw_params):
            batches = [(self._unpack(theta), 1) for theta in self._peak.sample(n_paths, rng)]
        if land is not None:
            draws = self._draw_off_land(land, batches, t, trip, rng)
        else:
            draws = stack([self.draw(params, t, trip, n, rng) for params, n in batches])
        return self._paths(t, trip, draws, random=True, draw_params=draw_params)

    def summary(self) -> pd.DataFrame:
        """Return the parameters, with their standard errors and units.

        Examples
        --------
        >>> mc.fit_aid(mc.datasets.load()[:200]).summary().index.tolist()
        ['gamma', 'sigma', 'sigma_s']
        """
        table = Table({"estimate": self.params, "se": self.se, "unit": self.units})
        return table.loc[list(self.units)]

    def _draw_off_land(
        self, land: Any, batches: Batches, t: Array, trip: Indices, rng: np.random.Generator
    ) -> Drawn:
        raise ValueError(
            f"The {self.kind.upper()} cannot keep its paths off land, which needs a model whose "
            'path is a Markov chain. Use fit_aid(track, "ctcrw").sample(land=...).'
        )

    def _grid(self, step: float | None, n_paths: int) -> tuple[Array, Indices]:
        step = self.default_step if step is None else step
        return regular_grid(self.track.t, self.track.trip, step, n_paths)

    def _paths(
        self, t: Array, trip: Indices, draws: Drawn, random: bool, draw_params: bool = False
    ) -> Paths:
        xy, velocity, at_fixes = draws
        return Paths(
            t,
            xy,
            track=self.track,
            trip=trip,
            velocity=velocity,
            at_fixes=at_fixes,
            sigma_s=self.fixed_sigma_s,
            source=self.kind if random else f"{self.kind} mean",
            random=random,
            aid_kind=type(self),
            draw_params=draw_params,
        )

    def _maximise(self) -> Peak:
        guess = self.guess()
        starts = guess if isinstance(guess, list) else [guess]
        if "sigma_s" not in self.units or any(set(start) != set(self.units) for start in starts):
            raise ValueError(
                f"{type(self).__name__}.units names {list(self.units)}, and its guess() gives "
                f"{list(starts[0])}. Name the same parameters in both, sigma_s among them."
            )
        bounds = self.bounds()
        for name in self.units.keys() - bounds.keys() - self._fixed.keys():
            value = positive(f"Without bounds(), the guess of {name}", starts[0][name])
            bounds[name] = value / 1e6, value * 1e6
        # The search runs over theta: a positive parameter's log, and any other over its scale.
        self._scales: dict[str, float | None] = {}
        for name in self.units:
            if name not in self._fixed:
                low, high = bounds[name]
                scale = None if low > 0 else positive(f"{name}'s range", abs(high - low)) / 20
                self._scales[name] = scale
        limits = [self._to_scale({k: ends[side] for k, ends in bounds.items()}) for side in (0, 1)]
        thetas = [self._pack(start) for start in starts]
        return Peak(self._height, thetas, np.transpose(limits), len(self.track))

    def _height(self, theta: Array) -> float:
        return self.log_likelihood_at(self._unpack(theta))

    def _to_scale(self, params: Params) -> Array:
        return np.array(
            [params[k] / s if s else np.log(params[k]) for k, s in self._scales.items()]
        )

    def _pack(self, params: Params) -> Array:
        """Return the theta that `_unpack` turns into `params`."""
        return self._to_scale(params)

    def _unpack(self, theta: Array) -> Params:
        pairs = zip(self._scales.items(), theta.tolist(), strict=True)
        return {k: x * s if s else math.exp(x) for (k, s), x in pairs} | self._fixed

    def _describe(self) -> tuple[str, pd.DataFrame]:
        fixed = "" if self.fixed_sigma_s is None else ", with sigma_s fixed"
        headline = f"{self.kind.upper()} fitted to {len(self.track):,} fixes{fixed}"
        if self.caveats:
            headline += ". " + " ".join(self.caveats)
        return headline, self.summary()


def stack(batches: list[Any]) -> Any:
    """Join tuples of arrays along their first axis. None stays None."""
    if len(batches) == 1:
        return batches[0]
    return [
        None if part[0] is None else np.concatenate(part) for part in zip(*batches, strict=True)
    ]


def check_can_be_fitted(track: Track) -> None:
    """Refuse a track that holds too little movement to learn from."""
    check_track(track)
    same_trip = np.diff(track.trip) == 0
    usable = 1 + np.count_nonzero(same_trip & (np.diff(track.t) > 0))
    if usable < MIN_FIXES:
        raise ValueError(
            f"Too few fixes: {usable} at different times, and a fit needs at least {MIN_FIXES}."
        )
    if any(np.ptp(track.t[rows]) == 0 for rows in runs(track.trip)):
        raise ValueError("Too few fixes: one trip has only a single time. Leave that trip out.")
    if not np.diff(track.xy, axis=0)[same_trip & (np.diff(track.t) > 0)].any():
        raise ValueError(
            "The animal never moves: every fix is at the same position, so there is no movement "
            "to fit. Check the position columns, and whether the tag was deployed."
        )


def check_sigma_s(sigma_s: float | None, track: Track) -> float | None:
    """Check a fixed error sd. It may be 0 only if every fix states an error of its own."""
    if sigma_s is None:
        return None
    if sigma_s != 0:
        return positive("sigma_s", sigma_s)
    if track.error is None or np.any(np.linalg.det(track.error) <= 0):
        raise ValueError(
            "sigma_s=0 needs a stated error for every fix, and this track lacks some. "
            "Give a positive sigma_s in km, or leave it out to estimate it."
        )
    return 0.0

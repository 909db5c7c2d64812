"""The Gaussian process (GP) imputation distribution.

Each axis has its own constant mean and the covariance ``sigma**2 * exp(-lag**2 / (2 * range**2))``.
One process runs through all trips. Fixes many ranges apart are independent to within rounding, so
their covariance is kept as a band. At worst, the cost grows with the cube of their number.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse
from scipy.linalg import LinAlgError, cho_solve_banded, cholesky_banded, lapack

from ..._support.common import Array, Indices
from ..._support.memory import check_memory
from ..track import Track
from .base import AID, Params, check_can_be_fitted

MAX_FIXES = 2_000
BUMPS_PER_RANGE = 2.5  # sums of bumps this close match the covariance to 13 digits
BUMP_REACH = 14  # further bumps add less than rounding does
REACH = 9  # ranges, beyond which a correlation is less than rounding
TIMES_PER_CHUNK = 2_000


class GP(AID):
    """The GP with a Gaussian covariance function. Its paths are infinitely smooth."""

    kind = "gp"
    units = {"range": "h", "sigma": "km", "sigma_s": "km"}

    def __init__(self, track: Track, sigma_s: float | None = None) -> None:
        check_can_be_fitted(track)
        if len(track) > MAX_FIXES:
            raise ValueError(
                f"The GP is limited to {MAX_FIXES:,} fixes, because its cost grows with their "
                f'cube, and this track has {len(track):,}. Use "ctcrw", which has no such '
                f"limit, or part of the track, as in track[:{MAX_FIXES}]."
            )
        if track.error is not None:
            raise ValueError(
                'The GP gives every fix the same error, but this track states its own. Use "ctcrw",'
                " or set the stated errors aside with track.replace(error=None)."
            )
        later = sliding_window_view(np.r_[track.t, np.full(len(track) - 1, np.inf)], len(track))
        self._squared_lags = (later - track.t[:, None]) ** 2  # [i, k]: from fix i to fix i + k
        self._shortest = np.sqrt(self._squared_lags.min(axis=0))
        self._span, self._spread = np.ptp(track.t), np.sqrt(track.xy.var(axis=0).mean())
        super().__init__(track, sigma_s)
        self.params["mean_x"], self.params["mean_y"] = self._whiten(self.params)[1].tolist()

    def guess(self) -> Params:
        hop = np.sqrt(np.mean(np.diff(self.track.xy, axis=0) ** 2))
        candidates = [
            {"range": length, "sigma": self._spread, "sigma_s": noise * hop} | self._fixed
            for length in np.geomspace(self._span / len(self.track), self._span / 3, 6)
            for noise in (0.1, 0.7)
        ]
        return max(candidates, key=self.log_likelihood_at)

    def bounds(self) -> dict[str, tuple[float, float]]:
        return {
            "range": (self._span / len(self.track) / 100, 10 * self._span),
            "sigma": (self._spread / 100, self._spread * 100),
            "sigma_s": (self._spread * 1e-5, self._spread * 10),
        }

    def _covariance(self, params: Params, squared_lags: Array) -> Array:
        length, sigma = params["range"], params["sigma"]
        # Stopping short of underflow keeps slow subnormal numbers out of the factorisation.
        exponent = squared_lags * (-0.5 / length**2)
        covariance = np.exp(np.maximum(exponent, -100, out=exponent), out=exponent)
        covariance *= sigma**2
        return covariance

    def _whiten(self, params: Params) -> tuple[Array, Array, Array]:
        """Return the band of the fixes' Cholesky factor, the best mean, and whitened residuals."""
        width = np.searchsorted(self._shortest, REACH * params["range"])
        band = self._covariance(params, self._squared_lags[:, :width]).T
        band[0] += params["sigma_s"] ** 2
        root = cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
        origin = self.track.xy.mean(axis=0)
        columns = np.column_stack([np.ones(len(self.track)), self.track.xy - origin])
        white = _forward_solve(root, columns)
        ones, xy = white[:, 0], white[:, 1:]
        mean = ones @ xy / (ones @ ones)
        return root, origin + mean, xy - np.outer(ones, mean)

    def log_likelihood_at(self, params: Params) -> float:
        try:
            root, _, white = self._whiten(params)
        except LinAlgError:
            return -np.inf
        log_det = 4 * np.log(root[0]).sum()
        return float(-0.5 * (white.size * np.log(2 * np.pi) + log_det + np.sum(white**2)))

    def residuals(self) -> Array:
        return self._whiten(self.params)[2]

    def _cross(self, params: Params, t: Array) -> Iterator[tuple[slice, Array, Array]]:
        """Yield, in chunks, how position and velocity at `t` covary with the fixes."""
        for start in range(0, len(t), TIMES_PER_CHUNK):
            rows = slice(start, start + TIMES_PER_CHUNK)
            lags = np.subtract.outer(t[rows], self.track.t)
            covariance = self._covariance(params, lags**2)
            yield rows, covariance, covariance * lags / -(params["range"] ** 2)

    def moments(self, t: Array, trip: Indices) -> tuple[Array, Array, Array]:
        root, level, _ = self._whiten(self.params)
        weights = cho_solve_banded((root, True), self.track.xy - level)
        mean, sd, velocity = np.empty((3, len(t), 2))
        for rows, covariance, slope in self._cross(self.params, t):
            mean[rows], velocity[rows] = level + covariance @ weights, slope @ weights
            explained = np.sum(_forward_solve(root, covariance.T) ** 2, axis=0)
            sd[rows] = np.sqrt((self.params["sigma"] ** 2 - explained).clip(0))[:, None]
        return mean, sd, velocity

    def draw(
        self, params: Params, t: Array, trip: Indices, n_paths: int, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        # The conditional covariance is singular to rounding, and jitter would roughen the paths.
        # So draw from the prior, and correct each draw by the kriging of its misfit to the fixes.
        needed = (len(t) + len(self.track)) * (96 * n_paths + 1200)  # the draws, and the bumps
        check_memory(needed, f"Drawing {n_paths:,} path(s)", "Lower n_paths, or use a longer step.")
        root, level, _ = self._whiten(params)
        times, m = np.concatenate([t, self.track.t]), len(t)
        position, velocity = _prior_draws(times, params["range"], params["sigma"], 2 * n_paths, rng)
        position += np.tile(level, n_paths)
        noise = params["sigma_s"] * rng.standard_normal(position[m:].shape)
        misfit = np.tile(self.track.xy, n_paths) - position[m:] - noise
        weights = cho_solve_banded((root, True), misfit)
        for rows, covariance, slope in self._cross(params, times):
            position[rows] += covariance @ weights
            velocity[rows] += slope @ weights

        def by_path(columns: Array) -> Array:
            return np.ascontiguousarray(columns.reshape(-1, n_paths, 2).swapaxes(0, 1))

        return by_path(position[:m]), by_path(velocity[:m]), by_path(position[m:])


def _forward_solve(root: Array, columns: Array) -> Array:
    """Return ``inverse(L) @ columns``, where `root` is the band of the lower triangular L."""
    return lapack.dtbtrs(root, columns, uplo="L")[0]


def _prior_draws(
    t: Array, length: float, sigma: float, n_draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw the process and its slope as Gaussian bumps with independent normal heights."""
    place = (t - t[0]) * BUMPS_PER_RANGE / length
    nearby = np.rint(place)[:, None] + np.arange(-BUMP_REACH, BUMP_REACH + 1)
    lag = (place[:, None] - nearby) / BUMPS_PER_RANGE
    bumps = sigma * np.exp(-(lag**2)) / np.sqrt(BUMPS_PER_RANGE * np.sqrt(np.pi / 2))
    used, column = np.unique(nearby.ravel(), return_inverse=True)
    heights = rng.standard_normal((len(used), n_draws))
    row_starts = np.arange(len(t) + 1) * nearby.shape[1]
    value, slope = (
        sparse.csr_array((entries.ravel(), column, row_starts)) @ heights
        for entries in (bumps, -2 * lag / length * bumps)
    )
    return value, slope

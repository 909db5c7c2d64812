"""The posterior of the scales given each path, with the spline weights integrated out.

What is left is one dimension, log(sigma_v), for each path. It is handled by quadrature. With n
residuals, p weights, and A, yy, yz and zz from `regression_kernels.factor`, the likelihood is::

    sigma_v**(p - n) det(A)**-0.5 exp(-(yy - 2 gamma yz + gamma**2 zz) / (2 sigma_v**2))
"""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import log_ndtr

from ..._support.common import Array, Indices
from . import regression_kernels as kernels
from .regression_kernels import SIGMA_V, Scheme, Sums

PAPER_GRID = range(-16, 13)  # sigma_alpha**2 = 10 ** (i / 4)
NEGLIGIBLE = 0.01  # a difference in DIC
NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(5)


class Collapsed:
    """Each path's regression, evaluated at (K, G) values of log(sigma_v)."""

    def __init__(
        self, scheme: Scheme, sums: Sums, log_sigma: Array, sigma_alpha: float, fit: bool = False
    ) -> None:
        self.sigma = sigma = np.exp(log_sigma)
        parts = kernels.collapse(scheme, sums, sigma, sigma_alpha, fit)
        self.log_det, yy, yz, zz = parts[:4]
        self._unexplained = parts[1:4] - parts[4:]
        self.gamma = sigma if scheme.tied_gamma else np.zeros_like(sigma)
        self.gamma_variance = np.zeros_like(sigma)
        prior = 2 * scheme.prior_shape[SIGMA_V] * log_sigma + scheme.prior_scale[SIGMA_V] / sigma**2
        density = -(scheme.n_residuals - len(scheme.first)) * log_sigma - self.log_det / 2 - prior
        if scheme.free_gamma:  # gamma is normal, cut off at zero, and integrates out too
            zz = zz + sigma**2 * scheme.gamma_precision
            best, sd = yz / zz, sigma / np.sqrt(zz)
            kept = log_ndtr(best / sd)
            density += np.log(sd) + kept - (yy - best * yz) / (2 * sigma**2)
            lift = sd * np.exp(-((best / sd) ** 2) / 2 - kept) / np.sqrt(2 * np.pi)
            self.gamma, self.gamma_variance = best + lift, sd**2 - lift * (best + lift)
        else:
            density -= (yy - 2 * self.gamma * yz + self.gamma**2 * zz) / (2 * sigma**2)
        self.log_density = np.where(np.isfinite(density), density, -np.inf)

    def squares(self, gamma: Array, gamma_variance: Array | float = 0.0) -> Array:
        """The expected residual sum of squares, with alpha at its conditional mean."""
        yy, yz, zz = self._unexplained
        return yy - 2 * gamma * yz + (gamma**2 + gamma_variance) * zz


def find_peak(
    scheme: Scheme, sums: Sums, sigma_alpha: float, start: Array | None = None
) -> tuple[Array, Array]:
    """Return the mode of log(sigma_v) for each path and the sd that its curvature implies."""
    n = scheme.n_residuals
    mode = np.log(sums.squares[:, :1] / n) / 2 if start is None else start
    for _ in range(100):  # Newton's method
        around = Collapsed(scheme, sums, mode + np.array([-0.01, 0, 0.01]), sigma_alpha)
        if not np.isfinite(around.log_density).all():
            break
        low, middle, high = np.hsplit(around.log_density, 3)
        curvature = np.maximum((2 * middle - low - high) / 0.01**2, 0.5)
        move = np.clip((high - low) / 0.02 / curvature, -0.5, 0.5)
        mode = mode + move
        if np.all(np.abs(move) < np.minimum(curvature**-0.5, 0.05)):
            return mode, curvature**-0.5
    raise ValueError(
        "sigma_v cannot be estimated: the splines fit a path with no noise left over. "
        "Use drawn paths, a shorter step or a smaller n_basis."
    )


def draw_sigma_v(
    scheme: Scheme, sums: Sums, sigma_alpha: float, path: Indices, rng: np.random.Generator
) -> Array:
    """Draw sigma_v once for each entry of `path`."""
    mode, sd = find_peak(scheme, sums, sigma_alpha)
    edges = mode + sd * 3 * np.sinh(np.linspace(-8, 8, 121) / 3)  # cells widen into the tails

    def log_density(log_sigma: Array) -> Array:
        return Collapsed(scheme, sums, log_sigma, sigma_alpha).log_density

    return np.exp(_draw_from_cells(log_density, edges, path, rng))


def draw_sigma_s(
    scheme: Scheme, misfit: Array, error: Array | None, path: Indices, rng: np.random.Generator
) -> Array:
    """Draw sigma_s from the (K, n, 2) distances between the fixes and the paths."""
    shape, scale = scheme.prior_shape[kernels.SIGMA_S], scheme.prior_scale[kernels.SIGMA_S]
    if error is None:
        squares = np.einsum("kia,kia->k", misfit, misfit)[path]
        return np.sqrt((scale + squares / 2) / rng.gamma(shape + misfit.shape[1], size=path.shape))
    stated, axes = np.linalg.eigh(error)
    along_axes = np.einsum("kia,iab->kib", misfit, axes).reshape(len(misfit), -1) ** 2

    def log_density(log_sigma: Array) -> Array:
        columns = []
        for extra in np.exp(2 * log_sigma):
            variance = stated.ravel().clip(0) + extra
            fit = np.log(variance).sum() + along_axes @ (1 / variance)
            columns.append(-fit / 2 - shape * np.log(extra) - scale / extra)
        return np.column_stack(columns)

    edges = np.log(along_axes.max() + stated.max() + scale) / 2 + np.linspace(-20, 3, 201)
    for _ in range(2):  # close in on where any path has mass
        heights = log_density(edges)
        live = np.flatnonzero((heights > heights.max(axis=1, keepdims=True) - 14).any(axis=0))
        edges = np.linspace(edges[max(live[0] - 1, 0)], edges[min(live[-1] + 1, 200)], 201)
    return np.exp(_draw_from_cells(log_density, edges, path, rng))


def _draw_from_cells(
    log_density: Callable[[Array], Array], edges: Array, path: Indices, rng: np.random.Generator
) -> Array:
    """Invert each path's distribution function, taking its density as flat within a cell."""
    heights = log_density((edges[..., 1:] + edges[..., :-1]) / 2)
    mass = np.exp(heights - heights.max(axis=1, keepdims=True)) * np.diff(edges)
    cumulative = np.pad(np.cumsum(mass, axis=1), ((0, 0), (1, 0)))
    edges = np.broadcast_to(edges, cumulative.shape)
    draws = rng.uniform(size=path.shape)
    for k in np.unique(path):
        draws[path == k] = np.interp(draws[path == k], cumulative[k] / cumulative[k, -1], edges[k])
    return draws


def score(
    scheme: Scheme, sums: Sums, sigma_alpha: float, start: Array | None = None
) -> tuple[float, float, Array]:
    """Return the complete-path DIC and its penalty, averaged over paths, and the modes found."""
    if not scheme.free_sigma_v:  # sigma is 1, so all the weight is on the middle node
        mode, sd = np.zeros((len(sums.gram), 1)), np.full((len(sums.gram), 1), 0.01)
    else:
        mode, sd = find_peak(scheme, sums, sigma_alpha, start)
    at = Collapsed(scheme, sums, mode + sd * NODES, sigma_alpha, fit=True)
    if not scheme.free_sigma_v:
        weights = np.tile(np.eye(5)[2], (len(mode), 1))
    else:
        weights = NODE_WEIGHTS * np.exp(at.log_density - at.log_density[:, 2:3] + NODES**2 / 2)
        weights /= weights.sum(axis=1, keepdims=True)

    def deviance(sigma: Array, squares: Array) -> Array:
        return scheme.n_residuals * np.log(2 * np.pi * sigma**2) + squares / sigma**2

    def expected(values: Array) -> Array:
        return np.sum(weights * values, axis=1, keepdims=True)

    # The spread of alpha adds trace(inverse(A) X'X), which is p - d log det(A) / d log(sigma**2).
    spread = len(scheme.first) - np.gradient(at.log_det, NODES, axis=1) / (2 * sd)
    mean = expected(deviance(at.sigma, at.squares(at.gamma, at.gamma_variance)) + spread)
    middle = Collapsed(scheme, sums, np.log(expected(at.sigma)), sigma_alpha, fit=True)
    penalty = mean - deviance(middle.sigma, middle.squares(expected(at.gamma)))
    return float(np.mean(mean + penalty)), float(np.mean(penalty)), mode


def search_sigma_alpha(scheme: Scheme, sums: Sums) -> pd.DataFrame:
    """Score the paper's 29 values of sigma_alpha, and more while the best is at an edge."""
    # DIC levels off on both sides, so a level edge ends the search only if it lies well beyond
    # the standard error of an unpenalised weight.
    shared = np.flatnonzero(scheme.shared_precision)
    information = np.mean(
        sums.gram[:, scheme.base[shared] + shared] / scheme.shared_precision[shared]
    )
    noise = 4 * np.log10(sums.squares[:, 0].mean() / scheme.n_residuals / information)
    rows: dict[int, tuple[float, float, float]] = {}
    wanted = PAPER_GRID
    while wanted:
        mode = None
        for i in wanted:
            dic, penalty, mode = score(scheme, sums, 10 ** (i / 8), mode)
            rows[i] = 10 ** (i / 8), dic, penalty
        low, high = min(rows), max(rows)
        least = min(row[1] for row in rows.values())
        tied_for_best = {i for i, row in rows.items() if row[1] < least + NEGLIGIBLE}
        if low in tied_for_best and low > noise - 16:
            wanted = range(low - 4, low)
        elif high in tied_for_best and (high < noise + 16 or high - 4 not in tied_for_best):
            wanted = range(high + 1, high + 5)
        else:
            wanted = range(0)
    if low in tied_for_best:
        warnings.warn(
            "DIC prefers no pull at all, so beta(t) is shrunk to zero and its band is too narrow "
            "to mean anything. To see what the data allow, fix sigma_alpha, or use exact() or "
            "mc.analyse(track, center).",
            stacklevel=3,
        )
    return pd.DataFrame([rows[i] for i in sorted(rows)], columns=["sigma_alpha", "dic", "p_d"])

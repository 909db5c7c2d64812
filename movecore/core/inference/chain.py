"""The arrays behind one Markov chain, and how warm-up tunes a set of chains."""

import numpy as np

from ..._support.common import Array, Indices, runs
from ..._support.grid import locate
from ..paths import Paths
from ..track import Track, stated_error
from . import chain_kernels as kernels
from . import path_kernels
from .chain_kernels import ChainState, Tuning
from .design import Design
from .path_kernels import Field, Fixes, Gaussian
from .regression_kernels import Sums, draw_given_sigma


def pack_fixes(design: Design, grid: Paths, track: Track) -> Fixes:
    """Place the fixes on the grid. A prior on first positions enters as fixes at the centre."""
    model = design.model
    t, xy, error = track.t, track.xy, stated_error(track)
    if model.priors.start is not None:
        firsts = np.concatenate([grid.t[rows][: model.order] for rows in runs(grid.trip)])
        t, xy = np.r_[t, firsts], np.vstack([xy, np.tile(model.center, (len(firsts), 1))])
        error = np.vstack([error, np.tile(model.priors.start**2 * np.eye(2), (len(firsts), 1, 1))])
    by_time = np.argsort(t, kind="stable")
    left, fraction = locate(grid.t, t[by_time])
    before = np.searchsorted(left, np.arange(len(grid.t) + 1))
    real = (by_time < len(track)).astype(float)
    return Fixes(xy[by_time], left, fraction, error[by_time], real, before, track.error is not None)


def pack_field(design: Design) -> Field:
    """Put the built-in terms into arrays that compiled code can read."""
    terms = design.coefficients.terms
    origin, cell, slopes = zip(*(term.as_arrays() for term in terms), strict=True)
    cells = np.array([grid.shape[:2] for grid in slopes])
    layout = np.c_[cells, np.cumsum(cells.prod(axis=1)) - cells.prod(axis=1)]
    rows = np.vstack([grid.reshape(-1, 2) for grid in slopes])
    return Field(np.array(origin), np.array(cell), layout, rows)


class Chain:
    """One chain, started at a path and a vector of scales."""

    def __init__(
        self,
        design: Design,
        fixes: Fixes,
        field: Field,
        start: Paths,
        scales: Array,
        rng: np.random.Generator,
    ) -> None:
        self.design, self.fixes, self.field, self.rng = design, fixes, field, rng
        m, n, n_terms = len(start.t), len(fixes.left), len(field.cell)
        xy = np.pad(start.xy[0], ((0, 2), (0, 0)), mode="edge")
        gradients = design.gradients(start.xy[0])
        path_kernels.find_gradients(field, xy, 0, m, gradients)
        self.state = ChainState(scales, np.zeros(len(design.coefficients)), xy, gradients)
        self.sums = design.reduce(start)
        self.tally, self.rejections = np.zeros(5), np.zeros(m)
        draw_given_sigma(design.scheme, self.sums, 0, scales, self.state.alpha, rng)
        self._trial = ChainState(*(part.copy() for part in self.state))
        self._gaussian = Gaussian(
            stencil=np.zeros((m, 3)),
            strength=np.zeros((n_terms, m)),
            weight=np.zeros((n, 3)),
            band=np.zeros((2 * m + 4, 5)),
            root=np.zeros((2 * m + 4, 6)),
            slope=np.zeros(2 * m + 4),
        )

    def advance(self, tuning: Tuning, iterations: int) -> Array:
        """Return a row of the scales and the coefficients for each iteration."""
        out = np.empty((iterations, len(self.state.scales) + len(self.state.alpha)))
        problem = self.design.scheme, self.fixes, self.field, self._gaussian, tuning
        records = self.sums, self.tally, self.rejections, out
        kernels.run_iterations(*problem, self.state, self._trial, *records, self.rng)
        return out


class Reference:
    """A running mean of the chains' gradients and regression sums."""

    def __init__(self) -> None:
        self._totals: list[Array] = []
        self._count = 0

    def add(self, chains: list[Chain]) -> "Reference":
        """Take in where the chains are now."""
        for chain in chains:
            parts = [chain.state.gradients, *chain.sums]
            totals = self._totals or [np.zeros_like(part) for part in parts]
            self._totals = [total + part for total, part in zip(totals, parts, strict=True)]
            self._count += 1
        return self

    def tuning(self, free: Indices, log_scales: Array, blocks: bool) -> Tuning:
        """Fit the proposals to rows of the free scales' logarithms."""
        gradients, *sums = (total / self._count for total in self._totals)
        center = log_scales.mean(axis=0)
        covariance = (log_scales - center).T @ (log_scales - center) / len(log_scales)
        covariance += np.diag(0.01 * covariance.diagonal() + 1e-8)
        spread = np.linalg.cholesky(covariance)
        inverse = np.ascontiguousarray(np.linalg.inv(spread))
        return Tuning(
            free=free,
            center=center,
            spread=spread,
            inverse_spread=inverse,
            gradients=gradients,
            sums=Sums(*sums),
            revisits=np.zeros(gradients.shape[1]),
            blocks=blocks,
            walks=1.0,
            jumps=True,
            adapting=True,
        )

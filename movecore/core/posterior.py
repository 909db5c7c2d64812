"""The result of a fit, two-stage or exact."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from .._support.common import Array, Indices, Seed, count, finite_array, generator, runs
from .._support.display import Displayed
from .._support.draws import arviz_tree, describe_draws, diagnose, has_converged
from .._support.spreadsheet import Table
from .models import Model
from .paths import Paths, time_columns
from .splines import Basis

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.axes import Axes

Velocity = Literal["difference", "aid"]
MAX_TIMES = 1_200
TIMES_PER_SPLINE = 8
TIMES_AT_ONCE = 100  # few enough for their draws to stay in the processor's cache


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Displayed):
    """Posterior draws, as `two_stage` and `exact` return them.

    ``post[name]`` is a (chain, draw) array for ``"sigma_v"``, ``"gamma"``, ``"sigma_s"``,
    ``"sigma_alpha"`` and constant coefficients. It is (chain, draw, time), at the times `t`, for
    coefficients that vary, such as the second-order ``"beta"`` and ``"homing_speed"``
    (beta / gamma, in km/h). ``post["alpha"]`` holds beta's spline weights. ``list(post)`` gives
    the names.

    Attributes
    ----------
    model : FirstOrder or SecondOrder
    method : str
        ``"direct"`` or ``"mcmc"`` from `two_stage`; ``"block"`` or ``"single-site"`` from `exact`.
    velocity : str
        Where the velocities came from: ``"difference"`` or ``"aid"``.
    paths : Paths
        The imputed paths, or a thinned sample of the paths that `exact` visited.
    fixed : dict
        The parameters that were not sampled, with their values.
    dic : pandas.DataFrame or None
        The search for ``sigma_alpha``, if there was one.
    acceptance : dict
        The share of Metropolis-Hastings proposals that `exact` accepted, by kind of move.
    scalars, curves : dict
        The draws as they are stored. A curve is a spline basis and (chain, draw, spline) weights.
    target_ess : float
        The effective sample size that `converged` asks for.

    Examples
    --------
    >>> post = mc.fit_trips(mc.datasets.load(), (0, 0), n_paths=2, seed=1)
    >>> post["gamma"].shape, post.at([24, 48], "homing_speed").shape
    ((4, 1000), (4, 1000, 2))
    >>> post.summary().index.tolist(), post.diagnostics().columns.tolist()
    (['sigma_v', 'gamma', 'sigma_s'], ['ess_bulk', 'ess_tail', 'r_hat'])
    >>> post.band("homing_speed").to_csv()
    ',t,...mean,sd,median,lower,upper...'
    >>> len(post.resample(10).to_frame()), post.to_arviz().posterior["beta"].dims
    (10, ('chain', 'draw', 't'))
    >>> ax = post.plot("homing_speed")
    """

    model: Model
    method: Literal["direct", "mcmc", "block", "single-site"]
    paths: Paths
    fixed: dict[str, float]
    dic: pd.DataFrame | None
    acceptance: dict[str, float]
    scalars: dict[str, Array]
    curves: dict[str, tuple[Basis, Array]]
    velocity: Velocity = "difference"
    target_ess: float = 400

    def __setstate__(self, state: dict[str, Any]) -> None:
        stored_as = {"_scalars": "scalars", "_curves": "curves", "_target_ess": "target_ess"}
        vars(self).update({stored_as.get(name, name): value for name, value in state.items()})

    @cached_property
    def _shown(self) -> Indices:
        splines = max((weights.shape[-1] for _, weights in self.curves.values()), default=0)
        stride = math.ceil(len(self.paths.t) / max(MAX_TIMES, 2 * TIMES_PER_SPLINE * splines))
        kept = [np.r_[r.start : r.stop - 1 : stride, r.stop - 1] for r in runs(self.paths.trip)]
        return np.concatenate(kept)

    @property
    def t(self) -> Array:
        """The hours at which curves are reported, on the paths' grid, thinned if it is long."""
        return self.paths.t[self._shown]

    @property
    def trip(self) -> Indices:
        """The trip of each time in `t`."""
        return self.paths.trip[self._shown]

    @property
    def converged(self) -> bool:
        """Whether every R-hat is below 1.01 and every effective sample size above its target."""
        return has_converged(self._diagnostics, self.target_ess)

    @property
    def is_exact(self) -> bool:
        """Whether the draws come from `exact`."""
        return self.method in ("block", "single-site")

    def __iter__(self) -> Iterator[str]:
        yield from self.scalars
        yield from self.curves
        if "beta" in self.curves:
            yield from ("homing_speed", "alpha")

    def __getitem__(self, name: str) -> Array:
        if name in self.scalars:
            return self.scalars[name]
        if name == "alpha" and "beta" in self.curves:
            return self.curves["beta"][1]
        return self.at(self.t, name)

    def at(self, t: ArrayLike, name: str = "beta") -> Array:
        """Return (chain, draw, len(t)) draws at any hours. A curve is NaN outside the trips."""
        t = np.atleast_1d(finite_array("t", t))
        if name not in self or name == "alpha":
            names = ", ".join(n for n in self if n != "alpha")
            raise KeyError(f"This posterior has no {name!r} to report in time. It has: {names}.")
        if name in self.scalars:
            return np.repeat(self.scalars[name][..., None], len(t), axis=-1)
        basis, weights = self.curves["beta" if name == "homing_speed" else name]
        if name == "homing_speed":
            weights = weights / self["gamma"][..., None]
        columns, values = basis.nonzero(t)
        entries = values.ravel(), columns.ravel(), 4 * np.arange(len(t) + 1)
        design = sparse.csr_array(entries, shape=(len(t), weights.shape[-1]))
        draws = design @ weights.reshape(-1, weights.shape[-1]).T
        return draws.T.reshape(*weights.shape[:2], len(t))

    def resample(self, n_draws: int, seed: Seed = None) -> "Posterior":
        """Return a posterior that holds one chain of draws, picked at random with replacement."""
        rng = generator(seed)
        size = 1, count("n_draws", n_draws)
        shape = next(iter(self.scalars.values())).shape
        which = tuple(rng.integers(length, size=size) for length in shape)
        scalars = {name: draws[which] for name, draws in self.scalars.items()}
        curves = {name: (basis, weights[which]) for name, (basis, weights) in self.curves.items()}
        return replace(self, scalars=scalars, curves=curves)

    def band(self, name: str = "beta", *, level: float = 0.95) -> pd.DataFrame:
        """Return the mean, median and equal-tailed interval of a parameter at each time in `t`.

        The table starts with ``t``, ``time`` if the track has dates, and ``trip``.
        """
        pieces = []
        for t in np.array_split(self.t, math.ceil(len(self.t) / TIMES_AT_ONCE)):
            pieces.append(describe_draws(self.at(t, name).reshape(-1, len(t)).T, level))
        table = pd.concat(pieces, ignore_index=True)
        return time_columns(self.t, self.trip, self.paths.track).join(table)

    def summary(self, *, level: float = 0.95) -> pd.DataFrame:
        """Return a row for each sampled scalar; `band` does the same for curves.

        Draws from a Markov chain also get their diagnostics. Direct draws are independent.
        """
        names = [name for name in self.scalars if name not in self.fixed]
        table = Table(describe_draws(np.array([self[name].ravel() for name in names]), level))
        table.index = pd.Index(names)
        return table if self.method == "direct" else table.join(self.diagnostics())

    def diagnostics(self) -> pd.DataFrame:
        """Return ArviZ's R-hat and effective sample sizes for every sampled parameter."""
        return Table(self._diagnostics.copy())

    @cached_property
    def _diagnostics(self) -> pd.DataFrame:
        return diagnose(self._columns())

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each draw, with the sampled scalars and the spline weights."""
        columns = self._columns()
        chains, draws = next(iter(columns.values())).shape
        index = pd.MultiIndex.from_product([range(chains), range(draws)], names=["chain", "draw"])
        return Table({k: v.ravel() for k, v in columns.items()}, index).reset_index()

    def to_arviz(self) -> "xr.DataTree":
        """Return a DataTree of the draws, which ArviZ plots and ``.to_netcdf()`` stores."""
        groups = {"posterior": {name: self[name] for name in self if name not in self.fixed}}
        if self.fixed:
            groups["constant_data"] = {name: np.array(value) for name, value in self.fixed.items()}
        dims = {name: ["t"] for name in (*self.curves, "homing_speed")} | {"alpha": ["spline"]}
        return arviz_tree(groups, {"t": self.t}, dims)

    def plot(
        self, name: str = "beta", *, ax: "Axes | None" = None, distance: bool = True
    ) -> "Axes":
        """Return axes with a curve and its 95% band beside the distance, or with a histogram."""
        from ..plots.curves import plot_band, plot_draws

        role = "exact" if self.is_exact else "estimate"
        if name in self.scalars:
            return plot_draws(self[name], name, role, ax)
        away = None
        if distance:
            away = time_columns(self.paths.t, self.paths.trip, self.paths.track)
            away["distance"] = self.paths[:32].distance(self.model.center).mean(axis=0)
        return plot_band(self.band(name), name, role, away, ax)

    def _columns(self) -> dict[str, Array]:
        columns = {name: draws for name, draws in self.scalars.items() if name not in self.fixed}
        for name, (_, weights) in self.curves.items():
            label = "alpha" if name == "beta" else f"alpha_{name}"
            columns |= {f"{label}[{i}]": weights[..., i] for i in range(weights.shape[-1])}
        return columns

    def _describe(self) -> tuple[str, pd.DataFrame]:
        chains, draws = next(iter(self.scalars.values())).shape
        kind = "Exact" if self.is_exact else "Two-stage"
        size = f"{chains} chains of {draws:,} draws"
        if self.method == "direct":
            size = f"{chains * draws:,} independent draws"
        headline = f"{kind} posterior ({self.method}): {size}."
        for name, value in self.fixed.items():
            how = "chosen by DIC" if name == "sigma_alpha" and self.dic is not None else "fixed"
            headline += f" {name} = {value:.3g}, {how}."
        if self.curves:
            headline += f" For {' and '.join(self.curves)} over time, see .plot() and .band()."
        if self.method != "direct" and not self.converged:
            headline += " NOT CONVERGED: see .diagnostics()."
        return headline, self.summary()

"""A model laid out on a time grid: what two-stage and exact inference have in common."""

import numpy as np

from ..._support.common import Array
from ..models import Model
from ..paths import Paths
from ..splines import Basis
from . import regression_kernels as kernels
from .coefficients import Coefficients
from .regression_kernels import SCALES, Scheme, Sums

FLAT_ON_SD = (-0.5, 0.0)  # as an inverse gamma on the variance
NamedDraws = tuple[dict[str, Array], dict[str, tuple[Basis, Array]]]  # scalars, and curves


class Design:
    """The regression that `model` becomes on the grid of `paths`."""

    def __init__(
        self, model: Model, paths: Paths, own_velocity: bool = False, min_spacing: float = 1e-9
    ) -> None:
        self.model, self.own_velocity = model, own_velocity
        self.coefficients = coefficients = Coefficients(model, paths, min_spacing)
        further = {"sigma_s": paths.track is not None, "sigma_alpha": coefficients.has_sigma_alpha}
        self.scales = [*model.scales, *(name for name, present in further.items() if present)]
        change, drag, root_dt = _stencils(paths, model.order, own_velocity)
        self.longest_step = float(root_dt.max() ** 2)
        p = len(coefficients)
        n_steps = np.count_nonzero(root_dt)
        if n_steps < max(3, p / 2 + 1):
            raise ValueError(
                f"The paths have {n_steps} usable steps, too few for {p} coefficient(s). "
                "Use a shorter step or a smaller n_basis."
            )
        columns, weights = coefficients.nonzero(paths.t)
        at_knots = 1 + np.flatnonzero(np.diff(columns, axis=0).any(axis=1))
        first = np.arange(p)  # each row of X'X starts at the first column that acts along with it
        np.minimum.at(first, columns.ravel(), np.repeat(columns.min(axis=1), columns.shape[1]))
        base = np.cumsum(np.arange(p) - first + 1) - np.arange(p) - 1

        pairs = [vars(model.priors)[name] if name != "gamma" else None for name in SCALES]
        shape, scale = np.array([pair or FLAT_ON_SD for pair in pairs], dtype=float).T.copy()
        self.scheme = Scheme(
            change=change,
            drag=drag,
            root_dt=root_dt,
            columns=columns,
            weights=np.hstack(weights),
            term=np.repeat(np.arange(len(weights)), [w.shape[1] for w in weights]),
            stretches=np.r_[0, at_knots, len(columns)],
            n_residuals=2 * int(n_steps),
            first=first,
            base=base,
            own_precision=coefficients.own_precision,
            shared_precision=coefficients.shared_precision,
            order=model.order,
            free_sigma_v="sigma_v" in model.free_scales,
            free_gamma="gamma" in model.free_scales,
            tied_gamma=model.friction == "tied",
            prior_shape=shape,
            prior_scale=scale,
            gamma_precision=(model.priors.gamma or np.inf) ** -2.0,
        )

    def gradients(self, xy: Array) -> Array:
        """Return the gradient of each term along one path, with shape (terms, m, 2)."""
        return np.array([term.gradient(xy) for term in self.coefficients.terms])

    def reduce(self, paths: Paths) -> Sums:
        """Reduce each path to its sufficient statistics."""
        p = len(self.coefficients)
        shapes = [(self.scheme.base[-1] + p,), (2, p), (3,)]
        sums = Sums(*(np.zeros((len(paths), *shape)) for shape in shapes))
        y, z = np.zeros((2, len(paths.t), 2))
        for k, xy in enumerate(paths.xy):
            if self.own_velocity and paths.velocity is not None:
                v, root_dt = paths.velocity[k], self.scheme.root_dt[:, None]
                np.divide(np.diff(v, axis=0, append=0), root_dt, out=y, where=root_dt > 0)
                np.multiply(v, -root_dt, out=z)
            else:
                kernels.differences(self.scheme, xy, y, z)
            kernels.reduce_path(self.scheme, y, z, self.gradients(xy), sums, k)
        if not sums.squares[:, 0].all():
            raise ValueError(
                "A path never moves, or never changes its velocity, so there is nothing to fit."
            )
        return sums

    def name_draws(self, scales: Array, alpha: Array) -> NamedDraws:
        """Return the scalars and the curves in (chain, draw, ...) arrays of draws."""
        constants, curves = self.coefficients.split(alpha)
        named = {name: scales[..., SCALES.index(name)].copy() for name in self.scales}
        return named | constants, curves


def _stencils(paths: Paths, order: int, own_velocity: bool) -> tuple[Array, Array, Array]:
    """Return the `change`, `drag` and `root_dt` of a `Scheme`."""
    within = np.append(np.diff(paths.trip) == 0, False)
    dt = np.where(within, np.diff(paths.t, append=0), 1.0)
    if order == 2 and not own_velocity:  # a change of velocity takes three positions
        within &= np.roll(within, -1)
    root_dt = np.where(within, np.sqrt(dt), 0.0)
    speed, zero = 1 / dt, np.zeros(len(dt))
    if order == 1:
        change, drag = [-speed, speed, zero], [zero] * 3
    else:
        later = np.roll(speed, -1)
        change = [speed * speed, -speed * (speed + later), speed * later]
        drag = [speed, -speed, zero]
    return (
        np.column_stack(change) * root_dt[:, None],
        np.column_stack(drag) * root_dt[:, None],
        root_dt,
    )

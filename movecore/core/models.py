"""The two movement models, their priors and their simulators.

Both have the potential ``beta * distance(center)``, plus any further terms. With u the unit vector
away from the centre, and e independent standard normals:

second order
    ``mu[j+1] = mu[j] + v[j] dt`` and
    ``v[j+1] = v[j] - beta(t[j]) u(mu[j]) dt - gamma v[j] dt + sigma_v sqrt(dt) e[j]``
first order
    ``mu[j+1] = mu[j] - beta u(mu[j]) dt + sqrt(dt) e[j]``

Code that uses a model reads ``order``, ``scales``, ``free_scales``, ``friction``, ``sigma_alpha``
and ``potential``, which both have, and never asks which model it was given.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from .._support.common import Array, Seed, choice, count, finite_array, generator, point, positive
from .._support.compile import kernel
from .._support.grid import round_step
from .._support.memory import check_memory
from .forces import Force, Point
from .paths import Paths

Friction = Literal["free", "tied"]
Coefficient = ArrayLike | Callable[[Array], ArrayLike]
RESERVED_TERM_NAMES = {"beta", "alpha", "gamma", "sigma_v", "sigma_s", "sigma_alpha"}
RESERVED_TERM_NAMES |= {"homing_speed", "chain", "draw", "t", "spline"}
MAX_FRICTION_PER_STEP = 0.5


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors for a model's scales. Whatever is left out is flat (on the sd, for a variance).

    Parameters
    ----------
    sigma_v, sigma_s, sigma_alpha : (a, b), optional
        An inverse-gamma prior with shape a and scale b on the *square* of the parameter.
        Only `exact` samples ``sigma_alpha``.
    gamma : float, optional
        The scale of a half-normal prior on free friction, per hour.
    start : float, optional
        The sd in km of a normal prior about the centre, on the first position of each trip
        (second order: the first two). Only `exact` samples positions.

    Examples
    --------
    >>> model = mc.SecondOrder((0, 0), priors=mc.Priors(sigma_s=(2, 0.01), gamma=5))
    """

    sigma_v: tuple[float, float] | None = None
    sigma_s: tuple[float, float] | None = None
    sigma_alpha: tuple[float, float] | None = None
    gamma: float | None = None
    start: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is None:
                continue
            if name.startswith("sigma") and np.shape(value) != (2,):
                raise ValueError(f"The prior on {name} must be a pair (a, b), not {value!r}.")
            for number in value if name.startswith("sigma") else [value]:
                positive(f"The prior on {name}", number)


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """Forces act on the velocity, and the centre's pull beta(t) changes with time.

    Parameters
    ----------
    center : (x, y)
        In km.
    n_basis : int, optional
        The number of cubic B-splines in beta(t), on each trip. The default is 3 more than the
        square root of the trip's number of fixes. With free friction and over 13 splines, the
        knots stay 4 / gamma hours apart: a quicker pull cannot be told from the random forcing.
    friction : {"free", "tied"}
        ``"tied"`` is the paper's ``gamma = sigma_v``, whose answer depends on the unit of length.
    sigma_alpha : float, optional
        The prior sd of the spline weights, in km/h². If it is not given, `two_stage` chooses it
        by DIC and `exact` samples it.
    knot_spacing : float, optional
        About this many hours between knots, in place of `n_basis`.
    terms : sequence of Force, optional
        Further terms of the potential.
    priors : Priors, optional
        Flat by default, as in the paper's application.

    References
    ----------
    Scharf, Hooten and Johnson (2017), Imputation approaches for animal movement modeling.
    """

    order: ClassVar[int] = 2
    scales: ClassVar[tuple[str, ...]] = ("sigma_v", "gamma")

    center: ArrayLike
    _: KW_ONLY
    n_basis: int | None = None
    friction: Friction = "free"
    sigma_alpha: float | None = None
    knot_spacing: float | None = None
    terms: Sequence[Force] = ()
    priors: Priors = Priors()

    def __post_init__(self) -> None:
        _check_shared(self)
        choice("friction", self.friction, ("free", "tied"))
        if self.n_basis is not None:
            count("n_basis", self.n_basis, least=4)
            if self.knot_spacing is not None:
                raise ValueError("Give n_basis or knot_spacing, not both.")
        for name in ("sigma_alpha", "knot_spacing"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        if self.friction == "tied" and self.priors.gamma is not None:
            raise ValueError("Tied friction has no gamma of its own: put the prior on sigma_v.")
        if self.sigma_alpha is not None and self.priors.sigma_alpha is not None:
            raise ValueError("Fix sigma_alpha or give it a prior, not both.")

    @property
    def free_scales(self) -> tuple[str, ...]:
        """Those of ``scales`` that are parameters in their own right."""
        return self.scales if self.friction == "free" else ("sigma_v",)

    @property
    def potential(self) -> list[Force]:
        """The centre's pull, then the further terms."""
        return [Point(self.center, "beta"), *self.terms]

    def n_splines(self, hours: float, n_fixes: float) -> int:
        """Return how many splines beta has on a trip."""
        if self.knot_spacing is not None:
            return 3 + max(round(min(hours / self.knot_spacing, 1e7)), 1)
        return self.n_basis or 3 + max(round(n_fixes**0.5), 1)

    def simulate(
        self,
        t: ArrayLike,
        *,
        beta: Coefficient,
        sigma_v: float,
        gamma: float | None = None,
        start: ArrayLike | None = None,
        start_velocity: ArrayLike = (0, 0),
        coefficients: Mapping[str, Coefficient] | None = None,
        n_paths: int = 1,
        seed: Seed = None,
    ) -> Paths:
        """Simulate paths at times `t`.

        Parameters
        ----------
        t : (m,) array
            Rising times in hours.
        beta : float, (m,) array, (n_paths, m) array or function of t
            The pull toward the centre, in km/h².
        sigma_v, gamma : float
            The random forcing and, if it is free, the friction.
        start, start_velocity : (x, y) or (n_paths, 2) array
            The first position (the centre by default) and the first velocity.
        coefficients : dict
            A coefficient for each further term, by name, in any form that `beta` takes.

        Returns
        -------
        Paths
            With their velocities.

        Examples
        --------
        >>> mc.SecondOrder((0, 0)).simulate(np.arange(99) / 10, beta=1, sigma_v=1, gamma=1).xy.shape
        (1, 99, 2)
        """
        sigma_v = positive("sigma_v", sigma_v)
        if self.friction == "tied" and gamma not in (None, sigma_v):
            raise ValueError('Tied friction sets gamma = sigma_v. Omit gamma, or use "free".')
        if self.friction == "free" and gamma is None:
            raise ValueError('Free friction needs gamma. Give it, or use friction="tied".')
        gamma = sigma_v if gamma is None else positive("gamma", gamma)
        t, xy, v = _simulate(
            self, t, beta, coefficients, start, n_paths, seed,
            sigma_v=sigma_v, gamma=gamma, start_velocity=start_velocity,
        )  # fmt: skip
        warn_if_step_is_long(gamma, np.diff(t).max())
        return Paths(t, xy, velocity=v, source="simulated")


@dataclass(frozen=True, eq=False)
class FirstOrder:
    """A constant drift beta toward the centre, on Brownian motion of variance 1 km² an hour.

    This is the model of the paper's Study 2, and the defaults are its priors.

    Parameters
    ----------
    center : (x, y)
        In km.
    sigma_beta : float
        The sd of the normal prior on beta, in km/h.
    terms : sequence of Force, optional
        Further terms of the potential.
    priors : Priors, optional
        These replace the paper's as a whole, so what they leave out is flat.
    """

    order: ClassVar[int] = 1
    scales: ClassVar[tuple[str, ...]] = ()
    free_scales: ClassVar[tuple[str, ...]] = ()
    friction: ClassVar[None] = None
    sigma_alpha: ClassVar[None] = None

    center: ArrayLike
    _: KW_ONLY
    sigma_beta: float = 1e5**0.5
    terms: Sequence[Force] = ()
    priors: Priors = Priors(sigma_s=(1e-3, 1e-4), start=10.0)

    def __post_init__(self) -> None:
        _check_shared(self)
        positive("sigma_beta", self.sigma_beta)
        if self.priors.sigma_v is not None or self.priors.gamma is not None:
            raise ValueError(
                "The first-order model has no sigma_v or gamma: leave out their priors."
            )

    @property
    def potential(self) -> list[Force]:
        """The centre's pull, then the further terms."""
        return [Point(self.center, "beta", prior_sd=self.sigma_beta), *self.terms]

    def n_splines(self, hours: float, n_fixes: float) -> int:
        """Return 0, because beta is constant."""
        return 0

    def simulate(
        self,
        t: ArrayLike,
        *,
        beta: Coefficient,
        start: ArrayLike | None = None,
        coefficients: Mapping[str, Coefficient] | None = None,
        n_paths: int = 1,
        seed: Seed = None,
    ) -> Paths:
        """Return simulated paths at times `t`, with arguments as in `SecondOrder.simulate`.

        Include the times of any fixes in `t`: such a path is far from straight between points.

        >>> len(mc.FirstOrder((0, 0)).simulate(np.arange(99) / 10, beta=1, n_paths=3))
        3
        """
        t, xy, _ = _simulate(self, t, beta, coefficients, start, n_paths, seed)
        return Paths(t, xy, source="simulated")


Model = FirstOrder | SecondOrder


def warn_if_step_is_long(gamma: float, step: float) -> None:
    """Warn if friction takes so much velocity in one step that the scheme is not the SDE."""
    if gamma * step > MAX_FRICTION_PER_STEP:
        warnings.warn(
            f"gamma * step is {gamma * step:.2g}, and the scheme needs it well below 1. "
            f"Use a shorter step, such as step={round_step(0.2 / gamma):.3g} hours.",
            stacklevel=3,
        )


def _check_shared(model: Model) -> None:
    object.__setattr__(model, "center", point("center", model.center))
    terms = model.terms
    if not isinstance(terms, Sequence) or not all(isinstance(term, Force) for term in terms):
        raise ValueError("terms must be a list of Point, Surface or Force objects.")
    object.__setattr__(model, "terms", tuple(terms))
    names = [term.name for term in terms]
    taken = [name for name in names if name in RESERVED_TERM_NAMES or names.count(name) > 1]
    if taken:
        raise ValueError(f"The name {taken[0]!r} is already in use. Give that term another.")
    if not isinstance(model.priors, Priors):
        raise ValueError("priors must be a Priors object, as in Priors(sigma_s=(2, 0.01)).")


def _per_path(name: str, value: Any, n_paths: int, length: int = 2) -> Array:
    array = finite_array(name, value)
    try:
        return np.broadcast_to(array, (n_paths, length))
    except ValueError:
        raise ValueError(
            f"{name} has shape {array.shape}, but must have ({length},) or ({n_paths}, {length})."
        ) from None


def _simulate(
    model: Model,
    t: ArrayLike,
    beta: Coefficient,
    coefficients: Mapping[str, Coefficient] | None,
    start: ArrayLike | None,
    n_paths: int,
    seed: Seed,
    *,
    sigma_v: float = 1.0,
    gamma: float = 0.0,
    start_velocity: ArrayLike = (0, 0),
) -> tuple[Array, Array, Array]:
    """Return the times, and positions and velocities of shape (n_paths, m, 2)."""
    t = finite_array("t", t)
    if t.ndim != 1 or len(t) < 2 or np.any(np.diff(t) <= 0):
        raise ValueError("t must hold two or more rising times, as in np.arange(0, 100, 0.1).")
    n_paths = count("n_paths", n_paths)
    floats = n_paths * len(t) * (8 + len(model.terms))  # positions, velocities, kicks, coefficients
    check_memory(8 * floats, f"Simulating {n_paths:,} path(s)", "Use a smaller n_paths or fewer t.")
    wanted, given = sorted(term.name for term in model.terms), dict(coefficients or {})
    if sorted(given) != wanted:
        raise ValueError(f"coefficients must name the terms {wanted}, but names {sorted(given)}.")
    strength = {
        name: _per_path(name, value(t) if callable(value) else value, n_paths, len(t)).copy()
        for name, value in (given | {"beta": beta}).items()
    }
    xy, v = np.zeros((2, n_paths, len(t), 2))
    xy[:, 0] = _per_path("start", model.center if start is None else start, n_paths)
    v[:, 0] = _per_path("start_velocity", start_velocity, n_paths)
    dt, center = np.diff(t), np.asarray(model.center)
    kicks = generator(seed).standard_normal((n_paths, len(dt), 2))
    kicks *= sigma_v * np.sqrt(dt)[:, None]
    stride = 1 if model.terms else len(dt)  # further terms are Python, and join the next kick
    for j in range(0, len(dt), stride):
        for term in model.terms:
            kicks[:, j] -= strength[term.name][:, j, None] * term.gradient(xy[:, j]) * dt[j]
        _euler_maruyama(
            model.order, j, j + stride, dt, center, strength["beta"], gamma, kicks, xy, v
        )
    return t, xy, v


@kernel
def _euler_maruyama(
    order: int, lo: int, hi: int, dt: Array, center: Array, beta: Array, gamma: float,
    kicks: Array, xy: Array, v: Array,
) -> None:  # fmt: skip
    """Take steps lo to hi - 1 of the equations at the top of this file."""
    for k in range(len(xy)):
        for j in range(lo, hi):
            distance = max(math.hypot(xy[k, j, 0] - center[0], xy[k, j, 1] - center[1]), 1e-150)
            for a in range(2):
                change = kicks[k, j, a] - beta[k, j] * (xy[k, j, a] - center[a]) / distance * dt[j]
                xy[k, j + 1, a] = xy[k, j, a] + (change if order == 1 else v[k, j, a] * dt[j])
                v[k, j + 1, a] = v[k, j, a] * (1 - gamma * dt[j]) + change

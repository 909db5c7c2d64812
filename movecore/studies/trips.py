"""From a central-place forager's whole track to the pull on each of its trips, in one call."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .._support.common import Seed, choice, count, generator, non_negative, positive
from .._support.grid import round_step
from ..core.aid import AID, fit_aid
from ..core.aid.base import check_can_be_fitted
from ..core.forces import Force
from ..core.inference import two_stage
from ..core.inference.imputation import VELOCITIES
from ..core.inference.pilot import PILOT_PATHS, design_for, pilot_friction
from ..core.models import MAX_FRICTION_PER_STEP, Friction, SecondOrder
from ..core.posterior import Posterior, Velocity
from ..core.track import Track, fix_gaps, usual_gaps
from ..tags.cleaning import split_trips, thin, warn_if_never_near

MAX_REFINED_POINTS = 200_000  # a step is not shortened beyond this many grid points
BURST = 1 / 30  # hours for which a GPS error lasts


@dataclass(frozen=True, kw_only=True)
class Stages:
    """The settings of a two-stage fit, as in `fit_trips`. They are checked at once."""

    n_paths: int
    step: float | None
    sigma_s: float | None
    velocity: Velocity

    def __post_init__(self) -> None:
        count("n_paths", self.n_paths)
        choice("velocity", self.velocity, VELOCITIES)
        if self.step is not None:
            positive("step", self.step)
        if self.sigma_s is not None:
            non_negative("sigma_s", self.sigma_s)


def fit_trips(
    track: Track,
    center: ArrayLike,
    *,
    radius: float | None = None,
    max_gap: float | None = None,
    min_fixes: int = 10,
    sigma_s: float | None = None,
    n_paths: int = 128,
    step: float | None = None,
    n_basis: int | None = None,
    knot_spacing: float | None = None,
    friction: Friction = "free",
    sigma_alpha: float | None = None,
    terms: Sequence[Force] = (),
    velocity: Velocity = "difference",
    seed: Seed = None,
) -> Posterior:
    """Cut a track into trips, impute them from a CTCRW and fit the second-order model.

    This runs `split_trips`, `fit_aid`, ``aid.sample`` and `two_stage`. Each trip has its own
    beta(t), and all share the friction, the forcing and the error. Bursts of fixes are thinned.
    Remove outliers first, with `speed_filter`. For a real tag, `analyse` is the better method.

    Parameters
    ----------
    track : Track
        The whole track, with its time at the colony.
    center : (x, y)
        The colony in the track's km, as from ``track.project(lon, lat)``.
    radius, max_gap, min_fixes : optional
        As in `split_trips`.
    sigma_s : float, optional
        Fix the error sd, as in `fit_aid`.
    n_paths : int
        The number of imputed paths.
    step : float, optional
        Hours between grid points. The default is the AID's ``default_step``, shortened if the
        model's friction needs that.
    n_basis, knot_spacing, friction, sigma_alpha, terms : optional
        As in `SecondOrder`.
    velocity : {"difference", "aid"}
        As in `two_stage`.
    seed : int or numpy Generator, optional

    Returns
    -------
    Posterior
        Its ``paths.track`` holds the trips, and that track's ``report`` the fixes left out.

    Warns
    -----
    UserWarning
        If the animal never comes near `center`, if bursts are thinned, or if a step warns.

    Examples
    --------
    >>> mc.fit_trips(mc.datasets.load(), (0, 0), n_paths=2, velocity="aid", seed=1)
    Two-stage posterior (direct): 4,000 independent draws...
    """
    model = SecondOrder(
        center,
        n_basis=n_basis,
        knot_spacing=knot_spacing,
        friction=friction,
        sigma_alpha=sigma_alpha,
        terms=terms,
    )
    check_can_be_fitted(track)
    stages = Stages(n_paths=n_paths, step=step, sigma_s=sigma_s, velocity=velocity)
    rng = generator(seed)
    trips = split_trips(track, center, radius=radius, max_gap=max_gap, min_fixes=min_fixes)
    warn_if_never_near(track, np.asarray(center), "center", stacklevel=3)
    return both_stages(model, trips, stages, rng)


def both_stages(
    model: SecondOrder, track: Track, stages: Stages, rng: np.random.Generator
) -> Posterior:
    """Impute from the CTCRW, at a step that suits the model unless one is given, and fit."""
    check_can_be_fitted(track)
    usual = float(np.median(usual_gaps(track)))
    if np.mean(fix_gaps(track) < min(usual / 10, BURST)) > 0.2:  # chance gives at most 0.07
        before = len(track)
        track = thin(track, min(usual / 2, BURST))
        warnings.warn(
            f"The fixes come in bursts that share their error, so the fit keeps {len(track):,} of "
            f"{before:,}, and lists the rest in paths.track.report. Or use mc.thin() first.",
            stacklevel=3,
        )
    aid = fit_aid(track, sigma_s=stages.sigma_s)
    step = stages.step or _short_enough_step(model, aid, own_velocity=stages.velocity == "aid")
    paths = aid.sample(stages.n_paths, step, seed=rng)
    return two_stage(model, paths, seed=rng, velocity=stages.velocity)


def _short_enough_step(model: SecondOrder, aid: AID, own_velocity: bool) -> float:
    """Shorten the default step until a pilot fit's friction takes little velocity in one step."""
    step = aid.default_step
    model = replace(model, terms=())
    while True:
        paths = aid.sample(PILOT_PATHS, step, seed=0)
        gamma = pilot_friction(design_for(model, paths, own_velocity), paths)
        if gamma * step < 0.8 * MAX_FRICTION_PER_STEP:
            return step
        shorter = round_step(0.5 * MAX_FRICTION_PER_STEP / gamma)
        if len(paths.t) * step / shorter > MAX_REFINED_POINTS:
            warnings.warn(
                "No affordable step is short beside the friction: the animal's velocity is "
                "forgotten between fixes. Do not report gamma or the size of beta from this fit. "
                "mc.analyse(track, center) needs no step.",
                stacklevel=4,
            )
            return step
        step = shorter

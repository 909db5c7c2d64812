"""Two-stage inference: average the posterior given a path over imputed paths."""

import warnings
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from ..._support.common import Seed, choice, count
from ..._support.grid import join_fix_times
from ..models import Model, warn_if_step_is_long
from ..paths import Paths
from ..posterior import Posterior, Velocity
from . import direct
from . import regression_kernels as kernels
from .arguments import check_maps, check_model, warn_if_terms_overlap
from .pilot import design_for
from .regression_kernels import SCALES

VELOCITIES = get_args(Velocity)


def two_stage(
    model: Model,
    paths: Paths,
    *,
    seed: Seed = None,
    chains: int = 4,
    draws: int = 1000,
    method: Literal["direct", "mcmc"] = "direct",
    velocity: Velocity = "difference",
) -> Posterior:
    """Fit a model to imputed paths, as Scharf, Hooten and Johnson (2017) do.

    Parameters
    ----------
    model : SecondOrder or FirstOrder
    paths : Paths
        From ``aid.sample()``, ``aid.mean_path()`` or a simulator. For the first-order model, the
        times of the fixes are joined to their grid.
    seed : int or numpy Generator, optional
    chains, draws : int
        The shape of the result.
    method : {"direct", "mcmc"}
        ``"direct"`` draws independently from the mixture of the K posteriors. ``"mcmc"`` is the
        paper's algorithm: pick a path, update each parameter once, repeat. It first runs as many
        iterations again, and discards them.
    velocity : {"difference", "aid"}
        Take velocities from differences of positions, or use those that the AID drew.

    Returns
    -------
    Posterior

    Warns
    -----
    UserWarning
        If the step is too long for the friction, if two terms cannot be told apart, or if DIC
        prefers no pull at all.

    References
    ----------
    Scharf, Hooten and Johnson (2017), Imputation approaches for animal movement modeling.

    Examples
    --------
    >>> paths = mc.fit_aid(mc.datasets.load()).sample(2, seed=1)
    >>> mc.two_stage(mc.SecondOrder((0, 0)), paths, velocity="aid", seed=1)
    Two-stage posterior (direct): 4 chains of 1,000 draws...
    """
    check_model(model)
    if not isinstance(paths, Paths):
        raise ValueError(
            f"two_stage() takes Paths, not a {type(paths).__name__}. "
            "Draw them first, with fit_aid(track).sample()."
        )
    chains, draws = count("chains", chains), count("draws", draws, least=8)
    as_chain = choice("method", method, ("direct", "mcmc")) == "mcmc"
    own_velocity = choice("velocity", velocity, VELOCITIES) == "aid"
    if own_velocity and (model.order == 1 or paths.velocity is None):
        raise ValueError(
            'velocity="aid" needs a second-order model and paths that carry velocities. '
            'Use velocity="difference".'
        )
    check_maps(model, paths)
    used = on_model_grid(model, paths)
    design = design_for(model, used, own_velocity)
    warn_if_terms_overlap(design, used)
    scheme, sums, rng = design.scheme, design.reduce(used), np.random.default_rng(seed)

    fixed, dic, sigma_alpha = {}, None, float(model.sigma_alpha or 1)
    if design.coefficients.has_sigma_alpha:
        if model.sigma_alpha is None:
            dic = direct.search_sigma_alpha(scheme, sums)
            sigma_alpha = float(dic["sigma_alpha"][dic["dic"].idxmin()])
        fixed["sigma_alpha"] = sigma_alpha

    path = rng.integers(len(paths), size=(chains, 2 * draws if as_chain else draws))
    scales = np.ones((*path.shape, len(SCALES)))
    alpha = np.empty((*path.shape, len(design.coefficients)))
    scale = dict(zip(SCALES, np.moveaxis(scales, -1, 0), strict=True))  # views of `scales`
    scale["gamma"][:], scale["sigma_alpha"][:] = 0, sigma_alpha
    if scheme.free_sigma_v:
        scale["sigma_v"][:] = direct.draw_sigma_v(scheme, sums, sigma_alpha, path, rng)
        if as_chain:
            scale["sigma_v"][:, 0] *= np.exp(rng.uniform(-1, 1, chains))  # dispersed starts
    for c in range(chains):
        kernels.draw_many(scheme, sums, path[c], scales[c], alpha[c], as_chain, rng)
    if paths.track is not None and paths.sigma_s is not None:
        scale["sigma_s"][:] = fixed["sigma_s"] = paths.sigma_s
    elif paths.track is not None:
        # The straight line between grid points would add its own miss to the tag's error.
        at_fixes = paths.at(paths.track.t) if paths.at_fixes is None else paths.at_fixes
        misfit = at_fixes - paths.track.xy
        scale["sigma_s"][:] = direct.draw_sigma_s(scheme, misfit, paths.track.error, path, rng)

    named = design.name_draws(scales[:, -draws:], alpha[:, -draws:])
    post = Posterior(model, method, paths, fixed, dic, {}, *named, velocity=velocity)
    warn_if_step_is_long(np.median(scale["gamma"][:, -draws:]), scheme.root_dt.max() ** 2)
    if as_chain and not post.converged:
        warnings.warn(
            'The chains have not converged: see .diagnostics(). Use more draws, or "direct".',
            stacklevel=2,
        )
    return post


def on_model_grid(model: Model, paths: Paths) -> Paths:
    """Add the positions drawn at the fixes, if the model's paths are rough between grid points."""
    if model.order > 1 or paths.track is None or paths.at_fixes is None:
        return paths
    t, trip, source = join_fix_times(paths.t, paths.trip, paths.track.t, paths.track.trip)
    xy = np.concatenate([paths.at_fixes, paths.xy], axis=1).take(source, axis=1)
    return replace(paths, t=t, xy=xy, trip=trip, velocity=None, at_fixes=None)

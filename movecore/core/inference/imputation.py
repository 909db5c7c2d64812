"""Two-stage inference: average the posterior given a path over imputed paths."""

import warnings
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from ..._support.common import Array, Indices, Seed, choice, count, generator
from ..._support.grid import join_fix_times
from ..._support.memory import check_memory
from ..models import Model, warn_if_step_is_long
from ..paths import Paths
from ..posterior import Posterior, Velocity
from . import direct
from . import regression_kernels as kernels
from .arguments import check_maps, check_model, warn_if_terms_overlap
from .pilot import design_for
from .regression_kernels import GAMMA, SCALES, SIGMA_ALPHA, SIGMA_S, SIGMA_V, Scheme, Sums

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
    Two-stage posterior (direct): 4,000 independent draws...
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
    rng = generator(seed)
    check_maps(model, paths)
    used = on_model_grid(model, paths)
    design = design_for(model, used, own_velocity)
    warn_if_terms_overlap(design, used)
    iterations = 2 * draws if as_chain else draws
    floats = chains * iterations * 2 * (len(SCALES) + len(design.coefficients))
    check_memory(8 * floats, f"Keeping {chains * draws:,} draws", "Lower draws or chains.")
    scheme, sums = design.scheme, design.reduce(used)

    fixed, dic = {}, None
    sigma_alpha = float(model.sigma_alpha or 1)
    if design.coefficients.has_sigma_alpha:
        if model.sigma_alpha is None:
            dic = direct.search_sigma_alpha(scheme, sums)
            sigma_alpha = float(dic["sigma_alpha"][dic["dic"].idxmin()])
        fixed["sigma_alpha"] = sigma_alpha

    chosen = rng.integers(len(paths), size=(chains, iterations))  # the path behind each draw
    scales, alpha = _draw_movement(scheme, sums, sigma_alpha, chosen, as_chain, rng)
    if paths.track is not None and paths.sigma_s is not None:
        scales[..., SIGMA_S] = fixed["sigma_s"] = paths.sigma_s
    elif paths.track is not None:
        # The straight line between grid points would add its own miss to the tag's error.
        at_fixes = paths.at(paths.track.t) if paths.at_fixes is None else paths.at_fixes
        misfit = at_fixes - paths.track.xy
        scales[..., SIGMA_S] = direct.draw_sigma_s(scheme, misfit, paths.track.error, chosen, rng)

    scalars, curves = design.name_draws(scales[:, -draws:], alpha[:, -draws:])
    post = Posterior(
        model=model,
        method=method,
        paths=paths,
        fixed=fixed,
        dic=dic,
        acceptance={},
        scalars=scalars,
        curves=curves,
        velocity=velocity,
    )
    warn_if_step_is_long(np.median(scalars.get("gamma", 0.0)), design.longest_step)
    if as_chain and not post.converged:
        warnings.warn(
            'The chains have not converged: see .diagnostics(). Use more draws, or "direct".',
            stacklevel=2,
        )
    return post


def _draw_movement(
    scheme: Scheme,
    sums: Sums,
    sigma_alpha: float,
    chosen: Indices,
    as_chain: bool,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return the scales and the coefficients, drawn once given each of the `chosen` paths."""
    scales = np.ones((*chosen.shape, len(SCALES)))
    scales[..., GAMMA], scales[..., SIGMA_ALPHA] = 0, sigma_alpha
    if scheme.free_sigma_v:
        scales[..., SIGMA_V] = direct.draw_sigma_v(scheme, sums, sigma_alpha, chosen, rng)
        if as_chain:
            scales[:, 0, SIGMA_V] *= np.exp(rng.uniform(-1, 1, len(chosen)))  # dispersed starts
    alpha = np.empty((*chosen.shape, len(scheme.first)))
    for chain, own in enumerate(chosen):
        kernels.draw_many(scheme, sums, own, scales[chain], alpha[chain], as_chain, rng)
    return scales, alpha


def on_model_grid(model: Model, paths: Paths) -> Paths:
    """Add the positions drawn at the fixes, if the model's paths are rough between grid points."""
    if model.order > 1 or paths.track is None or paths.at_fixes is None:
        return paths
    t, trip, source = join_fix_times(paths.t, paths.trip, paths.track.t, paths.track.trip)
    xy = np.concatenate([paths.at_fixes, paths.xy], axis=1).take(source, axis=1)
    return replace(paths, t=t, xy=xy, trip=trip, velocity=None, at_fixes=None)

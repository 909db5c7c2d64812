"""One iteration of exact MCMC: the path in blocks, the parameters given it, then both together.

Given the path, sigma_v is pinned by the path's roughness, so alternating between the two crawls.
The joint move cures that by non-centring. It writes the coefficients and the path as a Gaussian
approximation's mean plus noise, changes the scales, and rebuilds both from the *same* noise. The
approximation freezes the gradients at a reference that stays fixed after warm-up, so the map is a
bijection with a known Jacobian, and the true density decides whether to accept.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ..._support.common import Array, Indices
from ..._support.compile import ZERO, inner_kernel, kernel
from . import path_kernels as paths
from . import regression_kernels as regression
from .path_kernels import MAX_BLOCK, Field, Fixes, Gaussian
from .regression_kernels import GAMMA, SIGMA_ALPHA, SIGMA_S, SIGMA_V, Scheme, Sums

LOST, WALKS, WALKED, JUMPED, LOG_STEP = range(5)  # places in a chain's tally
JUMP_DEGREES = 6  # of the Student t that proposes jumps
WALK_ACCEPTANCE = 0.3  # the share that warm-up aims for
# numba would compile `transport` twice for a literal False and True.
FIND_NOISE, REBUILD = cast(bool, np.False_), cast(bool, np.True_)


class ChainState(NamedTuple):
    """Where a chain is."""

    scales: Array  # in the order of SCALES
    alpha: Array  # (p,)
    xy: Array  # (m + 2, 2)
    gradients: Array  # (terms, m, 2)


class Noise(NamedTuple):
    """What the joint move holds still, in sds."""

    alpha: Array  # (p,)
    path: Array  # (2m,)
    scratch: Array  # (2m,): room to work


class Tuning(NamedTuple):
    """What warm-up learns."""

    free: Indices  # the scales that are sampled
    center: Array  # the mean of their logarithms
    spread: Array  # a square root of their covariance
    inverse_spread: Array
    gradients: Array  # the reference that the joint move freezes
    sums: Sums
    revisits: Array  # (m,): see `update_path`
    blocks: bool  # False gives the paper's single-site sampler, with no joint move
    walks: float  # the share of iterations in which the joint move takes a random step
    jumps: bool
    adapting: bool


@inner_kernel
def log_prior_density(scheme: Scheme, free: Indices, scales: Array, alpha: Array) -> float:
    """The prior density of the coefficients and of the logarithms of the free scales."""
    total = 0.0
    for which in free:
        value = scales[which]
        if which == GAMMA:
            total += math.log(value) - scheme.gamma_precision * value * value / 2
        else:
            total -= 2 * scheme.prior_shape[which] * math.log(value)
            total -= scheme.prior_scale[which] / value**2
    log_sigma_alpha = math.log(scales[SIGMA_ALPHA])
    for i in range(len(alpha)):
        shared = scheme.shared_precision[i]
        total -= (scheme.own_precision[i] + shared / scales[SIGMA_ALPHA] ** 2) * alpha[i] ** 2 / 2
        if shared > 0:
            total -= log_sigma_alpha
    return total


@kernel
def transport(
    scheme: Scheme,
    fixes: Fixes,
    field: Field,
    gaussian: Gaussian,
    tuning: Tuning,
    state: ChainState,
    noise: Noise,
    rebuild: bool,
) -> float:
    """Find the noise behind `state`, or rebuild `state` from it. At the reference gradients::

        alpha = mean(scales) + sigma_v inverse(root') alpha_noise,  root root' = A
        path = mean(scales, alpha) - inverse(sqrt(D) L') path_noise,  L D L' = Q

    Returns the log joint density plus the log Jacobian, ``p log(sigma_v) - log det(A Q) / 2``.
    """
    scales, alpha, m = state.scales, state.alpha, len(scheme.root_dt)
    alpha_noise, path_noise, white = noise
    sigma, sigma_alpha = scales[SIGMA_V], scales[SIGMA_ALPHA]
    root, target = np.zeros(tuning.sums.gram.shape[1]), np.zeros((2, len(alpha)))
    log_det = regression.factor(scheme, tuning.sums, ZERO, sigma, sigma_alpha, root, target)[0]
    for i in range(len(alpha)):
        mean = target[0, i] - scales[GAMMA] * target[1, i]
        if rebuild:
            alpha[i] = mean + sigma * alpha_noise[i]
        else:  # (root.T @ alpha - mean) / sigma
            alpha_noise[i] = (alpha[i] / root[scheme.base[i] + i] - mean) / sigma
            for j in range(scheme.first[i], i):
                alpha_noise[j] += root[scheme.base[i] + j] * alpha[i] / sigma
    if rebuild:
        regression.back_substitute(scheme, root, alpha)

    total = paths.set_parameters(scheme, fixes, scales, alpha, gaussian)
    log_det += paths.factor_block(gaussian, ZERO, m)
    paths.log_density(fixes, gaussian, state.xy, tuning.gradients, ZERO, m)
    paths.whiten_slope(gaussian, ZERO, m, white if rebuild else path_noise)
    if rebuild:
        for i in range(2 * m):
            white[i] -= path_noise[i]
        paths.move_block(gaussian, ZERO, m, white, state.xy)
        paths.find_gradients(field, state.xy, ZERO, m, state.gradients)
    total += paths.log_density(fixes, gaussian, state.xy, state.gradients, ZERO, m)
    jacobian = len(alpha) * math.log(sigma) - log_det / 2
    return total + log_prior_density(scheme, tuning.free, scales, alpha) + jacobian


@kernel
def propose_scales(
    tuning: Tuning, old: Array, new: Array, step: float, jump: bool, rng: np.random.Generator
) -> float:
    """Propose log scales, and return the log proposal ratio.

    A random walk is ``old + step spread N(0, I)``; an independent jump is ``center + spread t``.
    """
    free = tuning.free
    noise = np.zeros(len(free))
    if jump:
        step = math.sqrt(JUMP_DEGREES / (2 * rng.standard_gamma(JUMP_DEGREES / 2)))
    for a in range(len(free)):
        noise[a] = step * rng.standard_normal()
    old_distance = new_distance = 0.0
    for a in range(len(free)):
        value = tuning.center[a] if jump else math.log(old[free[a]])
        standard = 0.0
        for b in range(len(free)):
            value += tuning.spread[a, b] * noise[b]
            standard += tuning.inverse_spread[a, b] * (math.log(old[free[b]]) - tuning.center[b])
        new[free[a]] = math.exp(value)
        old_distance += standard**2
        new_distance += noise[a] ** 2
    ratio = math.log((JUMP_DEGREES + new_distance) / (JUMP_DEGREES + old_distance))
    return ratio * (JUMP_DEGREES + len(free)) / 2 if jump else 0.0


@inner_kernel
def copy_state(source: ChainState, target: ChainState) -> None:
    """Overwrite one state with another."""
    for i in range(len(source.scales)):
        target.scales[i] = source.scales[i]
    for i in range(len(source.alpha)):
        target.alpha[i] = source.alpha[i]
    m = source.gradients.shape[1]
    paths.copy_points(source.xy, source.gradients, ZERO, m, target.xy, target.gradients)


@kernel
def update_sigma_s(
    scheme: Scheme, fixes: Fixes, state: ChainState, rng: np.random.Generator
) -> None:
    """Update sigma_s given the path: conjugate, or by Metropolis beside stated errors."""
    old, xy = state.scales[SIGMA_S], state.xy
    new = old * math.exp(rng.standard_normal() * 2 / math.sqrt(len(fixes.left)))
    n = squares = 0.0
    log_ratio = -2 * scheme.prior_shape[SIGMA_S] * math.log(new / old)
    log_ratio -= scheme.prior_scale[SIGMA_S] * (1 / new**2 - 1 / old**2)
    for k in range(len(fixes.left)):
        j, far = fixes.left[k], fixes.fraction[k]
        dx = fixes.xy[k, 0] - xy[j, 0] - far * (xy[j + 1, 0] - xy[j, 0])
        dy = fixes.xy[k, 1] - xy[j, 1] - far * (xy[j + 1, 1] - xy[j, 1])
        n += 2 * fixes.real[k]
        squares += fixes.real[k] * (dx * dx + dy * dy)
        if fixes.any_stated and fixes.real[k]:
            for sd, sign in ((new, -0.5), (old, 0.5)):
                xx, yy = fixes.error[k, 0, 0] + sd * sd, fixes.error[k, 1, 1] + sd * sd
                tilt = fixes.error[k, 0, 1]
                det = xx * yy - tilt * tilt
                misfit = (yy * dx * dx - 2 * tilt * dx * dy + xx * dy * dy) / det
                log_ratio += sign * (math.log(det) + misfit)
    if not fixes.any_stated:
        state.scales[SIGMA_S] = regression.draw_sd(scheme, SIGMA_S, n, squares, rng)
    elif paths.accept(log_ratio, rng):
        state.scales[SIGMA_S] = new


@kernel
def update_sigma_alpha(scheme: Scheme, state: ChainState, rng: np.random.Generator) -> None:
    """Update sigma_alpha given the spline weights."""
    n = squares = 0.0
    for i in range(len(state.alpha)):
        n += scheme.shared_precision[i] > 0
        squares += scheme.shared_precision[i] * state.alpha[i] ** 2
    state.scales[SIGMA_ALPHA] = regression.draw_sd(scheme, SIGMA_ALPHA, n, squares, rng)


@kernel
def update_parameters(
    scheme: Scheme,
    fixes: Fixes,
    free: Indices,
    state: ChainState,
    sums: Sums,
    rng: np.random.Generator,
) -> None:
    """Update each parameter given the path, whose regression is in `sums`."""
    regression.draw_given_sigma(scheme, sums, ZERO, state.scales, state.alpha, rng)
    regression.update_sigma_v(scheme, sums, ZERO, state.scales, state.alpha, rng)
    for which in free:
        if which == SIGMA_S:
            update_sigma_s(scheme, fixes, state, rng)
        elif which == SIGMA_ALPHA:
            update_sigma_alpha(scheme, state, rng)


@kernel
def move_jointly(
    scheme: Scheme,
    fixes: Fixes,
    field: Field,
    gaussian: Gaussian,
    tuning: Tuning,
    state: ChainState,
    trial: ChainState,
    noise: Noise,
    tally: Array,
    rng: np.random.Generator,
) -> bool:
    """Try the joint move by a random walk, sometimes, and then by a jump.

    Returns whether the last was accepted, in which case `gaussian` is that of the new state.
    """
    copy_state(state, trial)
    current = transport(scheme, fixes, field, gaussian, tuning, trial, noise, FIND_NOISE)
    n_tries = 2 if rng.random() < tuning.walks else 1
    for attempt in range(n_tries):
        jump = tuning.jumps and attempt == n_tries - 1
        copy_state(state, trial)
        step = math.exp(tally[LOG_STEP])
        log_ratio = propose_scales(tuning, state.scales, trial.scales, step, jump, rng)
        if scheme.tied_gamma:
            trial.scales[GAMMA] = trial.scales[SIGMA_V]
        proposed = transport(scheme, fixes, field, gaussian, tuning, trial, noise, REBUILD)
        accepted = paths.accept(proposed - current + log_ratio, rng)
        if accepted:
            copy_state(trial, state)
            current = proposed
            tally[JUMPED if jump else WALKED] += 1
        if not jump:
            tally[WALKS] += 1
            if tuning.adapting:
                tally[LOG_STEP] += 0.15 * (accepted - WALK_ACCEPTANCE)
    return accepted


@kernel
def longest_block(order: int, blocks: bool, rng: np.random.Generator) -> int:
    """Draw a limit. Long blocks cross gaps in the fixes; short ones succeed near the centre."""
    longest = int(16 * (MAX_BLOCK / 16) ** rng.random()) if blocks else 1
    if order == 1 and rng.random() < 0.15:
        return min(longest, 2)  # a strong drift can pin every longer block to the centre
    return longest


@kernel
def run_iterations(
    scheme: Scheme,
    fixes: Fixes,
    field: Field,
    gaussian: Gaussian,
    tuning: Tuning,
    state: ChainState,
    trial: ChainState,
    sums: Sums,
    tally: Array,
    rejections: Array,
    out: Array,
    rng: np.random.Generator,
) -> None:
    """Run an iteration for each row of `out`, and record the scales and coefficients there."""
    m, n_scales, p = len(scheme.root_dt), len(state.scales), len(state.alpha)
    y, z = np.zeros((m, 2)), np.zeros((m, 2))
    noise = Noise(np.zeros(p), np.zeros(2 * m), np.zeros(2 * m))
    gaussian_is_ready = False
    for iteration in range(len(out)):
        if not gaussian_is_ready:
            paths.set_parameters(scheme, fixes, state.scales, state.alpha, gaussian)
        longest = longest_block(scheme.order, tuning.blocks, rng)
        tally[LOST] += paths.update_path(
            fixes, field, gaussian, state.xy, state.gradients, trial.xy, trial.gradients,
            longest, tuning.revisits, rejections, rng,
        )  # fmt: skip

        regression.differences(scheme, state.xy, y, z)
        regression.reduce_path(scheme, y, z, state.gradients, sums, ZERO)
        update_parameters(scheme, fixes, tuning.free, state, sums, rng)
        if tuning.blocks and len(tuning.free):
            gaussian_is_ready = move_jointly(
                scheme, fixes, field, gaussian, tuning, state, trial, noise, tally, rng
            )

        for i in range(n_scales):
            out[iteration, i] = state.scales[i]
        for i in range(p):
            out[iteration, n_scales + i] = state.alpha[i]

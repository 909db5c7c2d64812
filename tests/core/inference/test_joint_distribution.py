"""Geweke's test: parameters, path and fixes drawn from the model stay so under MCMC.

Each replicate starts from its own draw of the prior, so the changes are independent and their
standard error needs no autocorrelation. The paths hover about the centre, where the frozen
gradients are at their worst.
"""

from types import FunctionType, ModuleType

import numba
import numpy as np
import pytest
from scipy.interpolate import BSpline

import movecore as mc
from movecore.core.inference import chain_kernels, path_kernels
from movecore.core.inference.chain import Chain, Reference, pack_field, pack_fixes
from movecore.core.inference.chain_kernels import JUMPED, WALKED
from movecore.core.inference.design import Design

REPLICATES, ITERATIONS, LIMIT = 4_000, 6, 4.2
DT = 0.4
T = DT * np.arange(12)
FIX_TIMES = T[[0, 2, 5, 5, 9, 11]] + [0, 0.1, 0, 0, 0.3, 0]
SCALES = {"sigma_v": (6, 3), "sigma_s": (5, 0.6), "sigma_alpha": (5, 6), "start": 0.2}
MODELS = {
    "first": mc.FirstOrder((0, 0), sigma_beta=1.5, priors=mc.Priors(sigma_s=(5, 0.6), start=0.2)),
    "tied": mc.SecondOrder((0, 0), n_basis=4, friction="tied", priors=mc.Priors(**SCALES)),
    "free": mc.SecondOrder((0, 0), n_basis=4, priors=mc.Priors(**SCALES, gamma=0.7)),
}
FREE_SCALES = {"first": [2], "tied": [0, 2, 3], "free": [0, 1, 2, 3]}


def draw_prior(kind, rng):
    """The model, written out again: (scales, alpha, path) for every replicate."""
    n = REPLICATES
    scales = np.sqrt(np.array([3, 1, 0.6, 6]) / rng.gamma([6, 1, 5, 5], size=(n, 4)))
    scales[:, 1] = scales[:, 0] if kind == "tied" else np.abs(rng.normal(0, 0.7, n))
    xy = rng.normal(0, 0.2, (n, len(T), 2))
    kicks = rng.normal(0, DT**0.5, xy.shape)
    if kind == "first":
        scales[:, [0, 1, 3]] = 1, 0, 1
        alpha = rng.normal(0, 1.5, (n, 1))
    else:
        alpha = scales[:, 3:] * rng.normal(size=(n, 4))
        beta = alpha @ BSpline(np.repeat(T[[0, -1]], 4), np.eye(4), 3)(T).T
    for j in range(len(T) - 1):
        away = xy[:, j] / np.linalg.norm(xy[:, j], axis=1, keepdims=True)
        if kind == "first":
            xy[:, j + 1] = xy[:, j] - alpha * away * DT + kicks[:, j]
        elif j + 2 < len(T):
            v = (xy[:, j + 1] - xy[:, j]) / DT
            v += -(beta[:, j, None] * away + scales[:, 1:2] * v) * DT + scales[:, :1] * kicks[:, j]
            xy[:, j + 2] = xy[:, j + 1] + v * DT
    return scales, alpha, xy


def largest_drift(kind, blocks=True, stated=False):
    rng, free = np.random.default_rng(1), np.array(FREE_SCALES[kind])
    scales, alpha, xy = draw_prior(kind, rng)
    roots = rng.normal(0, 0.3, (len(FIX_TIMES), 2, 2)) * stated
    between = np.array([np.interp(FIX_TIMES, T, column) for column in np.eye(len(T))]).T
    noise = rng.normal(size=(2, REPLICATES, len(FIX_TIMES), 2))
    seen = between @ xy + scales[:, 2, None, None] * noise[0]
    seen += np.einsum("iab,kib->kia", roots, noise[1])

    track = mc.Track(FIX_TIMES, seen[0], error=roots @ roots.swapaxes(1, 2))
    start = mc.Paths(T, xy[0], track=track)
    design = Design(MODELS[kind], start)
    fixes = pack_fixes(design, start, track)
    chain = Chain(design, fixes, pack_field(design), start, scales[0].copy(), rng)
    tuning = Reference().add([chain]).tuning(free, np.log(scales[:, free]) * 1.1 + 0.1, blocks)
    revisits = np.linspace(0, 1.5 * blocks, len(T))
    tuning = tuning._replace(adapting=False, revisits=revisits)

    after, state = (scales.copy(), alpha.copy(), xy.copy()), chain.state
    for k in range(REPLICATES):
        state.scales[:], state.alpha[:], state.xy[:-2] = scales[k], alpha[k], xy[k]
        state.gradients[:], fixes.xy[fixes.real == 1] = design.gradients(xy[k]), seen[k]
        chain.advance(tuning, ITERATIONS)
        after[0][k], after[1][k], after[2][k] = state.scales, state.alpha, state.xy[:-2]
    if blocks:  # a joint move that never moved would pass unexamined
        moves = [WALKED, JUMPED] if len(free) > 1 else [JUMPED]
        assert chain.tally[moves].min() > 0.05 * REPLICATES * ITERATIONS

    def statistics(scales, alpha, xy):
        distance = np.linalg.norm(xy, axis=2)
        misfit = np.sum((between @ xy - seen) ** 2, axis=(1, 2))
        roughness = np.sum(np.diff(xy, 2, axis=1) ** 2, axis=(1, 2))
        inward = np.sum(xy[:, :-2] / distance[:, :-2, None] * np.diff(xy, 2, axis=1), axis=(1, 2))
        positive = np.c_[scales[:, free], distance, misfit, roughness, misfit / scales[:, 2] ** 2]
        return np.c_[np.log(positive), np.log(scales[:, free]) ** 2, alpha, alpha**2, inward]

    change = statistics(*after) - statistics(scales, alpha, xy)
    return np.abs(change.mean(axis=0) / change.std(axis=0)).max() * np.sqrt(REPLICATES)


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize("blocks", [True, False])
@pytest.mark.parametrize("kind", MODELS)
def test_the_sampler_keeps_the_joint_distribution(kind, blocks, stated):
    assert largest_drift(kind, blocks, stated=stated) < LIMIT


@pytest.fixture(scope="module")
def uncorrected():
    """The library's sampler, compiled again so that its sweep accepts every proposed block."""

    def recompiled(kernel, **swapped):
        source = kernel.py_func
        return numba.njit(FunctionType(source.__code__, source.__globals__ | swapped))

    paths = ModuleType("uncorrected")
    vars(paths).update({k: v for k, v in vars(path_kernels).items() if not k.startswith("_")})
    paths.update_path = recompiled(
        path_kernels.update_path, accept=numba.njit(lambda log_ratio, rng: True)
    )
    return recompiled(chain_kernels.run_iterations, paths=paths)


@pytest.mark.parametrize("blocks", [True, False])
@pytest.mark.parametrize("kind", MODELS)
def test_it_fails_without_the_metropolis_hastings_correction(
    kind, blocks, uncorrected, monkeypatch
):
    monkeypatch.setattr(chain_kernels, "run_iterations", uncorrected)
    assert largest_drift(kind, blocks) > LIMIT

"""The model of real tags, against its SDE solved by matrix exponentials and dense algebra."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, special, stats

import movecore as mc
from movecore.core import kalman_kernels as kalman
from movecore.tags import sampler_kernels as kernels
from movecore.tags.drawing import Givens, Refined
from movecore.tags.layout import lay_out
from movecore.tags.sweep_kernels import Blocks, Gaits, Messages, Weights, sweep

CHANGES = [None, "abrupt", "gradual"]
LAGS, WEIGHTS = np.polynomial.legendre.leggauss(12)


def small_layout(changes, seed=0):
    """Two trips, a gap, a repeated time, a rest, ellipses beside GPS, and a covariate."""
    rng = np.random.default_rng(seed)
    t = np.array([0, 1, 1.8, 1.8, 4.1, 5, 20, 21.2, 22])
    roots = rng.normal(0, 0.4, (9, 2, 2)) * (np.arange(9) % 2)[:, None, None]
    xy = 5 + rng.normal(0, 1.5, (9, 2)).cumsum(axis=0)
    track = mc.Track(t, xy, error=roots @ roots.swapaxes(1, 2), trip=(t > 10).astype(int))
    wind = pd.Series(rng.normal(size=9), np.linspace(0, 22, 9), name="wind")
    layout = lay_out(track, np.zeros(2), changes, {"wind": wind}, rests=np.array([[2.6, 4.1]]))
    priors = layout.priors.assign(sd=layout.priors["sd"] / 2)
    # Drift and errors as large as the steps, so that a mistake in either would show.
    priors.loc["sigma_rest", "median"] = 0.5
    priors.loc["sigma_s", ["median", "most"]] = 0.1, 0.2
    return replace(layout, priors=priors)


def from_prior(layout, rng):
    problem = layout.problem
    sampled = np.isin(layout.names, layout.priors.index)
    mean, sd = problem.prior[:, :2].T
    theta = mean + sampled * sd * rng.standard_normal(len(sampled))
    values = dict(zip(layout.names, kernels.natural(problem, theta), strict=True))
    slow, hours = np.zeros(len(layout.t), np.int8), layout.t - layout.starts
    for j in range(len(slow) * problem.two_gaits):
        first = j == 0 or layout.trip[j] != layout.trip[j - 1]
        afresh = first or rng.exponential() < values["switch_rate"] * hours[j]
        slow[j] = rng.random() < values["share_slow"] if afresh else slow[j - 1]
        if layout.resting[j]:
            slow[j] = rng.random() < 0.5
    return kernels.Unknowns(theta, slow, rng.gamma(2, 1 / 2, len(problem.xy)))


def solved(gamma, sigma, dt):
    """Return how (position, velocity, push) moves on one axis, and a root of the noise."""
    drift = np.array([[0, 1, 0], [0, -gamma, gamma], [0, 0, 0]])
    kept = np.exp(-gamma * dt * (LAGS + 1) / 2)  # of a kick, by the end of the step
    root = sigma * np.sqrt(WEIGHTS * dt / 2) * np.array([(1 - kept) / gamma, kept])
    return linalg.expm(drift * dt)[:2], np.linalg.qr(root.T, mode="r").T


def dense(layout, state):
    """Return each node's state as a constant and a linear map of standard normals, given that
    each trip starts at 0, 0. Also return the fixes' errors."""
    problem, n, slow = layout.problem, len(layout.t), state.slow
    v = dict(zip(layout.names, kernels.natural(problem, state.theta), strict=True))
    noises, maps = iter(np.eye(7 * n + 1)[1:]), np.zeros((n, 5, 7 * n + 1))

    def fresh(size):
        return np.array([next(noises) for _ in range(size)])

    def per_speed(gamma):
        return gamma * problem.gap / np.sqrt(problem.gap + np.expm1(-gamma * problem.gap) / gamma)

    for j, dt in enumerate(layout.t - layout.starts):
        first = j == 0 or layout.trip[j] != layout.trip[j - 1]
        changed = first or slow[j] != slow[j - 1]
        scale = v["gait_ratio"] if slow[j] else 1
        gamma = v["gamma_slow"] if slow[j] and problem.abrupt and not first else v["gamma"]
        sigma = scale * v["sigma_v"] * per_speed(gamma) / per_speed(v["gamma"])
        keep = 0 if changed else np.exp(-dt / v["memory"])
        sd_h = v["sigma_h"] * (v["pull_slow"] if slow[j] and not first else 1)
        h = maps[j, 4] = keep * maps[j - 1, 4] + sd_h * np.sqrt(1 - keep**2) * fresh(1)[0]
        homing = h + np.eye(1, len(h))[0] * v["wind"] * problem.covariates[j, 0]
        moves, root = solved(gamma, sigma, dt)
        for axis in range(2):
            push = scale * problem.toward[j, axis] * homing
            position, velocity = maps[j - 1, [axis, axis + 2]] * (not first)
            if first or layout.resting[j] or (changed and problem.abrupt):
                velocity = push + sigma / np.sqrt(2 * gamma) * fresh(1)[0]
            if layout.resting[j]:
                maps[j, axis] = position + v["sigma_rest"] * np.sqrt(dt) * fresh(1)[0]
                maps[j, axis + 2] = velocity
                continue
            maps[j, [axis, axis + 2]] = moves @ [position, velocity, push] + root @ fresh(2)
    scales = np.array([v["sigma_s"], v["sigma_s_2"]])[problem.kind]
    error = (problem.shape * scales[:, None] ** 2)[:, [[0, 1], [1, 2]]]
    error[1::2] += v["sigma_round"] ** 2 * np.eye(2)
    error /= state.weight[:, None, None]
    return maps[..., 0], maps[..., 1:], error


def given_the_fixes(layout, state):
    """Return the log likelihood of the steps between fixes, and each state's mean and variance."""
    problem, (mean, maps, error) = layout.problem, dense(layout, state)
    at, n = np.flatnonzero(problem.fix >= 0), len(problem.xy)
    noise = linalg.block_diag(*np.linalg.cholesky(error))
    fixes = np.hstack([maps[at, :2].reshape(2 * n, -1), noise]).reshape(n, 2, -1)
    maps, missed = np.pad(maps, ((0, 0), (0, 0), (0, 2 * n))), problem.xy - mean[at, :2]
    first = np.searchsorted(layout.trip[at], layout.trip)  # the fix that places each node's trip
    maps[:, :2] -= fixes[first]
    mean[:, :2] += missed[first]
    within = np.diff(layout.trip[at]) == 0
    steps = np.diff(fixes, axis=0)[within].reshape(-1, fixes.shape[-1])
    seen, covariance = np.diff(missed, axis=0)[within].ravel(), steps @ steps.T
    gain = maps @ steps.T @ np.linalg.inv(covariance)
    log_likelihood = stats.multivariate_normal(cov=covariance).logpdf(seen)
    return log_likelihood, mean + gain @ seen, np.sum((maps - gain @ steps) ** 2, axis=-1)


def system_of(layout, state):
    values = kernels.natural(layout.problem, state.theta)
    return kernels.as_system(layout.problem, values, state.slow, state.weight)


@given(st.sampled_from(CHANGES), st.integers(0, 10_000))
def test_likelihood_and_smoother_agree_with_dense_algebra(changes, seed):
    layout = small_layout(changes, seed)
    state = from_prior(layout, np.random.default_rng(seed))
    log_likelihood, mean, variance = given_the_fixes(layout, state)
    system = system_of(layout, state)
    log_det, squares = kalman.kalman_filter(system, np.empty((0, 5)), np.empty((0, 5, 5)))
    assert -(log_det + squares + 14 * np.log(2 * np.pi)) / 2 == pytest.approx(log_likelihood)
    own_mean, own_sd = kalman.smooth(*kalman.backward_steps(system))
    np.testing.assert_allclose(own_mean, mean, atol=1e-5)
    np.testing.assert_allclose(own_sd**2, variance, rtol=1e-4, atol=1e-9)


@given(st.sampled_from(CHANGES), st.integers(0, 10_000))
def test_further_times_change_nothing_at_the_nodes(changes, seed):
    layout, rng = small_layout(changes, seed), np.random.default_rng(seed)
    state = from_prior(layout, rng)
    t = np.r_[layout.t, rng.uniform(0, 5, 9), rng.uniform(20, 22.5, 4), layout.t[1] + 1e-8]
    values = dict(
        zip(layout.names, kernels.natural(layout.problem, state.theta)[:, None], strict=True)
    )
    givens = Givens(values, state.slow[None], state.weight[None])
    mean, sd = Refined(layout, t, (t > 10).astype(int)).moments(givens)
    _, expected, variance = given_the_fixes(layout, state)
    np.testing.assert_allclose(mean[: len(layout.t)], expected[:, :2], atol=1e-5)
    np.testing.assert_allclose(sd[: len(layout.t)] ** 2, variance[:, :2], rtol=1e-4)


def test_drawn_states_have_the_dense_moments():
    layout, rng, n = small_layout("abrupt"), np.random.default_rng(1), 4000
    state = from_prior(layout, rng)
    _, mean, variance = given_the_fixes(layout, state)
    steps = kalman.backward_steps(system_of(layout, state))
    draws = [kalman.draw_states(*steps, rng.standard_normal(mean.shape)) for _ in range(n)]
    z = (draws - mean) / np.sqrt(variance)
    assert np.abs(z.mean(axis=0)).max() < 4 / np.sqrt(n)
    assert np.abs(z.var(axis=0) - 1).max() < 4 * np.sqrt(2 / n)


def drift_from_the_joint_distribution(changes, replicates, right_errors=True):
    """Draw everything from the model, and run the sampler from the truth. If it is right, no
    function of the parameters, gaits, weights and fixes changes on average. Returns z scores."""
    layout, rng = small_layout(changes), np.random.default_rng(2)
    base, n = layout.problem, len(layout.t)
    free = np.flatnonzero(np.isin(layout.names, layout.priors.index))
    free = np.setdiff1d(free, [kernels.SHARE_SLOW, kernels.SWITCH_RATE])
    prior_mean, prior_sd = base.prior[:, :2].T
    root = np.diag(prior_sd[free]) @ (0.1 + 0.7 * np.eye(len(free)))
    proposal = kernels.Proposal(
        free, prior_mean[free] + 0.2, root, np.linalg.inv(root), 4, 3, 2, False
    )

    def features(problem, state):
        z, log_weight = (state.theta - prior_mean) / prior_sd, np.log(state.weight)
        changes = np.abs(np.diff(state.slow)).sum()
        fit = kernels.log_posterior(problem, state.theta, state)
        together = changes * z[kernels.SWITCH_RATE], state.slow.sum() * z[kernels.SHARE_SLOW]
        return np.r_[
            z, z**2, state.slow, changes, log_weight, log_weight @ log_weight, fit, together
        ]

    moved = []
    for _ in range(replicates):
        state = from_prior(layout, rng)
        errors_of = state if right_errors else state._replace(weight=rng.gamma(1, 0.2, 9))
        mean, maps, error = dense(layout, errors_of)
        xy = (mean + maps @ rng.standard_normal(maps.shape[-1]))[base.fix >= 0, :2]
        xy += (np.linalg.cholesky(error) @ rng.standard_normal((9, 2, 1)))[..., 0]
        problem = base._replace(xy=np.ascontiguousarray(xy))
        before = features(problem, state)
        theta, slow, weight = (part[None].copy() for part in state)
        record = kernels.Unknowns(theta, slow, weight.astype(np.float32))
        strides = np.ones(len(free))
        kernels.advance(problem, state, proposal, strides, 25, record, np.empty((0, 5)), rng)
        moved.append(features(problem, state) - before)
    moved = np.array(moved)
    moved = moved[:, moved.any(axis=0)]
    assert moved.shape[1] >= 2 * len(layout.priors) + 11 + n * base.two_gaits  # all of it moves
    return moved.mean(axis=0) / stats.sem(moved)


@pytest.mark.parametrize("changes", CHANGES)
def test_the_sampler_keeps_the_joint_distribution(changes):
    z = drift_from_the_joint_distribution(changes, 500)
    assert np.abs(z).max() < stats.norm.isf(0.001 / len(z))


def test_that_test_notices_a_wrong_model():
    assert np.abs(drift_from_the_joint_distribution("abrupt", 120, right_errors=False)).max() > 5


def test_a_sweep_moves_between_an_outlier_and_a_hop():
    """One fix lies 250 m off a slow drift. Importance sampling says how likely a hop is."""
    t, rng = np.arange(7) / 30, np.random.default_rng(1)
    xy = np.c_[t, 0.25 * (np.arange(7) == 3)] + rng.normal(0, 0.005, (7, 2))
    medians = {"gamma": 30, "sigma_v": 8, "sigma_h": 10, "memory": 1.13, "gait_ratio": 0.0464}
    medians |= {"pull_slow": 1, "gamma_slow": 3, "share_slow": 0.75, "switch_rate": 8}
    priors = {name: (median, 1) for name, median in (medians | {"sigma_s": 0.0032}).items()}
    problem = lay_out(mc.Track(t, xy), np.array([50.0, 0]), "abrupt", {}, priors=priors).problem
    theta = problem.prior[:, kernels.MEAN].copy()
    values, table = kernels.natural(problem, theta), kernels.switching(problem, theta)

    n = 20_000
    slow = (rng.random((n, 7)) < (chance := np.array([0.9, 0.9, 0.9, 0.5, 0.5, 0.9, 0.9]))) * 1
    weights = rng.gamma(2, 1 / 2, (n, 7))
    weights[:, 3] = np.exp(rng.uniform(-10, 2.5, n))
    states = map(kernels.Unknowns, [theta] * n, slow.astype(np.int8), weights)
    log_ratio = np.array([kernels.log_posterior(problem, theta, state) for state in states])
    log_ratio += np.log(table[problem.step, np.roll(slow, 1, axis=1), slow]).sum(axis=1)
    log_ratio += 2 * (np.log(weights[:, 3]) - weights[:, 3])
    log_ratio -= np.log(np.where(slow, chance, 1 - chance)).sum(axis=1)
    importance = special.softmax(log_ratio)
    expected = importance @ (slow[:, 3] == 0)
    error = np.linalg.norm(importance * ((slow[:, 3] == 0) - expected))

    slow, weight, hop = np.ones(7, np.int8), np.ones(7), np.empty(n)
    messages = Messages(np.empty((7, 6, 5)), problem.anchor)
    gaits = Gaits(slow, problem.step, values[kernels.GAIT_RATIO], table)
    for k in range(n):
        system = kernels.as_system(problem, values, slow, weight)
        sweep(system, messages, gaits, Weights(weight, True), Blocks(2, 0.0), np.empty((0, 5)), rng)
        hop[k] = slow[3] == 0
    assert 0.05 < expected < 0.95 and np.count_nonzero(np.diff(hop)) > 200  # five in each batch
    error = np.hypot(error, stats.sem(hop.reshape(40, -1).mean(axis=1)))
    assert hop.mean() == pytest.approx(expected, abs=4 * error)

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg, stats

import movecore as mc
from movecore.core.aid.ctcrw import CTCRW, PART
from movecore.core.kalman_kernels import Q_PP, Q_PV, Q_VV, transitions


def position_covariance(a, b, gamma, sigma):
    """Integrated stationary OU velocity, from time 0: it has stationary increments."""

    def variogram(lag):
        x = gamma * np.abs(lag)
        return sigma**2 / gamma**3 * (x + np.expm1(-x))

    return (variogram(a)[:, None] + variogram(b) - variogram(a[:, None] - b)) / 2


def dense(track, t, gamma, sigma, sigma_s):
    """Log likelihood, mean and covariance at t, by kriging with an unknown first position."""
    n, eye = len(track), np.eye(2)
    error = np.zeros((n, 2, 2)) if track.error is None else track.error

    def block(a, b):
        return np.kron(position_covariance(a - track.t[0], b - track.t[0], gamma, sigma), eye)

    fixes = block(track.t, track.t) + linalg.block_diag(*error) + sigma_s**2 * np.eye(2 * n)
    steps = np.kron(np.diff(np.eye(n), axis=0), eye)
    likelihood = stats.multivariate_normal(cov=steps @ fixes @ steps.T).logpdf(
        steps @ track.xy.ravel()
    )
    ones = np.tile(eye, (n, 1))
    system = np.block([[fixes, ones], [ones.T, np.zeros((2, 2))]])
    cross = np.vstack([block(track.t, t), np.tile(eye, len(t))])
    weights = np.linalg.solve(system, cross)
    mean = weights[: 2 * n].T @ track.xy.ravel()
    return likelihood, mean.reshape(-1, 2), block(t, t) - cross.T @ weights


def awkward_track(seed, stated=True, n=25):
    """A repeated time, a fix on a grid point, tilted ellipses, and fixes with no stated error."""
    rng = np.random.default_rng(seed)
    t = np.sort(np.r_[0, 2.0, 2.0, rng.uniform(0, 12, n - 3)])
    roots = rng.normal(0, 0.2, (n, 2, 2)) * (rng.random(n) < 0.7)[:, None, None]
    error = roots @ roots.swapaxes(1, 2) if stated else None
    truth = mc.SecondOrder((0, 0)).simulate(
        np.linspace(0, 12, 121), beta=0, sigma_v=1.5, gamma=1, seed=rng
    )
    return truth.observe(t, 0.1, error=error, seed=rng)


def assert_matches_crawl(track, crawl):
    aid = mc.fit_aid(track, "ctcrw")
    assert aid.params == pytest.approx({name: crawl[name] for name in aid.params}, rel=1e-3)
    assert aid.se["gamma"] / aid.params["gamma"] == pytest.approx(crawl["se_log_gamma"], rel=0.01)
    mean, sd = aid.predict(crawl["t"])
    assert np.abs((mean - np.c_[crawl["mean_x"], crawl["mean_y"]]) / sd).max() < 0.01
    np.testing.assert_allclose(sd, np.c_[crawl["sd"], crawl["sd"]], rtol=1e-3)


def test_matches_crawl_on_the_simulated_track(reference):
    assert_matches_crawl(reference("second_order.csv"), reference("second_order_crawl.json"))


def test_matches_crawl_on_the_real_seal(reference, real_data):
    assert_matches_crawl(real_data("fur_seal"), reference("fur_seal_crawl.json"))


@given(st.floats(-9, 3))
def test_transition_noise_matches_its_integral(log_gamma):
    gamma, dt = 10**log_gamma, 0.3

    def carried(s):
        return -np.expm1(-gamma * s) / gamma

    def kept(s):
        return np.exp(-gamma * s)

    def integral(f, g):
        return 4 * integrate.quad(lambda s: f(s) * g(s), 0, dt, epsabs=0, epsrel=1e-12)[0]

    noise = integral(carried, carried), integral(carried, kept), integral(kept, kept)
    steps = transitions(np.full((2, 2), dt), gamma, 2.0, 0.0, 1.0)
    np.testing.assert_allclose(steps[1, [Q_PP, Q_PV, Q_VV]], noise, rtol=1e-9)


@given(st.integers(0, 10_000), st.booleans())
def test_likelihood_and_prediction_match_dense_algebra(seed, stated):
    track = awkward_track(seed, stated)
    aid, t = CTCRW(track, sigma_s=0.1), np.array([7.7, -1.5, 0, 2, 2, 14, -0.2])
    likelihood, mean, covariance = dense(track, t, **aid.params)
    assert aid.log_likelihood == pytest.approx(likelihood, abs=1e-5)
    np.testing.assert_allclose(aid.predict(t)[0], mean, atol=1e-5)
    np.testing.assert_allclose(aid.predict(t)[1].ravel() ** 2, covariance.diagonal(), rtol=1e-4)


def test_draws_have_the_dense_joint_distribution():
    track, n_paths = awkward_track(1), 20_000
    aid = CTCRW(track)
    paths = aid.sample(n_paths, step=2.0, seed=1)
    _, mean, covariance = dense(track, np.r_[paths.t, track.t[-5:-1]], **aid.params)
    draws = np.concatenate([paths.xy, paths.at_fixes[:, -5:-1]], axis=1) - mean
    white = linalg.solve_triangular(
        np.linalg.cholesky(covariance), draws.reshape(n_paths, -1).T, lower=True
    )
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(n_paths)
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 4.5 * np.sqrt(2 / n_paths)


def test_a_large_draw_is_the_same_on_any_number_of_threads(monkeypatch):
    aid, draws = CTCRW(awkward_track(1)), []
    for threads in 1, 3:
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", threads)
        draws.append(aid.sample(40_000, step=2.0, seed=1).xy)
    np.testing.assert_array_equal(*draws)
    assert draws[0][..., 0].size > PART and len(np.unique(draws[0][:, 0, 0])) == 40_000


def test_velocities_are_the_slope_of_the_path_and_differences_keep_two_thirds():
    aid = CTCRW(awkward_track(2))
    paths = aid.sample(20, step=0.001, seed=1)
    slopes = np.diff(paths.xy, axis=1) / 0.001
    assert np.abs(slopes - paths.velocity[:, 1:]).max() < 6 * aid.params["sigma"] * 0.001**0.5
    for velocity, share in (paths.velocity, 1), (slopes, 2 / 3):
        kicks = np.diff(velocity, axis=1) / aid.params["sigma"]
        assert kicks.var() / 0.001 == pytest.approx(share, rel=5 * np.sqrt(2 / kicks.size))


def test_trips_are_independent_and_share_parameters():
    a, b = awkward_track(3), awkward_track(4)
    both = mc.Track(
        np.r_[a.t, b.t + 40],
        np.r_[a.xy, b.xy + 100],
        error=np.r_[a.error, b.error],
        trip=np.repeat([0, 1], [len(a), len(b)]),
    )
    aid, t = CTCRW(both), np.array([-1.0, 5.0])
    first, second = (dense(track, t, **aid.params) for track in (a, b))
    assert aid.log_likelihood == pytest.approx(first[0] + second[0])
    with pytest.warns(UserWarning, match=r"1 time\(s\) lie between trips, from hour 39"):
        np.testing.assert_allclose(aid.predict(t + 40)[0], second[1] + 100)
    aid.predict(np.r_[-5, both.t, aid.mean_path().t, 99])  # in trips, or beyond them all
    paths = aid.sample(2, step=0.5, seed=1)
    assert not np.any((paths.t > 12.5) & (paths.t < 40))


def test_residuals_are_the_whitened_steps():
    track = awkward_track(5)
    aid = CTCRW(track)
    residuals = aid.residuals()
    assert np.isnan(residuals[0]).all()
    # The density of the last fix given the others is the ratio of two dense likelihoods.
    _, mean, covariance = dense(track[:-1], track.t[-1:], **aid.params)
    covariance += track.error[-1] + aid.params["sigma_s"] ** 2 * np.eye(2)
    expected = np.linalg.solve(np.linalg.cholesky(covariance), track.xy[-1] - mean[0])
    np.testing.assert_allclose(residuals[-1], expected, atol=1e-6)


def test_brownian_motion_is_an_ordinary_fit(reference):
    aid = mc.fit_aid(reference("first_order.csv"), allow_brownian=True)
    assert aid.params["gamma"] > 100
    assert aid.params["sigma"] / aid.params["gamma"] == pytest.approx(1, abs=0.2)
    assert np.isfinite(aid.sample(8, step=0.02, seed=1, draw_params=True).xy).all()


@given(st.floats(-3, 3), st.floats(-2, 2))
def test_the_fit_follows_a_change_of_units_and_origin(log_length, log_time):
    track, length, time = awkward_track(6, stated=False, n=60), 10**log_length, 10**log_time
    before = CTCRW(track).params
    after = CTCRW(mc.Track((track.t + 1e4) * time, (track.xy + 5e3) * length)).params
    factors = {"gamma": 1 / time, "sigma": length / time**1.5, "sigma_s": length}
    assert after == pytest.approx({k: before[k] * factors[k] for k in before}, rel=2e-3)


def test_drawn_parameters_spread_as_the_standard_errors_say(reference):
    aid, n_paths = mc.fit_aid(reference("second_order.csv")), 300
    paths = aid.sample(n_paths, step=0.01, seed=1, draw_params=True)
    sigmas = np.diff(paths.velocity, axis=1).std(axis=(1, 2)) / 0.1
    assert sigmas.std() == pytest.approx(aid.se["sigma"], rel=5 / np.sqrt(2 * n_paths))

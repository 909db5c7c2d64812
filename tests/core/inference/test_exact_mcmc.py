import _thread
import itertools
import threading
import tracemalloc

import numpy as np
import pytest
from arviz_stats.base import array_stats
from scipy import linalg

import movecore as mc
from movecore.core.inference.chain import Chain

TIED = mc.SecondOrder((0, 0), n_basis=10, friction="tied", sigma_alpha=1.0)


def assert_agrees(draws, mean, sd, their_ess=np.inf):
    """Compare (chain, draw, ...) draws, allowing for Monte Carlo error on both sides."""
    ess = array_stats.ess(draws, chain_axis=0, draw_axis=1)
    ess_sd = array_stats.ess(draws, chain_axis=0, draw_axis=1, method="sd")
    theirs = 1 / np.array(their_ess)
    assert np.all(np.abs(draws.mean(axis=(0, 1)) - mean) / sd < 4 * np.sqrt(1 / ess + theirs))
    assert np.all(np.abs(draws.std(axis=(0, 1)) / sd - 1) < 4 * np.sqrt((1 / ess_sd + theirs) / 2))


def assert_converged(post):
    table = post.diagnostics()
    assert table["r_hat"].max() < 1.01 and table[["ess_bulk", "ess_tail"]].min().min() > 400


def test_second_order_agrees_with_nuts(reference):
    post = mc.exact(TIED, reference("second_order.csv"), step=0.2, seed=1)
    nuts = reference("second_order_nuts.json")
    assert_converged(post)
    for name in "beta", "sigma_v", "sigma_s":
        draws = post.at(nuts["beta_hours"]) if name == "beta" else post[name]
        assert_agrees(draws, nuts[name]["mean"], nuts[name]["sd"], nuts[name]["ess"])
    assert post.paths.xy.shape == (32, 301, 2)


@pytest.mark.parametrize("method", ["block", "single-site"])
def test_first_order_agrees_with_nuts(reference, method):
    track, nuts = reference("first_order.csv"), reference("first_order_nuts.json")
    post = mc.exact(mc.FirstOrder((0, 0)), track, step=0.02, seed=1, method=method)
    assert_converged(post)
    for name in "beta", "sigma_s":
        assert_agrees(post[name], nuts[name]["mean"], nuts[name]["sd"], nuts[name]["ess"])
    assert np.isin(track.t, post.paths.t).all()


@pytest.mark.filterwarnings("ignore:gamma . step")
@pytest.mark.parametrize("friction", ["tied", "free"])
def test_the_real_seal_converges_with_default_settings(real_data, friction):
    track = real_data("fur_seal")
    model = mc.SecondOrder(track.xy[0], n_basis=20, friction=friction)
    assert_converged(mc.exact(model, track, step=0.25, seed=1))


def test_tilted_errors_and_trips_match_dense_algebra():
    """With no pull and known scales, the path is exactly Gaussian."""
    rng, dt, sigma = np.random.default_rng(1), 0.5, 0.6
    t = np.r_[0, np.sort(rng.uniform(0, 4, 5)), 4]
    t = np.r_[t, t + 10]
    roots = rng.normal(0, 0.3, (14, 2, 2))
    error, xy = (
        roots @ roots.swapaxes(1, 2) + 0.01 * np.eye(2),
        rng.normal(0, 0.4, (14, 2)) + t[:, None],
    )
    track = mc.Track(t, xy, error=error, trip=np.repeat([0, 1], 7))
    known = mc.Priors(sigma_v=(1e7, 1e7 * sigma**2))
    model = mc.SecondOrder((50, 0), n_basis=4, friction="tied", sigma_alpha=1e-6, priors=known)
    with pytest.warns(UserWarning, match="not converged"):  # many short chains, for their paths
        post = mc.exact(model, track, dt, sigma_s=0, seed=1, chains=150, draws=16, warmup=20)

    velocity = np.diff(np.eye(9), axis=0) / dt
    kicks = (np.diff(velocity, axis=0) + sigma * dt * velocity[:-1]) / (sigma * dt**0.5)
    between = np.array([np.interp(t, post.paths.t, column) for column in np.eye(18)]).T
    between, weights = np.kron(between, np.eye(2)), linalg.block_diag(*np.linalg.inv(error))
    precision = (
        np.kron(np.eye(2), np.kron(kicks.T @ kicks, np.eye(2))) + between.T @ weights @ between
    )
    mean = np.linalg.solve(precision, between.T @ weights @ xy.ravel())
    white = (post.paths.xy.reshape(len(post.paths), -1) - mean) @ np.linalg.cholesky(precision)
    assert np.abs(white.mean(axis=0)).max() < 4.5 / np.sqrt(len(white))
    assert np.abs(np.cov(white.T) - np.eye(36)).max() < 4.5 * np.sqrt(2 / len(white))


def test_the_seed_alone_decides_the_draws(reference):
    track = reference("second_order.csv")
    one, two, other = (
        mc.exact(TIED, track, 0.2, seed=seed, n_jobs=n_jobs, target_ess=100)
        for seed, n_jobs in [(1, 1), (1, 3), (2, 1)]
    )
    np.testing.assert_array_equal(one["beta"], two["beta"])
    np.testing.assert_array_equal(one.paths.xy, two.paths.xy)
    assert one["sigma_v"][0, 0] not in (other["sigma_v"][0, 0], one["sigma_v"][1, 0])


def test_a_run_that_has_not_converged_says_what_to_do(reference):
    with pytest.warns(UserWarning, match="not converged.*R-hat.*draws=80"):
        post = mc.exact(TIED, reference("second_order.csv"), 0.2, seed=1, draws=20, warmup=20)
    assert not post.converged and "NOT CONVERGED" in repr(post)


def test_it_gives_up_early_when_the_friction_runs_away_and_its_cure_works():
    model, t = mc.SecondOrder((0, 0)), np.arange(3601) / 60
    path = model.simulate(t, beta=-6 * np.cos(np.pi * t / 60), gamma=2, sigma_v=4, seed=1)
    track, options = path.observe(t[::180], 0.03, seed=2), {"sigma_s": 0.03, "target_ess": 100}
    with pytest.warns(UserWarning, match=r"ran away.*mc.analyse.*Priors\(gamma=0.6\)"):
        post = mc.exact(model, track, seed=1, **options)
    assert post["gamma"].shape[1] < 250 and not post.converged
    cured = mc.SecondOrder((0, 0), priors=mc.Priors(gamma=0.6))
    assert mc.exact(cured, track, seed=1, **options).converged


@pytest.mark.parametrize("seconds", [0, 1])
def test_repeated_fixes_leave_both_posteriors_as_they_were(reference, seconds):
    clean = reference("second_order.csv")
    rows = np.sort(np.r_[np.arange(len(clean)), 5 : len(clean) : 7])
    track = mc.Track(clean.t[rows] + np.r_[0, np.diff(rows) == 0] * seconds / 3600, clean.xy[rows])
    for fit in (
        lambda track: mc.exact(TIED, track, 0.2, seed=1, target_ess=100),
        lambda track: mc.two_stage(TIED, mc.fit_aid(track).sample(4, 0.2, seed=1), seed=1),
    ):
        with pytest.warns(UserWarning, match="repeat the position"):
            np.testing.assert_array_equal(fit(track)["sigma_s"], fit(clean)["sigma_s"])


def test_ctrl_c_stops_within_one_short_call(reference, monkeypatch, ctrl_c):
    asked, calls, advance = [], itertools.count(1), Chain.advance

    def interrupted(chain, tuning, iterations):
        asked.append(iterations)
        assert len(asked) < 200, "Ctrl-C went unnoticed."
        if next(calls) == 110:
            _thread.interrupt_main()
        return advance(chain, tuning, iterations)

    monkeypatch.setattr(Chain, "advance", interrupted)
    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        mc.exact(TIED, reference("second_order.csv"), 0.2, draws=10**5, warmup=40, progress=False)
    assert len(asked) <= 114 and max(asked) < 2_000
    assert threading.active_count() <= threads + 1  # tqdm may keep a monitor


@pytest.mark.filterwarnings("ignore:The chains have not converged")
def test_memory_does_not_grow_with_iterations_times_grid_points(reference):
    track, peaks = reference("second_order.csv"), []
    for draws in 8, 8, 400:
        tracemalloc.start()
        mc.exact(TIED, track, 0.02, seed=1, chains=1, draws=draws, warmup=20)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.05 * 400 * 3001 * 8


def test_bad_input_names_its_cause(reference):
    track = reference("second_order.csv")
    own = mc.SecondOrder((0, 0), terms=[mc.Force(np.sin, "waves")])
    for call, cause in [
        (lambda: mc.exact(track, TIED), "first argument"),
        (lambda: mc.exact(TIED, track, step=1e-9), "exhaust memory"),
        (lambda: mc.exact(TIED, track, step=30), "shorter step"),
        (lambda: mc.exact(TIED, track[:3]), "Too few fixes"),
        (lambda: mc.exact(TIED, track, method="gibbs"), "method must be"),
        (lambda: mc.exact(own, track), "Surface, or use two_stage"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()

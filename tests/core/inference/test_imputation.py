import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.interpolate import BSpline

import movecore as mc

DT, N_BASIS, DRAWS = 0.2, 6, 5_000


def splines(t, n_basis=N_BASIS):
    knots = np.r_[[t[0]] * 3, np.linspace(t[0], t[-1], n_basis - 2), [t[-1]] * 3]
    return BSpline(knots, np.eye(n_basis), 3)(t)


def short_path(seed, gamma=0.5, n_paths=1):
    t = DT * np.arange(41)
    model = mc.SecondOrder((0, 0))
    return model.simulate(t, beta=np.cos, sigma_v=0.5, gamma=gamma, n_paths=n_paths, seed=seed)


def regression(paths, own_velocity=False):
    """y = X alpha + gamma z + sigma e, written out in full."""
    xy = paths.xy[0]
    v = paths.velocity[0] if own_velocity else np.diff(xy, axis=0) / DT
    rows = len(v) - 1
    away = xy[:rows] / np.maximum(np.linalg.norm(xy[:rows], axis=1, keepdims=True), 1e-300)
    x = -(away[:, :, None] * splines(paths.t)[:rows, None, :]).reshape(-1, N_BASIS) * DT**0.5
    return x, np.diff(v, axis=0).ravel() / DT**0.5, -v[:-1].ravel() * DT**0.5


def dense_posterior(paths, model, own_velocity=False):
    """Means and sds of (sigma_v, gamma, alpha), by brute force on a grid of the scales."""
    x, y, z = regression(paths, own_velocity)
    cells = []
    for sigma in np.linspace(0.2, 1.0, 161):
        gammas = np.array([sigma]) if model.friction == "tied" else np.arange(0.005, 3, 0.01)
        left = y - gammas[:, None] * z
        covariance = model.sigma_alpha**2 * x @ x.T + sigma**2 * np.eye(len(y))
        density = np.atleast_1d(stats.multivariate_normal(cov=covariance).logpdf(left))
        if model.priors.sigma_v:
            a, b = model.priors.sigma_v
            density += stats.invgamma(a, scale=b).logpdf(sigma**2) + np.log(sigma)
        if model.priors.gamma:
            density += stats.halfnorm(scale=model.priors.gamma).logpdf(gammas)
        spread = np.linalg.inv(x.T @ x / sigma**2 + np.eye(N_BASIS) / model.sigma_alpha**2)
        means = np.c_[np.full(len(gammas), sigma), gammas, left @ x @ spread / sigma**2]
        cells.append((density, means, means**2 + np.r_[0, 0, spread.diagonal()]))
    density, means, squares = (np.concatenate(part) for part in zip(*cells, strict=True))
    weights = np.exp(density - density.max())
    mean, square = (np.average(v, axis=0, weights=weights) for v in (means, squares))
    return mean, np.sqrt(square - mean**2)


def stacked(post):
    return np.c_[post["sigma_v"].ravel(), post["gamma"].ravel(), post["alpha"].reshape(-1, N_BASIS)]


def assert_moments(draws, mean, sd, ess):
    assert np.abs((draws.mean(axis=0) - mean) / sd).max() < 4.5 / np.sqrt(ess)
    assert np.abs(draws.std(axis=0) / sd - 1).max() < 4.5 / np.sqrt(ess)


@pytest.mark.parametrize("method", ["direct", "mcmc"])
@pytest.mark.parametrize(
    "options, gamma, velocity",
    [
        ({"friction": "tied"}, 0.5, "difference"),
        ({"friction": "tied", "priors": mc.Priors(sigma_v=(20, 3))}, 0.5, "aid"),
        ({}, 0.01, "difference"),  # the cut at gamma = 0 matters here
        ({"priors": mc.Priors(sigma_v=(20, 3), gamma=0.3)}, 1.0, "aid"),
    ],
)
def test_one_path_matches_brute_force(options, gamma, velocity, method):
    path = short_path(1, gamma)  # it starts at the centre itself
    model = mc.SecondOrder((0, 0), n_basis=N_BASIS, sigma_alpha=0.7, **options)
    post = mc.two_stage(model, path, seed=1, draws=DRAWS, method=method, velocity=velocity)
    ess = post.diagnostics()["ess_bulk"].min()
    assert_moments(stacked(post), *dense_posterior(path, model, velocity == "aid"), ess)


def test_many_paths_give_the_mixture():
    paths = short_path(2, n_paths=3)
    model = mc.SecondOrder((0, 0), n_basis=N_BASIS, sigma_alpha=1, friction="tied")
    means, sds = np.array([dense_posterior(paths[k], model) for k in range(3)]).swapaxes(0, 1)
    sd = np.sqrt(np.mean(sds**2, axis=0) + means.var(axis=0))
    draws = stacked(mc.two_stage(model, paths, seed=1, draws=DRAWS))
    assert_moments(draws, means.mean(axis=0), sd, len(draws))


@pytest.mark.parametrize("friction", ["tied", "free"])
def test_dic_matches_its_definition(friction):
    path = short_path(3)
    x, y, z = regression(path)
    post = mc.two_stage(mc.SecondOrder((0, 0), n_basis=N_BASIS, friction=friction), path, seed=1)
    np.testing.assert_allclose(post.dic["sigma_alpha"] ** 2, 10 ** (np.arange(-16, 13) / 4))
    assert post.fixed["sigma_alpha"] == post.dic["sigma_alpha"][post.dic["dic"].idxmin()]

    def deviance(draws):
        misses = y - draws[:, 1:2] * z - draws[:, 2:] @ x.T
        return -2 * stats.norm.logpdf(misses, scale=draws[:, :1]).sum(axis=1)

    for _, row in post.dic.iloc[[2, 12, 26]].iterrows():
        model = mc.SecondOrder(
            (0, 0), n_basis=N_BASIS, friction=friction, sigma_alpha=row.sigma_alpha
        )
        draws = stacked(mc.two_stage(model, path, seed=1, draws=DRAWS))
        deviances = deviance(draws)
        penalty = deviances.mean() - deviance(draws.mean(axis=0, keepdims=True))[0]
        error = 4.5 * deviances.std() / np.sqrt(len(draws))
        assert row.p_d == pytest.approx(penalty, abs=error)
        assert row.dic == pytest.approx(deviances.mean() + penalty, abs=2 * error)


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_free_friction_is_the_same_in_any_unit_because_the_search_widens(unit):
    path, model = short_path(3), mc.SecondOrder((0, 0), n_basis=N_BASIS)
    before = mc.two_stage(model, path, seed=1)
    after = mc.two_stage(model, mc.Paths(path.t, path.xy * unit), seed=1)
    assert len(after.dic) > 29
    np.testing.assert_allclose(after["beta"] / unit, before["beta"], atol=0.01)
    np.testing.assert_allclose(after["gamma"], before["gamma"], atol=0.01)


@pytest.mark.parametrize("friction", ["tied", "free"])
def test_intervals_are_calibrated_given_the_true_path(friction):
    """Simulation-based calibration: a truth drawn from the prior has a uniform posterior rank."""
    rng, t, ranks = np.random.default_rng(4), DT * np.arange(60), []
    priors = mc.Priors(sigma_v=(8, 2), sigma_s=(4, 0.04), gamma=0.4 if friction == "free" else None)
    model = mc.SecondOrder((0, 0), n_basis=N_BASIS, sigma_alpha=1, friction=friction, priors=priors)
    for _ in range(250):
        sigma_v, sigma_s = np.sqrt([2 / rng.gamma(8), 0.04 / rng.gamma(4)])
        gamma = abs(rng.normal(0, 0.4)) if friction == "free" else sigma_v
        beta = splines(t) @ rng.normal(size=N_BASIS)
        path = model.simulate(t, beta=beta, sigma_v=sigma_v, gamma=gamma, seed=rng)
        track = path.observe(np.sort(rng.uniform(0, t[-1], 10)), sigma_s, seed=rng)
        post = mc.two_stage(model, path.with_track(track), seed=rng, chains=1, draws=400)
        draws = np.c_[
            post["sigma_v"].T, post["gamma"].T, post["sigma_s"].T, post["beta"][0][:, [5, 30]]
        ]
        ranks.append(np.mean(draws < np.r_[sigma_v, gamma, sigma_s, beta[[5, 30]]], axis=0))
    assert stats.kstest(ranks, "uniform").pvalue.min() > 0.001
    covered = np.mean(np.abs(np.array(ranks) - 0.5) < 0.475, axis=0)
    assert np.abs(covered - 0.95).max() < 3.5 * np.sqrt(0.95 * 0.05 / len(ranks))


def test_sigma_s_beside_stated_errors_matches_brute_force():
    rng, path = np.random.default_rng(5), short_path(5)
    roots = rng.normal(0, 0.1, (30, 2, 2))
    track = path.observe(np.linspace(0, 8, 30), 0.1, error=roots @ roots.swapaxes(1, 2), seed=rng)
    misses, grid = track.xy - path.at(track.t)[0], np.arange(0.0005, 0.4, 0.001)
    covariance = track.error + grid[:, None, None, None] ** 2 * np.eye(2)
    squares = np.einsum("na,gnab,nb->g", misses, np.linalg.inv(covariance), misses)
    weights = np.exp(-(squares + np.linalg.slogdet(covariance)[1].sum(axis=1)) / 2)
    mean = np.average(grid, weights=weights)
    sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
    model = mc.SecondOrder((0, 0), sigma_alpha=1)
    draws = mc.two_stage(model, path.with_track(track), seed=1, draws=DRAWS)["sigma_s"].ravel()
    assert_moments(draws, mean, sd, len(draws))


def test_the_error_of_a_precise_tag_does_not_measure_the_grid():
    model, t = mc.SecondOrder((0, 0), n_basis=N_BASIS), np.arange(7201) / 360
    path = model.simulate(t, beta=-3, sigma_v=2, gamma=1, seed=1)
    aid = mc.fit_aid(path.observe(t[::7], 0.005, seed=2))
    for step in 1 / 60, 1 / 4:
        post = mc.two_stage(model, aid.sample(8, step, seed=3), seed=4, draws=100)
        assert np.median(post["sigma_s"]) == pytest.approx(0.005, abs=4 * aid.se["sigma_s"])


def test_first_order_has_a_closed_form_on_the_joined_grid(reference):
    track = reference("first_order.csv")
    path = mc.fit_aid(track, allow_brownian=True).sample(1, step=0.02, seed=1)
    t, first = np.unique(np.r_[track.t, path.t].round(9), return_index=True)
    xy = np.r_[path.at_fixes[0], path.xy[0]][first]
    away = xy[:-1] / np.linalg.norm(xy[:-1], axis=1, keepdims=True)
    precision = np.ptp(t) + 1e-5
    post = mc.two_stage(mc.FirstOrder((0, 0)), path, seed=1, draws=DRAWS)
    assert post["beta"].shape == (4, DRAWS)
    mean = -np.sum(away * np.diff(xy, axis=0)) / precision
    assert_moments(post["beta"].ravel(), mean, precision**-0.5, 4 * DRAWS)
    squares = np.sum((path.at_fixes[0] - track.xy) ** 2)
    exact = stats.invgamma(1e-3 + len(track), scale=1e-4 + squares / 2)
    assert stats.kstest(post["sigma_s"].ravel() ** 2, exact.cdf).pvalue > 0.001


def test_trips_have_their_own_splines_and_no_step_between_them():
    paths = short_path(6, n_paths=2)
    both = mc.Paths(np.r_[paths.t, paths.t + 50], np.vstack(paths.xy), trip=np.repeat([0, 1], 41))
    tight = mc.Priors(sigma_v=(1e7, 0.25e7))  # with sigma_v known, the trips are independent
    model = mc.SecondOrder((0, 0), n_basis=N_BASIS, sigma_alpha=1, friction="tied", priors=tight)
    post = mc.two_stage(model, both, seed=1, draws=DRAWS)
    for k, draws in enumerate(np.split(post["alpha"].reshape(-1, 2 * N_BASIS), 2, axis=1)):
        x, y, z = regression(paths[k])
        spread = np.linalg.inv(x.T @ x / 0.25 + np.eye(N_BASIS))
        mean = spread @ x.T @ (y - 0.5 * z) / 0.25
        assert_moments(draws, mean, np.sqrt(spread.diagonal()), len(draws))
    assert np.isnan(post.at(20)).all()


@given(st.floats(0, 2 * np.pi), st.floats(-1e3, 1e3))
def test_turning_and_moving_the_map_changes_nothing(angle, shift):
    path = short_path(7)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    posts = [
        mc.two_stage(mc.SecondOrder(center, sigma_alpha=1), mc.Paths(path.t, xy), seed=1, draws=20)
        for center, xy in [((0, 0), path.xy), ((shift, shift), path.xy @ turn + shift)]
    ]
    np.testing.assert_allclose(posts[0]["beta"], posts[1]["beta"], atol=1e-5)


def test_a_step_too_long_for_the_friction_gets_a_better_one():
    with pytest.warns(UserWarning, match="well below 1"):
        path = short_path(8, gamma=4.5)
    with pytest.warns(UserWarning, match=r"gamma \* step is .* step=0.0"):
        mc.two_stage(mc.SecondOrder((0, 0), sigma_alpha=1), path, seed=1)


def test_a_band_that_dic_shrinks_to_nothing_is_flagged():
    model = mc.SecondOrder((0, 0), n_basis=30)
    paths = model.simulate(
        DT * np.arange(200), beta=0, sigma_v=1, gamma=1, start=(50, 0), n_paths=8, seed=3
    )
    with pytest.warns(UserWarning, match="DIC prefers no pull") as caught:
        posts = [mc.two_stage(model, paths[k], seed=1, draws=50) for k in range(8)]
    assert len(caught) == sum(post["beta"].std() < 0.01 for post in posts)


def test_bad_input_names_its_cause():
    path, model = short_path(9), mc.SecondOrder((0, 0))
    for call, cause in [
        (lambda: mc.two_stage(path, model), "first argument"),
        (lambda: mc.two_stage(model, path.observe([0, 1], 0.1)), "takes Paths"),
        (lambda: mc.two_stage(model, path, method="nuts"), "method must be"),
        (
            lambda: mc.two_stage(model, mc.Paths(path.t, path.xy), velocity="aid"),
            "carry velocities",
        ),
        (lambda: mc.two_stage(model, mc.Paths(path.t, 0 * path.xy)), "never moves"),
        (lambda: mc.two_stage(mc.SecondOrder((0, 0), n_basis=200), path), "smaller n_basis"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()

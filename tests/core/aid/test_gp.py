import numpy as np
import pytest
from scipy import optimize, stats

import movecore as mc


@pytest.fixture(scope="module")
def aid(reference):
    return mc.fit_aid(reference("second_order.csv"), "gp")


def kernel(a, b, params):
    return params["sigma"] ** 2 * np.exp(-((a[:, None] - b) ** 2) / (2 * params["range"] ** 2))


def among_fixes(track, params):
    return kernel(track.t, track.t, params) + params["sigma_s"] ** 2 * np.eye(len(track))


def conditional(aid, t):
    level, cross = [aid.params["mean_x"], aid.params["mean_y"]], kernel(aid.track.t, t, aid.params)
    weights = np.linalg.solve(among_fixes(aid.track, aid.params), cross)
    return level + weights.T @ (aid.track.xy - level), kernel(t, t, aid.params) - cross.T @ weights


def test_the_estimates_maximise_the_dense_likelihood(aid):
    def cost(values):
        params = dict(zip(aid.params, values, strict=True))
        centred = aid.track.xy - [params["mean_x"], params["mean_y"]]
        return (
            -stats.multivariate_normal(cov=among_fixes(aid.track, params)).logpdf(centred.T).sum()
        )

    estimates = np.array(list(aid.params.values()))
    assert -cost(estimates) == pytest.approx(aid.log_likelihood)
    assert -optimize.minimize(cost, estimates * 1.05).fun < aid.log_likelihood + 1e-3


def test_prediction_matches_dense_algebra(aid):
    t = np.array([31.4, -2, 0, 60, 63])
    mean, covariance = conditional(aid, t)
    np.testing.assert_allclose(aid.predict(t)[0], mean, atol=1e-8)
    np.testing.assert_allclose(aid.predict(t)[1][:, 1] ** 2, covariance.diagonal(), rtol=1e-6)


def test_draws_have_the_dense_joint_distribution(aid):
    n_paths = 10_000
    paths = aid.sample(n_paths, step=3, seed=1)
    mean, covariance = conditional(aid, paths.t)
    white = np.linalg.solve(np.linalg.cholesky(covariance), paths.xy - mean)
    white = white.reshape(n_paths, -1).T
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(n_paths)
    assert np.abs(np.cov(white) - np.eye(len(white))).max() < 4.5 * np.sqrt(2 / n_paths)


def test_draws_stay_smooth_on_a_fine_grid(aid):
    coarse, fine = (aid.sample(4, step=step, seed=1) for step in (0.1, 0.005))
    acceleration = [np.diff(p.xy, 2, axis=1).std() / p.t[1] ** 2 for p in (coarse, fine)]
    assert acceleration[1] == pytest.approx(acceleration[0], rel=0.02)
    slopes = np.gradient(fine.xy, 0.005, axis=1)
    np.testing.assert_allclose(fine.velocity[:, 1:-1], slopes[:, 1:-1], atol=1e-4)


def test_it_refuses_what_it_cannot_do(aid):
    t = np.arange(100_000.0)
    with pytest.raises(ValueError, match="limited to 2,000 fixes.*ctcrw"):
        mc.fit_aid(mc.Track(t, np.c_[t, t]), "gp")
    with pytest.raises(ValueError, match="error=None"):
        mc.fit_aid(aid.track.replace(error=0.1), "gp")

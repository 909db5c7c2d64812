"""An AID written outside the library goes wherever the built-in ones do."""

import numpy as np
import pytest
from scipy.stats import norm

import movecore as mc


class Brownian(mc.aid.AID):
    """Brownian motion from a vague start near the first fix."""

    units = {"sigma": "km/h^0.5", "sigma_s": "km"}

    def guess(self):
        return {"sigma": 1.0, "sigma_s": 0.1}

    def prior(self, params, t):
        hours = t - self.track.t[0]
        return self.track.xy[0] + 0 * hours[:, None], 1e4 + params["sigma"] ** 2 * np.minimum.outer(
            hours, hours
        )

    def whitened(self, params):
        mean, cov = self.prior(params, self.track.t)
        root = np.linalg.cholesky(cov + params["sigma_s"] ** 2 * np.eye(len(cov)))
        return np.linalg.solve(root, self.track.xy - mean), root

    def log_likelihood_at(self, params):
        z, root = self.whitened(params)
        return norm.logpdf(z).sum() - 2 * np.log(root.diagonal()).sum()

    def residuals(self):
        return self.whitened(self.params)[0]

    def given_fixes(self, params, t):
        (z, root), m = self.whitened(params), len(t)
        mean, cov = self.prior(params, np.r_[t, self.track.t])
        weights = np.linalg.solve(root, cov[m:, :m])
        return mean[:m] + weights.T @ z, cov[:m, :m] - weights.T @ weights

    def moments(self, t, trip):
        mean, cov = self.given_fixes(self.params, t)
        return mean, np.sqrt(cov.diagonal())[:, None] * np.ones(2), None

    def draw(self, params, t, trip, n_paths, rng):
        mean, cov = self.given_fixes(params, np.r_[t, self.track.t])
        noise = rng.multivariate_normal(np.zeros(len(cov)), cov, (n_paths, 2), method="eigh")
        xy = mean + noise.swapaxes(1, 2)
        return xy[:, : len(t)], None, xy[:, len(t) :]


class Drifting(Brownian):
    units = Brownian.units | {"east": "km/h", "north": "km/h"}

    def guess(self):
        return super().guess() | {"east": 0.0, "north": 0.0}

    def bounds(self):
        return {"east": (-20, 20), "north": (-20, 20)}

    def prior(self, params, t):
        mean, cov = super().prior(params, t)
        return mean + np.outer(t - self.track.t[0], [params["east"], params["north"]]), cov


MODEL = mc.FirstOrder((0, 0))


@pytest.fixture(scope="module")
def track():
    t = np.linspace(0, 10, 201)
    return MODEL.simulate(t, beta=1.5, start=(12, 0), seed=1).observe(t[::4], 0.2, seed=2)


def test_four_parameters_reach_their_closed_forms(track):
    aid = mc.fit_aid(track, Drifting, sigma_s=1e-4)
    steps, hours = np.diff(track.xy, axis=0), np.ptp(track.t)
    drift, sigma = steps.sum(axis=0) / hours, np.sqrt(steps.var(axis=0).mean() / 0.2)
    expected = {"sigma": sigma, "sigma_s": 1e-4, "east": drift[0], "north": drift[1]}
    assert aid.params == pytest.approx(expected, abs=1e-3)
    assert aid.se["east"] == pytest.approx(sigma / hours**0.5, rel=0.01)
    assert aid.se["sigma"] == pytest.approx(sigma / np.sqrt(2 * steps.size), rel=0.01)
    assert list(aid.summary().index) == list(Drifting.units) and "DRIFTING" in repr(aid)


def test_it_is_checked_and_pooled(track):
    aid = mc.fit_aid(track, Brownian)
    check = mc.check_aid(aid)
    assert abs(check.coverage() - 0.95) < 4 * np.sqrt(0.95 * 0.05 / len(track))
    paths = aid.sample(20, seed=1, draw_params=True)

    def farthest(path):
        return path.distance((0, 0)).max(), 0

    assert mc.pool(farthest, paths)["se"].item() > 0
    assert mc.pool(farthest, aid.mean_path())["se"].item() == 0
    with pytest.raises(ValueError, match="One imputed path"):
        mc.pool(farthest, paths[0])


def test_the_trust_check_imputes_with_it(track):
    fitted = []

    class Counted(Brownian):
        def guess(self):
            fitted.append(self.track)
            return super().guess()

    post = mc.two_stage(MODEL, mc.fit_aid(track, Counted).sample(4, step=0.1, seed=1), seed=1)
    assert mc.trust_check(post, 10, seed=1, n_jobs=1, progress=False).failures.empty
    assert len(fitted) == 1 + 10


def test_mistakes_in_the_parameters_are_named(track):
    class Misnamed(Brownian):
        units = {"speed": "km/h", "sigma_s": "km"}

    class Unbounded(Drifting):
        bounds = mc.aid.AID.bounds

    with pytest.raises(ValueError, match="same parameters in both"):
        mc.fit_aid(track, Misnamed)
    with pytest.raises(ValueError, match=r"Without bounds\(\), the guess of (east|north)"):
        mc.fit_aid(track, Unbounded)

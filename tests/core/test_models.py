import numpy as np
import pytest
from scipy import stats

import movecore as mc

T = np.linspace(0, 20, 201)


@pytest.mark.parametrize("friction, gamma", [("tied", None), ("free", 1.3)])
def test_second_order_paths_obey_their_equation(friction, gamma):
    model = mc.SecondOrder((1, 2), friction=friction)
    paths = model.simulate(
        T, beta=np.sin, sigma_v=0.4, gamma=gamma, start=(3, 0), n_paths=50, seed=1
    )
    v, offset = np.diff(paths.xy, axis=1) / 0.1, paths.xy[:, :-2] - (1, 2)
    pull = np.sin(T[:-2, None]) * offset / np.linalg.norm(offset, axis=2, keepdims=True)
    kicks = np.diff(v, axis=1) + (pull + (gamma or 0.4) * v[:, :-1]) * 0.1
    assert stats.kstest(kicks.ravel() / (0.4 * 0.1**0.5), "norm").pvalue > 0.001
    np.testing.assert_allclose(paths.velocity[:, :-1], v, atol=1e-10)


def test_a_steady_pull_gives_the_homing_speed():
    paths = mc.SecondOrder((0, 0)).simulate(T, beta=3, sigma_v=1e-9, gamma=2, start=(500, 0))
    np.testing.assert_allclose(paths.velocity[0, -1], (-1.5, 0), atol=1e-6)


def test_first_order_paths_settle_at_the_known_distance():
    """The stationary density is proportional to exp(-2 beta r), so r is gamma distributed."""
    paths = mc.FirstOrder((0, 0)).simulate(np.arange(0, 8, 0.005), beta=1.5, n_paths=500, seed=1)
    assert (
        stats.kstest(paths.distance((0, 0))[:, -1], stats.gamma(2, scale=1 / 3).cdf).pvalue > 0.001
    )


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: mc.SecondOrder((0, np.nan)), "center has 1 NaN"),
        (lambda: mc.SecondOrder((0, 0, 0)), r"one \(x, y\) pair"),
        (lambda: mc.SecondOrder((0, 0), n_basis=3), "at least 4"),
        (lambda: mc.SecondOrder((0, 0), n_basis=5, knot_spacing=2), "not both"),
        (lambda: mc.SecondOrder((0, 0), friction="none"), "friction must be"),
        (lambda: mc.SecondOrder((0, 0), sigma_alpha=0), "sigma_alpha must be a positive"),
        (lambda: mc.SecondOrder((0, 0), terms=[mc.Point((1, 1), "gamma")]), "already in use"),
        (lambda: mc.Priors(sigma_s=1), "a pair"),
        (lambda: mc.FirstOrder((0, 0), priors=mc.Priors(gamma=1)), "no sigma_v or gamma"),
        (lambda: mc.SecondOrder((0, 0)).simulate(T, beta=1, sigma_v=1), "needs gamma"),
        (lambda: mc.FirstOrder((0, 0)).simulate(T[::-1], beta=1), "rising times"),
        (lambda: mc.FirstOrder((0, 0)).simulate(T, beta=[1, 2]), "beta has shape"),
        (lambda: mc.FirstOrder((0, 0)).simulate(T, beta=1, coefficients={"a": 1}), "must name"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()

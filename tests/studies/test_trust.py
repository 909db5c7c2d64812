from functools import partial

import numpy as np
import pandas as pd
import pytest

import movecore as mc
from movecore.core.aid.ctcrw import CTCRW

MODEL = mc.SecondOrder((0, 0), n_basis=8)
check = partial(mc.trust_check, seed=4, n_jobs=1, progress=False)


def fit(minutes_apart, velocity="aid"):
    rng, t = np.random.default_rng(1), np.arange(3601) / 60
    beta = np.interp(t, [12, 20, 36, 48], [-5, 0, 0, 5])
    path = MODEL.simulate(t, beta=beta, gamma=1, sigma_v=2, seed=rng)
    track = path.observe(t[::minutes_apart], 0.03, seed=rng)
    paths = mc.fit_aid(track, sigma_s=0.03, allow_brownian=True).sample(8, 1 / 12, seed=rng)
    return mc.two_stage(MODEL, paths, velocity=velocity, seed=rng)


def test_a_dense_design_passes():
    result = check(fit(5), 60)
    assert result.passed, result.explain()
    assert result.verdict.startswith("Passed")
    assert len(result.plot().axes) == 4


def test_a_sparse_design_is_flagged():
    result = check(fit(120), 20)
    assert not result.passed
    assert "too sparse" in result.verdict


@pytest.mark.parametrize(("drawn", "each"), [(False, 1), (True, 3)])
def test_parameters_are_drawn_in_the_replicates_if_they_were_for_the_fit(drawn, each):
    frictions = set()

    class Watched(CTCRW):
        def draw(self, params, *rest):
            frictions.add(params["gamma"])
            return super().draw(params, *rest)

    aid = mc.fit_aid(fit(15).paths.track, Watched, sigma_s=0.03)
    paths = aid.sample(4, 1 / 12, seed=1, draw_params=drawn)[:3]
    frictions.clear()
    check(mc.two_stage(MODEL, paths, velocity="aid", seed=2), 10)
    assert len(frictions) == 10 * each


def check_against_exact(minutes_apart, model, n_replicates):
    track = fit(minutes_apart).paths.track
    exact = mc.exact(model, track, 1 / 12, sigma_s=0.03, target_ess=100, seed=5, progress=False)
    return check(exact, n_replicates, n_paths=8, velocity="aid")


def test_against_an_exact_truth_a_sparse_design_fails():
    # Fixes three hours apart cannot bound the friction, so a prior must.
    result = check_against_exact(
        180, mc.SecondOrder((0, 0), n_basis=8, priors=mc.Priors(gamma=1.8)), 30
    )
    assert result.caveat == ""
    assert result.verdict.startswith("Not passed: the pull is unreliable")
    assert result.summary().loc["beta", "bias_upper"] < -0.25


def test_a_design_near_the_lines_takes_many_replicates_to_fail():
    """With 240 replicates its pull has a bias of -33 ± 3% and a coverage of 79 ± 3%. With 30, it
    is about as often undecided as not passed."""
    result = check_against_exact(90, MODEL, 120)
    assert result.verdict.startswith("Not passed")
    tens = result.replicates.groupby(result.replicates["replicate"] // 10)
    few = [mc.trust.TrustCheck(table, result.curves, "") for _, table in tens]
    assert not any(short.passed for short in few)
    assert sum(short.verdict.startswith("Undecided: the pull is unclear") for short in few) > 6


def constructed(coverage, bias, n=100, caveat="", failed=0):
    """A check of one constant pull, whose estimates lie 5% either side of their mean."""
    rows = {"parameter": "beta", "covered": np.arange(n) < round(coverage * n), "size": 1.0}
    table = pd.DataFrame(rows | {"ratio": 1 + bias + 0.05 * (-1) ** np.arange(n), "error": ""})
    table = pd.concat([table, *[pd.DataFrame({"error": ["off the map"]})] * failed])
    table = table.assign(replicate=np.arange(n + failed), warnings="").astype({"covered": float})
    return mc.trust.TrustCheck(table, pd.DataFrame({"parameter": []}), caveat)


@pytest.mark.parametrize(
    ("facts", "verdict", "outcome", "reportable"),
    [
        ((0.95, 0.0), "sound", "Passed", True),
        ((0.95, -0.4), "biased", "Not passed", True),
        ((0.95, 0.4), "biased", "Not passed", True),
        ((0.70, -0.4, 10), "biased", "Not passed", False),
        ((0.81, -0.4), "biased", "Not passed", False),
        ((0.95, -0.4, 100, "Too easy a truth."), "biased", "Not passed", False),
        ((0.95, -0.4, 100, "", 20), "biased", "Undecided", False),
        ((0.70, 0.0), "unreliable", "Not passed", False),
        ((0.70, -0.4), "unreliable", "Not passed", False),
        ((0.86, 0.0), "unclear", "Undecided", False),
        ((0.95, 0.25), "unclear", "Undecided", False),
        ((1.0, 0.0, 10), "unclear", "Undecided", False),
        ((0.95, 0.0, 100, "Too easy a truth."), "unclear", "Undecided", False),
        ((0.95, 0.0, 100, "", 20), "unclear", "Undecided", False),
    ],
)
def test_each_verdict_and_its_advice(facts, verdict, outcome, reportable):
    result = constructed(*facts)
    assert result.verdict.startswith(f"{outcome}: the pull is {verdict}.")
    assert result.passed == (outcome == "Passed")
    assert ("Report" in result.explain()) == reportable


def test_the_mean_path_fails_outright():
    aid = mc.fit_aid(fit(60).paths.track, sigma_s=0.03)
    post = mc.two_stage(MODEL, aid.mean_path(1 / 12), seed=1)
    result = check(post, 15)
    assert result.verdict.startswith("Not passed: the pull is unreliable")


def test_differenced_velocities_never_pass_the_pull():
    result = check(fit(5, "difference"), 10)
    assert result.summary().loc["beta", "verdict"] != "sound"
    assert "Differenced" in result.caveat


def test_the_workers_do_not_change_the_result():
    post = fit(60)
    assert check(post, 10).summary().equals(check(post, 10, n_jobs=2).summary())


def test_the_first_order_model_and_stated_errors():
    rng, t, model = np.random.default_rng(2), np.linspace(0, 10, 201), mc.FirstOrder((0, 0))
    path = model.simulate(t, beta=1.5, start=(20, 0), seed=rng)
    track = path.observe(t, 0.05, error=np.full(201, 0.05), seed=rng)
    post = mc.two_stage(model, mc.fit_aid(track).sample(8, 0.05, seed=rng), seed=rng)
    table = check(post, 30).summary()
    assert table.index.tolist() == ["beta", "sigma_s"]
    assert table.loc["beta", "coverage_upper"] > 0.95


def test_bad_input():
    post = fit(60)
    with pytest.raises(ValueError, match="takes a Posterior"):
        mc.trust_check(post.paths)
    with pytest.raises(ValueError, match="n_replicates"):
        mc.trust_check(post, 3)
    known = mc.Paths(post.paths.t, post.paths.xy[0])
    with pytest.raises(ValueError, match="not imputed from fixes"):
        mc.trust_check(mc.two_stage(MODEL, known, seed=1))

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from statsmodels.imputation.bayes_mi import MI

import movecore as mc


def numbered(n_paths):
    """Path k stays at (k, k), so a function can look its answer up."""
    return mc.Paths([0, 1], np.arange(n_paths)[:, None, None] * np.ones((2, 2)))


def pool_these(results, **options):
    return mc.pool(lambda path: results[int(path.xy[0, 0, 0])], numbered(len(results)), **options)


def random_walks(n_paths=12, m=40):
    rng = np.random.default_rng(1)
    shared = rng.normal(size=(m, 2)).cumsum(axis=0)
    return mc.Paths(np.arange(m), shared + rng.normal(size=(n_paths, m, 2)))


def regression(path):
    return sm.OLS(path.xy[0, :, 1], sm.add_constant(pd.DataFrame({"east": path.xy[0, :, 0]}))).fit()


def test_agrees_with_the_multiple_imputation_of_statsmodels():
    paths = random_walks()

    class Imputer:
        waiting = iter(paths.xy)

        def update(self):
            self.data = next(self.waiting)

    def arrays(xy):
        return xy[:, 1], sm.add_constant(xy[:, 0])

    theirs = MI(Imputer(), sm.OLS, arrays, burn=0, skip=0, nrep=len(paths)).fit()
    ours = mc.pool(regression, paths)
    assert list(ours.index) == ["const", "east"]
    np.testing.assert_allclose(ours["estimate"], theirs.params)
    np.testing.assert_allclose(ours["se"], theirs.bse)
    np.testing.assert_allclose(ours["fmi"], theirs.fmi)


def test_an_example_worked_by_hand():
    # W = 2, B = 1, so T = 10/3, the relative increase r is 2/3 and df = 2 (1 + 1/r)**2.
    row = pool_these([(1, 1), (2, 2), (3, 3)], level=0.9).iloc[0]
    lower, upper = stats.t.interval(0.9, 12.5, 2, (10 / 3) ** 0.5)
    np.testing.assert_allclose(row, [2, (10 / 3) ** 0.5, lower, upper, 12.5, 0.4, 2, 1])


def test_a_small_regression_gets_the_degrees_of_freedom_of_barnard_and_rubin():
    table = mc.pool(regression, random_walks())
    large = 11 / table["fmi"] ** 2
    observed = 39 / 41 * 38 * (1 - table["fmi"])
    np.testing.assert_allclose(table["df"], large * observed / (large + observed))


def test_a_known_path_gives_its_own_analysis():
    path = random_walks()[0]
    table = mc.pool(regression, path)
    np.testing.assert_allclose(table[["lower", "upper"]], regression(path).conf_int())
    assert (table["fmi"] == 0).all()


def test_quantities_with_no_variance_of_one_kind():
    settled = pool_these([(1, 0), (2, 0), (6, 0)]).iloc[0]
    assert (settled["fmi"], settled["df"]) == (1, 2)
    agreed = pool_these([(0.1, 4)] * 3).iloc[0]
    assert (agreed["fmi"], agreed["df"]) == (0, np.inf)
    assert agreed["upper"] == pytest.approx(0.1 + 2 * stats.norm.ppf(0.975))
    certain = pool_these([(0.1, 0)] * 3).iloc[0]
    assert certain["lower"] == certain["upper"] == pytest.approx(0.1)


@pytest.mark.parametrize(
    "variance",
    [
        [1, 4],
        [[1, 0.5], [0.5, 4]],
        {"b": 4, "a": 1},
        pd.DataFrame([[4, 0], [0, 1]], ["b", "a"], ["b", "a"]),
    ],
)
def test_every_form_of_variance_is_matched_to_its_estimate(variance):
    table = pool_these([({"a": k, "b": 0}, variance) for k in range(2)])
    assert table["within"].to_dict() == {"a": 1, "b": 4}


def test_intervals_cover_a_mean_when_half_the_values_are_imputed():
    rng, n, trials = np.random.default_rng(2), 20, 400
    held = 0
    for _ in range(trials):
        seen = rng.normal(size=n // 2)
        centers = rng.normal(seen.mean(), len(seen) ** -0.5, (3, 1))
        means = (seen.mean() + rng.normal(centers, size=(3, n // 2)).mean(axis=1)) / 2
        row = pool_these([(mean, 1 / n) for mean in means], level=0.8).iloc[0]
        held += row["lower"] < 0 < row["upper"]
    assert abs(held / trials - 0.8) < 3 * (0.8 * 0.2 / trials) ** 0.5


@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.lists(st.tuples(st.integers(-99, 99), st.integers(0, 99)), min_size=2, max_size=6))
def test_order_and_units_do_not_matter(results):
    one = pool_these(results).iloc[0]
    other = pool_these([(10 * q + 3, 100 * v) for q, v in reversed(results)]).iloc[0]
    assert other["upper"] == pytest.approx(10 * one["upper"] + 3, abs=1e-9)
    assert other["fmi"] == pytest.approx(one["fmi"])
    assert 0 <= one["fmi"] <= 1 and one["df"] >= len(results) - 1


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (3.0, r"return \(value, 0\)"),
        (np.array([3.0, 1.0]), r"return \(value, 0\)"),
        ([3.0, 1.0], r"return \(value, 0\)"),  # two estimates, not an estimate and its variance
        ((np.nan, 1), "NaN"),
        ((1, -1), "negative"),
        (([1, 2], [1, 2, 3]), "shape"),
        (({"a": 1}, 1), "same ones"),
    ],
)
def test_a_bad_result_is_refused(second, message):
    with pytest.raises(ValueError, match=message):
        pool_these([(1, 1), second])


def test_an_error_names_its_path():
    with pytest.raises(ZeroDivisionError, match=r"paths\[2\]"):
        mc.pool(lambda path: (1 / (2 - int(path.xy[0, 0, 0])), 0), numbered(4))


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="at least two"):
        mc.pool(regression, mc.Paths([0, 1], np.eye(2), source="ctcrw"))
    with pytest.raises(ValueError, match="a function, then Paths"):
        mc.pool(numbered(2), regression)
    with pytest.raises(ValueError, match="level"):
        mc.pool(regression, numbered(2), level=95)

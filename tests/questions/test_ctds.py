import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

import movecore as mc

NEIGHBOURS = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]])
AXIS = np.arange(-30, 30.01, 0.5)
WAVES = mc.Surface(
    xr.DataArray(np.sin(AXIS / 2)[:, None] + np.cos(AXIS / 2), {"x": AXIS, "y": AXIS}), "waves"
)
HOME = mc.Point((0.2, 0.3), "home")


def stays(points, cell=1, **options):
    table = mc.cross_cells(mc.Paths(np.arange(len(points)), points), cell, **options)
    return table[["column", "row", "residence"]].to_numpy().round(9).tolist()


def covariates(cell, last):
    """A row for each neighbour: intercept, motility, direction and persistence."""
    center = cell + 0.5
    home = (HOME.center - center) / np.hypot(*(HOME.center - center))
    value = np.sin(center[0] / 2) + np.cos(center[1] / 2)
    return np.array([[1, value, step @ home, step @ last] for step in NEIGHBOURS])


def hop(coefficients, hours, rng):
    """Simulate the model itself. Return a path through its cells, and the stays."""
    cell, last, now = np.zeros(2), np.zeros(2), 0.0
    t, xy, record = [0.0], [cell + 0.5], []
    while now < hours:
        design = covariates(cell, last)
        waits = rng.exponential(np.exp(-design @ coefficients))
        way, stay = waits.argmin(), min(waits.min(), hours - now)
        record.append((design, stay, way if waits.min() == stay else None))
        t += [now + stay / 2, now + stay]
        xy += [cell + 0.5, cell + 0.5 + NEIGHBOURS[way] * (0.5 if waits.min() == stay else 0.1)]
        cell, last, now = cell + NEIGHBOURS[way], NEIGHBOURS[way], now + waits.min()
    return mc.Paths(t, xy), record


def test_crossing_times_are_exact_and_the_ends_are_censored():
    table = mc.cross_cells(mc.Paths([10, 14], [[1, 1], [9, 5]]), 4)
    assert table[["column", "row", "x", "y", "t", "residence"]].to_numpy().tolist() == [
        [0, 0, 2, 2, 10, 1.5],
        [1, 0, 6, 2, 11.5, 1.5],
        [1, 1, 6, 6, 13, 0.5],
        [2, 1, 10, 6, 13.5, 0.5],
    ]
    assert table["censored"].tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    ("points", "expected"),
    [
        ([[0.5, 0.5], [1.5, 1.5]], [[0, 0, 0.5], [1, 0, 0], [1, 1, 0.5]]),
        ([[0.5, 0.5], [-0.5, -0.5]], [[0, 0, 0.5], [-1, 0, 0], [-1, -1, 0.5]]),
        ([[0.5, 1.5], [1, 1], [1.5, 0.5]], [[0, 1, 1], [1, 1, 0], [1, 0, 1]]),
        ([[0.5, 1], [1.5, 1]], [[0, 1, 0.5], [1, 1, 0.5]]),
        ([[0.5, 0.5], [1, 0.5], [0.5, 0.5]], [[0, 0, 2]]),
        ([[0.5, 0.5], [1, 1], [0.5, 0.5]], [[0, 0, 2]]),
        ([[1, 0.5], [0.5, 0.5], [1, 0.5]], [[0, 0, 2]]),
        ([[0.5, 0.5], [0.5, 0.5]], [[0, 0, 1]]),
    ],
    ids=["corner", "back", "vertex", "along", "touch", "touch corner", "ends on line", "still"],
)
def test_awkward_paths(points, expected):
    assert stays(points) == expected


def test_rounding_does_not_push_a_path_across_the_line_it_follows():
    assert stays([[0.05, 0.3], [0.05, 0.1 + 0.2], [0.05, 0.3]], 0.1) == [[0, 3, 2]]


def test_the_origin_shifts_the_grid():
    assert stays([[0, 0], [1, 0]], corner=(0.25, -0.5)) == [[-1, 0, 0.25], [0, 0, 0.75]]


def test_no_move_is_made_between_trips():
    paths = mc.Paths(
        [0, 1, 5, 7], np.tile([[0.5], [0.6], [9.5], [9.6]], (2, 1, 2)), trip=[0, 0, 3, 3]
    )
    table = mc.cross_cells(paths, 1)
    rows = table[["path", "trip", "column", "residence"]].to_numpy().tolist()
    assert rows == [[0, 0, 0, 1], [0, 3, 9, 2], [1, 0, 0, 1], [1, 3, 9, 2]]
    assert table["censored"].all()


coordinate = st.integers(-6, 6).map(lambda n: n / 2) | st.floats(-3, 3)


@settings(derandomize=True, deadline=None, max_examples=80)
@given(st.lists(st.tuples(coordinate, coordinate), min_size=2, max_size=7))
def test_stays_fill_the_time_and_hold_the_path(points):
    path = mc.Paths(0.1 + 0.7 * np.arange(len(points)), points)
    table = mc.cross_cells(path, 1)
    assert table["residence"].sum() == pytest.approx(np.ptp(path.t))
    assert (table["residence"] >= 0).all()
    assert (np.abs(np.diff(table[["column", "row"]], axis=0)).sum(axis=1) == 1).all()
    t = np.linspace(path.t[0], path.t[-1], 500)
    centers = table[["x", "y"]].to_numpy()[np.searchsorted(table["t"], t, side="right") - 1]
    assert np.abs(path.at(t)[0] - centers).max() < 0.5 + 1e-8


def test_the_glm_maximises_the_likelihood_of_the_markov_chain_over_two_trips():
    rng, truth = np.random.default_rng(1), np.array([-0.5, 0.4, 0.6, 0.3])
    (one, first), (two, second) = hop(truth, 30, rng), hop(truth, 20, rng)
    trip = np.repeat([0, 1], [len(one.t), len(two.t)])
    path = mc.Paths(np.r_[one.t, 50 + two.t], np.hstack([one.xy, two.xy]), trip=trip)

    def cost(b):
        return sum(
            stay * np.exp(x @ b).sum() - (0 if way is None else x[way] @ b)
            for x, stay, way in first + second
        )

    best = minimize(cost, truth).x
    information = sum(stay * x.T * np.exp(x @ best) @ x for x, stay, _ in first + second)
    fit = mc.fit_ctds(path, 1, motility=[WAVES], direction=[HOME])
    assert list(fit.index) == ["intercept", "motility_waves", "direction_home", "persistence"]
    np.testing.assert_allclose(fit["estimate"], best, atol=1e-4)
    np.testing.assert_allclose(fit["se"] ** 2, np.linalg.inv(information).diagonal(), rtol=1e-3)


def test_known_coefficients_are_recovered_with_calibrated_errors():
    rng, truth, trials = np.random.default_rng(2), np.array([-0.5, 0.4, 0.6, 0.3]), 40
    fits = [
        mc.fit_ctds(hop(truth, 80, rng)[0], 1, motility=[WAVES], direction=[HOME])
        for _ in range(trials)
    ]
    z = np.array([(fit["estimate"] - truth) / fit["se"] for fit in fits])
    assert np.abs(z.mean(axis=0)).max() < 3.5 / trials**0.5
    assert np.abs(z.std(axis=0) - 1).max() < 3.5 / (2 * trials) ** 0.5


def test_a_move_through_a_corner_counts_twice():
    path = mc.Paths([0, 8], [[0.5, 0.5], [5.5, 5.5]])
    fit = mc.fit_ctds(path, 1, persistence=False).loc["intercept"]
    assert (fit["estimate"], fit["se"]) == pytest.approx((np.log(10 / 4 / 8), 10**-0.5))


def test_several_paths_are_pooled_and_units_do_not_matter():
    paths = mc.FirstOrder((0, 0)).simulate(np.arange(200) / 4, beta=0.5, n_paths=3, seed=1)
    each = [mc.fit_ctds(paths[k], 1, direction=[WAVES])["estimate"] for k in range(3)]
    pooled = mc.fit_ctds(paths, 1, direction=[mc.Surface(WAVES.values * 1e9, "waves")])
    np.testing.assert_allclose(pooled["estimate"] * [1, 1e9, 1], np.mean(each, axis=0))
    np.testing.assert_allclose(pooled["between"] * [1, 1e18, 1], np.var(each, axis=0, ddof=1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cell": 1e3, "corner": (-500, -500)}, "smaller cell"),
        ({"cell": 1e-7}, "larger cell"),
        ({"cell": -1}, "positive"),
        ({"motility": [HOME]}, "list of Surface"),
        ({"direction": HOME}, "list of Force"),
        ({"direction": [HOME, HOME]}, "share a name"),
        ({"direction": [mc.Point((0, 0), "a", n_basis=5)]}, "constant"),
        ({"motility": [mc.Surface(0 * WAVES.values + 1, "flat")]}, "told apart"),
        ({"motility": [mc.Surface(WAVES.values[:9, :9], "far")]}, "leaves the surface"),
        ({"paths": mc.Paths([0, 1], [[50, 0], [30, 0]]), "direction": [HOME]}, "infinity"),
        ({"paths": mc.Track([0, 1], np.eye(2))}, "Draw them first"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    path = mc.FirstOrder((0, 0)).simulate(np.arange(50.0), beta=0.5, seed=1)
    with pytest.raises(ValueError, match=message):
        mc.fit_ctds(**{"paths": path, "cell": 1} | options)

import os

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import movecore as mc
from movecore._support.spreadsheet import Table
from movecore.tags import Colony, sampling
from movecore.tags.groups import t_interval

# The runs are short on purpose, and some animals start away from the colony.
pytestmark = pytest.mark.filterwarnings("ignore:.*(NOT CONVERGED|No fix is within)")
QUICK = {"gaits": 1, "check": False, "target_ess": 50, "max_iterations": 500, "n_paths": 24}
QUICK |= {"seed": 1, "n_jobs": 1, "progress": False}
HOURS, DT, GAMMA, SIGMA = 20, 0.01, 2.0, 2.0
T = np.arange(0, HOURS + DT / 2, DT)
SHAPE = -np.diff(np.sin(np.linspace(0, np.pi, 11))) * 10 / np.pi  # of -cos, in each tenth


def swim(homing, start, rng):
    """Return paths for (time, animal) homing speeds, by Euler steps, without movecore."""
    xy, v = np.full(homing.shape, complex(start)), 0
    kicks = SIGMA * DT**0.5 * rng.standard_normal((*homing.shape, 2)) @ [1, 1j]
    for j in range(len(xy) - 1):
        xy[j + 1] = xy[j] + v * DT
        v += kicks[j] - GAMMA * DT * (v + homing[j] * xy[j] / abs(xy[j]))
    return np.stack([xy.real, xy.imag], axis=-1).swapaxes(0, 1)


def tag(path, rng, every=50):
    return mc.Track(T[::every], rng.normal(path[::every], 0.02))


def pool(top, n, rng, prefix=""):
    """Animals that go out and back, at top speeds that vary about `top` by a fifth."""
    homing = -np.outer(np.cos(np.pi * T / HOURS), rng.normal(top, top / 5, n))
    return {f"{prefix}{k}": tag(path, rng) for k, path in enumerate(swim(homing, 10, rng))}


def part_of(colony, names):
    return Colony({name: colony[name] for name in names}, {}, {}, None)


def holds(table, truth, prefix=""):
    return (table[prefix + "lower"] <= truth) & (truth <= table[prefix + "upper"])


@pytest.fixture(scope="module")
def many():
    rng = np.random.default_rng(1)
    return mc.analyse(pool(0.4, 16, rng, "w") | pool(4, 12, rng, "s"), (0, 0), **QUICK)


def test_intervals_are_calibrated_for_strong_and_weak_pulls(many):
    rng, found = np.random.default_rng(2), []
    weak, strong = ([name for name in many if name[0] == kind] for kind in "ws")
    for _ in range(25):
        w, s = rng.permutation(weak), rng.permutation(strong)

        def compare(first, second):
            groups = dict.fromkeys(many) | dict.fromkeys(first, 1) | dict.fromkeys(second, 0)
            return many.compare(groups, level=0.8)

        differ = compare(s[:4], w[:5])
        assert differ["upper"][0] < 0 < differ["lower"][9]
        found.append(
            [
                holds(differ, 3.6 * SHAPE),
                holds(compare(s[:4], s[4:10]), 0),
                holds(compare(w[:3], w[3:9]), 0),
                holds(part_of(many, s[:3]).population(0.8), 4 * SHAPE, "mean_"),
                holds(part_of(many, w[:4]).population(0.8), 0.4 * SHAPE, "mean_"),
            ]
        )
    # The pool holds about four disjoint samples of ten parts: an sd of 0.06 for each coverage.
    coverage = np.mean(found, axis=(0, 2))
    assert np.abs(coverage - 0.8).max() < 0.18 and abs(coverage.mean() - 0.8) < 0.09


def test_a_weak_pull_is_not_shrunk_toward_zero(many):
    weak = part_of(many, [name for name in many if name[0] == "w"])
    each = weak.homing_speed()
    noise = SIGMA / GAMMA / np.sqrt(HOURS / 10)  # of the mean velocity over a tenth of the trip
    miss = each["median"].to_numpy().reshape(-1, 10) - 0.4 * SHAPE
    assert miss.std() == pytest.approx(noise, rel=0.2)
    assert abs(miss.mean(axis=0) @ SHAPE / (SHAPE @ SHAPE)) < 3 * noise / np.sqrt(5 * len(weak))
    assert np.mean(each["upper"] - each["median"]) == pytest.approx(1.96 * noise, rel=0.2)
    assert weak.population()["sd"].median() < noise / 2  # the true sd is at most 0.08


@given(st.integers(2, 9), st.integers(2, 9), st.floats(0.5, 0.99))
def test_intervals_are_student_s_and_welch_s(n, m, level):
    a, b = (np.random.default_rng(size).normal(0, size, (size, 3)) for size in (n, 10 + m))
    one, two = stats.ttest_1samp(a, 0), stats.ttest_ind(a, b, equal_var=False)
    np.testing.assert_allclose(t_interval(level, a)[1:], one.confidence_interval(level))
    np.testing.assert_allclose(t_interval(level, a, b)[1:], two.confidence_interval(level))


def test_a_comparison_says_its_direction_and_is_a_table(many):
    groups = {name: {"w": "weak", "s": "$trong$"}[name[0]] for name in many}
    table, back = many.compare(groups), many.compare(pd.Series(groups), ("$trong$", "weak"))
    assert set(table["contrast"]) == {"weak (n = 16) minus $trong$ (n = 12)"}
    np.testing.assert_allclose(table["lower"], -back["upper"])
    assert table["difference"][0] > 0 and type(table[table["lower"] > 0]) is Table
    assert len(many.compare(groups, parts=4)) == 4 and "weak" in table.to_csv()
    ax = plt.subplots()[1]
    assert table.plot(ax=ax) is ax and "minus" in ax.get_title()
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), table["difference"])
    assert table.plot.line(x="fraction", y="upper").get_xlabel() == "fraction"
    assert len(many.plot().lines) > len(many)
    plt.close("all")


@pytest.mark.parametrize(
    "groups, between, message",
    [
        ({"w0": 1}, None, "lacks the animals"),
        ("sex", None, "no column 'sex'"),
        ([1, 2], None, "must name a column"),
        (lambda name: "all", None, "needs two groups"),
        (lambda name: name[-1], None, "name a pair"),
        (lambda name: name[0], ("w", "x"), "needs two groups"),
        (lambda name: name[0], ("w", "w"), "needs two groups"),
        (lambda name: name == "w0", None, "group True has 1 animal"),
    ],
)
def test_bad_groups(many, groups, between, message):
    groups = {name: groups(name) for name in many} if callable(groups) else groups
    with pytest.raises(ValueError, match=message):
        many.compare(groups, between)


def outings(*trips, name=""):
    """A track of straight trips east and back, each given as (hours, km, share that was seen)."""
    t, east, clock = [], [], 0.0
    for hours, km, seen in trips:
        fraction = np.linspace(0, seen, 21)
        t.append(clock + hours * fraction)
        east.append(km * np.sin(np.pi * fraction))
        clock += hours + 1
    xy = np.random.default_rng(0).normal(np.outer(np.concatenate(east), [1, 0]), 0.01)
    label = pd.DataFrame({"outing": np.repeat(range(len(trips)), 21), "sex": name[:1]})
    return mc.Track(np.concatenate(t), xy, extra=label)


@pytest.fixture(scope="module")
def known():
    tracks = {
        "f1": outings((10, 20, 1), (10, 40, 0.5), name="f"),
        "f2": outings((9, 18, 1), (3, 12, 1), name="f"),
        "m1": outings((10, 30, 1), name="m"),
        "m2": outings((10, 30, 1), name="m"),
        "m3": outings((10, 30, 0.6), name="m"),
    }
    # Momentum alone explains so smooth a trip. The means use the approach, and do not suffer.
    with pytest.warns(UserWarning, match="report approach_speed"):
        return mc.analyse(tracks, (0, 0), trips="outing", **QUICK)


def test_the_table_of_trips(known):
    table = known.trips()
    assert list(table["animal"]) == ["f1", "f1", "f2", "f2", "m1", "m2", "m3"]
    assert list(table["complete"]) == [True, False, True, True, True, True, False]
    np.testing.assert_allclose(table["duration"], [10, 5, 9, 3, 10, 10, 6])
    np.testing.assert_allclose(table["travelling"], table["duration"])
    np.testing.assert_allclose(table["range"], [20, 40, 18, 12, 30, 30, 30], rtol=0.01)
    np.testing.assert_allclose(table["least_length"], [40, 40, 36, 24, 60, 60, 31.5], rtol=0.02)
    assert (table["length_lower"] < table["length"]).all()
    assert (table["length"] < table["length_upper"]).all()
    assert table.drop(columns="animal")[:2].equals(known["f1"].trips())


def test_the_intervals_of_trips_hold_the_truth():
    rng = np.random.default_rng(3)
    paths = swim(-np.outer(np.cos(np.pi * T / HOURS), np.full(4, 2)), 10, rng)
    tracks = {k: tag(path, rng, every=20) for k, path in enumerate(paths)}
    table = mc.analyse(tracks, (0, 0), **QUICK | {"n_paths": 64}).trips()
    length = np.linalg.norm(np.diff(paths, axis=1), axis=-1).sum(axis=1)
    for name, truth in {"range": np.linalg.norm(paths, axis=-1).max(1), "length": length}.items():
        sd = (table[f"{name}_upper"] - table[f"{name}_lower"]) / 4
        assert (abs(table[name] - truth) < 4 * sd).all() and (sd < 0.02 * truth).all()
    assert (table["least_length"] < length).all()


def test_trips_weigh_by_duration_and_those_cut_short_are_left_out(known):
    assert "tracked in full (5 of 7)" in repr(known)
    with pytest.warns(UserWarning, match=r"no complete trip of \['m3'\]"):
        speed = known.homing_speed()["median"].to_numpy().reshape(4, 10)
        assert known.compare("sex")["contrast"][0] == "m (n = 2) minus f (n = 2)"
    # Home less out, because friction adds the same lag to both on so smooth a trip.
    found = (speed[:, 6:9] - speed[:, 1:4]).mean(axis=1) / 2
    np.testing.assert_allclose(
        found, np.array([2, 30 / 12, 3, 3]) * np.pi * SHAPE[6:9].mean(), 0.08
    )
    assert known.homing_speed(complete=False)["animal"].nunique() == 5


@pytest.fixture(scope="module")
def placed():
    """Two animals with longitudes, each on a map of its own."""
    track, tracks = mc.datasets.load("simulated_movebank"), {}
    for name, rows in {"a": slice(55), "b": slice(65)}.items():
        tracks[name] = mc.read_track(track[rows].to_frame()[["time", "lon", "lat"]])
    return tracks, mc.analyse(tracks, colony=(-24.5, -48.25), **QUICK)


def test_tracks_on_different_maps(placed):
    tracks, colony = placed
    for name, fit in colony.items():
        np.testing.assert_allclose(fit.center, tracks[name].project(-24.5, -48.25))
        assert fit.track.name == name
    assert len(colony.map(land=False).figure.axes) == 2  # one colour bar for both
    plt.close("all")
    with pytest.raises(ValueError, match="not on one map"):
        mc.analyse(tracks, (0, 0), **QUICK)


def test_draws_depend_only_on_the_seed_and_the_name(placed):
    from distributed import Client

    tracks, colony = placed
    local = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    local |= {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    others = {"twin": tracks["a"], "a": tracks["a"]}
    with Client(n_workers=1, threads_per_worker=2, **local), joblib.parallel_config("dask"):
        again = mc.analyse(others, colony=(-24.5, -48.25), **QUICK | {"n_jobs": 2})
    np.testing.assert_array_equal(again["a"].paths.xy, colony["a"].paths.xy)
    assert not np.array_equal(again["twin"]["gamma"], again["a"]["gamma"])


def test_failed_and_unconverged_animals_are_named(monkeypatch):
    monkeypatch.setattr(sampling, "MAX_R_HAT", 0.9)  # which no run can meet
    track = outings((10, 20, 1))
    with pytest.warns(UserWarning) as heard:
        colony = mc.analyse({"<b>": track[:3], "Ada": track}, **QUICK)
    assert [str(w.message)[:18] for w in heard] == ["<b> could not be f", "Ada: NOT CONVERGED"]
    assert list(colony) == list(colony.warnings) == ["Ada"] and not colony.converged
    assert "<b> FAILED" in repr(colony) and "NOT CONVERGED: Ada" in repr(colony)
    assert "&lt;b&gt; FAILED" in colony._repr_html_() and "DID NOT CONVERGE" in colony.methods()
    with pytest.raises(KeyError, match="Too few fixes"):
        colony["<b>"]
    with pytest.raises(ValueError, match="needs a colony"):
        colony.population()


class Fatal(str):
    """A name that ends any other process that is sent it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_colony_keeps_its_fits_when_a_worker_dies():
    track = outings((10, 20, 1))
    fatal = track.extra.assign(tag=pd.Series([Fatal("x")] * len(track), dtype=object))
    tracks = {"Ada": track, "Bo": track.replace(extra=fatal)}
    with pytest.warns(UserWarning, match="Bo could not be fitted.*worker"):
        colony = mc.analyse(tracks, **QUICK | {"n_jobs": 2})
    assert list(colony) == ["Ada"] and list(colony.failures) == ["Bo"]


def test_names_do_not_become_formulas(known):
    colony = Colony({"=1+1": known["m1"], "@b": known["m2"]}, {}, {}, None)
    for table in colony.trips(), colony.homing_speed(), colony.verdicts():
        assert table.to_csv(index=False).splitlines()[1].startswith("'=1+1,")


@pytest.mark.parametrize(
    "tracks, options, message",
    [
        ({}, {}, "dict of tracks"),
        ({"a": "file.csv"}, {}, "dict of tracks"),
        ({"a": outings((10, 20, 1))[:3]}, {}, "No animal could be fitted"),
        (
            {"a": outings((10, 20, 1))},
            {"covariates": {"b": "wind"}},
            r"covariates .* lacks \['a'\]",
        ),
    ],
)
def test_bad_input(tracks, options, message):
    with pytest.raises(ValueError, match=message):
        mc.analyse(tracks, **options, **QUICK)


def test_covariate_effects_are_calibrated_even_for_a_slow_one_with_no_effect():
    rng, n = np.random.default_rng(4), 10
    phase = rng.uniform(0, 2 * np.pi, (2, n))
    wind, season = (
        np.sin(2 * np.pi * T[:, None] / h + p) for h, p in zip((3, 30), phase, strict=True)
    )
    paths = swim(1.5 * wind - 2 * np.cos(np.pi * T / HOURS)[:, None], 10, rng)
    tracks = {k: tag(path, rng) for k, path in enumerate(paths)}
    tables = {k: pd.DataFrame({"t": T, "wind": wind[:, k], "season": season[:, k]}) for k in tracks}
    colony = mc.analyse(tracks, (0, 0), covariates=tables, **QUICK)
    # A season that happens to follow the true homing speed takes the credit, and the fit warns.
    confounded = np.array([abs(np.corrcoef(T, own)[0, 1]) > 0.8 for own in season.T])
    assert ["stand for" in fit._repr_html_() for fit in colony.values()] == list(confounded)
    for name, truth, fair in ("wind", 1.5, slice(None)), ("season", 0, ~confounded):
        z = np.array([(f[name].mean() - truth) / f[name].std() for f in colony.values()])[fair]
        assert stats.chi2(len(z)).ppf(0.001) < z @ z < stats.chi2(len(z)).ppf(0.999)
        assert abs(z.mean()) < 3 / np.sqrt(len(z)) and f"Each unit of {name} adds" in repr(colony)
    assert all(np.quantile(fit["wind"], 0.025) > 0 for fit in colony.values())


@pytest.mark.parametrize(
    "kept, when",
    [
        ("t > 2.9", "hour 0 to hour 2.5"),
        ("t < 8.1", "hour 8.5 to hour 10"),
        ("t < 2.1 or t > 6.9", "hour 2.5 to hour 6.5"),
    ],
)
def test_times_that_the_covariates_do_not_cover(kept, when):
    table = pd.DataFrame({"t": np.arange(41) / 4, "wind": np.sin(np.arange(41))}).query(kept)
    with pytest.raises(ValueError, match=f"'wind' does not cover .* from {when}"):
        mc.analyse(outings((10, 20, 1)), (0, 0), covariates=table, trips="outing", **QUICK)

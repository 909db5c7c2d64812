import pickle

import numpy as np
import pandas as pd
import pytest
import simulated_animals
import simulated_tags
from hypothesis import given
from hypothesis import strategies as st

import movecore as mc
from movecore._support.projection import Projection
from movecore.questions.labels import sun_elevation
from movecore.questions.steps import Steps, Subject

SPEED, SHAPE, CONCENTRATION = np.array([[0.3, 6, 30], [3, 3, 20], [2, 1, 15]])


def walker(seed, n=400, states=(0, 1, 2), stay=0.9):
    """Return hourly steps from the model itself, and their states."""
    rng = np.random.default_rng(seed)
    switches = (rng.random(n) > stay) * rng.integers(1, max(len(states), 2), n)
    state = np.array(states)[(seed + switches.cumsum()) % len(states)]
    speed = rng.gamma(SHAPE[state], SPEED[state] / SHAPE[state])
    place = np.r_[0, (speed * np.exp(1j * rng.vonmises(0, CONCENTRATION[state]).cumsum())).cumsum()]
    return mc.Paths(np.arange(n + 1), np.c_[place.real, place.imag]), state


def imputed(t, xy, n_paths=4):
    return mc.fit_aid(mc.Track(t, xy), allow_brownian=True).sample(n_paths, seed=1)


@pytest.fixture(scope="module")
def bird():
    return simulated_animals.seabird(0)


@pytest.fixture(scope="module")
def fit(bird):
    times = pd.Timestamp("2020-03-20", tz="UTC") + pd.to_timedelta(bird.t, unit="h")
    extra = pd.DataFrame({"half": np.where(bird.t < 15, "early", "=late")})
    track = mc.Track(
        bird.t, bird.xy, times=times, projection=Projection(0, 0), extra=extra, name="=1+1"
    )
    return mc.analyse(track, (0, 0), target_ess=50, n_paths=16, seed=1, n_jobs=1, progress=False)


@pytest.fixture(scope="module")
def states(fit):
    return mc.behaviours(fit, seed=1)


def test_a_seabird_rests_searches_and_travels(bird, fit, states):
    assert states.names == ("rest", "search", "travel") and states.distinct
    assert states.interval == pytest.approx(1 / 15)
    with pytest.warns(UserWarning, match="on no trip"):
        table = states.predict(bird.true_t)
    likeliest = table[["p_rest", "p_search", "p_travel"]].groupby(bird.state).mean()
    assert (np.diag(likeliest) > 0.75).all()


@pytest.mark.parametrize("minutes", [4, 15])
@pytest.mark.filterwarnings("ignore::UserWarning")  # a CTCRW objects to the rests
def test_a_seabird_is_distinct_even_on_paths_with_one_gait(minutes):
    bird = simulated_animals.seabird(1, gap=minutes / 60)
    assert mc.behaviours(imputed(bird.t, bird.xy), seed=1).distinct


@pytest.mark.parametrize("case", ["clean", "no_pull", "every_3_h"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_swimmer_with_one_behaviour_is_split_but_not_distinct(case):
    table, _ = simulated_tags.case(case, 4)
    states = mc.behaviours(imputed(table["t"], table[["x", "y"]]), seed=1)
    assert states.names == ("search", "travel") and not states.distinct
    assert "not distinct" in repr(states) and "not distinct" in states.methods()


def test_a_steady_cruiser_is_not_distinct():
    assert not mc.behaviours(walker(1, states=(2,))[0], seed=1).distinct


@pytest.mark.parametrize("shown", [(0, 2), (1, 2), (0, 1, 2)])
def test_the_states_that_an_animal_shows_are_found_and_named(shown):
    paths, truth = walker(2, states=shown)
    states = mc.behaviours(paths, seed=1)
    assert states.names == tuple(np.array(["rest", "search", "travel"])[list(shown)])
    table = states.predict(np.arange(400) + 0.5)[["p_rest", "p_search", "p_travel"]]
    assert np.allclose(table.sum(axis=1), 1)
    assert np.mean(table.to_numpy().argmax(axis=1) == truth) > 0.95
    assert states.distinct


def test_the_number_of_states_can_be_set():
    paths = walker(2, states=(1, 2))[0]
    three = mc.behaviours(paths, n_states=3, seed=1)
    assert len(three.names) == 3 and "named by speed alone" in repr(three)
    assert len(mc.behaviours(walker(2)[0], n_states=2, seed=1).names) == 2


def test_intervals_cover_when_the_model_is_true():
    held = []
    for seed in range(16):
        paths, truth = walker(seed, n=300)
        summary = mc.behaviours(paths, n_states=3, seed=seed).summary(level=0.8)
        for name, true in ("speed", SPEED), ("bout", 10), ("share", np.bincount(truth) / 300):
            lower, upper = summary[f"{name}_lower"], summary[f"{name}_upper"]
            held.append((lower - 1e-9 <= true) & (true <= upper + 1e-9))
    speed, bout, share = np.reshape(held, (16, 3, 3)).mean(axis=(0, 2))
    error = 3 * np.sqrt(0.8 * 0.2 / 48)
    assert abs(speed - 0.8) < error and abs(bout - 0.8) < error
    assert share > 0.8 - error  # a count of steps, so its interval is cautious


def test_intervals_include_the_disagreement_between_paths():
    one, other = walker(1, states=(0, 2))[0], walker(2, states=(0, 2))[0]
    alone = [mc.behaviours(paths, seed=1).budget()["hours"][0] for paths in (one, other)]
    both = mc.Paths(one.t, np.vstack([one.xy, other.xy]), random=True)
    rest = mc.behaviours(both, seed=1).budget().iloc[0]
    assert np.ptp(alone) > 10
    assert [rest["lower"], rest["upper"]] == pytest.approx(sorted(alone), abs=1)


def test_animals_share_their_states_and_keep_their_own_budgets():
    flier, floater = walker(1), walker(2, states=(0, 1))
    states = mc.behaviours({"flier": flier[0], "floater": floater[0]}, seed=1)
    assert list(states) == ["flier", "floater"]
    assert states["floater"].summary()["speed"].equals(states.summary()["speed"])
    hours = states.budget("animal").pivot(index="animal", columns="state", values="hours")
    assert np.allclose(hours, [np.bincount(w[1], minlength=3) for w in (flier, floater)], atol=5)
    assert states.predict({"floater": [1, 2]})["animal"].tolist() == ["floater"] * 2
    assert len(states.plot().get_yticks()) == 2 and states.map().get_legend()
    with pytest.raises(KeyError, match="The animals are"):
        states["swimmer"]


def test_a_budget_adds_up_however_it_is_split(fit, states):
    by_trip = states.budget()
    assert np.allclose(by_trip.groupby("trip")["hours"].sum(), fit.trips()["duration"])
    total = by_trip.groupby("state")["hours"].sum()
    for by in "animal", "night", "half", fit.track.t > 9, lambda steps: steps["lat"] > 0:
        table = states.budget(by)
        assert np.allclose(table.groupby("state")["hours"].sum(), total)
        assert (table["lower"] <= table["hours"]).all() and (table["hours"] <= table["upper"]).all()
    missing = states.budget(np.where(fit.track.t > 9, np.nan, 1))
    assert missing["hours"].sum() == pytest.approx(total.sum()) and missing["label"].isna().any()


def test_night_is_when_the_sun_is_down(states):
    # At the equinox on the equator at Greenwich, the sun is up from 06:07 to 18:07.
    by_clock = states.budget(lambda steps: (steps["t"] - 6.12) % 24 > 12)
    assert np.allclose(states.budget("night")["hours"], by_clock["hours"], atol=0.15)
    solstice = pd.Series(pd.to_datetime(["2021-06-21 17:30", "2021-06-21 05:30"], utc=True))
    assert sun_elevation(solstice, -82, 63) == pytest.approx([50.44, -3.56], abs=0.05)


def test_dates_and_hours_give_the_same_prediction(fit, states):
    by_date = states.predict(fit.track.times)
    assert list(by_date) == ["t", "time", "p_rest", "p_search", "p_travel"]
    assert np.allclose(by_date.drop(columns="time"), states.predict().drop(columns="time"))


def test_names_from_a_file_do_not_become_formulas(states):
    text = states.budget("half").to_csv(index=False)
    assert "'=1+1" in text and "'=late" in text


def test_a_seed_repeats_and_a_pickle_keeps_the_result(fit, states):
    again = pickle.loads(pickle.dumps(mc.behaviours(fit, seed=1)))
    assert again.summary().equals(states.summary())
    assert states.plot().get_xlabel() == "date (UTC)"


def test_the_states_do_not_depend_on_units_or_bearing():
    paths = walker(5)[0]
    turned = mc.Paths(paths.t / 60, 7 * paths.xy @ [[0.6, 0.8], [-0.8, 0.6]] + 1000)
    first, second = (mc.behaviours(p, seed=1).summary() for p in (paths, turned))
    assert np.allclose(420 * first["speed"], second["speed"], rtol=1e-3)
    assert np.allclose(first["share"], second["share"], atol=1e-4)


def test_an_animal_that_stands_exactly_still_is_at_rest():
    paths, truth = walker(1, states=(0, 2))
    steps = np.diff(paths.xy[0], axis=0) * (truth > 0)[:, None]
    states = mc.behaviours(mc.Paths(paths.t, np.vstack([(0, 0), steps.cumsum(axis=0)])), seed=1)
    assert states.budget()["hours"][0] == pytest.approx(np.sum(truth == 0), abs=0.1)


@pytest.mark.parametrize("shown", [(0, 2), (0, 1, 2)])
def test_a_drift_is_still_a_rest_when_the_animal_also_perches(shown):
    paths, truth = walker(3, n=600, states=shown)
    steps = np.diff(paths.xy[0], axis=0)
    steps[200:320], truth[200:320] = 0, 0
    perching = mc.Paths(paths.t, np.vstack([(0, 0), steps.cumsum(axis=0)]))
    states = mc.behaviours(perching, seed=1)
    summary = states.summary()
    assert len(states.names) == len(shown)
    # With no search to mistake the drift for, one state holds both kinds of rest.
    assert ("together as rest" in states.methods()) == (len(shown) == 3)
    true_shares = np.bincount(truth)[list(shown)] / 600
    for column in "share", "share_lower", "share_upper":
        assert np.allclose(summary[column], true_shares, atol=0.015)
    resting_speed = np.hypot(*steps[truth == 0].T).mean()
    assert summary["speed"]["rest"] == pytest.approx(resting_speed, rel=0.2)
    assert "together as rest" not in mc.behaviours(perching, n_states=3, seed=1).methods()


def test_a_bird_that_never_rests_searches_and_travels_on_a_fit_with_one_gait():
    paths, truth = walker(1, n=200, states=(1, 2))
    track = paths.observe(paths.t, 0.01, seed=1)
    quick = {"target_ess": 50, "n_paths": 16, "n_jobs": 1, "progress": False}
    states = mc.behaviours(mc.analyse(track, gaits=1, check=False, seed=1, **quick), seed=1)
    assert states.names == ("search", "travel") and states.distinct
    searching = states.predict(np.arange(200) + 0.5)["p_search"] > 0.5
    assert np.mean(searching == (truth == 1)) > 0.95


def test_hours_in_long_gaps_are_reported():
    paths = walker(1)[0]
    states = mc.behaviours(paths.with_track(paths.observe(np.r_[0:100, 200:401], 0)), seed=1)
    assert states.budget()["in_gaps"].sum() == pytest.approx(101)
    assert "25% of the time" in repr(states)


@given(st.lists(st.floats(0, 5), min_size=3, max_size=40), st.floats(0.2, 3))
def test_steps_fill_the_trip_and_are_near_the_interval(gaps, interval):
    t = np.r_[0, np.cumsum(gaps), np.sum(gaps) + 3]
    paths = mc.Paths(t[[0, -1]], [(0, 0), (1, 1)], track=mc.Track(t, np.zeros((len(t), 2))))
    steps = Steps(Subject(paths, None), interval)
    assert steps.hours.sum() == pytest.approx(t[-1])
    assert np.all(np.abs(steps.hours / interval - 1.125) < 0.375 + 1e-9)


def test_steps_end_at_fixes_whose_clock_drifts():
    t = np.cumsum(np.random.default_rng(1).uniform(0.9, 1.1, 100))
    paths = mc.Paths(t[[0, -1]], [(0, 0), (1, 1)], track=mc.Track(t, np.zeros((100, 2))))
    assert np.array_equal(Steps(Subject(paths, None), 1).edges, t)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: mc.behaviours(mc.Track([0], [(0, 0)])), "Fit the tracks first"),
        (lambda p: mc.behaviours({}), "Expected a Fit"),
        (lambda p: mc.behaviours(p, n_states=4), "n_states must be"),
        (lambda p: mc.behaviours(p, interval="10min"), "shorter than the step"),
        (lambda p: mc.behaviours(p, interval="10"), "no unit"),
        (lambda p: mc.behaviours(p, interval=-1), "positive"),
        (lambda p: mc.behaviours(p, interval=50), "at least 30"),
        (lambda p: mc.behaviours(mc.Paths(p.t, 0 * p.xy)), "never moves"),
        (lambda p: mc.behaviours(p).budget("night"), "needs dates"),
        (lambda p: mc.behaviours(p).budget("sex"), "by must be"),
        (lambda p: mc.behaviours(p).budget(lambda steps: [1, 2]), "one label for each step"),
        (lambda p: mc.behaviours(p).predict("2020-01-01"), "no dates"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call(walker(1, n=100)[0])

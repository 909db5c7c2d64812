import numpy as np
import pytest

import movecore as mc
from movecore.datasets import example


@pytest.fixture(scope="module")
def penguin():
    with pytest.warns(UserWarning, match="removed 1 of"):
        track = mc.speed_filter(mc.datasets.load("simulated_movebank"), 120)
    return track, track.project(example.COLONY.lon, example.COLONY.lat)


def test_one_call_recovers_every_simulated_trip(penguin):
    post = mc.fit_trips(*penguin, n_paths=16, velocity="aid", seed=1)
    speed = post.band("homing_speed").groupby("trip")
    assert len(speed) == len(example.PENGUIN_TRIP_HOURS)
    for (_, trip), planned in zip(speed, example.PENGUIN_TRIP_HOURS, strict=True):
        share = (trip["t"] - trip["t"].min()) / planned
        true = np.interp(share, list(example.PENGUIN_HOMING), list(example.PENGUIN_HOMING.values()))
        assert np.mean(np.abs(trip["mean"] - true) < 3 * trip["sd"]) > 0.9
        assert (trip["upper"] < 0).any() and (trip["lower"] > 0).any()


def test_it_is_the_four_steps(penguin):
    rng = np.random.default_rng(2)
    paths = mc.fit_aid(mc.split_trips(*penguin)).sample(4, 0.1, seed=rng)
    by_hand = mc.two_stage(mc.SecondOrder(penguin[1]), paths, seed=rng)
    post = mc.fit_trips(*penguin, n_paths=4, step=0.1, seed=2)
    np.testing.assert_array_equal(post["alpha"], by_hand["alpha"])
    assert "at the colony" in set(post.paths.track.report["reason"])


def test_a_misplaced_colony_is_noticed(penguin):
    with pytest.warns(UserWarning) as heard:
        mc.fit_trips(penguin[0], (2000, 2000), n_paths=2, step=0.25, seed=1)
    assert any("not trips from it" in str(warning.message) for warning in heard)


@pytest.mark.parametrize(
    ("name", "animal", "nest"),
    [("albatross", "4261-2228", (-89.7402, -1.3729)), ("booby", None, (72.4347, -7.2386))],
)
def test_the_defaults_suit_weeks_and_hours_alike(real_data, name, animal, nest):
    track = real_data(name, animal=animal)
    post = mc.fit_trips(track, track.project(*nest), n_paths=8, seed=1)  # a warning would fail
    longest = max(post.band().groupby(post.trip), key=lambda pair: np.ptp(pair[1]["t"]))[1]
    first, last = np.array_split(longest["median"].to_numpy(), 4)[::3]
    assert first.mean() < 0 < last.mean()


def out_and_back(hours, gamma, seed):
    """A simulated path, every 10 seconds, whose homing speed rises from -5 to 5 km/h."""
    t = np.arange(360 * hours + 1) / 360
    beta = -5 * gamma * np.cos(np.pi * t / hours)
    model = mc.SecondOrder((0, 0))
    return model.simulate(t, beta=beta, sigma_v=2, gamma=gamma, start=(0.1, 0.1), seed=seed)


@pytest.mark.parametrize(("size", "seconds"), [(10, 1), (2, 5), (30, 10)])
def test_bursts_do_not_inflate_the_friction(size, seconds):
    rng, starts = np.random.default_rng(size), np.arange(0, 95, 0.5)
    t = (starts[:, None] + np.arange(size) * seconds / 3600).ravel()
    drift = rng.normal(0, 0.002, (len(starts), size, 2)).cumsum(axis=1)
    error = (rng.normal(0, 0.01, (len(starts), 1, 2)) + drift).reshape(-1, 2)
    track = mc.Track(t, out_and_back(96, 1, rng).at(t)[0] + error)
    with pytest.warns(UserWarning, match="bursts.*keeps"):
        post = mc.fit_trips(track, (0, 0), n_paths=4, velocity="aid", seed=1)
    assert 0.5 < np.median(post["gamma"]) < 2
    assert len(post.paths.track) + len(post.paths.track.report) == len(track)


@pytest.mark.parametrize(("hours", "gamma"), [(48, 1), (24, 1), (48, 0.5)])
def test_more_fixes_do_not_erase_the_pull(hours, gamma):
    path, errors = out_and_back(hours, gamma, seed=0), []
    for stride in 1, 90:  # a fix every 10 seconds, and every 15 minutes
        track = path.observe(path.t[::stride], 0.005, seed=1)
        band = mc.fit_trips(track, (0, 0), n_paths=4, velocity="aid", seed=1).band("homing_speed")
        errors.append(np.mean((band["median"] + 5 * np.cos(np.pi * band["t"] / hours)) ** 2) ** 0.5)
    assert errors[0] < 1.5 * errors[1] < 3.5  # which is the error of finding no pull at all

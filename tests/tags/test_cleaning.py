import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import movecore as mc
from movecore._support.projection import Projection
from movecore.core.aid.gaps import warn_about_gaps_and_rests


def along_x(x, t=None, **keywords):
    t = np.arange(len(x)) if t is None else t
    return mc.Track(t, np.c_[x, np.zeros(len(x))], **keywords)


def out_and_back(n=21):
    return 10 + 5 * np.minimum(np.arange(n), np.arange(n)[::-1])


@pytest.mark.parametrize("bad", [[0], [19], [1], [18], [8], [0, 1, 2], [7, 8, 9, 10], [17, 18, 19]])
def test_the_filter_removes_outliers_and_not_their_neighbours(bad):
    x = np.arange(20.0)
    x[bad] += 200
    with pytest.warns(UserWarning, match=f"removed {len(bad)} of 20"):
        kept = mc.speed_filter(along_x(x, lines=np.arange(20) + 2), 5)
    assert len(kept) == 20 - len(bad)
    assert kept.report.t.tolist() == bad
    assert kept.report.x.tolist() == x[bad].tolist()
    assert (kept.report.line - 2).tolist() == bad


def test_an_outlier_after_a_gap_is_not_preferred_to_the_next_fix():
    with pytest.warns(UserWarning, match="removed 1"):
        kept = mc.speed_filter(along_x([0, 1, 9, 2, 3, 4], [0, 1, 10, 11, 12, 13]), 4)
    assert kept.report.x.tolist() == [9]


def test_a_very_long_run_of_outliers():
    x = np.arange(3000.0)
    x[1000:1700] += 1e5
    with pytest.warns(UserWarning, match="removed 700 .*km/h\\?"):
        assert mc.speed_filter(along_x(x), 5).xy.max() == 2999


def test_the_filter_allows_for_errors_in_their_direction_and_for_repeated_times():
    track = along_x([0, 0.02, 12, 2, 3], [0, 0, 1, 2, 3])
    error = np.zeros((5, 2, 2))
    error[2] = np.diag([25, 0.01])
    assert len(mc.speed_filter(track.replace(error=error), 2)) == 5
    with pytest.warns(UserWarning, match="removed 1"):
        mc.speed_filter(track.replace(error=error[:, ::-1, ::-1]), 2)


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.integers(0, 10_000))
def test_the_filter_keeps_as_many_fixes_as_an_exhaustive_search(seed):
    rng = np.random.default_rng(seed)
    t, xy = np.sort(rng.integers(0, 8, 7)), rng.normal(0, 2, (7, 2))

    def possible(t, xy):
        return np.all(np.hypot(*np.diff(xy, axis=0).T) <= 1.5 * np.diff(t))

    subsets = map(np.array, itertools.product([False, True], repeat=7))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        kept = mc.speed_filter(mc.Track(t, xy), 1.5, sigma_s=0)
    assert possible(kept.t, kept.xy)
    assert len(kept) == max(keep.sum() for keep in subsets if possible(t[keep], xy[keep]))


def test_trips_keep_their_departure_and_arrival():
    home = np.zeros(5)
    track = along_x(np.r_[home, out_and_back(), home, 10, 10, home, out_and_back(), home])
    trips = mc.split_trips(track, (0, 0))
    assert trips.trip.tolist() == [0] * 23 + [1] * 23
    assert trips.t[trips.xy[:, 0] == 0].tolist() == [4, 26, 37, 59]
    assert trips.report.reason.value_counts().to_dict() == {
        "at the colony": 16,
        "in a trip of fewer than 10 fixes": 2,
    }


def test_a_shared_or_stale_fix_at_the_colony_joins_no_trip():
    x = np.r_[0, out_and_back(), 0, out_and_back(), 0]
    trips = mc.split_trips(along_x(x, np.r_[-10, 1:45]), (0, 0))
    assert trips.report.t.tolist() == [-10, 22]


def test_loitering_just_outside_the_default_radius_is_no_trip():
    track = along_x(np.r_[0, np.ones(15), 0, 0, out_and_back()])
    assert mc.split_trips(track, (0, 0)).trip.max() == 0
    assert mc.split_trips(track, (0, 0), radius=0.6).trip.max() == 1


def test_long_gaps_cut_a_track_that_never_returns():
    track = along_x(np.arange(60) * 5, np.r_[0:30, 100:130])
    assert mc.split_trips(track, (0, 0)).trip.tolist() == [0] * 30 + [1] * 30
    assert mc.split_trips(track, None).trip.max() == 1
    assert mc.split_trips(track, None, max_gap=80).trip.max() == 0


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.integers(0, 10_000))
def test_every_fix_is_in_a_trip_or_in_the_report(seed):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.choice([0, 1, 9], 80, p=[0.3, 0.65, 0.05]))
    track = along_x(rng.choice([0, 20], 80, p=[0.15, 0.85]), t, lines=np.arange(80))
    trips = mc.split_trips(track, (0, 0), radius=1, max_gap=5, min_fixes=2)
    assert sorted([*trips.lines, *trips.report.line]) == list(range(80))
    for number in range(trips.trip.max() + 1):
        trip = trips[trips.trip == number]
        assert np.diff(trip.t).max() <= 5
        assert np.all(trip.xy[1:-1, 0] > 1)


def test_bad_input():
    track = along_x(out_and_back(), projection=Projection(-170, 57))
    with pytest.raises(ValueError, match="track.project"):
        mc.split_trips(track, (-170, 57))
    with pytest.raises(ValueError, match="smaller radius"):
        mc.split_trips(track, (0, 0), radius=500)
    with pytest.raises(ValueError, match="Lower min_fixes"):
        mc.split_trips(track, (0, 0), min_fixes=50)
    with pytest.raises(ValueError, match="max_speed"):
        mc.speed_filter(track, -1)


@pytest.mark.parametrize("n", [100, 500])
def test_no_warning_for_fixes_at_random_times(n):
    rng = np.random.default_rng(1)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for span in [10, 100, 1000] * 20:
            t = np.sort(rng.uniform(0, span, n))
            steps = rng.normal(size=(n, 2)) * np.sqrt(np.diff(t, prepend=0))[:, None]
            warn_about_gaps_and_rests(mc.Track(t, steps.cumsum(axis=0)))
    assert not caught


def test_only_a_long_gap_gives_a_warning():
    steps = np.full(4000, 0.25)
    steps[::200] = 12
    warn_about_gaps_and_rests(along_x(steps.cumsum(), steps.cumsum()))
    steps[2000] = 72
    with pytest.warns(UserWarning, match="gap of 72.0 h.*split_trips"):
        warn_about_gaps_and_rests(along_x(steps.cumsum(), steps.cumsum()))


def test_split_trips_cures_the_warning_about_a_rest():
    track = along_x(np.r_[out_and_back(101), np.zeros(100), out_and_back(101)])
    with pytest.warns(UserWarning, match="one place for about 3.%.*split_trips"):
        warn_about_gaps_and_rests(track)
    warn_about_gaps_and_rests(mc.split_trips(track, (0, 0)))


def test_a_dict_of_tracks_is_named_as_the_mistake():
    for step, argument in (mc.speed_filter, 5), (mc.split_trips, (0, 0)):
        with pytest.raises(ValueError, match="pick one animal"):
            step({"a": along_x(out_and_back())}, argument)


def in_bursts(track, size, seconds=1):
    t = (track.t[:, None] + np.arange(size) * seconds / 3600).ravel()
    return mc.Track(t, np.repeat(track.xy, size, axis=0))


@pytest.mark.parametrize(("hours", "size", "seconds"), [(8, 20, 1), (30, 12, 300), (2, 60, 1)])
def test_a_burst_is_not_a_trip(hours, size, seconds):
    x = np.r_[0, 0, 4, out_and_back(), 4, 0, 0, 30, 0, 0]
    trips = mc.split_trips(in_bursts(along_x(x, hours * np.arange(len(x))), size, seconds), (0, 0))
    assert trips.trip.tolist() == [0] * (23 * size + 2)
    assert trips.report.query("x == 30").reason.tolist() == ["in a burst, not a trip"] * size


def test_a_lone_burst_among_regular_fixes_is_not_a_trip():
    track = along_x(np.r_[5 * np.arange(200), [990] * 15], np.r_[0:200, 300 + np.arange(15) / 3600])
    assert len(mc.split_trips(track)) == 200


@pytest.mark.parametrize(("silence", "nearest"), [(5, 0.6), (1, 3), (23, 0.6)])
def test_a_silent_spell_at_the_colony_parts_two_trips(silence, nearest):
    x = np.minimum(nearest + 3.2 * np.minimum(np.arange(13), np.arange(13)[::-1]), 20)
    t = (np.arange(4)[:, None] * (1 + silence) + np.arange(13) / 12).ravel()
    trips = mc.split_trips(along_x(np.tile(x, 4), t), (0, 0))
    assert trips.trip.tolist() == np.repeat(range(4), 13).tolist()


def test_silence_at_sea_or_on_the_way_out_parts_nothing():
    x = np.r_[np.arange(3, 100), np.arange(100, 2, -1)]
    t = np.arange(len(x)) / 12 + 4 * (np.arange(len(x)) > 4) + 4 * (np.arange(len(x)) > 90)
    assert mc.split_trips(along_x(x, t), (0, 0)).trip.tolist() == [0] * len(x)


def test_a_brief_flight_around_the_cliff_is_no_trip():
    x = np.r_[0, np.full(12, 1.5), 0, 0, out_and_back(201) / 20, 0]
    assert mc.split_trips(along_x(x), (0, 0)).trip.max() == 0


@pytest.mark.parametrize(
    ("first", "none", "second"),
    [("b", None, "a"), (7, np.nan, 0), ("sea", " ", "sea"), (True, False, True), (2, pd.NA, 1)],
)
def test_users_bring_their_own_trips(first, none, second):
    labels = [none] * 2 + [first] * 12 + [none] * 3 + [second] * 10 + [none] + [first] * 2
    track = along_x(np.zeros(30), np.r_[0:8, 900:922], extra=pd.DataFrame({"outing": labels}))
    for trips in "outing", labels, pd.Series(labels, index=range(50, 80)):
        found = mc.split_trips(track, (0, 0), trips=trips)
        assert found.trip.tolist() == [0] * 12 + [1] * 10
        assert found.report.reason.value_counts().to_dict() == {
            "not on a trip": 6,
            "in a trip of fewer than 10 fixes": 2,
        }


def test_own_trips_that_share_a_time_or_are_mistaken():
    track, labels = along_x(range(6), [0, 1, 2, 2, 3, 4]), list("aaabbb")
    found = mc.split_trips(track, trips=labels, min_fixes=2)
    assert found.trip.tolist() == [0, 0, 0, 1, 1]
    assert found.report.reason.tolist() == ["at the same time as the trip before"]
    for trips, message in ("typo", "one of"), (labels[1:], "each of the 6"), ([None] * 6, "labels"):
        with pytest.raises(ValueError, match=message):
            mc.split_trips(track, trips=trips)


def test_thinning_keeps_a_schedule_with_jitter_and_hits_the_interval():
    t = np.arange(400) / 4 + np.random.default_rng(0).uniform(-1, 1, 400) / 60
    assert len(mc.thin(along_x(t, t), 0.25)) == 400
    assert np.diff(mc.thin(along_x(t, t), 1).t)[:-1] == pytest.approx(1, abs=2 / 60)
    assert np.diff(mc.thin(along_x(range(601), np.arange(601) / 60), 1).t) == pytest.approx(1)


def test_thinning_keeps_one_fix_of_each_burst():
    thinned = mc.thin(in_bursts(along_x(range(20)), 10), 1 / 30)
    assert thinned.xy[:, 0].tolist() == list(range(20))
    assert thinned.report.reason.tolist() == ["thinned to 2 min"] * 180


@pytest.mark.parametrize("gps", [0, 0.03])
def test_thinning_prefers_gps_to_argos(gps):
    error = np.full(101, 2.0)
    error[13:90:15] = gps
    thinned = mc.thin(along_x(range(101), np.arange(101) / 10, error=error), 1)
    assert thinned.xy[:, 0].tolist() == [0, 13, 28, 43, 58, 73, 88, 100]


@given(st.integers(0, 10_000), st.floats(0.1, 20))
def test_thinning_spaces_the_fixes_keeps_the_ends_and_loses_none(seed, interval):
    rng = np.random.default_rng(seed)
    t = np.sort(rng.integers(0, 200, 150)) / 4
    track = along_x(t, t, trip=(t // 20).astype(int), error=rng.choice([0, 1, 2], 150))
    thinned = mc.thin(track.replace(lines=np.arange(150)), interval)
    assert sorted([*thinned.lines, *thinned.report.line]) == list(range(150))
    for number in range(3):
        before, after = t[track.trip == number], thinned.t[thinned.trip == number]
        assert (after[0], after[-1]) == (before[0], before[-1])
        assert len(after) == 2 or np.diff(after).min() >= 0.8 * interval - 1e-9
        assert np.abs(before[:, None] - after).min(axis=1).max() <= 1.2 * interval

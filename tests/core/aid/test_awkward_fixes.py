"""Simulated tags on which a plain fit gives nonsense: it must be put right, or say so."""

import re

import numpy as np
import pytest

import movecore as mc


def wander(hours, step, seed=0, gamma=0.5, sigma_v=2, beta=0):
    t = np.linspace(0, hours, round(hours / step) + 1)
    return mc.SecondOrder((0, 0)).simulate(t, beta=beta, sigma_v=sigma_v, gamma=gamma, seed=seed)


def length(paths):
    return np.linalg.norm(np.diff(paths.xy, axis=1), axis=2).sum(axis=1).mean()


@pytest.fixture(scope="module")
def truth():
    return wander(200, 0.05)


@pytest.fixture(scope="module")
def hourly(truth):
    return truth.observe(np.arange(200.0), 1, seed=1)


def with_copies(track, rows, seconds):
    order = np.sort(np.r_[np.arange(len(track)), rows])
    nth = np.arange(len(order)) - np.searchsorted(order, order)
    return mc.Track(track.t[order] + nth * seconds / 3600, track.xy[order])


@pytest.mark.parametrize(
    ("rows", "seconds"),
    [(np.r_[5:200:40], 1), ([7], 0), (np.r_[5:200:9], 240), (np.r_[0:200, 0:200], 2)],
    ids=["a few", "at one time", "minutes later", "every fix thrice"],
)
def test_copies_of_fixes_do_not_change_the_fit(hourly, rows, seconds):
    with pytest.warns(UserWarning, match=rf"{len(rows)} fix\(es\) repeat"):
        aid = mc.fit_aid(with_copies(hourly, rows, seconds))
    assert aid.params == mc.fit_aid(hourly).params
    assert aid.params["sigma_s"] == pytest.approx(1, abs=3 * aid.se["sigma_s"])


def test_copies_do_not_reach_the_second_stage(hourly):
    with pytest.warns(UserWarning, match="repeat"):
        aid = mc.fit_aid(with_copies(hourly, np.r_[5:200:5], 0))
    np.testing.assert_array_equal(aid.sample(2, seed=1).track.xy, hourly.xy)


def test_held_out_fixes_keep_their_places_in_a_track_with_copies(hourly):
    track = with_copies(hourly, [7], 1)
    with pytest.warns(UserWarning, match="repeat"):
        held = mc.check_aid(mc.fit_aid(track)).held_out
    np.testing.assert_array_equal(track.t[held.index], held["t"])


def test_a_pause_on_rounded_coordinates_is_kept(hourly):
    xy = hourly.xy.copy()
    xy[20:23] = xy[20]
    assert len(mc.fit_aid(hourly.replace(xy=xy)).track) == len(hourly)


def in_bursts(truth, size, seconds, shared):
    rng, starts = np.random.default_rng(2), np.arange(0, 100, 0.5)
    t = (starts[:, None] + np.arange(size) * seconds / 3600).ravel()
    error = rng.normal(0, 0.3, (len(starts), 1 if shared else size, 2))
    error = error + rng.normal(0, 0.002, (len(starts), size, 2))
    return mc.Track(t, truth.at(t)[0] + error.reshape(-1, 2))


@pytest.mark.parametrize(("size", "seconds"), [(10, 1), (2, 5), (4, 60)])
def test_bursts_are_named_and_the_cure_works(truth, size, seconds):
    track = in_bursts(truth, size, seconds, shared=True)
    with pytest.warns(UserWarning, match="bursts") as said:
        mc.fit_aid(track)
    interval = re.search(r"mc\.thin\(track, (.*)\)", str(said[0].message))[1]
    aid = mc.fit_aid(mc.thin(track, float(interval)))
    assert aid.params["gamma"] == pytest.approx(0.5, abs=3 * aid.se["gamma"])


def test_a_few_near_copies_count_as_bursts(hourly):
    track = with_copies(hourly, np.r_[5:200:20], 1)
    track = track.replace(xy=track.xy + 1e-7 * np.arange(len(track))[:, None])
    with pytest.warns(UserWarning, match="10 fixes come in bursts"):
        mc.fit_aid(track, allow_brownian=True)


def test_bursts_with_fresh_errors_do_no_harm(truth):
    aid = mc.fit_aid(in_bursts(truth, 5, 1, shared=False))
    assert aid.params["gamma"] == pytest.approx(0.5, abs=3 * aid.se["gamma"])


@pytest.mark.filterwarnings("ignore:The track has a gap")
def test_a_tag_that_sleeps_between_long_spells_has_no_bursts():
    t = (np.arange(0, 192, 24.0)[:, None] + np.arange(120) / 60).ravel()
    t_path = np.arange(0, 172, 1 / 60)
    rough = mc.SecondOrder((0, 0)).simulate(t_path, beta=0, sigma_v=20, gamma=10, seed=1)
    track = rough.observe(t, 0.01, seed=1)
    mc.fit_aid(track.replace(xy=track.xy + 30 * np.sin(t // 24)[:, None]), allow_brownian=True)


def test_sparse_fixes_give_a_fair_length_or_a_warning():
    limits = 0
    for seed in range(1, 5):
        truth = wander(48, 1 / 60, seed, gamma=0.7, sigma_v=1, beta=0.3)
        track = truth.observe(truth.t[::180], 0.1, seed=seed + 1)
        aid = mc.fit_aid(track, sigma_s=0.1, allow_brownian=True)
        if aid.caveats:
            limits += 1
            with pytest.warns(UserWarning, match="Brownian limit.*lengths and speeds mean nothing"):
                mc.fit_aid(track, sigma_s=0.1)
            assert "Brownian limit" in repr(aid)
        else:
            assert length(aid.sample(10, step=1 / 60, seed=1)) < 1.5 * length(truth)
    assert 0 < limits < 4


def test_a_collapsed_error_says_so():
    # A true error of zero puts the estimate on that boundary about half of the time.
    tracks = (wander(200, 0.1, seed, gamma=1.5).observe(np.arange(200.0), 0) for seed in range(9))
    track = next(k for k in tracks if mc.aid.CTCRW(k).params["sigma_s"] < 1e-2)
    with pytest.warns(UserWarning, match="collapsed to zero.*sigma_s="):
        aid = mc.fit_aid(track)
    assert "collapsed" in aid._repr_html_()
    assert not mc.fit_aid(track, sigma_s=0.01).caveats
    assert not mc.fit_aid(track.replace(error=0.01)).caveats

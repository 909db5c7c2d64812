"""`analyse` as a user calls it, on simulated tags whose truth is known."""

import _thread
import io
from functools import cache

import numpy as np
import pandas as pd
import pytest
import shapely
from simulated_tags import case

import movecore as mc
from movecore._support import memory
from movecore.tags import layout, one_animal, pace, sampling
from movecore.tags import team as chains

QUICK = {"seed": 1, "progress": False, "n_jobs": 1, "n_paths": 32, "target_ess": 100}
ONE_GAIT = QUICK | {"gaits": 1, "check": False}


@cache
def fitted(name):
    table, truth = case(name, 1)
    return mc.analyse(mc.read_track(table), (0, 0), **QUICK), truth


def short_track():
    return mc.read_track(case("clean", 1)[0][::4])


@pytest.mark.parametrize(
    ("name", "most_error"),
    # 15% above what a trial of the model gave, on average over seeds.
    [("outliers", 0.64), ("bursts", 0.68), ("argos_and_gps", 0.75), ("every_3_h", 0.61)]
    + [("fly_and_float", 6.3)],
)
def test_the_homing_speed_is_found(name, most_error):
    fit, truth = fitted(name)
    band = fit.band("homing_speed")
    true = np.interp(band["t"], truth.t, truth.homing_speed)
    assert fit.converged
    assert fit.gaits == (2 if name == "fly_and_float" else 1)
    assert np.mean((band["lower"] <= true) & (true <= band["upper"])) > 0.88
    assert np.sqrt(np.mean((band["median"] - true) ** 2)) < most_error
    assert band["median"].iloc[0] < 0 < band["median"].iloc[-1]
    if fit.friction_resolved:
        assert 1 / 1.5 < np.median(fit["gamma"]) / truth.gamma < 1.5


def test_sparse_fixes_do_not_resolve_the_friction_and_say_what_holds():
    fit, _ = fitted("every_3_h")
    assert "not estimated" in fit.verdicts().loc["Time spent travelling", "result"]
    assert not fit.friction_resolved and "may still be reported" in " ".join(repr(fit).split())
    assert fit.summary().loc["gamma", "report"].startswith("no")


def test_a_floating_bird_has_a_narrow_band():
    fit, truth = fitted("fly_and_float")
    band = fit.band()
    flying = np.interp(band["t"], truth.t, truth.moving) > 0
    assert fit.friction_resolved and fit.choices["changes"] == "gradual"
    assert np.median((band["upper"] - band["lower"])[~flying]) < 3
    assert np.mean((fit.band("travelling")["mean"] > 0.5) == flying) > 0.95
    assert np.median(fit["gait_ratio"]) == pytest.approx(1 / 20, rel=0.35)


def test_a_bird_that_stops_dead_gets_abrupt_changes():
    rng, flying = np.random.default_rng(1), np.arange(240) // 20 % 2 == 0
    velocity = np.repeat(np.exp(2j * np.pi * rng.random(12)), 20) * np.where(flying, 50, 1.5)
    velocity *= np.exp(0.1j * rng.normal(size=240).cumsum())
    z = np.cumsum(velocity) / 20
    track = mc.Track(np.arange(240) / 20, np.c_[z.real, z.imag] + rng.normal(0, 0.01, (240, 2)))
    fit = mc.analyse(track, **QUICK)
    assert (fit.gaits, fit.choices["changes"]) == (2, "abrupt")
    assert (
        np.mean((fit.predict(track.t - 0.01 * (track.t > 0))["p_travelling"] > 0.5) == flying)
        > 0.95
    )
    with pytest.raises(KeyError, match="needs a colony"):
        fit.band("homing_speed")
    assert fit.plot().lines and fit.map().collections


def test_outliers_are_discounted():
    fit, truth = fitted("outliers")
    true = np.column_stack([np.interp(fit.track.t, truth.t, axis) for axis in truth.xy.T])
    miss = np.hypot(*(fit.track.xy - true).T)
    assert (miss > 1).any() and np.all(fit.weights[miss > 1] < 0.05)
    assert np.all(fit.weights[miss < 0.1] > 0.2)
    assert np.median(fit["sigma_s"]) < 0.06


def test_argos_fixes_do_not_blur_the_gps_fixes():
    fit, truth = fitted("argos_and_gps")
    gps = fit.track[fit.track.error[:, 0, 0] < 0.01]
    true = np.column_stack([np.interp(gps.t, truth.t, axis) for axis in truth.xy.T])
    assert np.sqrt(np.mean((fit.predict(gps.t)[["x", "y"]].to_numpy() - true) ** 2)) < 0.04
    argos = fit.errors.iloc[1:]
    assert len(argos) == 3 and np.all(np.abs(argos["scale"] / argos["stated"] / 2.5 - 0.9) < 0.25)


def test_fixes_stray_across_an_ellipse_that_is_too_thin():
    track, rng = short_track(), np.random.default_rng(1)
    along = np.exp(1j * rng.uniform(0, np.pi, len(track))) * rng.uniform(1, 3, len(track))
    axis = np.c_[along.real, along.imag]
    xy = track.xy + axis * rng.normal(size=(len(track), 1)) + rng.normal(0, 1, axis.shape)
    fit = mc.analyse(mc.Track(track.t, xy, error=axis[..., None] * axis[:, None]), **ONE_GAIT)
    assert 0.5 < np.median(fit["sigma_round"]) == fit.errors["added"].item() < 1.3
    assert "round error" in " ".join(repr(fit).split())


def test_predictions_and_paths_agree_and_hold_the_truth():
    fit, truth = fitted("bursts")
    t = fit.paths.t[:-1]
    table = fit.predict(t)
    mean, sd = table[["x", "y"]].to_numpy(), table[["sd_x", "sd_y"]].to_numpy()
    true = np.column_stack([np.interp(t, truth.t, axis) for axis in truth.xy.T])
    assert np.mean(((fit.paths.xy[:, :-1] - mean) / sd) ** 2) == pytest.approx(1, abs=0.1)
    assert 0.88 < np.mean(np.abs(true - mean) < 2 * sd) < 0.99
    assert abs(fit.check.loc["all", "coverage_50"] - 0.5) < 4 * 0.5 / np.sqrt(2 * len(fit.hidden))


def test_its_paths_serve_other_analyses():
    fit, _ = fitted("bursts")
    assert mc.pool(lambda path: (path.distance((0, 0)).max(), 0), fit.paths)["se"].item() > 0
    post = mc.two_stage(mc.SecondOrder((0, 0)), fit.paths, velocity="aid", seed=1, draws=50)
    assert 0.5 < np.median(post["gamma"]) < 2
    assert fit.to_arviz()["posterior"]["homing_speed"].shape == fit["homing_speed"].shape
    with pytest.raises(ValueError, match="One imputed path"):
        mc.pool(lambda path: (0, 0), fit.paths[0])


def test_dates_degrees_and_several_trips():
    track = mc.datasets.load("simulated_movebank")[:330]
    fit = mc.analyse(track, colony=(-24.5, -48.25), **ONE_GAIT)
    assert len(fit.track) + len(fit.track.report) == len(track) + len(track.report)
    table = fit.predict("2h")
    assert {"time", "lon", "lat", "sd_x", "speed", "homing_speed", "p_travelling"} < set(table)
    assert table.notna().all(axis=None) and table["trip"].nunique() > 1
    assert (table["time"] == table["time"].dt.floor("2h")).all()
    pd.testing.assert_frame_equal(fit.predict(table["time"]), table, atol=1e-5)
    between = fit.track.t[np.argmax(fit.track.trip) - 1] + 0.1
    with pytest.warns(UserWarning, match="1 of 2 times are on no trip"):
        assert fit.predict([between, fit.t[3]])["x"].isna().tolist() == [True, False]
    day = f"{table['time'][12]:%Y%m%d}"
    for text in day, f"{table['time'][12]:%Y/%m/%d %H:%M}":
        assert fit.predict(text, between_trips=True)["time"][0] == pd.Timestamp(text, tz="UTC")
    assert fit.plot().lines and fit.plot("gamma").patches and fit.map(land=False).collections


def test_the_same_seed_gives_the_same_fit_on_any_number_of_cores():
    one, two = (mc.analyse(short_track(), (0, 0), **QUICK | {"n_jobs": n}) for n in (1, 2))
    np.testing.assert_array_equal(one["homing_speed"], two["homing_speed"])
    np.testing.assert_array_equal(one.paths.xy, two.paths.xy)


def test_no_estimate_depends_on_the_step():
    one, two = (mc.analyse(short_track(), (0, 0), step=step, **ONE_GAIT) for step in (1, 0.1))
    assert len(two.paths.t) > 9 * len(one.paths.t)
    pd.testing.assert_frame_equal(one.band(), two.band())


def test_paths_stay_off_land():
    track = short_track()
    middle = (track.xy[20] + track.xy[21]) / 2
    island = shapely.Point(middle).buffer(0.3)
    free, afloat = (mc.analyse(track, (0, 0), land=land, **ONE_GAIT) for land in (None, island))
    assert shapely.intersects(island, shapely.linestrings(free.paths.xy)).any()
    assert not shapely.intersects(island, shapely.linestrings(afloat.paths.xy)).any()
    assert afloat.predict(interval=5)["sd_x"].notna().all()


def test_choices_are_reported_and_can_be_overridden():
    track = short_track()
    xy = track.xy.copy()
    xy[30] += 500
    xy[50] = xy[49]
    track = track.replace(xy=xy)
    reasons = mc.analyse(track, (0, 0), **ONE_GAIT).track.report["reason"]
    assert reasons.str.startswith("faster").sum() == reasons.str.contains("copy").sum() == 1
    fit = mc.analyse(track, (0, 0), max_speed=np.inf, interval=2, **ONE_GAIT)
    assert "limit was off" in " ".join(repr(fit).split()) and np.median(np.diff(fit.track.t)) == 2


def test_a_run_of_wild_fixes_is_not_taken_for_a_flight():
    track = short_track()
    xy = track.xy.copy()
    xy[40:43] += 800
    fit = mc.analyse(track.replace(xy=xy), (0, 0), **ONE_GAIT)
    assert fit.track.report["reason"].str.contains("faster than").sum() == 3
    assert fit.band()["median"].abs().max() < 10


def test_chains_that_do_not_agree_say_so(monkeypatch):
    monkeypatch.setattr(sampling, "MAX_R_HAT", 0.9)  # which no run can meet
    options = ONE_GAIT | {"target_ess": 700, "max_iterations": 500}
    with pytest.warns(UserWarning, match="NOT CONVERGED.*max_iterations=2000"):
        fit = mc.analyse(mc.read_track(case("repeats", 2)[0]), (0, 0), **options)
    assert not fit.converged and repr(fit).splitlines()[1].startswith("THE CHAINS CONVERGE")
    assert fit.verdicts().iloc[0]["result"].startswith("NOT CONVERGED")


def test_ctrl_c_stops_it(monkeypatch, ctrl_c):
    calls, advance = [], chains.Member.advance

    def interrupted(chain, *args, **options):
        calls.append(chain)
        if len(calls) == 20:
            _thread.interrupt_main()
        return advance(chain, *args, **options)

    monkeypatch.setattr(chains.Member, "advance", interrupted)
    with pytest.raises(KeyboardInterrupt):
        mc.analyse(short_track(), (0, 0), **ONE_GAIT)
    assert len(calls) < 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"colony": (3, 4)}, "has only x and y"),
        ({"colony": (3, 4), "center": (0, 0)}, "not both"),
        ({"gaits": 3}, "gaits must be"),
        ({"check": False}, "give gaits=1 or 2"),
        ({"changes": "abrupt"}, "with gaits=2"),
        ({"target_ess": 5000}, "at most 700"),
        ({"interval": -1}, "interval must be"),
        ({"radius": -5}, "radius must be"),
        ({"check": "False"}, "check must be"),
        ({"outliers": "no"}, "outliers must be"),
        ({"error": 0}, "error must be"),
        ({"rests": "dry"}, "rests must be"),
        ({"land": "coast"}, "land"),
        ({"land": shapely.Point(0, 0).buffer(1e4)}, "inland"),
        ({"step": 1e-9}, "step"),
        ({"n_paths": 10**9}, "memory"),
        ({"priors": {"gamma": 1}}, "needs a median and a positive sd"),
        ({"priors": {"gamma": (-1, 1)}}, "must lie between"),
        ({"priors": {"friction": (1, 1)}}, "lacks. It has: gamma"),
    ],
)
def test_bad_options_are_refused_before_any_sampling(options, message, monkeypatch):
    monkeypatch.delattr(chains.Member, "advance")
    with pytest.raises(ValueError, match=message):
        mc.analyse(short_track(), **options)


def test_a_job_too_large_for_memory_names_the_limit_and_a_keyword(monkeypatch):
    monkeypatch.setattr(memory, "_tightest_limit", lambda: (1e5, "a small computer"))
    with pytest.raises(ValueError, match="a small computer leaves.*interval="):
        mc.analyse(short_track())


def test_a_radius_with_no_colony_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="radius"):
        mc.analyse(short_track(), radius=1, land=False, **ONE_GAIT)


def test_the_progress_bar_s_first_total_covers_the_whole_job(monkeypatch):
    from tqdm import tqdm

    bars = []

    def bar(shown, **options):
        bars.append((tqdm(file=io.StringIO(), **options), options["total"]))
        return bars[-1][0]

    monkeypatch.setattr(one_animal, "progress_bar", bar)
    mc.analyse(short_track(), (0, 0), **ONE_GAIT | {"target_ess": 20})
    ((finished, first_total),) = bars
    assert finished.n == finished.total == pytest.approx(first_total, rel=0.05)


def test_a_prior_can_be_overridden_and_is_reported():
    fit = mc.analyse(short_track(), (0, 0), priors={"gamma": (7, 0.01)}, **ONE_GAIT)
    assert np.median(fit["gamma"]) == pytest.approx(7, rel=0.02)
    assert list(fit.priors.index[fit.priors["given"]]) == ["gamma"]
    assert "log-normal, median 7 [0.01]" in fit.methods()
    assert "priors of gamma ourselves" in fit.methods()
    assert list(fit.summary().index) == list(fit.priors.index)


def test_thinning_keeps_the_corners():
    t = np.arange(0, 6, 1 / 120)
    heading = np.repeat(np.random.default_rng(1).uniform(0, 2 * np.pi, 24), 30)
    xy = np.cumsum(40 / 120 * np.c_[np.cos(heading), np.sin(heading)], axis=0)
    track = mc.Track(t, np.random.default_rng(2).normal(xy, 0.003))

    def worst_cut(interval):
        kept = mc.analyse(track, interval=interval, **ONE_GAIT | {"target_ess": 20}).track
        return len(kept), np.abs(pace.on_the_line(t, kept.t, kept.xy) - xy).max()

    (n, cut), (_, plain_cut) = worst_cut(None), worst_cut(2 / 60)
    assert n < len(t) / 3 and cut < 0.03 and plain_cut > 0.3


def test_a_step_that_leaves_the_colony_points_away_from_it():
    xy = np.array([[-0.01, 0], [10, 0], [20, 1], [10, 0], [-0.01, 0]])
    toward = layout.directions_home(xy, np.zeros(5, int), np.zeros(2))
    np.testing.assert_allclose(toward[:, 0], -1, atol=0.01)

"""`analyse` on simulated animals that do not obey its equation. A warning fails any test here
that does not ask for it, so these also show that sound fits stay quiet."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import simulated_animals as animals

import movecore as mc
from movecore.tags.rests import find_rests

QUICK = {"seed": 1, "progress": False, "n_jobs": 1, "n_paths": 32, "target_ess": 100}
ONE_GAIT = QUICK | {"gaits": 1, "check": False}


def analyse(animal, center=(0, 0), **options):
    return mc.analyse(mc.Track(animal.t, animal.xy), center, **QUICK | options)


def analyse_file(name, **options):
    """Fit one of the made-up tracks."""
    track = mc.read_track(Path(__file__).parent / "tracks" / f"{name}.csv")
    return mc.analyse(track, colony=(-30, -45), **QUICK | options)


def length(xy):
    return np.linalg.norm(np.diff(xy, axis=-2), axis=-1).sum(axis=-1)


def covered(table, animal):
    miss = np.abs(table[["x", "y"]].to_numpy() - animal.at(table["t"]))
    return np.mean(miss < 1.96 * table[["sd_x", "sd_y"]].to_numpy())


def test_a_migrant_s_stopovers_do_not_hide_its_pull():
    animal = animals.migrant(0)
    fit = analyse(animal)
    band = fit.band()
    true = np.hypot(*animal.at(band["t"] - 0.5).T) - np.hypot(*animal.at(band["t"] + 0.5).T)
    flying = true < -35
    assert band["median"][flying].mean() == pytest.approx(true[flying].mean(), rel=0.3)
    assert np.mean(((band["lower"] < true) & (true < band["upper"]))[flying]) > 0.85
    approach = fit.band("approach_speed")["median"]
    assert approach[flying].mean() == pytest.approx(true[flying].mean(), rel=0.03)


def test_a_homing_speed_that_misses_the_approach_is_reported():
    with pytest.warns(UserWarning, match="only .* of the approach speed"):
        fit = analyse(animals.migrant(0, days=3), priors={"sigma_h": (0.1, 0.1)}, **ONE_GAIT)
    assert fit.verdicts().index[0] == "Homing follows the approach"


def test_a_resident_s_movement_is_not_taken_for_error():
    animal = animals.resident(0)
    fit = analyse(animal)
    assert np.abs(fit.predict()[["x", "y"]].to_numpy() - fit.track.xy).max() < 0.05
    assert fit.trips()["least_length"].sum() == pytest.approx(length(animal.xy), rel=0.1)
    assert covered(fit.predict(fit.track.t[:-1] + 2), animal) > 0.85


@pytest.mark.parametrize("how", ["keyword", "stated"])
def test_a_rough_tag_fits_once_its_error_is_given(how):
    animal = animals.resident(0, gap=0.25, error=0.5, turning=2)
    stated, keyword = (0.5, None) if how == "stated" else (None, 0.5)
    track = mc.Track(animal.t, animal.xy, error=stated)
    fit = mc.analyse(track, error=keyword, **ONE_GAIT)
    assert 0.3 < np.median(fit["sigma_s"]) < 0.6
    assert covered(fit.predict(), animal) > 0.85
    assert ("An sd of 0.5 km was stated" in fit.methods()) == (how == "keyword")


def test_an_animal_that_sleeps_while_its_tag_is_off_stays_put():
    fit = analyse_file("night_off")
    assert fit.trips()["length"].sum() == pytest.approx(311, rel=0.1)
    assert fit.trips()["range"].max() == pytest.approx(88, rel=0.02)
    last_of_day = fit.track.t[np.argmax(np.diff(fit.track.t))]
    assert np.median(length(fit.paths.at(last_of_day + np.arange(8)))) < 0.2
    assert (
        "held still in 2 rests" in fit.verdicts().loc["No movement is invented in gaps", "result"]
    )
    assert "held still" in fit.methods()


def test_argos_fixes_that_coincide_are_no_sign_of_a_rest():
    animal = animals.sleeper(0)
    class_1 = np.tile(np.diag([1.021, 0.494]) ** 2, (len(animal.t), 1, 1))
    assert len(find_rests(mc.Track(animal.t, animal.xy), 0))
    assert not len(find_rests(mc.Track(animal.t, animal.xy, error=class_1), 0))


def test_many_nights_with_the_tag_off_are_reported_as_rests():
    fit = analyse(animals.sleeper(0), None)
    assert "taken to have rested" in fit.verdicts().loc["The gaps ignore the clock", "result"]


def test_without_rests_the_invented_movement_is_reported():
    with pytest.warns(UserWarning) as heard:
        fit = analyse_file("night_off", rests=False, **ONE_GAIT)
    assert any("its paths travel" in str(warning.message) for warning in heard)
    assert fit.trips()["length"].sum() > 1.1 * 311 and "held still" not in fit.methods()


def test_rounded_fixes_at_rest_are_kept():
    fit = analyse_file("rounded_rest")
    assert not fit.track.report["reason"].str.contains("copy").any()
    assert fit.trips()["length"].sum() == pytest.approx(94, rel=0.1)
    still = np.flatnonzero(np.all(np.diff(fit.track.xy, axis=0) == 0, axis=1))
    drawn = fit.paths.at(fit.track.t[still] + np.diff(fit.track.t)[still] / 2)
    assert np.quantile(np.linalg.norm(drawn - fit.track.xy[still], axis=-1), 0.9) < 0.1


def test_an_animal_that_never_left_has_no_trip():
    with pytest.raises(ValueError, match="no trip"):
        analyse_file("never_left")


def test_stillness_at_the_end_is_a_possible_death():
    animal = animals.two_paces(0)
    xy = animal.xy[:100].copy()
    xy[70:] = np.random.default_rng(1).normal(xy[70], 0.01, (30, 2))
    with pytest.warns(UserWarning, match=r"possible death or a lost tag.*track.t <= 70\]"):
        mc.analyse(mc.Track(animal.t[:100], xy), **ONE_GAIT)
    mc.analyse(mc.Track(animal.t[:71], xy[:71]), **ONE_GAIT)  # the advice leaves nothing to say


@pytest.mark.parametrize("source", ["column", "table"])
def test_a_sensor_marks_rests_that_rough_fixes_cannot_show(source):
    animal = animals.sleeper(0, days=3, tag_off_at_night=False)
    xy = np.random.default_rng(1).normal(animal.xy, 0.5)
    dry = pd.DataFrame({"t": animal.t, "dry": np.abs(animal.t % 24 - 12) >= 6})
    track = mc.Track(animal.t, xy, error=0.5, extra=dry[["dry"]])
    fit = mc.analyse(track, rests="dry" if source == "column" else dry, **ONE_GAIT)
    free = mc.analyse(track, **ONE_GAIT)
    night = np.arange(18.5, 30, 0.5)
    assert np.median(length(fit.paths.at(night))) < 0.5 < 5 < length(free.paths.at(night)).min()
    assert "a sensor marked a rest" in fit.methods()


def test_the_harbor_seal_stays_put_while_it_is_dry(real_data):
    seal, sensor = real_data("harbor_seal"), real_data("harbor_seal_dry")
    track = seal[seal.t < seal.t[0] + 200]
    fit = mc.analyse(track, rests=sensor, **ONE_GAIT)
    hours = sensor[sensor["t"].between(fit.t[0], fit.t[-1] - 1)]
    moved = np.linalg.norm(fit.paths.at(hours["t"] + 1) - fit.paths.at(hours["t"]), axis=-1)
    dry, wet = (np.nanmedian(moved[:, which]) for which in (hours["dry"] == 1, hours["dry"] == 0))
    assert dry < 0.1 and wet > 10 * dry


def test_sallies_that_were_taken_for_errors_are_named_with_both_readings():
    animal = animals.percher(0)
    with pytest.warns(UserWarning, match="Taken for errors.*a range of.*outliers=False"):
        doubting = analyse(animal)
    believing, sure = (analyse(animal, outliers=choice) for choice in (False, True))
    seen_range = np.hypot(*animal.xy.T).max()
    assert believing.trips()["range"].max() == pytest.approx(seen_range, rel=0.15)
    assert sure.trips().equals(doubting.trips()) and sure.trips()["range"].max() < seen_range / 2
    assert "errors were normal" in believing.methods()


def test_one_gait_that_cannot_reach_the_fixes_it_must_believe_says_so():
    with pytest.warns(UserWarning, match="passes 3 of them by.*gaits=2"):
        analyse(animals.percher(0), outliers=False, gaits=1)


@pytest.mark.parametrize("seed", [0, 5])
def test_a_seabird_that_stops_dead_keeps_its_homing_speed(seed):
    fit = analyse(animals.seabird(seed))
    assert fit.choices["changes"] == "abrupt" and fit.band()["median"].max() > 35


def test_a_displaced_run_is_left_out():
    fit = analyse_file("displaced_run")
    assert fit.track.report["reason"].str.startswith("displaced").sum() == 18
    np.testing.assert_allclose(fit.trips()["range"], [60, 55], rtol=0.03)
    np.testing.assert_allclose(fit.trips()["length"], [127, 116], rtol=0.1)


@pytest.mark.filterwarnings("ignore:The track (reaches|is in two)")  # from the reader
def test_status_numbers_in_place_of_fixes_are_left_out():
    fit = analyse_file("wild_fixes")
    assert fit.track.report["reason"].str.startswith("faster").sum() == 12
    assert np.median(fit["sigma_s"]) == pytest.approx(0.009, rel=0.3)


def test_a_label_of_minus_one_is_no_trip():
    assert len(analyse_file("trip_minus_one", trips="tripID", **ONE_GAIT).trips()) == 2


def test_gaps_that_keep_time_with_the_clock_are_reported():
    with pytest.warns(UserWarning, match="no fix from 12:00 to 0:00|no fix from 11:00 to 0:00"):
        analyse(animals.night_feeder(0, days=7), **ONE_GAIT)


def test_positions_between_trips_are_covered():
    animal = animals.seabird(0, gap=0.25)
    fit = analyse(animal, **ONE_GAIT)
    table = fit.predict(interval=0.1, between_trips=True)
    between = table[table["trip"].isna()]
    assert len(between) > 30 and between[["x", "sd_x"]].notna().all(axis=None)
    assert covered(between, animal) > 0.85 and between["sd_x"].median() < 0.1
    on_trips = table.dropna(subset="trip").reset_index(drop=True)
    pd.testing.assert_frame_equal(on_trips, fit.predict(interval=0.1))


@pytest.mark.filterwarnings("ignore:.*NOT CONVERGED")
def test_groups_whose_tags_differ_are_told_how_to_match_them():
    birds = {k: animals.seabird(k, gap=1 / 15 if k < 2 else 1 / 3) for k in range(4)}
    tracks = {k: mc.Track(bird.t, bird.xy)[bird.t < 12] for k, bird in birds.items()}
    groups = {k: "fine" if k < 2 else "coarse" for k in tracks}
    quick = ONE_GAIT | {"max_iterations": 500}
    with pytest.warns(UserWarning, match=r"tags differ.*mc.thin\(track, 0.333\)"):
        mc.analyse(tracks, (0, 0), **quick).compare(groups)
    matched = {k: mc.thin(track, 0.333) for k, track in tracks.items()}
    assert len(mc.analyse(matched, (0, 0), **quick).compare(groups)) == 10

import json
import re

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import movecore as mc
from movecore.plots.replay import SUNSET, sun_elevation

COLONY = (-24.5, -48.25)
QUICK = {"gaits": 1, "check": False, "seed": 1, "n_jobs": 1, "n_paths": 8, "progress": False}


@pytest.fixture(scope="module")
def fit():
    return mc.analyse(mc.datasets.load("simulated_movebank")[:300], colony=COLONY, **QUICK)


def scene(*arguments, land=None, **options):
    html = mc.plots.replay(*arguments, land=land, **options)._repr_html_()
    text = re.search(r'application/json">(.*?)</script>', html)[1]
    return json.loads(text, parse_constant=pytest.fail)


def a_day(date):
    return pd.date_range(date, periods=1440, freq="min", tz="UTC")


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.floats(-180, 180), st.floats(-90, 90))
def test_the_midsummer_sun_reaches_the_height_that_the_earths_tilt_gives(lon, lat):
    highest = sun_elevation(a_day("2021-06-21"), np.array([lon, lat])).max()
    assert highest == pytest.approx(90 - abs(lat - 23.44), abs=0.13)  # it moves 0.25° a minute


@pytest.mark.parametrize("date, minutes_early", [("2020-11-03", 16.4), ("2020-02-11", -14.2)])
def test_noon_follows_the_longitude_and_the_equation_of_time(date, minutes_early):
    noon = sun_elevation(a_day(date), np.array([-90, 40])).argmax()
    assert noon == pytest.approx(18 * 60 - minutes_early, abs=1)


def test_the_scene_is_the_fit(fit):
    shown = scene(fit)
    np.testing.assert_allclose(shown["route"], fit.paths.xy.mean(axis=0), atol=1e-4)
    assert len(shown["trips"]) == len(np.unique(fit.trip)) > 1
    band = fit.band()
    inside = np.isfinite(fit.at(shown["t"])[0, 0])
    expected = np.interp(shown["t"], band["t"], band["upper"])
    np.testing.assert_allclose(
        np.array(shown["band"]["upper"])[inside], expected[inside], atol=0.01
    )

    edges = np.ravel(shown["nights"])[1:-1]
    sun = sun_elevation(fit.track.times_at(edges), np.array(COLONY))
    assert len(edges) > 1 and np.abs(sun - SUNSET).max() < 1.5  # it stays within a degree of home
    assert shown["nights"][0][1] > shown["nights"][0][0]


def test_a_polar_day_has_no_night_and_a_polar_night_no_day(fit):
    nights = sorted((scene(fit, sun_at=(0, lat))["nights"] for lat in (-89, 89)), key=len)
    assert nights[0] == []
    np.testing.assert_allclose(nights[1], [fit.paths.t[[0, -1]]], atol=1e-3)


def test_series_may_be_dated_unsorted_gappy_or_long(fit):
    hours = np.linspace(fit.t[-1], fit.t[0], 40_000)
    table = pd.DataFrame({"time": fit.track.times_at(hours), "depth": -hours})
    table.loc[::3, "depth"] = np.nan
    (depth,) = scene(fit, table)["series"]
    assert len(depth["t"]) == 3000 and not depth["counts"]
    np.testing.assert_allclose(depth["values"], -np.array(depth["t"]), atol=depth["gap"] / 2)


def test_the_coast_is_on_the_tracks_map(fit):
    island = shapely.box(-24.52, -48.26, -24.48, -48.24)
    (ring,) = scene(fit, land=island)["coast"]
    assert shapely.Polygon(ring).contains(shapely.Point(fit.center))


def test_a_track_with_no_colony_dates_or_degrees_shows_its_speed(fit):
    plain = mc.analyse(mc.Track(fit.track.t[:60], fit.track.xy[:60]), **QUICK)
    shown = scene(plain, land=True)
    assert shown["label"] == "speed (km/h)" and not shown["homeward"]
    assert (shown["zero"], shown["nights"], shown["coast"]) == (None, [], [])
    with pytest.raises(ValueError, match="needs a track with dates"):
        mc.plots.replay(plain, sun_at=(0, 0))


@pytest.mark.parametrize(
    "options, message",
    [
        ({"series": pd.DataFrame({"dives": [1]})}, "column t of hours"),
        ({"series": pd.DataFrame({"t": [9], "who": ["a"]})}, "columns of numbers"),
        ({"series": pd.DataFrame({"t": [-99], "dives": [1]})}, "no value during the trips"),
        ({"series": pd.DataFrame({"t": [9, np.nan], "dives": [1, 2]})}, "finite|NaN|missing"),
        ({"sun_at": (57, -170)}, "longitude first"),
    ],
)
def test_bad_input_is_named(fit, options, message):
    with pytest.raises(ValueError, match=message):
        mc.plots.replay(fit, land=None, **options)


def test_it_takes_one_fit(fit):
    with pytest.raises(ValueError, match="one animal's fit"):
        mc.plots.replay(fit.track)

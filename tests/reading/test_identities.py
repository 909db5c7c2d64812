"""Which rows are one animal."""

import numpy as np
import pandas as pd
import pytest

import movecore as mc

HOURS = pd.to_timedelta([0, 1, 2, 3, 100, 101, 102, 103], unit="h")
FIXES = pd.DataFrame({"time": pd.Timestamp("2021-06-13") + HOURS, "lon": 5 + np.arange(8) / 100})
FIXES["lat"] = 60.0
TWO = list("aaaabbbb")


def sizes(fixes, **keywords):
    return {name: len(track) for name, track in mc.read_tracks(fixes, **keywords).items()}


@pytest.mark.parametrize(
    "column",
    ["Logger", "GPS_ID", "collar no.", "idCollar", "Ring number", "metal_band", "Device Name"]
    + ["device_info_serial", "TagNr", "Transmitter", "whale_id", "Individual name", "IMEI"],
)
def test_usual_names(column):
    assert sizes(FIXES.assign(**{column: TWO})) == {"a": 4, "b": 4}


def test_na_is_not_a_name():
    assert sizes(FIXES.assign(animal="N/A", collar=TWO)) == {"a": 4, "b": 4}
    assert sizes(FIXES.assign(ring=["N/A"] * 4 + ["R1"] * 4, logger=TWO)) == {"a": 4, "b": 4}
    with pytest.warns(UserWarning, match="no animal named: 1"):
        assert sizes(FIXES.assign(animal=["NA", *TWO[1:]])) == {"a": 3, "b": 4}


@pytest.mark.parametrize("tag", ["id", "tag_id", "Logger"])
def test_a_reused_tag_is_two_animals(tag, advice):
    fixes = FIXES.assign(**{tag: "T1"}, band=TWO)
    with pytest.warns(UserWarning, match="disagree.*'T1' goes with 'a', 'b'") as said:
        assert sizes(fixes) == {"a": 4, "b": 4}
    assert sizes(fixes, **advice(said[0].message)) == {"a": 4, "b": 4}


def test_an_animal_with_two_tags_is_one():
    with pytest.warns(UserWarning, match="disagree"):
        assert sizes(FIXES.assign(animal="x", tag=TWO)) == {"x": 8}


def test_movebank_knows_its_animals():
    names = {"individual-local-identifier": TWO, "tag-local-identifier": "T1"}
    assert sizes(FIXES.rename(columns={"lon": "location-long"}).assign(**names)) == {"a": 4, "b": 4}


@pytest.mark.parametrize("column", ["trip", "trip_id", "Foray", "burst"])
def test_trips_are_not_animals_and_stay_with_the_track(column):
    assert mc.read_track(FIXES.assign(bird="x", **{column: TWO})).extra[column].tolist() == TWO


def test_trip_labels_that_do_not_rise_stay_in_extra():
    trips = [0, 1, 1, 0, 2, 2]
    track = mc.read_track(pd.DataFrame({"t": range(6), "x": range(6), "y": 1.0, "trip": trips}))
    assert track.extra.trip.tolist() == trips


def test_one_animal_is_not_in_two_places():
    mixed = pd.concat([FIXES, FIXES.assign(lat=60.5)]).assign(id="a")
    for lag in (0, 60):
        mixed["time"] += pd.to_timedelta(np.repeat([0, lag], 8), unit="s")
        with pytest.warns(UserWarning, match="two places at once"):
            mc.read_track(mixed)


def test_a_saved_track_draws_no_doubts(tmp_path):
    extra = pd.DataFrame({"Logger": TWO, "keep": False, "Argos_loc_class": list("ZZ12AB12")})
    extra["VAR.xy"], extra["x.se"], extra["y.se"] = 1.0, 1.0, 1.0
    track = mc.Track(np.arange(8) * 1e4, np.c_[np.arange(8), np.ones(8)], extra=extra)
    scattered = mc.Track([0, 0, 1, 1], [[1, 1], [9, 1], [1, 2], [9, 2]])
    for each in (track, track.replace(name="NA"), scattered):
        each.to_csv(tmp_path / "saved.csv")
        again = mc.read_track(tmp_path / "saved.csv")
        assert again.name == each.name
        pd.testing.assert_frame_equal(again.to_frame(), each.to_frame())

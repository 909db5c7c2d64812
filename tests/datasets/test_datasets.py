"""The published data sets, against the counts and places that their sources give."""

import numpy as np
import pandas as pd
import pytest

import movecore as mc
from movecore.core.aid.gaps import warn_about_gaps_and_rests


def test_bad_names():
    with pytest.raises(ValueError, match="'fur_seal'"):
        mc.datasets.load("furseal")
    with pytest.raises(ValueError, match="5 files"):
        mc.datasets.fetch("bogoslof_seals")


def test_the_default_needs_no_file(real_data):
    assert mc.datasets.missing("simulated_seal") is None
    np.testing.assert_array_equal(mc.datasets.load().xy, real_data("simulated_seal").xy)


def test_fur_seal(real_data):
    seal, dives = real_data("fur_seal"), real_data("fur_seal_dives")
    assert (len(seal), seal.t[0], seal.t[-1], seal.error) == (241, 0, 227, None)
    np.testing.assert_array_equal(seal.xy[0], seal.xy[-1])
    assert 350 < np.hypot(*(seal.xy - seal.xy[0]).T).max() < 400
    assert list(seal.times_at(dives.t)) == list(dives.time)
    warn_about_gaps_and_rests(seal)
    with pytest.raises(ValueError, match="Leave out animal"):
        real_data("fur_seal", animal="a")


def test_bogoslof_seals_share_a_map(real_data):
    seals = real_data("bogoslof_seals")
    assert [len(seal) for seal in seals.values()] == [233, 276, 57, 9, 93]
    assert all(np.hypot(*seal.xy[0]) < 1 for seal in seals.values())
    assert len({seal.projection for seal in seals.values()}) == 1


def test_albatross(real_data):
    birds = real_data("albatross")
    assert {name: len(bird) for name, bird in birds.items()} == {"4261-2228": 977, "2131-2131": 647}
    assert sum(len(bird.report) for bird in birds.values()) == 52
    with pytest.warns(UserWarning, match="no position"):
        direct = mc.read_track(mc.datasets.fetch("albatross"), "4261-2228")
    pd.testing.assert_frame_equal(direct.to_frame(), birds["4261-2228"].to_frame())


@pytest.mark.parametrize(
    ("name", "animal", "colony", "count"),
    [
        ("albatross", "4261-2228", (-89.7402, -1.3729), 7),
        ("booby", None, (72.4347, -7.2386), 2),
        ("bogoslof_seals", "gpsdata01", (-168.035, 53.931), 1),
    ],
)
def test_default_trips_cure_the_warning(real_data, name, animal, colony, count):
    track = real_data(name, animal=animal)
    with pytest.warns(UserWarning, match="split_trips"):
        warn_about_gaps_and_rests(track)
    trips = mc.split_trips(track, track.project(*colony))
    assert trips.trip.max() + 1 == count
    warn_about_gaps_and_rests(trips)


def test_argos_sets(real_data):
    pup, male, bearded = (
        real_data("fur_seal_pup"),
        real_data("male_fur_seal"),
        real_data("bearded_seals"),
    )
    assert len(pup) == len(mc.split_trips(pup, pup.xy[0])) == 795
    assert set(pup.extra.argos_class) == set("3210A")
    assert np.flatnonzero(male.error[:, 0, 0] == 0).tolist() == [0, 162]
    assert male.times[0].year == 2000
    assert sum(len(seal) + len(seal.report) for seal in bearded.values()) == 27_547


def test_murres_share_a_map(real_data):
    birds = real_data("murres").values()
    assert sorted(bird.extra.stage[0] for bird in birds) == ["chicks"] * 12 + ["eggs"] * 10
    assert sum(len(bird) + len(bird.report) for bird in birds) == 31_241
    assert {(bird.projection.lon, bird.projection.lat) for bird in birds} == {(-82.0157, 62.9477)}


def test_harbor_seal_and_its_dry_time_share_a_clock(real_data):
    seal, hours = real_data("harbor_seal"), real_data("harbor_seal_dry")
    assert set(seal.extra.argos_class) == set("3210AB")
    assert (seal.error[:, 0, 0] > 0).all()
    np.testing.assert_array_equal(hours.t, np.arange(5946))
    np.testing.assert_array_equal(hours.dry[seal.t.astype(int)], seal.extra.DryTime)


def test_grids_lie_under_their_animals(real_data):
    depth, sea = real_data("bering_depth"), real_data("male_fur_seal_sea")
    assert depth.dims == sea.sst.dims == ("lat", "lon")
    assert depth.interp(lon=-176, lat=55) < -3000 < -200 < depth.interp(lon=-165, lat=58) < 0
    lon, lat = real_data("male_fur_seal").lonlat.mean(axis=0)
    assert 7 < sea.sst.interp(lon=lon, lat=lat) < 13

"""Paths that stay off land, against shapely's geometry and brute-force rejection."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import movecore as mc
from movecore._support.projection import Projection
from movecore.land import water

HOURS = np.r_[0:6, 10:16].astype(float)


def swimmer(xy=None, sigma_s=0.1, **details):
    """East at 1 km/h, and unseen from hour 5 to 10, in which it may stray by 0.57 km."""
    xy = np.c_[HOURS, 0.05 * np.sin(3 * HOURS)] if xy is None else xy
    aid = mc.aid.CTCRW(mc.Track(HOURS, xy, **details), sigma_s)
    aid.params.update(gamma=0.3, sigma=0.6)
    return aid


def crosses(xy, land):
    shapely.prepare(land)
    return shapely.intersects(land, shapely.linestrings(xy))


def assert_alike(ours, brute):
    for a, b in zip(ours, brute, strict=True):
        assert abs(a.mean() - b.mean()) < 4 * np.sqrt(b.var() * (1 / len(a) + 1 / len(b)))


@pytest.fixture(scope="module")
def free():
    return swimmer().sample(60_000, step=0.5, seed=1)


ISLANDS = {
    "small": shapely.Point(7.5, 0.2).buffer(0.7),
    "large": shapely.Point(7.5, 0.1).buffer(1.3),
    # Paths are drawn backwards in time, so the north is the easy way in and the hard way out.
    "a trap": shapely.Polygon([(9, -0.3), (6.2, -0.5), (6.2, 0.9), (7, 0.1)]),
}


@pytest.mark.parametrize("land", ISLANDS.values(), ids=ISLANDS)
def test_an_island_is_passed_as_brute_force_passes_it(free, land):
    ours = swimmer().sample(1000, step=0.5, seed=2, land=land)
    assert not crosses(ours.xy, land).any()

    def facts(paths):
        north = paths.xy[:, 15, 1]
        length = np.linalg.norm(np.diff(paths.xy, axis=1), axis=2).sum(axis=1)
        return north > 0.1, abs(north), length, paths.velocity[:, 11, 1], paths.at_fixes[:, 6, 1]

    assert_alike(facts(ours), facts(free[~crosses(free.xy, land)]))


def test_the_fewest_particles_still_share_out_the_sides(free, monkeypatch):
    """This is all that a track gets which hugs the coast throughout."""
    monkeypatch.setattr(water, "WORK", 0)
    land = ISLANDS["large"]
    ours = swimmer().sample(1000, step=0.5, seed=2, land=land)
    assert_alike([ours.xy[:, 15, 1] > 0.1], [free.xy[~crosses(free.xy, land), 15, 1] > 0.1])


def test_a_coast_holds_off_a_whole_track_as_brute_force_says(free):
    land = shapely.box(-9, 0.1, 25, 9)
    ours = swimmer().sample(1000, step=0.5, seed=2, land=land)
    assert_alike(ours.xy[..., 1].T, free.xy[~crosses(free.xy, land), :, 1].T)


def test_any_chain_will_do():
    """A fifth entry of the state, drawn once, is a drift that an island tells us about."""
    n, rng, land = 21, np.random.default_rng(1), shapely.Point(5, 0.3).buffer(1)
    shift, gain, root = np.zeros((n, 5)), np.zeros((n, 5, 5)), np.zeros((n, 5, 5))
    shift[:-1, 0], root[-1, 4, 4] = 0.5, 0.1
    gain[:-1], root[:-1, :4, :4] = np.diag([1, 1, 0, 0, 1]), 0.1 * np.eye(4)
    gain[:-1, 1, 4] = 1
    states = np.zeros((20_000, n + 1, 5))
    for j in reversed(range(n)):
        noise = rng.standard_normal((len(states), 5))
        states[:, j] = shift[j] + states[:, j + 1] @ gain[j].T + noise @ root[j].T
    brute = states[~crosses(states[:, :n, :2], land), 0, 4]
    sea = water.Water(land, mc.Track([0, 1], [(10, 0), (0, 0)]), [0.01 * np.eye(2)] * 2)
    nodes = np.array([0, n - 1]), np.arange(n), np.zeros(n, dtype=int)
    ours, blocked = sea.draw((shift, gain, root), *nodes, 2000, rng)
    assert not blocked.any() and stats.ks_2samp(ours[:, 0, 4], brute).pvalue > 1e-3


@given(st.integers(0, 10_000))
def test_no_segment_touches_an_archipelago(seed):
    rng = np.random.default_rng(seed)
    islets = shapely.buffer(
        shapely.points(rng.uniform((-1, -2), (16, 2), (25, 2))), 0.25, quad_segs=1
    )
    land = shapely.union_all(islets)
    aid = swimmer(trip=(HOURS > 12).astype(int))
    paths = aid.sample(3, step=rng.uniform(0.1, 1), seed=rng, land=land)
    for trip in 0, 1:
        assert not crosses(paths.xy[:, paths.trip == trip], land).any()


def test_a_detour_of_seven_sds_is_found_and_hugs_the_shore():
    land = shapely.box(7, -4, 8, 4)
    paths = swimmer().sample(24, step=0.25, seed=1, land=land)
    farthest = np.abs(paths.xy[..., 1]).max(axis=1)
    assert not crosses(paths.xy, land).any() and farthest.max() < 5
    assert stats.binomtest(int(np.sum(paths.xy[:, 30, 1] > 0)), 24).pvalue > 1e-3
    assert np.abs(paths.at_fixes - paths.track.xy).std() < 0.15


def test_a_wall_is_reported():
    wall = shapely.box(7, -100, 8, 100)
    with pytest.warns(
        UserWarning, match=r"3 of 3 paths.* 1 place.* 3 in hours 5.00 to 9.75, near x = [6-8]\."
    ) as said:
        paths = swimmer().sample(3, step=0.25, seed=1, land=wall)
    assert crosses(paths.xy, wall).all() and said[0].filename == __file__
    assert np.abs(paths.at_fixes - paths.track.xy).max() < 0.5


def test_a_colony_opens_the_land_around_it_and_no_more():
    land = shapely.union(shapely.box(-9, -9, 1.5, 9), shapely.Point(7.5, 0).buffer(0.7))
    paths = swimmer().sample(50, step=0.25, seed=1, land=land)
    assert shapely.contains_xy(land, *paths.xy[:, 0].T).all()
    assert not crosses(paths.xy[:, paths.t >= 2], land).any()


def test_a_fix_on_land_by_error_opens_nothing():
    land = shapely.Point(3, 0).buffer(0.6)
    aid = swimmer(error=np.where(HOURS == 3, 1.0, 0))
    assert not crosses(aid.sample(50, step=0.25, seed=1, land=land).xy, land).any()


def test_a_poor_fix_during_a_stay_ashore_leaves_the_animal_there():
    xy = np.c_[np.maximum(HOURS - 5, 0), 0 * HOURS]
    xy[2:4] = 4, 0
    aid = swimmer(xy, error=np.where(np.isin(HOURS, [2, 3]), 5.0, 0))
    paths = aid.sample(20, step=0.25, seed=1, land=shapely.box(-9, -9, 3, 9))
    assert paths.at_fixes[:, 2:4, 0].max() < 2


def test_land_is_in_degrees_for_a_track_on_the_globe():
    projection = Projection(lon=179.9, lat=50)
    aid = swimmer(projection=projection)
    island = shapely.Point(7.5, 0).buffer(0.7)
    degrees = shapely.transform(island, lambda xy: projection.to_lonlat(xy) % 360)
    paths = aid.sample(8, step=0.25, seed=1, land=degrees)
    assert not crosses(paths.xy, island.buffer(-1e-3)).any()


def test_drawn_parameters_keep_off_land_too(reference):
    aid = mc.fit_aid(reference("second_order.csv")[:40])
    rock = shapely.Point(aid.track.xy[20]).buffer(0.1)
    assert crosses(aid.sample(8, seed=1).xy, rock).any()
    assert not crosses(aid.sample(8, seed=1, land=rock, draw_params=True).xy, rock).any()


def test_far_land_changes_nothing_and_bad_land_is_named(free):
    far = swimmer().sample(2000, step=0.5, seed=3, land=shapely.box(500, 0, 501, 1))
    assert_alike(far.xy[..., 1].T ** 2, free.xy[..., 1].T ** 2)
    with pytest.raises(ValueError, match="Every fix lies well inland"):
        swimmer().sample(land=shapely.box(-9, -9, 25, 9))
    with pytest.raises(ValueError, match="no place on the globe"):
        swimmer().sample(land=True)
    with pytest.raises(ValueError, match='GP cannot keep.*"ctcrw"'):
        mc.aid.GP(swimmer().track).sample(land=shapely.box(0, 5, 1, 6))

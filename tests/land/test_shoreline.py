import sys

import numpy as np
import pyproj
import pytest
import shapely

import movecore as mc
from movecore._support.projection import Projection
from movecore.land import shoreline
from movecore.land.shoreline import check_land, land_in_km

BOX = (-900, -900, 900, 900)
CAP = shapely.box(-180, -90, 180, -84)
HALVES = shapely.MultiPolygon([shapely.box(176, 60, 180, 63), shapely.box(-180, 60, -175, 63)])
LAGOON = shapely.box(-3, -3, 3, 3) - shapely.box(-1, -1, 1, 1)


@pytest.mark.parametrize(
    ("land", "centre"),
    [
        (HALVES, (179, 61)),
        (HALVES, (-170, 58)),
        (shapely.box(176, 60, 185, 63), (185, 61)),
        (CAP, (40, -86)),
        (CAP, (0, -90)),
        (CAP, (170, -78)),
        (LAGOON, (4, 7)),
    ],
)
def test_land_is_one_piece_and_holds_the_same_places_as_in_degrees(land, centre):
    projection = Projection(*centre)
    found = land_in_km(land, projection, BOX)
    xy = np.random.default_rng(0).uniform(-900, 900, (2000, 2))
    lon, lat = projection.to_lonlat(xy).T
    expected = shapely.contains_xy(land, lon, lat) | shapely.contains_xy(land, lon + 360, lat)
    assert found.is_valid and len(found.geoms) == 1 and expected.any()
    np.testing.assert_array_equal(shapely.contains_xy(found, *xy.T), expected)
    assert found.length < 1.5 * found.convex_hull.length  # No slit along a seam.


def test_a_frame_in_a_polar_projection_keeps_its_place_and_area():
    geopandas = pytest.importorskip("geopandas")
    frame = geopandas.GeoDataFrame(geometry=[shapely.Point(1e5, 0).buffer(3e5)], crs=3031)
    projection = Projection(100, -87)
    found = land_in_km(frame, projection, BOX)
    lon, lat = pyproj.Transformer.from_crs(3031, 4326, always_xy=True).transform(1e5, 0)
    np.testing.assert_allclose(found.centroid.coords[0], projection.to_xy(lon, lat), atol=0.5)
    assert found.area == pytest.approx(np.pi * (300 / 0.9728) ** 2, rel=0.005)  # Its polar scale.
    with pytest.raises(ValueError, match="no place on the globe"):
        land_in_km(frame, None, BOX)


def test_land_in_km_is_mended_joined_and_clipped():
    bow_tie = shapely.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)])
    land = shapely.GeometryCollection([bow_tie, shapely.box(1, 0, 5, 2)])
    assert land_in_km(land, None, (0, 0, 3, 3)).area == pytest.approx(5)
    assert land_in_km(land, Projection(90, 0), BOX).is_empty


@pytest.mark.parametrize(
    ("land", "message"),
    [
        ("False", "must be True"),
        (1, "must be True"),
        ("coast.shp", "geopandas.read_file"),
        (shapely.LineString([(0, 0), (1, 1)]), "Give polygons"),
        (shapely.box(0, 0, 5e5, 6e6), "not in degrees"),
    ],
)
def test_bad_land(land, message):
    with pytest.raises(ValueError, match=message):
        check_land(land, Projection(0, 0))


def test_land_is_checked_without_loading_the_world(monkeypatch):
    pytest.importorskip("roaring_landmask")
    monkeypatch.setattr(shoreline, "_world", None)
    assert [check_land(none, None) for none in (None, False, np.False_)] == [None] * 3
    assert check_land(np.True_, Projection(0, 0)) is True
    assert check_land(LAGOON, None) is LAGOON
    with pytest.raises(ValueError, match="no place on the globe"):
        check_land(True, None)


def test_without_the_extra_land_is_an_error_and_a_map_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "roaring_landmask", None)
    monkeypatch.setattr(shoreline, "_world", shoreline._world.__wrapped__)
    track = mc.Track([0, 1], [(0, 0), (9, 9)], projection=Projection(0, 0))
    with pytest.raises(ImportError, match=r"movecore\[maps\]"):
        land_in_km(True, track.projection, BOX)
    assert any("movecore[maps]" in text.get_text() for text in track.map().texts)


def test_the_world_knows_wrangel_island_on_both_sides_of_the_date_line():
    pytest.importorskip("roaring_landmask")
    found = land_in_km(True, Projection(180, 71.2), (-110, -70, 110, 70))
    assert max(part.area for part in found.geoms) == pytest.approx(7600, rel=0.05)

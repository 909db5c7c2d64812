import numpy as np
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from movecore._support.projection import Projection

EARTH = pyproj.Geod(ellps="WGS84")


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.floats(-180, 180), st.floats(-85, 85), st.floats(0, 360), st.floats(1, 3000))
def test_distance_and_bearing_from_the_centre_are_true(lon, lat, bearing, km):
    projection = Projection(lon, lat)
    place = EARTH.fwd(lon, lat, bearing, 1000 * km)[:2]
    xy = projection.to_xy(*place)
    angle = np.radians(bearing)
    np.testing.assert_allclose(xy, [km * np.sin(angle), km * np.cos(angle)], atol=1e-4)
    assert EARTH.inv(*projection.to_lonlat(xy), *place)[2] < 0.1


def test_the_centre_of_a_track_over_the_date_line():
    centre = Projection.around(np.array([[179.0, 10], [-179.0, 10]]))
    assert abs(centre.lon) == 180
    assert centre.lat == pytest.approx(10, abs=0.01)


@pytest.mark.parametrize("place", [(-160, 72), (170, 66), (-175, 70)])
def test_rotation_takes_north_along_the_meridian(place):
    projection = Projection(-175, 70)
    north = projection.to_xy(place[0], place[1] + 1e-3) - projection.to_xy(*place)
    turned = projection.rotation(np.array([place], float))[0] @ [0, 1]
    np.testing.assert_allclose(turned, north / np.hypot(*north), atol=2e-3)


def test_swapped_degrees_are_refused():
    with pytest.raises(ValueError, match="longitude first"):
        Projection(0, 0).to_xy(57, -170)

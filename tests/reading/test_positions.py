import numpy as np
import pytest
import shapely


def table(header, *rows, separator=","):
    lines = [f"2021-06-13 {10 + i}:00{separator}{row}" for i, row in enumerate(rows)]
    return "\n".join([f"time{separator}{header}", *lines, ""])


@pytest.mark.parametrize(("west", "east"), [(179.9, -179.9), (179.9, 180.1), (359.9, 0.1)])
def test_the_date_line_and_greenwich(read, west, east):
    track = read(table("lon,lat", f"{west},0", f"{east},0"))
    np.testing.assert_allclose(np.diff(track.xy, axis=0), [[22.264, 0]], atol=1e-3)
    assert np.all(np.abs(track.lonlat[:, 0]) <= 180)


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        (table("lon,lat", "500000,0"), {}),
        (table("x,y", "500,0"), {"units": "km"}),
        (table("x,y,lon,lat", "500000,0,1,1"), {}),
    ],
)
def test_projected_coordinates(read, text, keywords):
    # Zone 2 has its central meridian at 171 W, with an easting of 500 km.
    track = read(text, crs="EPSG:32602", **keywords)
    np.testing.assert_allclose(track.lonlat, [[-171, 0]], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        (table("lon,lat", "500000,6300000"), {}, "crs="),
        (table("lon,lat", "57,-170"), {}, "swapped"),
        (table("x,y", "12,57"), {}, "units='m'"),
        (table("lon,lat", "12,57"), {"crs": 32602}, "hold degrees"),
        (table("x,y", "12,57"), {"crs": "mars"}, "not known"),
        (table("lon,lat", "(12),57"), {}, "'\\(12\\)' on line 2"),
        (table("lon,lat,lat", "12,57,58"), {}, "Two columns"),
        (table("x;y", "1,250;2,500", separator=";"), {"units": "m"}, "decimal="),
    ],
)
def test_doubtful_coordinates_are_refused(read, text, keywords, message):
    with pytest.raises(ValueError, match=message):
        read(text, **keywords)


def test_thousands_follow_the_files_decimal_mark(read):
    track = read(table("x;y", "1.250;2.500,5", separator=";"), units="m")
    np.testing.assert_allclose(track.xy, [[1.25, 2.5005]])
    assert track.lonlat is None


def test_hemisphere_columns(read):
    track = read(table("LATITUDE,N/S,LONGITUDE,E/W", "7.25,S,72.5,E"))
    assert track.lonlat.tolist() == [[72.5, -7.25]]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("lat,lat_dir,lon,lon_dir", "7.255,S,0.5,W"),
        ("lat,a,lon,b,NS", "7.255,South,0.5,West,9"),
        ("lat,N/S,lon,E/W", "0715.300,S,00030.000,W"),
        ("lat_deg,lat_min,lon_deg,lon_min", "-7,15.3,-0,30"),
        ("lat_deg,lat_min,lat_sec,NS,lon_deg,lon_min,lon_sec,EW", "7,15,18,S,0,30,0,W"),
        ("lat,lat_min,lon,lon_min", "-7.255,-8,-0.5,-1"),
        ("geometry,n", "POINT Z (-0.5 -7.255 10),1"),
        ("where,n", "SRID=4326;POINT(-0.5 -7.255),1"),
        ("geometry,n", "c(-0.5, -7.255),1"),
        ("geometry,n", "-0.5|-7.255,1"),
        ("geom,n", f"{shapely.to_wkb(shapely.Point(-0.5, -7.255), hex=True)},1"),
    ],
)
def test_one_place_in_many_layouts(read, header, row):
    np.testing.assert_allclose(read(table(header, row)).lonlat, [[-0.5, -7.255]])


def test_points_on_a_map_need_their_system(read):
    text = table("geometry", "POINT (500000 0)")
    with pytest.raises(ValueError, match="crs="):
        read(text)
    by_role = read(text.replace("geometry", "g"), crs=32602, columns={"geometry": 2})
    for track in (by_role, read(text, crs=32602), read(text.replace("POINT", "SRID=32602;POINT"))):
        np.testing.assert_allclose(track.lonlat, [[-171, 0]], atol=1e-9)
    with pytest.raises(ValueError, match="one point for each fix"):
        read(table("geometry", '"LINESTRING (0 0, 1 1)"'))


def test_a_track_may_really_cross_zero_zero(read):
    assert len(read(table("lon,lat", "-0.1,-0.1", "0,0", "0.1,0.1"))) == 3


def test_what_a_header_says_is_honoured_or_refused(read):
    rows = "2024-03-13 22:00,3,60,300\n2024-03-13 23:00,3.1,60,300\n"
    assert read("time,Longitude (W),Latitude (S),n\n" + rows).lonlat[0].tolist() == [-3, -60]
    with pytest.raises(ValueError, match="no stated unit"):
        read("t,x,y,n\n" + rows)


def test_a_failed_fix_on_a_plane_is_left_out_but_a_colony_at_the_origin_is_not(read):
    text = "time,x,y\n2024-03-13,0,0\n2024-03-14,{0}100,{0}100\n2024-03-15,{0}900,{0}900"
    assert len(read(text.format(""), units="m")) == 3
    with pytest.warns(UserWarning, match="at 0, 0"):
        assert len(read(text.format("500"), units="m")) == 2

import numpy as np
import pyproj
import pytest

MIXED = """\
DeployID,Ptt,Date,Type,Quality,Latitude,Longitude,Error Semi-major axis,Error Semi-minor axis,\
Error Ellipse orientation,Accuracy
s,1,10:00:00 13-Jun-2021,Argos,B,0,10,4000,200,0,
s,1,11:00:00 13-Jun-2021,Argos,a,0,10.01,,,,
s,1,12:00:00 13-Jun-2021,FastGPS,7,0,10.02,,,,20
s,1,13:00:00 13-Jun-2021,FastGPS,3,0,10.03,,,,
"""
ELLIPSE, A, B = [0.2**2 / 2, 4**2 / 2], [1.244**2, 0.762**2], [7.214**2, 4.596**2]
GPS, NONE = [0.02**2] * 2, [0, 0]


@pytest.mark.parametrize(
    ("errors", "variances"),
    [
        ("auto", [ELLIPSE, A, GPS, NONE]),
        ("class", [B, A, NONE, NONE]),
        ("ellipse", [ELLIPSE, NONE, NONE, NONE]),
        ("accuracy", [NONE, NONE, GPS, NONE]),
    ],
)
def test_each_fix_takes_its_own_kind_of_error(read, errors, variances):
    track = read(MIXED, errors=errors)
    np.testing.assert_allclose(track.error, [np.diag(v) for v in variances], atol=1e-9)
    assert track.extra.argos_class.tolist() == ["B", "A", "", ""]


def test_errors_can_be_ignored(read):
    assert read(MIXED, errors="none").error is None


@pytest.mark.parametrize("bearing", [0, 30, 90, 155])
def test_the_long_axis_follows_its_true_bearing_on_the_map(read, bearing):
    text = f"date,lon,lat,smaj,smin,eor\n2021-06-13 10:00,-160,72,3000,100,{bearing}\n"
    track = read(text, origin=(-175, 70))
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(-160, 72, bearing, 100)
    step = track.project(lon, lat) - track.xy[0]
    variances, axes = np.linalg.eigh(track.error[0])
    np.testing.assert_allclose(variances, [0.1**2 / 2, 3**2 / 2])
    # North is turned by 14 degrees here. The map's own distortion is under 0.1 degrees.
    assert abs(axes[:, 0] @ step) / np.hypot(*step) < np.radians(0.1)


def test_sds_in_degrees(read):
    text = "id,date,lc,lon,lat,lonerr,laterr\na,2021-06-13 10:00,GL,5,60,1,0.5\n"
    np.testing.assert_allclose(np.diag(read(text).error[0]) ** 0.5, [55.8, 55.7], rtol=0.005)
    with pytest.raises(ValueError, match="error_units='m'"):
        read(text.replace(",1,0.5", ",35,35"))


def test_an_unknown_class_needs_a_meaning(read):
    text = "date,lc,lon,lat\n2021-06-13 10:00,4,5,0\n"
    with pytest.raises(ValueError, match="'4', first on line 2.*classes="):
        read(text)
    np.testing.assert_allclose(np.diag(read(text, classes={4: "A"}).error[0]), A)
    assert read(text, classes={"4": None}).error is None


@pytest.mark.parametrize(
    ("name", "cell"),
    [("Accuracy (cm)", 914.4), ("accuracy_ft", 30), ("hAcc [mm]", 9144), ("EHPE", 9.144)],
)
def test_an_accuracy_in_any_unit(read, name, cell):
    track = read(f"time,lon,lat,{name}\n2021-06-13 10:00,5,0,{cell}\n")
    assert track.error[0, 0, 0] == pytest.approx(0.009144**2)


def test_a_loggers_quality_is_not_an_argos_class(read):
    assert read("date,quality,lon,lat\n2021-06-13 10:00,1,5,0\n").error is None


def test_errors_that_cannot_be_used_are_announced(read):
    with pytest.warns(UserWarning, match="'>50' on line 4"):
        read(MIXED.replace(",,20", ",,>50"))
    with pytest.warns(UserWarning, match="ellipse also needs"):
        read(MIXED.replace("Error Ellipse orientation", "tilt"))
    with pytest.raises(ValueError, match="errors='class' needs"):
        read("date,lon,lat\n2021-06-13 10:00,5,0\n", errors="class")

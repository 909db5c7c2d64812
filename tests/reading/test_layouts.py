"""Made-up files in the layouts of known sources, each with its right values."""

import io
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rdata
from rdata.conversion.to_r import build_r_object, convert_python_to_r_data
from rdata.parser import RObjectType

import movecore as mc

CASES = Path(__file__).parent / "cases"
PLACES = [[-171.0, 57.0], [-171.01, 57.01], [-171.02, 57.02]]
TIMES = pd.date_range("2021-06-13 10:00", periods=3, freq="h", tz="UTC")
FIXES = pd.DataFrame(PLACES, columns=["lon", "lat"]).assign(time=TIMES)


def sds(track):
    return np.sqrt(np.einsum("nii->ni", track.error))


def left_out(source, **keywords):
    with pytest.warns(UserWarning, match="Left out"):
        return mc.read_track(source, **keywords)


def portal(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def r_file(path, columns, **attributes):
    """Write a data frame as rds. `attributes` holds the R attributes of columns, or of "frame"."""
    data = convert_python_to_r_data(pd.DataFrame(columns), file_type="rds")
    for name, extra in attributes.items():
        target = data.object if name == "frame" else data.object.value[list(columns).index(name)]
        for tag, value in extra.items():
            rest = target.attributes or build_r_object(RObjectType.NILVALUE)
            cell = convert_python_to_r_data(value, file_type="rds").object
            symbol = convert_python_to_r_data(tag, file_type="rds").object.value[0]
            pair = build_r_object(
                RObjectType.LIST,
                value=(cell, build_r_object(RObjectType.NILVALUE)),
                tag=build_r_object(RObjectType.SYM, value=symbol),
            )
            if target.attributes is None:
                target.attributes = pair
            else:
                while rest.value[1].info.type is RObjectType.LIST:
                    rest = rest.value[1]
                rest.value = (rest.value[0], pair)
        target.info.object = target.info.attributes = True
    rdata.unparser.unparse_file(path / "fixes.rds", data, file_type="rds")
    return path / "fixes.rds"


def test_the_fullest_file_of_a_portal_download():
    track = mc.read_track(CASES / "portal_download.zip")
    assert track.extra.Type.tolist() == ["Argos", "FastGPS"] * 3 + ["Argos"]
    assert (sds(track)[:, 0] > 0).tolist() == [True, False] * 3 + [True]


def test_a_download_of_several_tags_or_with_gps_apart(advice):
    with zipfile.ZipFile(CASES / "portal_download.zip") as archive:
        argos, both = (archive.read(name).decode() for name in archive.namelist())
    files = {"1/1-Locations.csv": argos, "1/1-1-Locations.csv": both}
    two = portal(**files, **{"2/2-Locations.csv": argos.replace("100001", "2")})
    with pytest.raises(ValueError, match="'1/1-1-Locations.csv', '2/2-Locations.csv'") as caught:
        mc.read_track(io.BytesIO(two))
    assert len(mc.read_track(io.BytesIO(two), **advice(caught.value))) == 7
    gps = (CASES / "fastgps_satellite_id.csv").read_text()
    apart = portal(**{"1-Locations.csv": argos, "1-FastGPS.csv": gps})
    with pytest.warns(UserWarning, match="no GPS fixes") as said:
        mc.read_track(io.BytesIO(apart))
    assert "Range" in mc.read_track(io.BytesIO(apart), **advice(said[0].message)).extra


def test_a_satellite_is_not_an_animal():
    file = CASES / "fastgps_satellite_id.csv"
    for source in (file, pd.read_csv(file)):
        assert {name: len(t) for name, t in mc.read_tracks(source).items()} == {"sealA": 4}
    assert len(mc.read_track(pd.read_csv(file).drop(columns="Name"))) == 4


def test_loggers_are_animals():
    tracks = mc.read_tracks(CASES / "logger_id_merged.csv")
    assert {name: len(track) for name, track in tracks.items()} == {"AAA01": 3, "AAA02": 3}


def test_classes_under_another_name():
    track = left_out(CASES / "argos_loc_class_ignored.csv")
    np.testing.assert_allclose(sds(track)[:, 0], [0.295, 7.214, 1.244], rtol=1e-3)


def test_an_empty_column_of_classes_gives_way():
    track = mc.read_track(FIXES.assign(lc=None, LC94=["L3", "LB", "LA"]))
    assert track.extra.argos_class.tolist() == ["3", "B", "A"]


def test_microwave_telemetry_and_the_argos_service(read):
    header = "Date Time\tFix\tLat1(N)\tLong1(E)\tLat2(N)\tLong2(E)\n"
    track = read(header + "2022-02-17 12:55:50\t3\t-7\t72\t-8\t74")
    assert (track.lonlat.tolist(), sds(track)[0, 0]) == ([[72, -7]], pytest.approx(0.295))
    text = (
        "locationDate;latitude;longitude;semiMajor;semiMinor;orientation\n2022-02-17;0;5;400;200;90"
    )
    np.testing.assert_allclose(sds(read(text)), [[0.4 / 2**0.5, 0.2 / 2**0.5]])


def test_movebanks_outlier_column():
    track = left_out(CASES / "movebank_outlier_flag.csv")
    assert (len(track), track.report.line.tolist()) == (4, [4])


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("algorithm-marked-outlier", [None, True, None]),
        ("import.marked.outlier", ["FALSE", "TRUE", ""]),
        ("outlier", [0, 1, np.nan]),
        ("eobs:status", ["A", "C", ""]),
        ("keep", [True, False, True]),
        ("fix", ["3d", "none", ""]),
        ("Fix Status", ["3-D", "No Sats", "2-D"]),
        ("GPS Fix Attempt", ["Succeeded", "Unresolved QFP", "Resolved QFP"]),
    ],
)
def test_every_flag_is_honoured_unless_switched_off(column, cells):
    fixes = FIXES.assign(**{column: cells})
    assert left_out(fixes).lines.tolist() == [1, 3]
    assert len(mc.read_track(fixes, columns={"visible": None})) == 3


def test_an_owner_can_overrule_a_flag():
    flags = {"import-marked-outlier": [True, True, False], "manually-marked-valid": [1, 0, 0]}
    assert left_out(FIXES.assign(**flags)).lines.tolist() == [1, 3]


@pytest.mark.parametrize(
    "kind", [{"sensor-type": ["argos-doppler-shift", "gps", "GPS"]}, {"lc": ["B", "G", "G"]}]
)
def test_a_gps_row_takes_no_ellipse(kind):
    track = mc.read_track(FIXES.assign(smaj=900, smin=200, eor=90, **kind))
    assert (sds(track)[:, 0] > 0).tolist() == [True, False, False]


def test_animotums_tables():
    track = left_out(CASES / "animotum_fitted_data.csv")
    np.testing.assert_allclose(sds(track), [[14.14, 1.414]] * 4, rtol=1e-3)
    given = FIXES.assign(**{"x.sd": 5000.0, "y.sd": 5000.0})
    np.testing.assert_allclose(sds(mc.read_track(given)), 5)
    with pytest.warns(UserWarning, match="already smoothed"):
        estimated = mc.read_track(FIXES.assign(**{"x.se": 2.0, "y.se": 2.0}))
    np.testing.assert_allclose(sds(estimated), 2)


def test_an_ellipse_with_no_orientation():
    with pytest.warns(UserWarning, match="orientation, which is missing.*from 'argos:lc' instead"):
        track = mc.read_track(CASES / "ellipse_without_orientation.csv")
    np.testing.assert_allclose(sds(track)[:, 0], [1.021, 7.214], rtol=1e-3)


def test_ctmms_seconds_and_metres(advice, tmp_path):
    with pytest.warns(UserWarning, match="ctmm") as said:
        mc.read_track(CASES / "ctmm_txy_seconds.csv")
    told = mc.read_track(CASES / "ctmm_txy_seconds.csv", **advice(said[0].message))
    columns = pd.read_csv(CASES / "ctmm_txy_seconds.csv").astype(float)
    frame = {"class": "telemetry", "info": {"identity": "F1"}}
    saved = mc.read_track(r_file(tmp_path, columns, frame=frame))
    calibrated = mc.read_track(columns.assign(**{"VAR.xy": 100.0}))
    for track in (told, saved, calibrated):
        assert (track.t.tolist(), track.xy[-1].tolist()) == ([0, 4, 8, 12], [0.9, 0.6])
    assert saved.name == "F1"
    np.testing.assert_allclose(sds(calibrated), 0.01)


def test_ctmms_dates_and_ellipses():
    columns = {"t": 1623578400 + 3600 * np.arange(3), "x": [0, 50, 90], "y": 10.0}
    columns |= {"COV.major": 4e6, "COV.minor": 1e6, "COV.angle": 90}
    track = mc.read_track(pd.DataFrame(columns))
    assert (list(track.times), track.xy[-1].tolist()) == (list(TIMES), [0.09, 0.01])
    np.testing.assert_allclose(sds(track), [[2, 1]] * 3)


def test_rs_clocks(tmp_path):
    track = mc.read_track(CASES / "hms_clock.rds")
    assert list(track.times) == list(pd.date_range("2020-01-02", periods=8, freq="6h", tz="UTC"))
    columns = FIXES.assign(time=[0.0, 30.0, 90.0])
    file = r_file(tmp_path, columns, time={"class": "difftime", "units": "mins"})
    assert mc.read_track(file).t.tolist() == [0, 0.5, 1.5]


@pytest.mark.parametrize("zone", ["Europe/Oslo", "America/Anchorage", "Pacific/Auckland"])
def test_an_r_date_stored_as_local_midnight(zone, tmp_path):
    midnight = pd.Timestamp("2021-01-13", tz=zone)
    columns = FIXES.assign(date=midnight.timestamp(), time=[36_000.0, 39_600.0, 43_200.0])
    clock, date = {"class": "difftime", "units": "secs"}, {"class": "POSIXct"}
    named = mc.read_track(r_file(tmp_path, columns, time=clock, date=date | {"tzone": zone}))
    file = r_file(tmp_path, columns, time=clock, date=date)
    with pytest.warns(UserWarning, match="timezone="):
        assert mc.read_track(file).times[0] == pd.Timestamp("2021-01-13 10:00", tz="UTC")
    expected = midnight + pd.Timedelta(hours=10)
    assert named.times[0] == mc.read_track(file, timezone=zone).times[0] == expected


def test_a_whole_time_beside_a_local_clock():
    fixes = FIXES.assign(date=TIMES, time=["12:00", "13:00", "14:00"])
    assert list(mc.read_track(fixes).times) == list(TIMES)


def test_day_numbers_in_a_1904_workbook(tmp_path):
    from openpyxl import Workbook
    from openpyxl.utils.datetime import CALENDAR_MAC_1904

    book = Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in (["date", "lon", "lat"], [42898.75, 5, 60]):
        book.active.append(row)
    book.save(tmp_path / "mac.xlsx")
    assert mc.read_track(tmp_path / "mac.xlsx").times[0] == pd.Timestamp("2021-06-13 18:00Z")


def test_patterns_in_column_names(read):
    text = (CASES / "date_with_pattern_in_name.csv").read_text()
    track = read(text)
    assert (track.times[0], track.t.tolist()) == (pd.Timestamp("2020-03-13 01:00Z"), [0, 12, 24])
    assert read(text.replace("13/", "01/").replace("14/", "02/")).times[0].month == 3


def test_technosmart(read):
    text = (CASES / "technosmart_headerless.csv").read_text()
    for track in (read(text), read(text.replace("-07-", "/07/").replace("\t", ";"))):
        assert (track.lonlat[0].tolist(), track.lines.tolist()) == ([-80, 60], [1, 2, 3])
        np.testing.assert_allclose(60 * track.t, [0, 3, 6])
    assert len(left_out(io.StringIO(text + "22-07-2020,10:59:00\tSWITCH OFF\n"))) == 3
    axy = "TagID;Date;Time;X;Y;Z;location-lat;location-lon\nA;13/06/2021;10:00:00;0.1;0.2;0.9;60;5"
    assert read(axy).lonlat.tolist() == [[5, 60]]


def test_other_frames_and_points(tmp_path):
    import geopandas
    import polars

    points = geopandas.GeoDataFrame(
        FIXES[["time"]], geometry=geopandas.points_from_xy(FIXES.lon, FIXES.lat), crs=4326
    )
    utm = points.to_crs(32602)
    FIXES.to_parquet(tmp_path / "a.parquet")
    utm.to_parquet(tmp_path / "b.parquet")
    texts = [io.StringIO(frame.astype({"time": str}).to_json()) for frame in (points, utm)]
    frames = [polars.from_pandas(FIXES), polars.from_pandas(FIXES).lazy()]
    for source in (points, utm, utm.assign(x=1.0, y=2.0), *texts, *frames, *tmp_path.iterdir()):
        track = mc.read_track(source)
        np.testing.assert_allclose(track.lonlat, PLACES, atol=1e-9)
        assert list(track.times) == list(TIMES)
    with pytest.raises(ValueError, match="crs="):
        mc.read_track(utm.set_crs(None, allow_override=True))
    with pytest.raises(ValueError, match="one point for each fix"):
        mc.read_track(utm.set_geometry(utm.buffer(1)))


def test_parquet_needs_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ValueError, match="pip install pyarrow"):
        mc.read_track(io.BytesIO(b"PAR1"))


LINE = {"type": "LineString", "coordinates": [[0, 1], [2, 3]]}
UNREAD = {
    "Argos DIAG": b" Prog 01\n\n 12345 Date : 27.02.18 11:42:48  LC : B  IQ : 00\n   Lat1 : 42.4S",
    "Argos DS": b"01234 123456  9 31 K 2 2018-02-27 11:42:48  42.400  295.000  0.000 401677430\n",
    "NMEA": b"$GPGGA,123519,4807.038,N,01131.000,E,1,08,0.9,545.4,M,46.9,M,,*47\n",
    "KML file holds no points": portal(**{"doc.kml": '<?xml version="1.0"?>\n<kml></kml>'}),
    "shapefile": portal(**{"a.shp": b"\0\0\x27\x0a", "a.dbf": b"\3"}),
    "GeoPackage": b"SQLite format 3\0",
    "one point for each fix": json.dumps(
        {"features": [{"properties": {}, "geometry": LINE}]}
    ).encode(),
    "not a GeoJSON": b'[{"idPosition": 1}]',
}


@pytest.mark.parametrize("name", UNREAD)
def test_a_format_that_is_not_read_is_named(name):
    with pytest.raises(ValueError, match=name):
        mc.read_track(io.BytesIO(UNREAD[name]))

"""Made-up rows under the headers of real tags, and columns that change a time or a position."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest

import movecore as mc

TIMES = pd.date_range("2021-05-21 10:00", periods=6, freq="h")
PLACE = "{lat:.4f},{lon:.4f}"
FIX = "{utc:%F %T}," + PLACE
LOCAL_FIX = "{local:%F %T}," + PLACE
POINT = "<Point><coordinates>{lon},{lat}</coordinates></Point>"
WHEN = "<TimeStamp><when>{utc:%FT%T}Z</when></TimeStamp>"


def file(header, row, third=None, footer=""):
    """Write six hourly fixes, of which the third may have a form of its own."""
    lines = [header]
    for number, utc in enumerate(TIMES):
        form = third if third and number == 2 else row
        local = utc + pd.Timedelta(hours=2)
        place = {"lon": 4.2 + number / 100, "lat": 50.1 + number / 100}
        lines.append(form.format(utc=utc, local=local, **place))
    return "\n".join([*lines, footer])


def kml(placemark, third=None):
    row = f"<Placemark>{placemark}{POINT}</Placemark>"
    return file(
        "<kml><Folder><name>2021-05-21</name>", row, third and third + row, "</Folder></kml>"
    )


def assert_right(track, lon=4.2):
    assert list(track.times) == list(TIMES.tz_localize("UTC"))
    np.testing.assert_allclose(track.lonlat[0], (lon, 50.1))


PLAIN = {
    "Vectronic": file(
        "Acq. Time [LMT],Acq. Time [UTC],Latitude[deg],Longitude[deg]", "{local:%F %T}," + FIX
    ),
    "Lotek's web service": file("UploadTimeStamp,RecDateTime,lat,lon", "{local:%F %T}," + FIX),
    "Darwin Core": file("eventDate,decimalLatitude,decimalLongitude", FIX),
    "hemispheres in names": file("DateTime,Latitude_N,Longitude_E", FIX),
    "six-digit dates": file("date,time,lat,lon", "{utc:%y%m%d,%H%M%S}," + PLACE),
    "four-digit times": file("Year,JulianDay,Time,lat,lon", "{utc:%Y,%j,%H%M}," + PLACE),
    "a Unix date": file("datetime,lat,lon", "{utc:%a %b %d %T %Y}," + PLACE),
    "half days": file("date,time,AM/PM,lat,lon", "{utc:%F,%I:%M,%p}," + PLACE),
    "an offset in minutes": file("datetime,lat,lon,UTC_Offset_min", LOCAL_FIX + ",120"),
    "an offset by its cells": file("datetime,lat,lon,offset", LOCAL_FIX + ",+02:00"),
    "a zone by its cells": file("datetime,lat,lon,zone", LOCAL_FIX + ",Europe/Oslo"),
    "a UTM zone": file("datetime,lat,lon,zone", FIX + ",31"),
    "a zone in a sentence": file("# All times are UTC+2\ndatetime,lat,lon", LOCAL_FIX),
    "the zone of a download": file("# Download time 10:00 CEST\ndatetime,lat,lon", FIX),
    "errors of other things": file("time,lat,lon,speed_accuracy,Time Error", FIX + ",3,2"),
    "fixes that are counted": file("time,lat,lon,fix", FIX + ",{utc.hour}", FIX + ",0"),
    "KML names": kml("<name>{utc:%F %T}</name>"),
    "KML lines": kml(
        "<description>Received: {local:%F %T}&lt;br&gt;Fix time: {utc:%F %T}</description>"
    ),
    "KML tables": kml(
        "<description><![CDATA[<tr><td>Date</td><td>{utc:%F}</td></tr>"
        "<tr><td>Time</td><td>{utc:%T}</td></tr>]]></description>"
    ),
    "KML folders of days": kml(WHEN, "</Folder><Folder><name>2021-05-22</name>"),
}


@pytest.mark.parametrize("kind", PLAIN)
def test_a_layout_reads_with_no_keyword_and_no_warning(kind, read):
    assert_right(read(PLAIN[kind]))


def test_west_in_a_name(read):
    assert_right(read(file("time,Lat_N,Lon_W", FIX)), lon=-4.2)


def test_milliseconds_in_a_column_of_their_own(read):
    track = read(file("UTC_datetime,Latitude,Longitude,milliseconds", FIX + ",250"))
    assert track.times[0] == pd.Timestamp("2021-05-21 10:00:00.250Z")


def test_seconds_since_midnight(read):
    text = "date,count,lat,lon\n2021-05-21,36003,50.1,4.2\n2021-05-21,36063,50.1,4.2\n"
    with pytest.raises(ValueError, match="since midnight, as second"):
        read(text)
    assert read(text, columns={"second": "count"}).times[1] == pd.Timestamp("2021-05-21 10:01:03Z")


@pytest.mark.parametrize("columns", [{}, {"time": "time", "accuracy": "accuracy"}])
def test_a_row_of_units(read, columns):
    text = file("time,lat,lon,accuracy\nUTC+2,degrees_north,degrees_east,cm", LOCAL_FIX + ",300")
    with pytest.warns(UserWarning, match="Left out 1 row"):
        track = read(text, columns=columns)
    assert_right(track)
    np.testing.assert_allclose(track.error[:, 0, 0], 0.003**2)


def test_the_eobs_decoder(read):
    header = "key-bin-checksum,tag-serial-number,start-timestamp,timestamp-of-fix,latitude,"
    header += "longitude,horizontal-accuracy-estimate,status"
    row = "1,55,{utc:%F} 09:59:00," + FIX + ",4,"
    with pytest.warns(UserWarning, match="e-obs status B, C or D: 1"):
        track = read(file(header, row + "A", row + "C"))
    assert (track.name, len(track), track.times[0].hour) == ("55", 5, 10)
    np.testing.assert_allclose(track.error[:, 0, 0], 0.004**2)


def test_a_corrupt_day_starts_no_new_month(read):
    row = "06 {utc:%T} 50 06.0000 N 004 12.0000 E 04 2.4 2.4 -38.2 50.34"
    corrupt = row.replace("06 {utc:%T}", "31 31:63:FF")
    with pytest.warns(UserWarning, match="corrupt time: 1"):
        track = read(file("mGPS-LOG\nSTARTTIME ...: 06.05.2021 08:30:00", row, corrupt))
    assert track.t.tolist() == [0, 1, 3, 4, 5]


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Predeployment Data", "No", "Yes"),
        ("FixQual", "Good", "Bad"),
        ("CRC", "OK", "Fail"),
        ("status", "A", "V"),
        ("fix", "3", "0"),
        ("Validated", "Yes", "No"),
        ("quality", "1", "bad"),
        ("interpolated", "0", "1"),
    ],
)
def test_a_flag_is_named_and_both_answers_work(name, good, bad, read, offers):
    text = file(f"time,lat,lon,{name}", f"{FIX},{good}", f"{FIX},{bad}")
    with pytest.warns(UserWarning, match=f"keeps 1 row.*{name}") as said:
        read(text)
    drop, keep = offers(said[0].message)
    assert_right(read(text, **keep))
    with pytest.warns(UserWarning, match="Left out 1 row"):
        assert read(text, **drop).t.tolist() == [0, 1, 3, 4, 5]


@pytest.mark.parametrize(
    ("name", "cell", "km"),
    [
        ("Error radius", 700, 0.7),
        ("Position Error (km)", 0.03, 0.03),
        ("EPE_ft", 100, 0.03048),
        ("accuracyInCentimeters", 300, 0.003),
        ("coordinateUncertaintyInMeters", 3000, 3),
    ],
)
def test_an_error_is_named_once_and_both_answers_work(name, cell, km, offers):
    text = file(f"bird,time,lat,lon,{name}", f"a,{FIX},{cell}\nb,{FIX},{cell}")
    with pytest.warns(UserWarning, match="may be the error") as said:
        mc.read_tracks(io.StringIO(text))
    (warning,) = said
    use, ignore = (mc.read_tracks(io.StringIO(text), **each) for each in offers(warning.message))
    np.testing.assert_allclose(use["a"].error[:, 0, 0], km**2)
    assert ignore["a"].error is None


@pytest.mark.parametrize("name", ["hours_from_utc", "GMT_diff", "time offset"])
def test_a_doubtful_offset_shows_both_readings(name, read, offers):
    text = file(f"time,lat,lon,{name}", LOCAL_FIX + ",2")
    with pytest.raises(ValueError, match="(?s)10:00:00 UTC.*12:00:00 UTC") as caught:
        read(text)
    use, ignore = offers(caught.value)
    assert_right(read(text, **use))
    assert read(text, **ignore).times[0].hour == 12


def test_a_further_column_in_utc_shows_the_times_to_be_local(read, advice):
    text = file("datetime,gps_utc_stamp,lat,lon", "{local:%F %T}," + FIX)
    with pytest.raises(ValueError, match="local time") as caught:
        read(text)
    assert_right(read(text, **advice(caught.value)))


def test_a_banner_that_calls_the_times_local(read):
    text = file("# Times are local\ndatetime,lat,lon", LOCAL_FIX)
    with pytest.raises(ValueError, match="timezone="):
        read(text)
    assert_right(read(text, timezone="Europe/Oslo"))


def test_another_datum(read):
    text = file("time,lat,lon,datum", FIX + ",ED50")
    with pytest.warns(UserWarning, match="'ED50'.*crs="):
        read(text)
    assert 0.0005 < 4.2 - read(text, crs="EPSG:4230").lonlat[0, 0] < 0.002
    assert_right(read(text.replace("ED50", "WGS 84")))


def test_a_download_shows_that_every_date_rolled_over(read, offers):
    text = file("time,lat,lon,downloaded", "2001-10-05 {utc:%T}," + PLACE + ",2021-06-01")
    with pytest.warns(UserWarning, match="1,024 weeks") as said:
        read(text)
    move, keep = offers(said[0].message)
    assert_right(read(text, **move))
    assert read(text, **keep).times[0].year == 2001


def test_a_clock_that_was_reset_a_few_years_before(read, advice):
    text = file("node,datetime,lat,lon,numsat", f"7,{FIX},5", f"7,2018-01-01 00:01:09,{PLACE},5")
    with pytest.warns(UserWarning, match="'7' runs from 2018 to 2021") as said:
        read(text)
    assert read(text, **advice(said[0].message)).t.tolist() == [0, 1, 3, 4, 5]


@pytest.mark.parametrize(
    ("cells", "places"),
    [
        ("5006000N,00412000W", [(-4.12, 50.06), (-4.2, 50.1)]),
        ("0506000S,00412000E", [(4.12, -5.06), (4.2, -5.1)]),
        ("5086000N,00412000E", [(4.12, 50.86)]),
        ("500600N,0041200E", [(4.12, 50.06), (4.2, 50.1), (4.2, 50.1)]),
        ("501000000,42000000", [(4.2, 50.1), (0.42, 5.01)]),
    ],
)
def test_degrees_with_no_decimal_point(cells, places, read, offers):
    text = file("time,lat,lon", "{utc:%F %T}," + cells)
    with pytest.raises(ValueError, match="decimal point") as caught:
        read(text)
    found = [read(text, **keywords).lonlat[0] for keywords in offers(caught.value)]
    np.testing.assert_allclose(found, places)


def test_degree_format(read):
    text = file("time,lat,lon", "{utc:%F %T},5006365,-412180")
    np.testing.assert_allclose(read(text, degree_format="DDMMSSs").lonlat[0, 1], 50.1 + 36.5 / 3600)
    with pytest.raises(ValueError, match="must be DD, DDMM or DDMMSS"):
        read(text, degree_format="dms")


@pytest.mark.parametrize("columns", [{}, {"geometry": "position"}])
def test_a_pair_in_one_cell_is_offered_both_ways(columns, read, offers):
    text = file("time,position", '{utc:%F %T},"' + PLACE + '"')
    with pytest.raises(ValueError, match="first of position") as caught:
        read(text, columns=columns)
    with warnings.catch_warnings(action="error"):
        found = {read(text, **keywords).lonlat[0, 0] for keywords in offers(caught.value)}
    assert found == {4.2, 50.1}

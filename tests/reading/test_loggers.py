"""Made-up files in the layouts of loggers and of R's packages, read with no keywords."""

import io
import re
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import movecore as mc

CASES = Path(__file__).parent / "cases"
TEN = "2021-05-21 10:00"
# The fixes of each animal, the first one's time and place, and words of the warning, if any.
RIGHT = {
    "ats_day_of_year.csv": ({"011111": 3}, TEN, (-100.2001, 45.1001), ""),
    "birdlife.csv": ({"A": 2, "B": 2}, TEN, (4.2001, 50.1001), ""),
    "druid.csv": ({"aa00000001": 3}, TEN, (4.2001, 50.1001), "impossible position: 1"),
    "event_lines.txt": ({"": 3}, f"{TEN}:03", (-110.2001, 20.1001), "an event or a note: 2"),
    "fixed_width.txt": ({"12345": 2}, f"{TEN}:03", (4.2001, 60.1001), "no position: 1"),
    "gx_track.kml": ({"": 2}, TEN, (4.2, 50.1), ""),
    "igotu_ehpe.csv": ({"": 3}, f"{TEN}:03", (4.2001, 50.1001), ""),
    "logger_preamble.txt": ({"": 3}, f"{TEN}:03", (4.2001, 60.1001), ""),
    "lotek_pinpoint.txt": ({"": 3}, "2021-05-09 10:00:06.1", (4.2001, 50.1001), ""),
    "ltraj_bursts.rda": ({"Ada": 6, "Bo": 3}, TEN, (-171, 0), ""),
    "move2_projected.rds": ({"7": 2, "8": 3}, TEN, (-171, 0), "no position: 1"),
    "move_stack.rds": ({"Ada": 3, "Bo": 3}, TEN, (-171, 0), ""),
    "offset_column.csv": ({"a": 3}, TEN, (-56.2001, -19.1001), ""),
    "pathtrack.pos": ({"": 3}, f"{TEN}:03", (4.2001, 60.1001), "at 0, 0"),
    "rollover.csv": ({"": 16}, "2019-04-06 18:00", (4.2, 50.1), "rollover=True"),
    "seconds_lost.csv": ({"B1": 4}, f"{TEN}:12", (4.2001, 60.1001), ""),
    "sf_geometry.rds": ({"a": 3}, TEN, (4.2, 50.1), ""),
    "smru_diag.csv": ({"xx1-01-21": 3}, TEN, (70.2, -50.1), "class Z: 1"),
    "telonics_argos_only.csv": ({"": 3}, TEN, (-150.201, 60.101), "no position: 1"),
    "terminal_log.txt": ({"": 3}, "2013-06-30 23:55:36", (-4.2, -60.1), "Left out 4"),
    "track.kml": ({"": 2}, TEN, (4.2001, 50.1001), ""),
    "two_digit_year_columns.csv": ({"": 3}, "2021-05-09 10:00:03", (4.2001, 60.1001), ""),
    "uvabits_userflag.csv": ({"1": 2}, TEN, (4.2001, 50.1001), "outlier: 1"),
    "wkt_geometry.csv": ({"e1": 3}, TEN, (30.2001, -2.1001), ""),
    "zone_in_name.csv": ({"": 3}, TEN, (150.2001, -35.1001), ""),
}


def quietly(source, **keywords):
    source = io.StringIO(source) if "\n" in source else CASES / source
    with warnings.catch_warnings(action="ignore"):
        return mc.read_track(source, **keywords)


def sds(track):
    return np.sqrt(track.error[:, 0, 0])


@pytest.mark.parametrize("name", RIGHT)
def test_a_file_reads_with_no_keywords(name):
    sizes, time, place, warning = RIGHT[name]
    with warnings.catch_warnings(record=True, action="always") as said:
        tracks = mc.read_tracks(CASES / name)
    assert [warning in str(each.message) for each in said] == ([True] if warning else [])
    assert {animal: len(track) for animal, track in tracks.items()} == sizes
    first = next(iter(tracks.values()))
    assert first.times[0] == pd.Timestamp(time, tz="UTC")
    np.testing.assert_allclose(first.lonlat[0], place, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("ats_day_of_year.csv", [0, 3600, 7200]),
        ("druid.csv", [0, 3 * 3600, 7 * 3600]),
        ("rollover.csv", 3600 * np.arange(16)),
        ("seconds_lost.csv", [0, 35, 103, 139]),
        ("terminal_log.txt", [0, 124, 369]),
    ],
)
def test_the_later_times(name, seconds):
    np.testing.assert_allclose(3600 * quietly(name).t, seconds)


def test_stated_errors():
    np.testing.assert_allclose(sds(quietly("igotu_ehpe.csv")), [0.012, 0.016, 0.0088])
    assert quietly("smru_diag.csv").extra.argos_class.tolist() == ["1", "A", "B"]
    assert quietly("telonics_argos_only.csv").extra.argos_class.tolist() == ["2", "1", "A"]
    np.testing.assert_allclose(sds(quietly("move2_projected.rds", animal=8)), 0.008)
    assert quietly("pathtrack.pos").error is None


@pytest.mark.parametrize(
    "name", ["event_lines.txt", "logger_preamble.txt", "pathtrack.pos", "terminal_log.txt"]
)
def test_every_line_is_a_fix_or_is_in_the_report(name):
    track = quietly(name)
    lines = (CASES / name).read_text().splitlines()
    filled = [number for number, line in enumerate(lines, 1) if line]
    assert sorted([*track.lines, *track.report.line]) == filled


def test_further_columns_stay_with_the_track():
    assert quietly("ltraj_bursts.rda", animal="Bo").extra.wet.tolist() == [0, 1, 1]
    assert quietly("gx_track.kml").extra.wet.tolist() == ["1", "0"]
    assert quietly("lotek_pinpoint.txt").extra.HDOP.tolist() == [1.1, 1.2, 1.2]


@pytest.mark.parametrize("gap", ["\t", "\t\t", "   "])
def test_events_under_a_header(gap):
    names = [
        "Date",
        "Time",
        "Longitude",
        "Latitude",
        "Alt.",
        "Speed",
        "NSat",
        "Dop",
        "GSVsum",
        "Position",
    ]
    rows = (CASES / "event_lines.txt").read_text().replace("21/05", "02/05")
    track = quietly(f"{gap.join(names)}\n{rows}")
    assert track.times[0] == pd.Timestamp("2021-05-02 10:00:03Z")
    assert track.report.reason.tolist() == ["an event or a note"] * 5


def test_many_events_before_the_first_fix():
    text = (CASES / "event_lines.txt").read_text()
    assert len(quietly(text.partition("\n")[0].join("\n" * 300) + text)) == 3


def test_numbers_in_further_columns_stay_numbers(read):
    track = read("time,lon,lat,time_wet,yday\n2021-05-21 10:00,5,60,0.5,141\n")
    assert track.extra.to_numpy().tolist() == [[0.5, 141]]


@pytest.mark.parametrize("name", ["lotek_pinpoint.txt", "wkt_geometry.csv"])
def test_no_break_spaces(name):
    assert len(quietly((CASES / name).read_text().replace(" ", "\xa0"))) == 3


@pytest.mark.parametrize("header", ["timestamp lon lat", "date lon lat depth", "date tid lon lat"])
def test_a_space_within_a_time_between_spaces(header):
    columns = {"clock": "tid"} if "tid" in header else {}
    track = quietly(f"{header}\n{TEN}:00 4.2001 60.1001\n", columns=columns)
    assert (track.times[0].hour, track.lonlat.tolist()) == (10, [[4.2001, 60.1001]])


def test_gps_rows_take_nothing_from_the_argos_columns():
    text = (CASES / "telonics_argos_only.csv").read_text()
    text = text.replace(",,,,Succeeded", "2021.05.21 13:00:00,B,,,Succeeded")
    with warnings.catch_warnings(record=True, action="always") as said:
        track = mc.read_track(io.StringIO(text))
    assert (len(track), track.error) == (1, None)
    assert [str(each.message)[:8] for each in said] == ["The GPS ", "Left out"]


def test_an_empty_column_of_times_gives_way(read):
    text = "RTC-date,RTC-time,FIX-date,FIX-time,lat,lon\n21/05/09,10:00:05,,,50.1,4.2\n"
    assert read(text).times[0] == pd.Timestamp("2021-05-09 10:00:05Z")


def test_a_sheet_with_no_header_keeps_its_first_row(tmp_path):
    rows = [[pd.Timestamp(TEN), 170.2001, 60.1001], [pd.Timestamp(f"{TEN}:30"), 170.2002, 60.1001]]
    pd.DataFrame(rows).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    assert len(mc.read_track(tmp_path / "a.xlsx", columns={"time": 1, "lon": 2, "lat": 3})) == 2


def test_pathtrack_with_more_columns_and_a_second_before_midnight():
    late = "22,05,21,00,00,-05,-5.352,4,60.140100,4.240100,0.00,0.1,0.000001,4.10,0.00,20.00\n"
    track = quietly((CASES / "pathtrack.pos").read_text() + late)
    assert track.times[-1] == pd.Timestamp("2021-05-21 23:59:55Z")


def test_an_empty_cell_in_fixed_columns_moves_no_other():
    text = (CASES / "lotek_pinpoint.txt").read_text()
    track = quietly(text.replace("1.300", "     "))
    np.testing.assert_array_equal(track.lonlat[1], (4.2101, 50.1101))


def test_a_list_of_tables_is_several_animals():
    file = CASES / "ltraj_like.rda"
    tracks = mc.read_tracks(file, units="m")
    assert [track.xy[0, 0] for track in tracks.values()] == [1.0, 1.5]
    assert mc.read_track(file, units="m", table="tr$2").xy[0, 0] == 1.5


def test_a_spreadsheet_cut_the_times():
    with pytest.raises(ValueError, match="spreadsheet cut.*Download"):
        mc.read_track(CASES / "excel_lost_dates.csv")


def test_the_folders_of_a_kmz_are_animals():
    text = (CASES / "track.kml").read_text()
    points = "".join(re.findall("<Placemark>.*", text))
    folders = "".join(
        f"<Folder><name>{name}</name><Folder><name>Points</name>{points}</Folder></Folder>"
        for name in ("Ada", "Bo")
    )
    with zipfile.ZipFile(kmz := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", f"<kml><Document>{folders}</Document></kml>")
        archive.writestr("files/icon.png", b"\x89PNG\r\n\x1a\n")
    tracks = mc.read_tracks(io.BytesIO(kmz.getvalue()))
    assert {name: len(track) for name, track in tracks.items()} == {"Ada": 2, "Bo": 2}


def test_a_time_in_a_kml_description_is_offered(read, advice):
    text = (CASES / "track.kml").read_text()
    text = text.replace("<TimeStamp><when>", "<description>Taken ")
    text = text.replace("</when></TimeStamp>", "</description>")
    with pytest.raises(ValueError, match="time in description") as caught:
        read(text)
    assert read(text, **advice(caught.value)).t.tolist() == [0, 1]

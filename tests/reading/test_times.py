from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import movecore as mc

MOMENT = pd.Timestamp("2021-06-13 18:00", tz="UTC")


def times(cells, **keywords):
    columns = cells if isinstance(cells, dict) else {"time": cells}
    frame = pd.DataFrame(columns).assign(lon=lambda f: 1 + np.arange(len(f)), lat=2.0)
    return list(mc.read_track(frame, **keywords).times)


@pytest.mark.parametrize(
    "cell",
    [
        "2021-06-13T18:00:00.000Z",
        "2021-06-13 20:00+02:00",
        "2021-06-13T12:30:00-0530",
        "2021/6/13 18:00 UTC",
        "13.06.2021 18.00.00",
        "6/13/21 6:00 PM",
        "18:00:00 13-Jun-2021",
        "Sunday, June 13, 2021 6:00 pm",
        "13 juin 2021 18h00",
        "20210613T180000Z",
        20210613180000,
        44360.75,
        "44360,75",
        1623607200,
        1623607200000,
        MOMENT.tz_convert("Asia/Tokyo"),
    ],
    ids=str,
)
def test_one_moment_in_many_spellings(cell):
    assert times([cell]) == [MOMENT]


@pytest.mark.parametrize(
    "columns",
    [
        {"Date": "13/06/2021", "Time": " 18:00:00"},
        {"Date": 44360, "Time": 0.75},
        {"Date": 20210613, "Time": 180000},
        {"Date": "2021-06-13 00:00:00", "Time": "1899-12-30 18:00:00"},
        {"Date": "2021-06-13", "UTC": "18:00"},
        {"Date": "2021-06-13", "Time": pd.Timedelta(hours=18)},
        {"Date": "2021-06-14", "Time": "03:00", "UTC Date": "2021-06-13", "UTC Time": "18:00"},
        {"Year": 2021, "Month": 6, "Day": 13, "Hour": 18, "Minute": 0},
        {"yr": 21, "month": "June", "day": 13, "time": "18:00"},
        {"Year": 21, "Day": 164, "Hour": 18, "Minutes": 0, "Fix_time": 1},
        {"year": 2021, "yday": 164.75},
        {"year": "21.0", "month": "6.0", "day": "13.0", "hour": "18.0", "FixTime": "30.0"},
        {"date": "2021-06-13 18:00", "time_wet": 0.5, "time_eat": 0.25},
        {"Year": 2021, "Month": 6, "Day": "2021-06-13", "Time": "18:00"},
        {"Date (yy/mm/dd)": "21/06/13", "Time": "18:00"},
        {"DateTime": "2021-06-13 20:00", "DateTime_UTC": "2021-06-13 18:00"},
        {"Time (AKDT)": "2021-06-13 10:00"},
        {"time_gmt+5:30": "2021-06-13 23:30"},
        {"Time [Europe/Oslo]": "2021-06-13 20:00"},
        {"time": "2021-06-13 20:00 CEST"},
        {"time": "2021-06-13 19:00 BST"},
        {"time": "2021-06-13 20:00", "tz": "Europe/Oslo"},
        {"time": "2021-06-13 19:30", "utc_offset": "+0130"},
        {"time": "2021-06-13 20:00", "utc_offset": 7200},
        {"time_utc": "2021-06-13 18:00", "utc_offset": 2},
        {"time": "2021-06-13 18:00", "local_time": "20:00", "utc_offset": 2},
    ],
)
def test_a_moment_in_several_columns(columns):
    assert times({name: [cell] for name, cell in columns.items()}) == [MOMENT]


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(
    st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%B %d, %Y", "%d.%m.%y"]),
    st.sampled_from(["%H:%M:%S.%f", "%I:%M:%S,%f %p"]),
)
def test_written_times_read_back_exactly(moments, date, clock):
    cells = [moment.strftime(f"{date} {clock}") for moment in moments]
    expected = [pd.Timestamp(moment, tz="UTC") for moment in sorted(moments)]
    assert times(cells, dayfirst=date.startswith("%d")) == expected


def test_whole_numbers_in_a_time_column_are_not_spreadsheet_days():
    assert times({"Date": ["2021-06-13"], "Time": [53000]}) == [MOMENT.replace(hour=5, minute=30)]
    with pytest.raises(ValueError, match="'seconds'"):
        times([36000, 36060])


def test_any_row_settles_day_and_month():
    assert times(["01/06/2021 10:00", "13/06/2021 18:00"])[0].month == 6
    assert times(["06/01/2021 10:00", "06/13/2021 18:00"])[0].month == 6


def test_a_clock_change():
    expected = list(pd.date_range("2021-10-30 23:30", periods=4, freq="h", tz="UTC"))
    wall = [f"2021-10-31 {hour}:30" for hour in ("01", "02", "02", "03")]
    offsets = ["+02:00", "+02:00", "+01:00", "+01:00"]
    assert times([w + offset for w, offset in zip(wall, offsets, strict=True)]) == expected
    assert times(wall, timezone="Europe/Oslo") == expected
    with pytest.warns(UserWarning, match="clock change: 1"):
        assert times(wall[:2], timezone="Europe/Oslo") == expected[:1]


@pytest.mark.parametrize(
    ("cells", "named", "cure"),
    [
        (["01/02/2021 10:00"], "dayfirst", {"dayfirst": True}),
        (["21-06-13 10:00", "21-09-14 10:00"], "year first", {"time_format": "%y-%m-%d %H:%M"}),
        (["2021-06-13 10:00 FKST"], "timezone=", {"timezone": "-03:00"}),
        ({"local time": ["2021-06-13 10:00"]}, "timezone=", {"timezone": "+02:00"}),
        (["2021-06-13 10:00+02:00", "2021-06-14"], "timezone=", {"timezone": "Europe/Oslo"}),
        (["2021 day 164"], "time_format", {"time_format": "%Y day %j"}),
        ({"when": ["2021-06-13 10:00"]}, "columns=", {"columns": {"time": "when"}}),
        (
            {"date": ["2021-06-13"] * 2, "at": ["10:00", "11:00"]},
            "clock",
            {"columns": {"clock": "at"}},
        ),
    ],
)
def test_an_ambiguity_names_the_keyword_that_settles_it(cells, named, cure):
    with pytest.raises(ValueError, match=named):
        times(cells)
    assert times(cells, **cure)[0].year == 2021


def test_dates_in_both_orders_are_refused():
    with pytest.raises(ValueError, match="mixes dates"):
        times(["13/06/2021 10:00", "06/14/2021 10:00"])


@pytest.mark.parametrize("cell", ["2021-02-30 10:00", "2021-06-13 25:00", "2021-06-13 1", "2021"])
def test_a_corrupt_time_is_never_repaired(cell):
    with pytest.warns(UserWarning, match="corrupt time: 1"):
        assert times(["2021-06-13 18:00", cell]) == [MOMENT]


def test_elapsed_time(read):
    text = "time,lon,lat\n30,1,2\n90,1.1,2\n"
    with pytest.raises(ValueError, match="time_format"):
        read(text)
    track = read(text, time_format="minutes")
    assert track.t.tolist() == [0.5, 1.5]
    assert track.times is None


@pytest.mark.parametrize(
    ("header", "day"),
    [("Year,Month,Day,Hour,Min,Sec", "2024,3,{}"), ("Date,Hour,Minute,Second", "2024-03-{}")],
)
def test_a_time_of_day_in_parts(read, header, day):
    rows = f"{day.format(13)},22,15,0,5,60\n{day.format(14)},4,45,0,5.1,60\n"
    assert read(f"{header},lon,lat\n{rows}").t.tolist() == [0, 6.5]


def test_zones_in_headers_are_not_ignored(read):
    assert read("Time zone: UTC+2\ntime,lon,lat\n2021-06-13 20:00,5,60\n").times[0] == MOMENT
    text = (
        "Date,Time,UTC Time,lon,lat\n2024-03-13,15:00,23:00,5,60\n2024-03-13,17:00,01:00,5.1,60\n"
    )
    with pytest.raises(ValueError, match="different zones"):
        read(text)
    assert read(text, columns={"clock": "Time"}, timezone="-08:00").t.tolist() == [0, 2]


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y", "%y/%m/%d", "%d/%m/%y", "%m/%d/%y"])
def test_fixes_that_run_past_midnight_settle_the_order(pattern):
    moments = pd.date_range("2011-07-05 18:00", periods=30, freq="2h", tz="UTC")
    assert times(list(moments.strftime(f"{pattern} %H:%M"))) == list(moments)


def test_a_day_of_fixes_in_each_month_settles_nothing():
    with pytest.raises(ValueError, match="dayfirst"):
        times([f"01/0{month}/2021 {hour}:00" for month in (2, 3, 4) for hour in (6, 12, 18)])


def test_seconds_come_only_from_a_clock_that_agrees():
    minutes = ["2021-06-13 18:00", "2021-06-13 18:01"]
    later = [MOMENT + pd.Timedelta(seconds=seconds) for seconds in (12, 107)]
    assert times({"datetime": minutes, "time": ["18:00:12", "18:01:47"]}) == later
    assert times({"datetime": minutes, "second": [12, 47]}) == later
    assert times({"datetime": minutes, "time": ["03:20:12", "04:01:47"]})[0] == MOMENT


def test_an_offset_may_change_between_rows():
    cells = {"time": ["2021-10-31 02:30"] * 2, "UTC offset": [2, 1]}
    assert times(cells) == list(pd.date_range("2021-10-31 00:30", periods=2, freq="h", tz="UTC"))


WEEKS = pd.Timedelta(weeks=1024)


def test_a_rollover_is_mended_only_on_evidence_or_request():
    early = MOMENT - WEEKS
    assert times([early]) == times([early], rollover=False) == [early]
    assert times([early], rollover=True) == times([early, MOMENT], rollover=True)[:1] == [MOMENT]
    assert times([early, MOMENT], rollover=False) == [early, MOMENT]
    # Two animals, tagged 19.6 years apart; and a clock that was reset to 1 January 2000.
    two = pd.DataFrame({"ring": ["a", "b"], "time": [early, MOMENT], "lon": 5, "lat": 60})
    assert mc.read_tracks(two)["a"].times[0] == early
    reset = pd.Timestamp("2000-01-01", tz="UTC")
    assert times([reset, reset + WEEKS])[0] == reset

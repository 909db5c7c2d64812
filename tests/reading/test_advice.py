"""The keywords in a message, pasted as they stand, read the file with no further complaint."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import movecore as mc

START = pd.Timestamp("2021-06-13 10:00")


def fixes(n=8, without=(), **columns):
    table = {"time": START + pd.to_timedelta(np.arange(n), unit="h"), "lon": 5 + np.arange(n) / 100}
    table = pd.DataFrame(table | {"lat": 60.0} | columns)
    return table.drop(columns=without if without else []).to_csv(index=False)


CLOCKS = [f"{10 + hour}:00:00" for hour in range(8)]
SPELLS = START + pd.to_timedelta([0, 1, 2, 3, 100, 101, 102, 103], unit="h")
ROLLED_OVER = [START - pd.Timedelta(weeks=1024), *SPELLS[1:]]
RESET = [pd.Timestamp("2000-01-01"), *SPELLS[1:]]
HOURS = START + pd.to_timedelta(np.arange(8), unit="h")
ELLIPSE = {"smaj": 20.0, "smin": 2.0, "eor": 1.57}
PLANE = {"without": ["lon", "lat"], "y": 6.3e6}
FOUR_DECIMALS = {"a": 5.0001 + np.arange(8) / 100, "b": 60.0001, "without": ["lon", "lat"]}
EVENINGS = {"date": ["2021-06-13"] * 2, "time": ["15:00", "17:00"], "utc_time": ["23:00", "01:00"]}
ONE_CORRUPT = [f"13/06/2021 10:{minute:02}" for minute in range(59)] + ["06/14/2021 10:00"]


def hourly(track):
    return list(track.times) == list(HOURS.tz_localize("UTC"))


def starts(moment):
    return lambda track: track.times[0] == pd.Timestamp(moment, tz="UTC")


def placed(lon, lat):
    return lambda track: np.allclose(track.lonlat[0], (lon, lat), atol=1e-3)


def has(count):
    return lambda track: len(track) == count


def with_sd(km):
    return lambda track: np.sqrt(track.error[0, 0, 0]) == pytest.approx(km, rel=1e-3)


def no_error(track):
    return track.error is None


def steps_east(km):
    return lambda track: track.xy[1, 0] - track.xy[0, 0] == pytest.approx(km)


# Words of the message, the file, and what is true of its first track under each offer in turn.
TROUBLES = {
    "No column of times": (fixes().replace("time", "when"), [hourly]),
    "'time': 'taken'": (fixes(without="time", received=SPELLS, taken=HOURS), [hourly]),
    "'clock': 'kl'": (fixes(without="time", dato="13.06.2021", kl=CLOCKS), [hourly]),
    "'time': 'n'": (
        fixes(without="time", **{"N": 1623578400 + 3600 * np.arange(8)}).lower(),
        [hourly],
    ),
    "'year': 'c'": (
        fixes(2, without="time", a=[13, 14], b=6, c=2021, d=10, e=0),
        [starts("2021-06-13 10:00")],
    ),
    "has no dates": (fixes(time=CLOCKS, dato="13.06.2021"), [hourly]),
    "No time in column": (fixes(time=range(8), taken=HOURS), [hourly]),
    "No time of day in": (fixes(time="?", date="2021-06-13", kl=CLOCKS), [hourly]),
    "spreadsheet cut": (fixes(time="00:41.0", taken=HOURS), [hourly]),
    "no time of day": (fixes(time="2021-06-13", kl=CLOCKS), [hourly]),
    "are at midnight": (fixes(1, time="2021-06-13", kl="10:00"), [starts("2021-06-13 10:00")]),
    "but no month": (fixes(1, without="time", year=2021, day=9), [starts("2021-01-09")]),
    "day or the month": (
        fixes(1, time="01/02/2021 10:00"),
        [starts("2021-02-01 10:00"), starts("2021-01-02 10:00")],
    ),
    "year first or last": (
        fixes(2, time=["21/06/13 10:00", "21/09/14 10:00"]),
        [starts("2021-06-13 10:00"), starts("2013-06-21 10:00")],
    ),
    "different zones": (fixes(2, **EVENINGS), [lambda track: track.t.tolist() == [0, 2]]),
    "not one zone": (
        fixes(without=["lon", "lat"], x_km=1, y_km=1).replace("time", "time (CST)"),
        [starts("2021-06-13 16:00"), starts("2021-06-13 02:00")],
    ),
    "wrong sign": (
        fixes(lon=-90.0, gmt_offset=6),
        [starts("2021-06-13 16:00"), starts("2021-06-13 04:00")],
    ),
    "rollover": (fixes(time=ROLLED_OVER), [starts(START)]),
    "runs from 2000": (fixes(time=RESET), [has(7)]),
    "longitudes and": (fixes().replace("lon,lat", "fix_lon,fix_lat"), [placed(5, 60)]),
    "'lon': 'a'": (fixes(**FOUR_DECIMALS), [placed(5, 60), placed(60, 5)]),
    "'time': 'when', 'lon': 'b'": (
        fixes(**FOUR_DECIMALS | {"b": 170.0001}).replace("time", "when"),
        [placed(170, 5)],
    ),
    "Two columns": (fixes(b=61.0).replace(",b", ",lat"), [placed(5, 60), placed(5, 61)]),
    "swapped": (fixes(lon=60.0, lat=170.0), [placed(170, 60)]),
    "no stated unit": (fixes(x=5e5 + 900 * np.arange(8), **PLANE), [steps_east(0.9)]),
    "EPSG:32602": (
        fixes(x=5e5, **PLANE | {"y": 0, "UTM zone": "2N"}),
        [placed(-171, 0), lambda track: track.xy[0, 0] == 500],
    ),
    "EPSG:4326": (
        fixes().replace("lon,lat", "x,y"),
        [placed(5, 60), steps_east(1e-5), steps_east(0.01)],
    ),
    "decimals or thousands": (
        "time;x_m;y_m\n2021-06-13 10:00;1,250;2,500\n",
        [lambda track: track.xy[0, 0] == 0.00125, lambda track: track.xy[0, 0] == 1.25],
    ),
    "Argos positions beside": (
        fixes(2, argos_longitude=7.0, argos_latitude=61.0).replace(
            "lon,lat", "GPS Longitude,GPS Lat"
        ),
        [placed(5, 60), placed(7, 61)],
    ),
    "marks. If they are bad": (fixes(qc_flag=[0, 1, 0, 0, 0, 0, 0, 0]), [has(7), has(8)]),
    "unknown Argos class": (fixes(3, lc=[1, 2, 7]), [with_sd(1.021)]),
    "may hold Argos": (fixes(q=list("3210AB12")), [with_sd(0.295), no_error]),
    "ellipse also needs": (fixes(smaj=900, smin=200, lc="B"), [with_sd(7.214)]),
    "0.02 km": (fixes(**ELLIPSE), [with_sd(20 / 2**0.5), with_sd(0.02 / 2**0.5)]),
    "in degrees": (fixes(lonerr=35, laterr=35), [with_sd(0.035), with_sd(35), no_error]),
    "'x.sd', read in m": (
        fixes(**{"x.sd": 0.5, "y.sd": 0.5}),
        [with_sd(0.5), lambda track: track.error[0, 1, 1] > 40**2, with_sd(0.0005)],
    ),
    "'hacc', read in m": (fixes(hacc=1200), [with_sd(0.012), with_sd(1.2)]),
    "disagree": (fixes(tag="T", ring=list("aaaabbbb")), [has(4), has(8)]),
    "separate spells": (fixes(time=SPELLS, who=list("aaaabbbb")), [has(4), has(8)]),
    "back and forth": (fixes(lat=[60, 61] * 4, who=list("ab") * 4), [has(4), has(8)]),
    "take turns": (fixes(Id=[7, 21] * 4), [has(8), has(4)]),
    "km/h on a typical": (
        fixes(x_km=np.arange(8) * 900, y_km=1, without=["lon", "lat"]),
        [steps_east(0.9)],
    ),
    "ctmm": ("t,x,y\n0,0,0\n60,5,1\n120,9,3\n", [steps_east(0.005), steps_east(5)]),
    "time_format='seconds'": (
        "t,x,y\n0.0,1,1\n7200.0,30000,1\n",
        [lambda track: track.t[1] == 2, lambda track: track.t[1] == 7200],
    ),
    "no header": (fixes(**FOUR_DECIMALS | {"a": 170.0001}).partition("\n")[2], [placed(170, 60)]),
}


@pytest.mark.filterwarnings("ignore:Left out 1 row .marked as an outlier")
@pytest.mark.parametrize("words", TROUBLES)
def test_every_offer_works_at_the_first_try(words, offers):
    text, outcomes = TROUBLES[words]
    with pytest.raises((ValueError, UserWarning), match=words) as caught:
        mc.read_tracks(io.StringIO(text))
    message = str(caught.value)
    for keywords, is_right in zip(offers(message), outcomes, strict=True):
        track = next(iter(mc.read_tracks(io.StringIO(text), **keywords).values()))
        assert is_right(track), keywords
        if "first fix is at 20" in message:
            assert f"{track.times[0]:%Y-%m-%d %H:%M:%S} UTC" in message


OPEN_QUESTIONS = {
    "local time": (fixes().replace("time", "LMT time"), {"timezone": "Europe/Oslo"}),
    "'FKST'": (fixes().replace("time", "time_FKST"), {"timezone": "-03:00"}),
    "'GMT.2'": (fixes().replace("time", "time..GMT.2."), {"timezone": "+02:00"}),
    "on a map": (fixes(lon=5e5, lat=6.3e6), {"crs": "EPSG:32602"}),
    "for elapsed time": (fixes(time=range(8)), {"time_format": "hours"}),
    "by position": (fixes(time=list("abcdefgh"), when=1).replace("time", "n"), None),
    "mixes dates": (fixes(2, time=["13/06/2021 10:00", "06/14/2021 10:00"]), None),
    "Download or export": (fixes(time="00:41.0"), None),
    "cut off the dates": (fixes(time="00:41.0", date="2021-06-13"), None),
}


@pytest.mark.parametrize("words", OPEN_QUESTIONS)
def test_no_value_is_offered_that_the_file_does_not_support(words, read, offers):
    text, cure = OPEN_QUESTIONS[words]
    with pytest.raises(ValueError, match=words) as caught:
        read(text)
    assert offers(caught.value) == []
    if cure:
        assert f"{next(iter(cure))}=" in str(caught.value)
        assert len(read(text, **cure)) == 8


def test_an_offer_says_when_a_question_is_left(read, offers):
    text = fixes().replace("time", "local when")
    with pytest.raises(ValueError, match=re.compile("question is then left.*timezone=")) as caught:
        read(text)
    (keywords,) = offers(caught.value)
    assert hourly(read(text, **keywords, timezone="UTC"))


def test_one_corrupt_date_can_be_left_out(read, offers):
    text = fixes(60, time=ONE_CORRUPT)
    with pytest.raises(ValueError, match="mixes dates") as caught:
        read(text)
    assert offers(caught.value) == [{"dayfirst": True}]
    with pytest.warns(UserWarning, match="corrupt time: 1"):
        assert len(read(text, dayfirst=True)) == 59


def test_errors_that_the_file_lacks(read, offers):
    with pytest.raises(ValueError, match="errors='class' needs") as caught:
        read(fixes(), errors="class")
    assert no_error(read(fixes(), **offers(caught.value)[-1]))


def test_advice_keeps_the_columns_that_were_named(read, offers):
    text = fixes(id=list("aaaabbbb")).replace("time", "when")
    with pytest.raises(ValueError, match="several animals") as caught:
        read(text, columns={"time": "when"})
    assert len(read(text, **offers(caught.value)[-1])) == 8


@pytest.mark.parametrize("header", ["", "a,b,c\n", "Logger 7, on a gull\n\n"])
@pytest.mark.parametrize("name", [int, "column {}".format])
def test_columns_can_be_named_by_position(read, header, name):
    text = header + fixes().partition("\n")[2]
    track = read(text, columns={"time": name(1), "lon": name(2), "lat": name(3)})
    assert hourly(track) and placed(5, 60)(track)
    with pytest.raises(ValueError, match="from 1 to 3"):
        read(text, columns={"time": 0, "lon": 1, "lat": 2})


def test_seconds_that_were_called_hours(read):
    text = fixes(time=np.arange(8) * 36_000)
    with pytest.warns(UserWarning, match="29 years.*time_format="):
        read(text, time_format="hours")
    assert read(text, time_format="seconds").t[1] == 10


def test_a_stretched_map(read):
    days = START + pd.to_timedelta(np.arange(101), unit="D")
    text = fixes(101, time=days, lat=np.linspace(-60, 60, 101))
    # The ends are 59 or 60 degrees from the middle, where c / sin(c) is 1.20 or 1.21.
    with pytest.warns(UserWarning, match="stretches.*2[01]%.*start= and end="):
        read(text)
    assert len(read(text, end="2021-07-13")) == 31
    assert len(read(fixes(101, time=days, lat=[60.0] * 100 + [-60.0]))) == 101

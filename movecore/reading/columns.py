"""What each column means, from its name."""

import re
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .cells import BLANKS, filled, label, listing, matches, numbers, text, warn, words
from .layouts import NOT_ARGOS
from .options import KM_PER_LENGTH, ReadOptions
from .refusals import Unsettled
from .zones import is_local, says_utc, without_zone, zone_in

# For each role, the names that give it away, best first, as `key` spells them.
_USUAL_NAMES = {
    "time": "timestamp datetime dateandtime datetimestamp acquisitiontime collectingtime "
    "fixdatetime gpsdatetime gpsfixtime locdate locationdate ddate gmt utc time fixtime gpstime "
    "timestamps unixtime epoch t acqtime recdatetime recordedat eventdate",
    "date": "date fixdate gpsdate passdate rtcdate datum fecha day",
    "clock": "time fixtime gpstime passtime rtctime timeofday clock hms uhrzeit zeit heure hora",
    "year": "year yr yyyy yy",
    "month": "month",
    "day": "day dayofmonth",
    "day_of_year": "dayofyear julianday juliandate jday yday doy",
    "hour": "hour hr",
    "minute": "minute min minutes",
    "second": "second sec seconds",
    "millisecond": "millisecond milliseconds millis msec ms",
    "am_pm": "ampm",
    "utc_offset": "utcoffset gmtoffset offsetutc offsetgmt offsetfromutc offsetfromgmt utcdiff "
    "utcoffseth utcoffsethours utcoffsetmin utcoffsetminutes timezoneoffset tzoffset timezone tz "
    "tzone",
    "lon": "locationlong locationlon longitude lon long lng decimallongitude gpslongitude gpslon "
    "lon1 long1 longitude1 longitud laengengrad längengrad argoslongitude longtitude",
    "lat": "locationlat latitude lat decimallatitude gpslatitude gpslat lat1 latitude1 "
    "latitud breitengrad argoslatitude lattitude",
    "lon_minutes": "lonminutes longminutes longitudeminutes lonmin longmin longitudemin",
    "lat_minutes": "latminutes latitudeminutes latmin latitudemin",
    "lon_seconds": "lonseconds longseconds longitudeseconds lonsec longsec longitudesec",
    "lat_seconds": "latseconds latitudeseconds latsec latitudesec",
    "east_west": "ew",
    "north_south": "ns",
    "x": "x easting utmeasting utmx utme",
    "y": "y northing utmnorthing utmy utmn",
    "geometry": "geometry geom thegeom wkt wktgeom",
    "animal": "individuallocalidentifier animal animalid animalname individual individualid "
    "individualnamedeploymentid groupbycol "
    "deployid deploymentid birdid sealid bird indid id ref ring trackid taglocalidentifier "
    "tagid tag ptt platformid platformidno deviceid collarid name",
    "argos_class": "argosclass argoslc lc locclass locationclass locquality locationquality lq "
    "quality class",
    "semi_major": "argossemimajor errorsemimajoraxis semimajoraxis semimajor smaj",
    "semi_minor": "argossemiminor errorsemiminoraxis semiminoraxis semiminor smin",
    "orientation": "argosorientation errorellipseorientation ellipseorientation eor",
    "accuracy": "eobshorizontalaccuracyestimate locationerrornumerical horizontalaccuracy "
    "gpshorizontalaccuracy gpshorizontalerror horizontalerror gpsaccuracy accuracy haccuracy "
    "horaccuracy hacc ehpe horizontalaccuracyestimate",
    "sd_x": "xsd lonerr sdx",
    "sd_y": "ysd laterr sdy",
    "visible": "visible",
    "outlier": "",  # The usual names are among `layouts.FLAGS`.
    "sensor": "sensortype type sensortypeid sensor locationtype loctype obstype source",
}
ROLES = {role: names.split() for role, names in _USUAL_NAMES.items()}
DATE_PARTS = ("year", "month", "day", "day_of_year")
CLOCK_PARTS = ("hour", "minute", "second")
ANGLE_PARTS = ("lon_minutes", "lat_minutes", "lon_seconds", "lat_seconds")
HEMISPHERES = {
    "lon": ("east_west", "E|East", "W|West"),
    "lat": ("north_south", "N|North", "S|South"),
}
FAULT = "\0fault"  # A column in which a format's reader says why a row is unusable.
CLASS_NAME = re.compile(r".*(class|qual|lc|lq).*|.*argos.*")
SURE_CLASS_NAME = re.compile(r"argos(loc|location)?(class|qual|quality|lq)")
TIME_NAMES = {*ROLES["time"], *ROLES["date"], *ROLES["clock"]}
CLASSES = {*"0123ABZG", "GL", "GPS"}

_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_QUALIFIERS = re.compile(
    r"utc|gmt|local|lmt|deg|degrees|decimal|wgs84|[kc]?m|ft|rad|(dd|mmm?|yy|hh|ss)+"
)
_KNOWN = {name for names in ROLES.values() for name in names} | {"originlon", "originlat"}
_WITH_HEMISPHERE = re.compile(r"(lat|latitude|long?|longitude) ([nsew]|n s|e w)")
_DEGREES_UNIT = re.compile(r"(?i)(decimal.)?deg.*|°.?")
_BY_POSITION = re.compile(r"column (\d+)")


def key(name: Any) -> str:
    """Drop case, punctuation and units: "Latitude (deg)" and "LATITUDE_DD" are "latitude"."""
    name = _BRACKETS.sub("", str(name)[:200])
    parts = words(name)
    whole = "".join(parts)
    if whole in _KNOWN:
        return whole
    if axis := _WITH_HEMISPHERE.fullmatch(" ".join(parts)):
        return axis[1]
    unzoned = _unqualified(words(without_zone(name)))
    return unzoned if unzoned in TIME_NAMES else _unqualified(parts) or whole


def unit_in(name: Any) -> str | None:
    """Return the unit of length that a column's name states."""
    return next((word for word in words(name)[1:] if word in KM_PER_LENGTH), None)


def has_role(name: Any, options: ReadOptions) -> bool:
    """Say whether the reader may interpret this column."""
    return key(name) in _KNOWN or any(key(name) == key(n) for n in options.columns.values())


def header_score(names: Iterable[Any], options: ReadOptions) -> int:
    """Count how many of a time and two coordinates a row of cells names: 3 for a header."""
    keys = {key(name) for name in names}

    def names_any(*roles: str) -> bool:
        given = [options.columns.get(role) for role in roles]
        wanted = [key(name) for name in given if isinstance(name, str)]
        wanted += [name for role in roles for name in ROLES[role]]
        return not keys.isdisjoint(wanted)

    has_time = names_any("time", "date", "day_of_year")
    return has_time + names_any("lon", "x", "geometry") + names_any("lat", "y", "geometry")


def distinct_names(names: Sequence[Any]) -> list[str]:
    """Trim the names of a header, and number blank and repeated ones."""
    result: list[str] = []
    for position, name in enumerate(names, 1):
        name = label(name) or f"column {position}"
        result.append(f"{name} (column {position})" if name in result else name)
    return result


def with_units_named(table: pd.DataFrame) -> pd.DataFrame:
    """Add to their columns' names the zones and lengths in a row of units under the header."""
    units = {name: label(cell).strip("()[]") for name, cell in table.iloc[0].items()}
    if sum(bool(_DEGREES_UNIT.fullmatch(unit)) for unit in units.values()) < 2:
        return table
    matter = {name: unit for name, unit in units.items() if unit in KM_PER_LENGTH or is_local(unit)}
    return table.rename(columns={name: f"{name} [{unit}]" for name, unit in matter.items()})


def has_no_header(table: pd.DataFrame) -> bool:
    """Say whether the columns have only the numbers that `distinct_names` gave them."""
    return all(name == FAULT or _BY_POSITION.fullmatch(name) for name in table.columns)


def is_exported(table: pd.DataFrame) -> bool:
    """Say whether the table has the columns that `Track.to_frame` and `Track.to_csv` write."""
    if not {"t", "x", "y"} <= set(table.columns):
        return False
    return bool(text(table["t"].head(1000)).str.fullmatch(r"-?\d*[.,]?\d+([eE][-+]?\d+)?").any())


def is_saved(table: pd.DataFrame) -> bool:
    """Say whether the table was a track before, so that its further columns settle nothing."""
    return is_exported(table) and ("origin_lon" in table or "var_x" in table)


def find_columns(table: pd.DataFrame, options: ReadOptions) -> dict[str, str]:
    """Map each role that the table fills to its column, but leave a guess at the animal open."""
    given = _given(table, options)
    found = _by_name(table, given, options)
    _choose_time_columns(table, found, given)
    _choose_place_columns(table, found, given, options)
    return found


def named_column(table: pd.DataFrame, role: str, wanted: Any) -> str:
    """Return the column that the user means by a name, or by a position that counts from 1."""
    names = [name for name in table.columns if name != FAULT]
    same = [name for name in names if name == label(wanted)]
    same = same or [name for name in names if words(name) == words(wanted)]
    same = same or [name for name in names if name.startswith(f"{wanted} [")]  # with its unit
    if len(same) == 1:
        return same[0]
    if numbered := _BY_POSITION.fullmatch(str(wanted)):
        wanted = int(numbered[1])
    if isinstance(wanted, Integral) and not isinstance(wanted, bool):
        if 1 <= int(wanted) <= len(names):
            return names[int(wanted) - 1]
        raise ValueError(
            f"columns names column {wanted} as {role}, but positions run from 1 to {len(names)}."
        )
    raise ValueError(f"columns names {wanted!r} as {role}, but the columns are {listing(names)}.")


def bare_class(cell: str) -> str:
    """Return an Argos class without the LC or L that some programs put before it."""
    return re.sub(r"^LC? ?(?=[0-3ABZ]$)", "", cell.upper().removesuffix(".0"))


def classes_in(column: pd.Series) -> set[str]:
    """Return the distinct cells near the top of a column, written as Argos classes."""
    cells = set(text(filled(column, 10_000))) - set(BLANKS)
    return {bare_class(cell) for cell in cells}


def mostly(column: pd.Series, pattern: str) -> bool:
    """Say whether most of the filled cells near the top of a column match a pattern."""
    cells = filled(column, 1000)
    return len(cells) > 0 and bool(matches(cells, pattern).mean() > 0.5)


def _unqualified(parts: list[str]) -> str:
    return "".join(part for part in parts if not _QUALIFIERS.fullmatch(part))


def _given(table: pd.DataFrame, options: ReadOptions) -> dict[str, str]:
    if unknown := set(options.columns) - set(ROLES):
        message = f"columns has no role {listing(unknown)}, only {listing(ROLES, len(ROLES))}."
        if "trip" in unknown:
            message += " For a column of trips, use split_trips(track, trips=...)."
        raise ValueError(message)
    if is_exported(table) and not options.columns:
        # Its further columns may include another time or name, which must not take over.
        return {role: role for role in ("time", "animal", "argos_class") if role in table}
    wanted = {role: name for role, name in options.columns.items() if name is not None}
    if wanted.pop("geometry", None) is not None:
        wanted |= {"x": "x", "y": "y"}  # into which its points were unpacked
    return {role: named_column(table, role, name) for role, name in wanted.items()}


def _by_name(table: pd.DataFrame, given: dict[str, str], options: ReadOptions) -> dict[str, str]:
    """Add to the given columns the best of the others for each role."""
    keys = {name: key(name) for name in table.columns if name not in given.values()}
    keys = {name: short for name, short in keys.items() if short != options.layout.ignored}
    settled = {*options.columns, *given, "animal", "geometry"}
    saved = is_saved(table)
    if saved:
        settled |= {*DATE_PARTS, *CLOCK_PARTS, *ANGLE_PARTS, "millisecond", "am_pm", "utc_offset"}
    if saved and "origin_lon" in table:  # Only `Track.to_csv` writes that, and only good fixes.
        settled.add("visible")

    found = dict(given)
    for role, usual in ROLES.items():
        if role in settled:
            continue
        names = [name for name in keys if keys[name] in usual]
        names.sort(key=lambda name: (_zone_rank(name), usual.index(keys[name])))
        if role == "argos_class" and not saved:
            names += [name for name in keys if CLASS_NAME.fullmatch(keys[name])]
        if role in ("time", "date", "clock", "argos_class") and len(names) > 1:
            names.sort(key=lambda name: table[name].isna().all())
        if role in ("lon", "lat") and len(names) > 1 and "time" in found:
            names.sort(key=lambda name: not _has_timed_cells(table[name], table[found["time"]]))
        own = [name for name in keys if keys[name] == options.layout.names.get(role)]
        names = own or [name for name in names if _plausible(table, role, name)]
        if names:
            found[role] = names[0]
            _refuse_twins(table, role, names)
    return found


def _choose_time_columns(table: pd.DataFrame, found: dict[str, str], given: dict[str, str]) -> None:
    """Keep, of the several ways in which a table may state its times, those that can be meant."""
    if given.keys() & set(DATE_PARTS):
        _drop(found, {"time", "date"} - given.keys())
    if given.keys() & {"hour", "minute"} and "clock" not in given:
        _drop(found, ["clock"])

    if "day" in found and found.get("date", found["day"]) == found["day"]:
        days = numbers(filled(table[found["day"]], 1000), ".")
        if np.sum(days <= 366) > len(days) / 2:  # These are days, and not whole dates.
            _drop(found, ["date"])
            if "month" not in found and np.nanmax(days) > 31:
                found.setdefault("day_of_year", found.pop("day"))
    if "date" in found:
        _drop(found, DATE_PARTS)
    elif {"month", "day"} <= found.keys() and "day_of_year" not in given:
        _drop(found, ["day_of_year"])

    if "time" in given and "clock" in given:
        found.setdefault("date", found["time"])
    elif "time" in given:
        found["clock"] = found["time"]  # If it is only a time of day, it still needs its date.
    elif given.keys() & {"date", "clock"} and "time" in found:
        whole = found.pop("time")
        if not found.keys() & {"day", "day_of_year"}:
            found.setdefault("date", whole)


def _choose_place_columns(
    table: pd.DataFrame, found: dict[str, str], given: dict[str, str], options: ReadOptions
) -> None:
    """Keep either degrees or x and y, and the columns that belong with them."""
    projected = bool(given.keys() & {"x", "y"}) or not {"lon", "lat"} <= found.keys()
    if options.planar and {"x", "y"} <= found.keys() and not given.keys() & {"lon", "lat"}:
        projected = True
    _drop(found, ("lon", "lat") if projected else ("x", "y"))
    if projected or is_saved(table):
        return
    names = list(table.columns)
    for axis, (role, positive, negative) in HEMISPHERES.items():
        if role in found or role in options.columns:
            continue
        parts = [found[part] for part in found if part.startswith(axis)]
        after = 1 + max(map(names.index, parts))
        beside = names[after : after + 1] + [name for name in names if axis in key(name)]
        for name in beside:
            if mostly(table[name], f"{positive}|{negative}"):
                found.setdefault(role, name)
    _separate_argos_from_gps(table, found, given, options)


def _separate_argos_from_gps(
    table: pd.DataFrame, found: dict[str, str], given: dict[str, str], options: ReadOptions
) -> None:
    """Where each system has its own columns, keep one's errors from the other's positions."""
    names = {key(name): name for name in table.columns}
    if not {"gpslongitude", "argoslongitude", "argoslatitude"} <= names.keys():
        return
    lon, lat = names["argoslongitude"], names["argoslatitude"]
    unrelated = "accuracy" if found["lon"] == lon else "argos_class"
    _drop(found, {unrelated} - given.keys())
    if found["lon"] != lon and "lon" not in given and table[lon].count():
        gps = options.naming(lon=found["lon"], lat=found["lat"])
        warn(
            f"The GPS fixes were read, and not the {table[lon].count():,} Argos positions beside "
            f"them. Confirm with {gps}, or read those with {options.naming(lon=lon, lat=lat)}."
        )


def _drop(found: dict[str, str], roles: Iterable[str]) -> None:
    for role in roles:
        found.pop(role, None)


def _has_timed_cells(column: pd.Series, times: pd.Series) -> bool:
    beside = filled(times[column.notna()], 100)
    return bool(matches(beside, r".*\d.*").any())


def _zone_rank(name: str) -> int:
    """Put columns in UTC first, a date and a time of day above all, and local ones last."""
    if is_local(name):
        return 3
    if not says_utc(name):
        return 2
    return 0 if key(name) in ("date", "time") else 1


def _plausible(table: pd.DataFrame, role: str, name: str) -> bool:
    """Check the cells, where a name alone could mean something else."""
    if role == "sensor":
        return any(re.fullmatch(NOT_ARGOS, label(cell).lower()) for cell in table[name].unique())
    if role in ("time", "date", "clock") and zone_in(name):  # "time_eat" may be time spent eating.
        return mostly(table[name], r".*(\d[-/:]\w|\d\.\d+\.\d|\d{5}).*")
    if role in ("east_west", "north_south"):  # NS is also a number of satellites.
        return mostly(table[name], "[NSEW].*")
    if role != "argos_class" or SURE_CLASS_NAME.fullmatch(key(name)):
        return True
    vague = key(name) in ("quality", "class")
    from_argos = any(key(other) in ("ptt", "errorsemimajoraxis") for other in table.columns)
    if key(name) in ROLES[role] and (from_argos or not vague):
        return True
    values = classes_in(table[name])
    mixed = values & {"A", "B", "Z"} and values & set("0123")
    return bool(mixed) and (vague or values <= CLASSES)


def _refuse_twins(table: pd.DataFrame, role: str, names: list[str]) -> None:
    if role not in ("time", "lon", "lat", "x", "y"):
        return
    first = names[0]
    for other in names[1:]:
        if other.startswith(f"{first} (column ") and not table[first].equals(table[other]):
            offers = [{"columns": {role: name}} for name in (first, other)]
            raise Unsettled(f"Two columns are named {first!r}, and they differ.", offers)

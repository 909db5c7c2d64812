"""What each column means, from its name."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from .cells import BLANKS, label, listing, text
from .layouts import NOT_ARGOS
from .options import ReadOptions
from .stamps import split_stamps

# For each role, the names that give it away, best first, as `key` spells them.
NAMES = {
    "time": "timestamp datetime dateandtime datetimestamp acquisitiontime fixdatetime gpsdatetime "
    "locdate locationdate ddate gmt utc time fixtime gpstime unixtime epoch t",
    "date": "date fixdate gpsdate passdate datum fecha day",
    "clock": "time fixtime gpstime passtime timeofday clock hms uhrzeit zeit heure hora",
    "lon": "locationlong locationlon longitude lon long lng decimallongitude gpslongitude gpslon "
    "lon1 long1 longitud laengengrad längengrad",
    "lat": "locationlat latitude lat decimallatitude gpslatitude gpslat lat1 latitud breitengrad",
    "east_west": "ew",
    "north_south": "ns",
    "x": "x easting utmeasting utmx utme",
    "y": "y northing utmnorthing utmy utmn",
    "animal": "individuallocalidentifier animal animalid animalname individual individualid "
    "deployid deploymentid birdid sealid bird indid id ref ring trackid taglocalidentifier "
    "tagid tag ptt platformid platformidno deviceid collarid name",
    "argos_class": "argosclass argoslc lc locclass locationclass locquality locationquality lq "
    "quality class",
    "semi_major": "argossemimajor errorsemimajoraxis semimajoraxis semimajor smaj",
    "semi_minor": "argossemiminor errorsemiminoraxis semiminoraxis semiminor smin",
    "orientation": "argosorientation errorellipseorientation ellipseorientation eor",
    "accuracy": "eobshorizontalaccuracyestimate locationerrornumerical horizontalaccuracy "
    "gpshorizontalaccuracy gpshorizontalerror horizontalerror gpsaccuracy accuracy hacc ehpe",
    "sd_x": "xsd lonerr sdx",
    "sd_y": "ysd laterr sdy",
    "visible": "visible",
    "sensor": "sensortype type sensortypeid sensor locationtype loctype obstype source",
}
ROLES = {role: names.split() for role, names in NAMES.items()}
TIME_PARTS = {part: part for part in ("year", "month", "day", "hour", "minute", "second")}
TIME_PARTS |= {"hr": "hour", "min": "minute", "sec": "second"}
FAULT = "\0fault"  # A column in which a format's reader says why a row is unusable.

_BRACKETS = re.compile(r"[(\[].*?[)\]]")
_QUALIFIERS = re.compile(r"utc|gmt|local|lmt|deg|degrees|decimal|wgs84|k?m|rad|(dd|mmm?|yy|hh|ss)+")
_CLASSES = {*"0123ABZG", "GL", "GPS"}
_CLASS_NAME = re.compile(r".*(class|qual|lc|lq).*|.*argos.*")
_SURE_CLASS_NAME = re.compile(r"argos(loc|location)?(class|qual|quality|lq)")
_OTHER_LENGTHS = {"mm", "cm", "dm", "ft", "feet", "yd", "mi", "miles", "nmi"}
_KNOWN = {name for names in ROLES.values() for name in names} | {
    *TIME_PARTS,
    "originlon",
    "originlat",
}


def words(name: Any) -> list[str]:
    """Split a column's name into lower-case words."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold())


def key(name: Any) -> str:
    """Drop case, punctuation and units: "Latitude (deg)" and "LATITUDE_DD" are "latitude"."""
    parts = words(_BRACKETS.sub("", str(name)[:200]))
    whole = "".join(parts)
    bare = "".join(part for part in parts if not _QUALIFIERS.fullmatch(part))
    return whole if whole in _KNOWN else bare or whole


def unit_in(name: Any) -> str | None:
    """Return the unit of length that a column's name states."""
    if other := _OTHER_LENGTHS.intersection(words(name)[1:]):
        raise ValueError(
            f"Column {name!r} is in {other.pop()}, and the reader knows only m and km. Convert "
            "and rename it or, if it holds errors, do without them: errors='none'."
        )
    return next((unit for unit in ("km", "m") if unit in words(name)[1:]), None)


def has_role(name: Any, options: ReadOptions) -> bool:
    """Say whether the reader may interpret this column."""
    return key(name) in _KNOWN or any(key(name) == key(n) for n in options.columns.values())


def header_score(names: Iterable[Any], options: ReadOptions) -> int:
    """Count how many of a time and two coordinates a row of cells names: 3 for a header."""
    keys = {key(name) for name in names}

    def names_any(*roles: str) -> bool:
        given = [key(options.columns[role]) for role in roles if role in options.columns]
        return not keys.isdisjoint(given + [name for role in roles for name in ROLES[role]])

    return names_any("time", "date") + names_any("lon", "x") + names_any("lat", "y")


def distinct_names(names: Sequence[Any]) -> list[str]:
    """Trim the names of a header, and number blank and repeated ones."""
    result: list[str] = []
    for position, name in enumerate(names, 1):
        name = label(name) or f"column {position}"
        result.append(f"{name} (column {position})" if name in result else name)
    return result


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
    if unknown := set(options.columns) - set(ROLES):
        trips = " For a column of trips, use split_trips(track, trips=...)." * ("trip" in unknown)
        raise ValueError(f"columns has no role {listing(unknown)}, only {listing(ROLES)}.{trips}")
    given = {r: _named(table, r, n) for r, n in options.columns.items() if n is not None}
    if is_exported(table) and not options.columns:
        # Its further columns may include another time or name, which must not take over.
        given = {role: role for role in ("time", "animal", "argos_class") if role in table}
    keys = {name: key(name) for name in table.columns if name not in given.values()}
    keys = {name: k for name, k in keys.items() if k != options.layout.ignored}
    found = dict(given)
    # Only `Track.to_csv` writes the map's origin, and its rows are all good fixes.
    settled = ("animal", "visible") if is_saved(table) and "origin_lon" in table else ("animal",)
    for role, names in ROLES.items():
        if role in options.columns or role in given or role in settled:
            continue
        matches = [name for name in keys if keys[name] in names]
        matches.sort(key=lambda name: (_zone_rank(name), names.index(keys[name])))
        if role == "argos_class" and not is_saved(table):
            matches += [name for name in keys if _CLASS_NAME.fullmatch(keys[name])]
            matches.sort(key=lambda name: table[name].isna().all())
        own = [name for name in keys if keys[name] == options.layout.names.get(role)]
        if matches := own or [name for name in matches if _plausible(table, role, name)]:
            found[role] = matches[0]
            _refuse_twins(table, role, matches, options)

    if {"date", "clock"} <= found.keys() - given.keys():
        _refuse_mixed_zones(found, keys, options)
    if "time" in given:
        # A lone time of day still needs its date.
        found.setdefault("clock", found["time"])
        if "clock" in given:
            found.setdefault("date", found["time"])
        else:
            found["clock"] = found["time"]
    elif given.keys() & {"date", "clock"} and "time" in found:
        found.setdefault("date", found.pop("time"))
    projected = bool(given.keys() & {"x", "y"}) or not {"lon", "lat"} <= found.keys()
    if options.planar and {"x", "y"} <= found.keys() and not given.keys() & {"lon", "lat"}:
        projected = True
    for role in ("lon", "lat") if projected else ("x", "y"):
        found.pop(role, None)

    lacks_time = not found.keys() & {"time", "date"}
    if lacks_time or (projected and not {"x", "y"} <= found.keys()):
        guesses = times_by_value(table) or {"time": "..."} if lacks_time else {}
        if projected and not {"x", "y"} <= found.keys():
            for role, part in (("lon", "lon|lng"), ("lat", "lat")):
                guesses[role] = next((n for n in table if re.search(part, key(n))), "...")
        raise ValueError(
            f"No column of {'times' if lacks_time else 'longitudes and latitudes'} was recognised "
            f"among {listing(n for n in table if n != FAULT)}. Say which they are, as in "
            f"{options.naming(**guesses)}."
        )
    return found


def times_by_value(table: pd.DataFrame) -> dict[str, str]:
    """Return the first columns whose cells are a time, or else a date and a time of day."""
    found: dict[str, str] = {}
    for name in table.columns:
        fields = split_stamps(text(table[name].dropna().head(20).astype(str)))
        dated, timed = fields.year.between(1905, 2200).mean() > 0.5, (fields.clock > 0).any()
        if dated or timed:
            found.setdefault("clock" if not dated else "time" if timed else "date", name)
    return {"time": found["time"]} if "time" in found else found


def unused_classes(table: pd.DataFrame) -> str | None:
    """Return a column whose cells look like Argos classes."""
    for name in table.columns:
        values, hinted = _cells(table[name].dropna().head(1000)), _CLASS_NAME.fullmatch(key(name))
        letters, digits = values & set("ABZ"), values & set("0123")
        likely = (letters and digits) or (hinted and (letters or len(digits) > 2))
        if likely and values <= _CLASSES and not key(name).startswith("sat"):
            return name
    return None


def bare_class(cell: str) -> str:
    """Return an Argos class without the LC or L that some programs put before it."""
    return re.sub(r"^LC? ?(?=[0-3ABZ]$)", "", cell.upper().removesuffix(".0"))


def _cells(column: pd.Series) -> set[str]:
    return {bare_class(cell) for cell in set(text(column)) - set(BLANKS)}


def _named(table: pd.DataFrame, role: str, wanted: Any) -> str:
    matches = [name for name in table.columns if name == label(wanted)]
    matches = matches or [name for name in table.columns if words(name) == words(wanted)]
    if len(matches) != 1:
        raise ValueError(
            f"columns names {wanted!r} as {role}, but the columns are {listing(table.columns)}."
        )
    return matches[0]


def _zone_rank(name: str) -> int:
    """Put a column in local time after its twin in UTC."""
    return is_local(name) * 2 - (key(name) in ("date", "time") and says_utc(name))


def _refuse_mixed_zones(found: dict[str, str], keys: dict[str, str], options: ReadOptions) -> None:
    """Refuse a lone date beside two times of day in different zones."""
    dates, clocks = ([n for n in keys if keys[n] in ROLES[role]] for role in ("date", "clock"))
    lone = len(dates) == 1 and not says_utc(dates[0])
    if lone and found.get("time") in clocks and len({says_utc(name) for name in clocks}) > 1:
        raise ValueError(
            f"Column {dates[0]!r} could go with any of {listing(clocks)}, which are in different "
            f"zones. Name its partner, as in {options.naming(clock=clocks[0])}, and that column's "
            "zone with timezone=."
        )


def says_utc(name: str) -> bool:
    """Say whether a column's name puts it in UTC."""
    return not {"utc", "gmt"}.isdisjoint(words(name))


def is_local(name: str) -> bool:
    """Say whether a column's name puts it in local time."""
    return not {"local", "lmt"}.isdisjoint(words(name))


def _plausible(table: pd.DataFrame, role: str, name: str) -> bool:
    """Check the cells, where a name alone could mean something else."""
    if role == "sensor":
        return any(re.fullmatch(NOT_ARGOS, label(cell).lower()) for cell in table[name].unique())
    if role != "argos_class" or _SURE_CLASS_NAME.fullmatch(key(name)):
        return True
    vague = key(name) in ("quality", "class")
    from_argos = any(key(other) in ("ptt", "errorsemimajoraxis") for other in table.columns)
    if key(name) in ROLES[role] and (from_argos or not vague):
        return True
    values = _cells(table[name].dropna().head(10_000))
    mixed = values & {"A", "B", "Z"} and values & set("0123")
    return bool(mixed) and (vague or values <= _CLASSES)


def _refuse_twins(table: pd.DataFrame, role: str, matches: list[str], options: ReadOptions) -> None:
    first = matches[0]
    for other in matches[1:]:
        twin = other.startswith(f"{first} (column ") and role in ("time", "lon", "lat", "x", "y")
        if twin and not table[first].equals(table[other]):
            raise ValueError(
                f"Two columns are named {first!r}, and they differ. Choose with "
                f"{options.naming(**{role: first})} or {options.naming(**{role: other})}."
            )

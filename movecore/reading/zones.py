"""Time zones, as a file states them in its cells, its column names or its banner."""

import re
import zoneinfo
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pandas as pd

from .cells import words
from .refusals import Unsettled

HOW_TO_NAME_A_ZONE = "Give the zone with timezone=, as a name like Europe/Oslo or like +02:00."

# Hours ahead of UTC. Where an abbreviation has several meanings, the longitude chooses.
_ZONES_AT = {
    -10: "HST",
    -9: "AKST",
    -8: "PST AKDT",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "AST EDT",
    -3.5: "NST",
    -3: "ADT ART BRT",
    -2.5: "NDT",
    0: "WET",
    1: "CET MEZ BST IST WAT WEST",
    2: "CEST MESZ CAT EET IST SAST",
    3: "AST EAT EEST MSK",
    5.5: "IST",
    6: "BST",
    8: "AWST CST HKT PST SGT",
    9: "JST KST",
    9.5: "ACST",
    10: "AEST EST",
    10.5: "ACDT",
    11: "AEDT",
    12: "NZST",
    13: "NZDT",
}
# In a name, "wet" is more often what a sensor felt than a zone.
_ABBREVIATION = "|".join(name for hours in _ZONES_AT if hours for name in _ZONES_AT[hours].split())
_NEAR = 3  # hours, by which a zone may differ from the time by the sun
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-]?)(\d+(?:[.,]\d+)?)(?::(\d\d))?(?::00| ?H)?")
_ZONE_IN_NAME = re.compile(
    r"(?i:(?:utc|gmt) ?[+-]\d+(?::\d\d|\.\d+)?|(?:utc|gmt)[._]\d*[1-9]\d*)"  # R drops the sign.
    r"|(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific)/[\w/]+"
    rf"|(?<![A-Za-z])(?i:{_ABBREVIATION})(?![A-Za-z])"
    r"|(?<![A-Za-z])(?!LAST|FIRST|POST|TEST|BEST)[A-Z]{1,3}[SD]T(?![A-Za-z])"
    r"|(?<=[(\[])(?!GMT|LMT|UT)[A-Z]{2,4}T(?=[)\]])"
)
_IN_BANNER = re.compile(r"(?i)\W*(?:time ?zone|(?:utc|gmt) offset)[\s.:=,;\"]+([^,;\"\t]+)")
_ABOUT_TIMES = re.compile(r"(?i)\b(times|timestamps) (are|in)\b")


def zone_in(name: str) -> str | None:
    """Return the zone, other than plain UTC, that a column's name states."""
    match = _ZONE_IN_NAME.search(name)
    return match[0] if match else None


def zone_in_banner(lines: Iterable[str]) -> str | None:
    """Return the zone that a line such as "Time zone: UTC+2" or "Times are CET" states."""
    for line in lines:
        if match := _IN_BANNER.match(line):
            return match[1].strip()
        if _ABOUT_TIMES.search(line) and is_local(line):
            return zone_in(line) or "local"
    return None


def is_written_zone(cell: str) -> bool:
    """Say whether a cell can only be a zone or an offset, as "+02:00" can and "2" cannot."""
    return bool(re.fullmatch(r"[+-]\d\d:\d\d", cell)) or zone_in(cell) == cell


def without_zone(name: str) -> str:
    """Return a column's name without the zone that it states."""
    return _ZONE_IN_NAME.sub(" ", name)


def says_utc(name: str) -> bool:
    """Say whether a column's name puts it in UTC."""
    return not zone_in(name) and not {"utc", "gmt"}.isdisjoint(words(name))


def is_local(name: str) -> bool:
    """Say whether a column's name puts it in local time."""
    return bool(zone_in(name)) or not {"local", "lmt"}.isdisjoint(words(name))


def named_zone(written: str, where: str, longitude: float | None, alone: bool) -> str:
    """Return the zone that the file has `written`, in a form that pandas knows.

    `where` says where it stands, and `alone` that the file names no other zone.
    """
    if "/" in written:
        with suppress(KeyError, ValueError, OSError):
            return zoneinfo.ZoneInfo(written).key
    if written.upper() in ("UTC", "GMT", "Z"):
        return "UTC"
    if written == "local":
        raise Unsettled(f"The times are called local {where}.", otherwise=HOW_TO_NAME_A_ZONE)
    meanings = [hours for hours, names in _ZONES_AT.items() if written.upper() in names.split()]
    if (hours := hours_ahead(written)) is not None:
        # Some programs count the hours behind UTC.
        turned = not _is_near(hours, longitude) and _is_near(-hours, longitude)
        bare = not written[0].isalpha()
        if not (turned and bare and abs(hours) > _NEAR):
            return offset_name(hours)
        meanings = [-hours, hours]
        problem = f"The offset {written!r} {where} has the wrong sign for these longitudes."
    else:
        near = [hours for hours in meanings if _is_near(hours, longitude)]
        if len(meanings) == 1 or len(near) == 1:
            return offset_name((near or meanings)[0])
        problem = f"The times seem to be local times, and {written!r} {where} is not one zone."
    offers = [{"timezone": offset_name(hours)} for hours in meanings if alone]
    raise Unsettled(problem, offers, HOW_TO_NAME_A_ZONE)


def offset_name(hours: float) -> str:
    """Write hours ahead of UTC as in "+05:30"."""
    whole, minutes = divmod(round(abs(hours) * 60), 60)
    return f"{'-' if hours < 0 else '+'}{whole:02}:{minutes:02}"


def localize(wall: pd.Series, timezone: Any) -> pd.Series:
    """Turn wall-clock times into UTC. The order of rows settles the hour that comes twice."""
    try:
        local = wall.dt.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    except (KeyError, TypeError, ValueError, OSError):
        raise ValueError(
            f"timezone={timezone!r} is not known. Use a name like 'Europe/Oslo' or '+02:00'."
        ) from None
    if local.hasnans and local.dropna().is_monotonic_increasing:
        with suppress(Exception):  # Its type depends on the version of pandas.
            local = wall.dt.tz_localize(timezone, ambiguous="infer", nonexistent="NaT")
    return local.dt.tz_convert("UTC")


def hours_ahead(written: str) -> float | None:
    """Read an offset written as -4, UTC-4, -04:00 or -0400, or in minutes or seconds."""
    match = _OFFSET.fullmatch(written.upper().replace("−", "-"))
    if match is None:
        return None
    sign, digits, minutes = match.groups()
    if sign and re.fullmatch(r"[01]\d(00|30|45)", digits):
        digits, minutes = digits[:2], digits[2:]
    size = float(digits.replace(",", ".")) + int(minutes or 0) / 60
    for per_hour in (1, 60, 3600):
        hours = size / per_hour
        if hours <= 14 and hours % 0.25 == 0:
            return -hours if sign == "-" else hours
    return None


def _is_near(hours: float, longitude: float | None) -> bool:
    if longitude is None:
        return False
    return abs((hours - longitude / 15 + 12) % 24 - 12) <= _NEAR

"""Columns that were not used, although they bear on a time or a position."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.track import Track
from .calendars import GPS_ERA
from .cells import filled, matches, numbers, text, words
from .columns import key, mostly
from .layouts import BAD, NO, YES
from .options import ReadOptions
from .stamps import split_stamps

_OF_A_FIX = "(is|qc|qa|quality|gps|fix|loc|location|position|data|speed)?"
# In columns of the first kind "yes" is bad, and in those of the second it is good.
_SAYS_BAD = re.compile(
    rf"({_OF_A_FIX}|error)flag(ged)?|vmask|.*outlier.*|error|predeployment(data)?|interpolated"
    r"|(is)?(bad|suspect|invalid|erroneous|(exclude|reject|discard)e?d?)(fix|loc|location)?"
)
_SAYS_GOOD = re.compile(rf"{_OF_A_FIX}(good|ok|valid(ated|ity)?|included?)(fix|loc|location)?")
_SAYS_EITHER = re.compile(rf"{_OF_A_FIX}(status|qual(ity)?|qc|crc|check|fix(type|mode)?)")
_ERROR = re.compile(r"err(or)?|accuracy|uncertainty|precision|eh?pe|cep|hpe")
_OF_SOMETHING_ELSE = re.compile(
    r"\b(time|clock|ver|v\b|alt|height|depth|speed|head|course|temp|indicator|iridium|dilution"
    r"|ellipse|semi|code|count|flag|rate)"
)
_SYSTEM = re.compile(r"(geodetic|map)?datum|crs|epsg|srid")
_LIKE_WGS84 = r".*(wgs\D*(19)?84|4326|nad\D*83|etrs|gda|longlat).*|\d+[-./]\w+[-./]\d+.*"


class Flag(NamedTuple):
    """A column that marks some fixes, and the role under which it would leave them out."""

    column: str
    role: str
    marked: int


def is_flag(name: str) -> bool:
    """Say whether a column's name suggests that it tells good fixes from bad."""
    return any(kind.fullmatch(key(name)) for kind in (_SAYS_BAD, _SAYS_GOOD, _SAYS_EITHER))


def unused_columns(track: Track, found: dict[str, str], options: ReadOptions) -> Iterator[str]:
    """Yield a message for each of a track's further columns that might change it."""
    if track.extra is None:
        return
    # A date that was used is not among the further columns, and "datum" may not be a date.
    used = [name for role, name in found.items() if role != "date"]
    others = track.extra.drop(columns=used, errors="ignore")
    for flag in _flags(others, options):
        whose = f" of {track.name!r}" if track.name else ""
        yield (
            f"The track{whose} keeps {flag.marked:,} row(s) that column {flag.column!r} marks. If "
            f"they are bad, give {options.naming(**{flag.role: flag.column})}; if not, "
            f"{options.naming(outlier=None)}."
        )
    if track.error is None and (name := _error(others, options)):
        yield (
            f"Column {name!r} may be the error of each position, and was not used. If it is, give "
            f"{options.naming(accuracy=name)}; if not, errors='none'."
        )
    if track.lonlat is not None and options.system is None and (name := _other_system(others)):
        yield (
            f"The positions were taken as WGS 84, but column {name!r} says "
            f"{filled(others[name], 1).iloc[0]!r}. Give the EPSG code of their system with crs=."
        )
    if options.rollover is None and (name := _a_rollover_later(track, others)):
        yield (
            f"The dates in column {name!r} are 1,024 weeks after those of the fixes, as after a "
            "GPS week rollover. To move the fixes forward, give rollover=True; to keep them, "
            "rollover=False."
        )


def _flags(others: pd.DataFrame, options: ReadOptions) -> Iterator[Flag]:
    if options.columns.keys() & {"outlier", "visible"}:
        return
    for name in filter(is_flag, others):
        column = others[name]
        yes, no, bad = matches(column, YES), matches(column, NO), matches(column, BAD)
        is_yes_or_no = (yes | no | matches(column, "")).all()
        # A fix of 0 beside fixes of 1 to 3 is a failed one. Larger numbers count the fixes.
        is_mode = "fix" in key(name) and matches(column, "[0-3]|").all()
        if _SAYS_BAD.fullmatch(key(name)) and is_yes_or_no:
            role, marked, most = "outlier", yes, 0.5
        elif (_SAYS_GOOD.fullmatch(key(name)) or is_mode) and is_yes_or_no:
            role, marked, most = "visible", no, 0.5
        elif bad.any() and yes.any():
            role, marked, most = "visible", bad | no, 1
        else:
            role, marked, most = "outlier", bad, 1
        if 0 < marked.mean() < most:
            yield Flag(name, role, marked.sum())


def _error(others: pd.DataFrame, options: ReadOptions) -> str | None:
    if options.errors != "auto" or "accuracy" in options.columns:
        return None
    for name in others:
        if not any(map(_ERROR.fullmatch, words(name))) or _OF_SOMETHING_ELSE.search(
            " ".join(words(name))
        ):
            continue
        values = numbers(filled(others[name], 1000), ".")
        if np.sum(values > 0) > len(values) / 2:
            return name
    return None


def _other_system(others: pd.DataFrame) -> str | None:
    for name in others:
        is_named = _SYSTEM.fullmatch(key(name)) and others[name].nunique() == 1
        if is_named and not mostly(others[name], _LIKE_WGS84):
            return name
    return None


def _a_rollover_later(track: Track, others: pd.DataFrame) -> str | None:
    """Return a column of dates, such as those of a download, that shows every fix to be early."""
    if track.times is None or track.times[-1] + GPS_ERA > pd.Timestamp.now("UTC"):
        return None
    mended_year = (track.times[0] + GPS_ERA).year
    for name in others:
        years = split_stamps(text(others[name].head(100))).year
        if years.between(mended_year, mended_year + 1).mean() > 0.5:
            return name
    return None

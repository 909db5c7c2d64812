"""Split written dates and times into their fields.

pandas guesses one format from the first cell, or guesses afresh for each, and either can swap
day and month without a word. Here cells are grouped by shape ("00/00/0000 00:00"), each shape is
matched once, and the order of day and month is left for `calendars` to settle from all the rows.
"""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._support.common import Array

FIELDS = ["year", "month", "day", "first", "second", "short_year", "clock", "offset", "zone_name"]
SECOND = 1e9  # in the nanoseconds of the field "clock"
MINUTE, HOUR, DAY = 60 * SECOND, 3600 * SECOND, 86_400 * SECOND

# English, and where they differ, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTH_NAMES = (
    "JAN|JÄN|ENE|GEN FEB|FÉV|FEV MAR|MÄR|MRZ|MRT|MAA APR|AVR|ABR MAY|MAI|MAG|MEI JUN|JUIN|GIU "
    "JUL|JUIL|LUG AUG|AOÛ|AGO SEP|SET OCT|OKT|OUT|OTT NOV DEC|DEZ|DÉC|DIC"
)
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DATES = (
    r"(?P<year>0000)[-/. ] ?(?P<month>00?)[-/. ] ?(?P<day>00?)\.?",
    r"(?P<first>00?)[-/. ] ?(?P<second>00?)[-/. ] ?(?P<year>0000|00)\.?",
    rf"(?P<day>00?)(?:ST|ND|RD|TH)?[-/. ]*{_NAME}[-/, ]*(?P<year>0000|00)",
    rf"{_NAME}[-/ ]*(?P<day>00?)(?:ST|ND|RD|TH)?[-/, ]+(?P<year>0000|00)",
    rf"(?P<year>0000)[-/. ]{_NAME}[-/ ]?(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_HALF = r"(?: ?(?P<half>[AP])\.? ?M\.?)?"
_ZONE = (
    r"(?: ?(?P<utc>Z|UTC|GMT)? ?(?:(?P<sign>[+-])(?P<zone_h>00?)(?::?(?P<zone_m>00))?)?"
    r"(?: ?(?P<zone_name>[A-Z]{2,4}T))?)"
)
_FRACTION = r"(?:[.,](?P<fraction>0{1,9})0*)?"
_CLOCK = rf"(?P<h>00?)[:H](?P<m>00?)(?::(?P<s>00?){_FRACTION})?{_HALF}{_ZONE}"
_TERSE_CLOCK = rf"(?P<h>00?)\.?(?P<m>00)(?:\.?(?P<s>00){_FRACTION})?{_HALF}{_ZONE}"
_WEEKDAY = r"(?:(?:MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? )?"
_PATTERNS = [
    *(rf"{_WEEKDAY}{date}(?:(?:T|, ?| |_|:| - | AT ){_CLOCK}|Z| UTC| GMT)?" for date in _DATES),
    *(rf"{date}[T _]{_TERSE_CLOCK}" for date in _DATES),
    *(rf"{_CLOCK},? {date}" for date in _DATES),
    rf"{_WEEKDAY}{_NAME} (?P<day>00?) {_CLOCK} (?P<year>0000)",  # as C and Unix write it
    r"(?P<year>0000)(?P<month>00)(?P<day>00)(?P<h>00)(?P<m>00)(?P<s>00)",
    _CLOCK,
    r"(?P<h>00?)\.(?P<m>00)\.(?P<s>00)",
]
_ZEROS = str.maketrans("123456789", "0" * 9)
_LONGEST = 64
_MOST_SHAPES = 20_000  # Only a column of free text has more.


def split_stamps(cells: pd.Series, clock_only: bool = False) -> pd.DataFrame:
    """Return the FIELDS of each cell as floats, with NaN for what it does not state.

    ``first`` and ``second`` are the day and month in an unknown order. ``clock`` is nanoseconds
    since midnight, and ``offset`` is minutes ahead of UTC.
    """
    joined = "\n".join(cells.to_numpy())
    if joined.count("\n") >= len(cells):
        joined = "\n".join(cell.replace("\n", " ") for cell in cells)
    characters = np.frombuffer(joined.encode("ascii", "replace"), np.uint8)
    starts = np.r_[0, np.flatnonzero(characters == ord("\n")) + 1]
    patterns = _PATTERNS[::-1] if clock_only else _PATTERNS
    fields = np.full((len(FIELDS), len(cells)), np.nan)
    for shape, rows in _by_shape(joined.translate(_ZEROS), len(cells)):
        if "00" not in shape or len(shape) > _LONGEST:
            continue
        tidy = re.sub(r"\s+", " ", shape).upper()
        match = next(filter(None, (re.fullmatch(p, tidy) for p in patterns)), None)
        if match:
            at = starts[rows]
            places = [place for place, character in enumerate(shape) if character == "0"]
            digits = [characters[place:].take(at) - ord("0") for place in places]
            for name, values in _fields(match, digits).items():
                fields[FIELDS.index(name), rows] = values
    return pd.DataFrame(fields.T, index=cells.index, columns=FIELDS, copy=False)


def month_number(cell: str) -> float:
    """Return the number of a month that is written as a name or a number, or else NaN."""
    if whole := re.fullmatch(r"(\d\d?)([.,]0*)?", cell):
        return int(whole[1])
    for number, names in enumerate(_MONTH_NAMES.split(), 1):
        if re.match(names, cell.upper()):
            return number
    return np.nan


def _by_shape(shapes: str, count: int) -> list[tuple[str, Any]]:
    """Return each shape among these lines with its rows, commonest first."""
    first = shapes.partition("\n")[0]
    equally_long = len(shapes) + 1 == count * (len(first) + 1)
    if equally_long and shapes.count(f"\n{first}") == count - 1:
        return [(first, slice(None))]
    each = pd.Series(shapes.split("\n"), dtype=object)
    groups = each.groupby(each, sort=False).indices
    return sorted(groups.items(), key=lambda group: -len(group[1]))[:_MOST_SHAPES]


def _fields(match: re.Match[str], digits: list[np.ndarray]) -> dict[str, Array | float]:
    """Return the fields of the cells of one shape, given each of its digits in every cell."""
    parts = {name: part for name, part in match.groupdict().items() if part}

    def value(name: str) -> np.ndarray:
        start = match.string.count("0", 0, match.start(name)) if name in parts else 0
        total = np.zeros(len(digits[0]), np.int32)
        for digit in digits[start : start + len(parts.get(name, ""))]:
            total = 10 * total + digit
        return total

    fields: dict[str, Array | float] = {name: value(name) for name in FIELDS[:5] if name in parts}
    if "name" in parts:
        fields["month"] = month_number(parts["name"])
    if len(parts.get("year", "")) == 2:
        fields["short_year"] = year = value("year")
        fields["year"] = year + np.where(year < 69, 2000, 1900)
    if "h" in parts:
        hour, minute, second = value("h"), value("m"), value("s")
        valid = (minute < 60) & (second <= 60) & (3600 * hour + 60 * minute + second <= 86_400)
        if "half" in parts:
            valid &= hour <= 12
            hour = hour % 12 + 12 * (parts["half"] == "P")
        fraction = value("fraction") * 10 ** (9 - len(parts.get("fraction", "")))
        # Infinity tells an impossible time of day from a bare date.
        clock = (3600 * hour + 60 * minute + second) * 1e9 + fraction
        fields["clock"] = np.where(valid, clock, np.inf)
    if parts.keys() & {"utc", "sign"}:
        minutes = 60 * value("zone_h") + value("zone_m")
        sign = -1 if parts.get("sign") == "-" else 1
        fields["offset"] = sign * np.where(minutes <= 14 * 60, minutes, np.inf)
    elif "zone_name" in parts:
        fields["zone_name"] = 1.0
    return fields

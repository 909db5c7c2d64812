"""Where the table in a text file starts, what separates its cells, and what they are called."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from .columns import header_score
from .options import HEADER_ROWS, MAX_COLUMNS, ReadOptions

_SEPARATORS = ",;\t| "  # The space stands for any run of spaces and tabs.
_LONGEST_LINE = 100_000
_COORDINATE = re.compile(r"[-+NSEW]?(\d*[.,]\d+|\d{5,})[NSEW]?|[-+NSEW]?[\d.,]+°.*")
_VALUE = re.compile(r"[-+]?\d[\d.,:/ -]*")


class Header(NamedTuple):
    """The start of a table."""

    score: int  # 3 if it names a time and two coordinates
    line: int  # The rows come after this line, which is 0 if nothing is above them.
    separator: str
    names: list[str]  # Empty if the file has no header.


def find_header(content: str, options: ReadOptions) -> Header:
    """Return the line that names a time and a place, or else whatever is above the first fix."""
    lines = content[: 1 << 18].replace("\r", "\n").split("\n")
    lines = [line[:_LONGEST_LINE] for line in lines]
    top = lines[:HEADER_ROWS]
    best = _best_named(top, options)
    if best.score == 3:
        return best
    # A logger may note many events before its first fix.
    return _above_the_fixes(top, options) or _above_the_fixes(lines[:2000], options) or best


def split_line(line: str, separator: str) -> list[str]:
    """Return the cells of one line."""
    if separator == " ":
        line = plain_spaces(line).strip()
    cells = csv.reader([line[:_LONGEST_LINE]], delimiter=separator, skipinitialspace=True)
    return next(cells, [])


def plain_spaces(lines: str) -> str:
    """Turn tabs and no-break spaces into spaces, and keep the columns in line."""
    return lines.expandtabs().replace("\xa0", " ")


def looks_like_fix(cells: Sequence[str]) -> bool:
    """Say whether a row has enough numbers for a time and a place."""
    coordinates = sum(bool(_COORDINATE.fullmatch(cell.strip())) for cell in cells)
    return coordinates >= 2 and _with_digits(cells) >= 3


def _with_digits(cells: Sequence[str]) -> int:
    return sum(bool(re.search(r"\d", cell)) for cell in cells)


def _best_named(lines: list[str], options: ReadOptions) -> Header:
    """Try each separator on each line, and take the line that names the most."""
    ranked = []
    for number, line in enumerate(lines, 1):
        below = next((row for row in lines[number:] if row.strip(" ,;\t")), "")
        is_separated = False
        for separator in _SEPARATORS:
            cells = split_line(line, separator)
            if len(cells) < 2 or (separator == " " and is_separated):
                continue
            data = split_line(below, separator)
            is_separated |= len(cells) == len(data) > 2
            score = header_score(cells[: MAX_COLUMNS + 1], options)
            # A title may mention time, latitude and longitude too, but no data follow it.
            has_data = _with_digits(data) >= 3
            header = Header(score, number, separator, cells)
            if score == 3 and has_data and separator != " ":
                return header
            ranked.append(((score, separator != " ", has_data, -number, len(cells)), header))
    return max(ranked)[1] if ranked else Header(0, 1, ",", lines[:1])


def _above_the_fixes(lines: list[str], options: ReadOptions) -> Header | None:
    """Find the fixes by their numbers, and take the line of words above them if there is one."""
    split = {mark: [split_line(line, mark) for line in lines] for mark in _SEPARATORS}
    separator = max(_SEPARATORS, key=lambda mark: sum(map(looks_like_fix, split[mark])))
    rows = split[separator]
    widths = [len(row) for row in rows if looks_like_fix(row)]
    if not widths:
        return None
    width = max(set(widths), key=widths.count)

    def is_data(row: list[str]) -> bool:  # A failed fix counts too.
        has_values = looks_like_fix(row) or _VALUE.match(row[0] if row else "")
        return len(row) >= width and bool(has_values)

    start = next(index for index, row in enumerate(rows) if is_data(row))
    filled = max(column for column, cell in enumerate(rows[start], 1) if cell.strip())
    headers = []
    for number, row in enumerate(rows[:start], 1):
        names = [cell.strip() for cell in row if cell.strip()]
        is_worded = not any(_VALUE.fullmatch(name) for name in names)
        fits = len(row) == width if separator == " " else len(row) >= filled
        if is_worded and len(names) > width / 2 and (fits or header_score(row, options) > 1):
            headers.append(Header(header_score(row, options), number, separator, row))
    return max(headers, default=Header(0, start, separator, []))

"""CSV and its relatives, with any separator, under any banner."""

import csv
import io
import re
from array import array
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from .._support.common import Indices
from .cells import BLANKS, decimal_mark
from .columns import (
    ANGLE_PARTS,
    CLOCK_PARTS,
    FAULT,
    ROLES,
    TIME_NAMES,
    distinct_names,
    has_role,
    header_score,
    key,
)
from .headers import find_header, looks_like_fix, plain_spaces, split_line
from .layouts import recognise_lines
from .options import HEADER_ROWS, ReadOptions, check_shape

_NUMBERED_PARTS = ("year", "month", "day_of_year", *CLOCK_PARTS, *ANGLE_PARTS)
_NUMERIC = {name for role in ("lon", "lat", *_NUMBERED_PARTS) for name in ROLES[role]}
_NUMERIC |= {"timestamp", "unixtime", "epoch", "x", "y"}
_WORDED = re.compile(r"(?i)\d[:/-]\w|^(?!true|false|[+-]?(inf|nan))[^a-z]*[a-df-z]")
_R_POINT = re.compile(r'(?<![^,\n])c\([^()"\n]*\)')  # as write.csv leaves it, with no quotes
_DATE_AND_CLOCK = re.compile(r"(\d[-/.]\w+[-/.]\d+) (?=\d\d?:\d\d)")
_NOTE = "note"  # stands in for a line of words among columns that are separated by spaces


def read_delimited(content: str, options: ReadOptions) -> pd.DataFrame:
    """Return the rows of the table. Names, classes and times of day stay text."""
    if not content or content.isspace():
        raise ValueError("The file is empty.")
    check_shape(content.count("\n") - HEADER_ROWS, 1)
    _, above, separator, header = find_header(content, options)
    *top, body = content.split("\n", above)
    if len(top) < above or not body or body.isspace():
        raise ValueError("Too few fixes: the file has no rows under its header.")
    header_text = top.pop() if header else ""
    stated = {"banner_lines": {n: line for n, line in enumerate(top, 1) if line.strip(" ,;\t")}}

    if separator == " ":
        body, separator, header = _from_spaces(body, header_text, options)
    elif separator == "," and "geometry" in header:
        body = _R_POINT.sub(r'"\g<0>"', body)
    data = body.encode()
    lines, widths = _measure(data, separator, above, len(header))
    sample = [split_line(line.decode(), separator) for line in islice(io.BytesIO(data), 1000)]
    if header:
        header = _fit_to_rows(header, sample, data, widths, separator)
    else:
        layout = recognise_lines(content[:100_000], sample)
        stated = layout._asdict() | stated if layout.row else stated
        names = layout.header.split()[: widths.max()]
        header = names + [""] * (widths.max() - len(names))
    width = max(len(header), int(widths.max()))
    check_shape(len(lines), width)
    table = _parse(data, separator, width, header, sample, options).set_axis(lines)

    faults = np.full(len(table), None, object)
    overflows = table.iloc[:, len(header) :].notna().any(axis="columns").to_numpy()
    faults[overflows] = "more cells than the header"
    shortest = widths[:-1][widths[:-1] > 1].min(initial=len(header))
    if not content.endswith("\n") and 1 < widths[-1] < shortest:
        faults[-1] = "row cut short"
    table = table.iloc[:, : len(header)].set_axis(distinct_names(header), axis="columns")
    if faults.any():
        table[FAULT] = faults
    table.attrs = stated
    return table


def _from_spaces(body: str, header_text: str, options: ReadOptions) -> tuple[str, str, list[str]]:
    """Return the body, separator and header of a table that is laid out with spaces."""
    body = plain_spaces(body)
    header_text = plain_spaces(header_text)
    header = split_line(header_text, " ")
    top = [split_line(line, " ") for line in body[:100_000].split("\n")]
    fixes = list(filter(looks_like_fix, top))
    if sum(row[0][:1].isdigit() for row in fixes) > len(fixes) / 2:
        body = re.sub(r'(?m)^ *([^\d\s"+-]|--).*', _note_unless_fix, body)
    if fixes and _time_has_one_name(header, fixes[0]):
        body = _DATE_AND_CLOCK.sub(r"\1_", body)
        fixes = [_DATE_AND_CLOCK.sub(r"\1_", " ".join(row)).split() for row in fixes]
    if header and '"' not in body:
        cuts = _column_starts(header_text, body)
        aligned = _cut(header_text, cuts)
        # Cutting at fixed places keeps empty cells, and names of several words.
        keeps_cells = all(len(row) <= len(aligned) for row in fixes)
        if header_score(aligned, options) == 3 and keeps_cells:
            lines = body.split("\n")
            rows = (line if line in ("", _NOTE) else "\t".join(_cut(line, cuts)) for line in lines)
            return "\n".join(rows), "\t", aligned
    return re.sub(r"(?m)^ +| +$", "", body), " ", header


def _time_has_one_name(header: list[str], fix: list[str]) -> bool:
    """Say whether the header has one name for a date and a time of day that a space separates."""
    times = [column for column, name in enumerate(header) if key(name) in TIME_NAMES]
    if len(times) != 1:
        return False
    following = header[times[0] + 1 :]
    next_is_place = bool(following) and key(following[0]) in (
        *ROLES["lon"],
        *ROLES["lat"],
        "x",
        "y",
    )
    return next_is_place or len(header) < len(fix)


def _note_unless_fix(line: re.Match[str]) -> str:
    return line[0] if looks_like_fix(line[0].split()) else _NOTE


def _column_starts(header_text: str, body: str) -> list[int]:
    """Return the places at which a column starts, after a place that is blank in every line."""
    lines = set(body.translate(str.maketrans("123456789", "0" * 9)).split("\n")) - {_NOTE}
    filled: set[int] = set()
    for line in (header_text, *lines):
        filled.update(place for place, character in enumerate(line) if character != " ")
    return [0, *sorted(place for place in filled if place - 1 not in filled)[1:]]


def _cut(line: str, starts: list[int]) -> list[str]:
    return [line[start:end].strip() for start, end in pairwise([*starts, None])]


def _fit_to_rows(
    header: list[str], sample: list[list[str]], data: bytes, widths: Indices, separator: str
) -> list[str]:
    """Correct a header that has more or fewer cells than the rows under it."""
    fix = next(filter(looks_like_fix, sample), [])
    named = [name for name in header if name.strip()]
    if separator == "\t" and len(named) == len(fix) < len(header):
        return named  # Further tabs only lined the names up.
    # R's write.table numbers the rows in a first column that has no name.
    numbered = re.match(rb'"\d+"', data) and not re.match(rb".*[,;\t| ]\n", data)
    if numbered and np.all(widths[widths > 1] == len(header) + 1):
        return ["row", *header]
    return header


def _parse(
    data: bytes,
    separator: str,
    width: int,
    header: list[str],
    sample: list[list[str]],
    options: ReadOptions,
) -> pd.DataFrame:
    cells = [(column, cell) for row in sample for column, cell in enumerate(row)]
    decimal = options.decimal or decimal_mark(cell for _, cell in cells) or "."
    as_text = {column for column, name in enumerate(header) if has_role(name, options)}
    if decimal == ".":  # pandas is quicker, and leaves as text what is not a plain number.
        as_text -= {column for column, name in enumerate(header) if key(name) in _NUMERIC}
    as_text |= {column for column, cell in cells if re.match(r"0\d", cell)}
    if any(key(name) in ROLES["lon_minutes"] for name in header):  # The sign of -0° must survive.
        as_text |= {column for column, name in enumerate(header) if has_role(name, options)}
    # A column with such a cell stays text without being told to, which is five times as quick.
    worded = {column for column, cell in cells if _WORDED.search(cell)}
    # The first row tells pandas the width, whatever the rows under it hold.
    first_row = separator.join(map(str, range(width))).encode()
    return pd.read_csv(
        io.BytesIO(b"\n".join([first_row, data])),
        sep=separator,
        dtype=dict.fromkeys(as_text - worded, object),
        low_memory=False,
        na_values={column: ("",) if column in as_text else BLANKS for column in range(width)},
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        index_col=False,
        decimal=decimal,
    )


def _measure(body: bytes, separator: str, above: int, width: int) -> tuple[Indices, Indices]:
    """Return each row's line and number of cells, which pandas does not tell."""
    # The usual case, quickly: no quoted cell holds a separator or a line end.
    others = bytes(set(range(256)) - set(f'{separator}"\n'.encode()))
    marks = body.translate(None, others).replace(b'""', b"")
    if not body.endswith(b"\n"):
        marks += b"\n"
    if separator != " " and b'"' not in marks:
        ends = np.flatnonzero(np.frombuffer(marks, np.uint8) == ord("\n"))
        return above + 1 + np.arange(len(ends)), np.diff(ends, prepend=-1)
    # Two more line ends expose a quote left open in the last row. The rows they add do not count.
    added = 2 if body.endswith(b"\n") or not body else 1
    stream = io.TextIOWrapper(io.BytesIO(body + b"\n\n"), encoding="utf-8", newline="")
    rows = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    lines, widths = array("q"), array("q")
    done = 0

    def has_swallowed_rows(cell: str) -> bool:
        return cell.endswith("\n\n") or ("\n" in cell and cell.count(separator) >= width - 1)

    try:
        for row in rows:
            if rows.line_num > done + 1 and any(map(has_swallowed_rows, row)):
                raise csv.Error("A quoted cell has swallowed other rows.")
            lines.append(above + done + 1)
            widths.append(len(row))
            done = rows.line_num
    except csv.Error:
        raise ValueError(
            f"Line {above + done + 1} has a quotation mark that is not closed, or a cell of over "
            f"{csv.field_size_limit():,} characters. Correct that line."
        ) from None
    return np.array(lines[:-added], np.int64), np.array(widths[:-added], np.int64)

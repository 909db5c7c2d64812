"""CSV and its relatives, in any encoding, with any separator, under any title rows."""

import codecs
import csv
import io
import re
from array import array
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._support.common import Indices
from .cells import BLANKS, decimal_mark, warn
from .columns import FAULT, ROLES, distinct_names, has_role, header_score, key
from .layouts import TECHNOSMART_NAMES, TECHNOSMART_ROW
from .options import HEADER_ROWS, MAX_COLUMNS, ReadOptions, check_shape

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NUMERIC = {"timestamp", "unixtime", "epoch", *ROLES["lon"], *ROLES["lat"], "x", "y"}
_WORDED = re.compile(r"(?i)\d[:/-]\w|^(?!true|false|[+-]?(inf|nan))[^a-z]*[a-df-z]")
_STRAY = re.compile("[\udc80-\udcff]")
_NOT_WESTERN = re.compile(r"[^\0-\x7f]{4}|[^\0-\x7fÀ-ÿŠšŽžŒœ\xa0°º±²³µ€£©®«»´·–—‘’“”…]")


class Header(NamedTuple):
    """The row that looks most like a header."""

    score: int
    line: int
    separator: str
    names: list[str]


def decode(data: bytes, encoding: str | None) -> str:
    """Return the text, with every line end as a newline."""
    try:
        content = data.decode(encoding) if encoding else _decode_unnamed(data)
    except (UnicodeError, LookupError) as error:
        raise ValueError(
            f"The file cannot be decoded ({error}). Name its encoding, as in encoding='cp1252'."
        ) from None
    if len(re.findall(r"[\1-\x08\x0e-\x19]", content[:2000])) > 3:
        raise ValueError("This is not a text, xlsx, GPX or R file. Export the fixes as CSV.")
    content = content.replace("\ufeff", "").replace("\0", "").rstrip("\x1a")
    if "\r" not in content:
        return content
    return content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def find_header(content: str, options: ReadOptions) -> Header:
    """Try each separator on the first lines, and take the row that names the most."""
    lines = content[: 1 << 18].replace("\r", "\n").split("\n")[:HEADER_ROWS]
    rows = []
    for number, line in enumerate(lines, 1):
        for separator in ",;\t| ":
            cells = _split(line[:100_000].strip(" "), separator)
            if len(cells) > 1:
                score = header_score(cells[: MAX_COLUMNS + 1], options)
                # A title may mention time, latitude and longitude too, but no data follow it.
                below = next((row for row in lines[number:] if row.strip(" ,;\t")), "")[:100_000]
                data = _split(below, separator)
                has_data = sum(bool(re.search(r"\d", cell)) for cell in data) >= 3
                rank = (score, separator != " ", has_data, -number, len(cells))
                rows.append((rank, Header(score, number, separator, cells)))
                if rank[:3] == (3, True, True):
                    return rows[-1][1]
    return max(rows)[1] if rows else Header(0, 1, ",", lines[:1])


def read_delimited(content: str, options: ReadOptions) -> pd.DataFrame:
    """Return the rows under the header. Names, classes and times of day stay text."""
    if not content or content.isspace():
        raise ValueError("The file is empty.")
    check_shape(content.count("\n") - HEADER_ROWS, 1)
    score, header_line, separator, header = find_header(content, options)
    if not score and any(re.match(r"\d+[-/.]\w+[-/.]\d\d", cell) for cell in header):
        # That row is a fix already.
        header_line, header = header_line - 1, []
    if separator == " ":
        content = re.sub(r"(?m)^ +", "", content)
    body = "".join(content.split("\n", header_line)[header_line:]).encode()
    lines, widths = _measure(body, separator, header_line, len(header))
    if not re.search(rb"\S", body):
        raise ValueError("Too few fixes: the file has no rows under its header.")
    full = widths[widths > 1]
    if not header:
        names = TECHNOSMART_NAMES if TECHNOSMART_ROW.search(content[:100_000]) else []
        header = (names + [""] * MAX_COLUMNS)[: widths.max()]
    elif re.match(rb'"\d+"', body) and not re.match(rb".*[,;\t| ]\n", body):
        # R's write.table numbers the rows in a first column that has no name.
        header = ["row"] * bool(np.all(full == len(header) + 1)) + header
    width = max(len(header), int(widths.max()))
    check_shape(len(lines), width)

    top = (line.decode()[:100_000] for line in islice(io.BytesIO(body), 1000))
    sample = list(csv.reader(top, delimiter=separator, skipinitialspace=True))
    decimal = options.decimal or decimal_mark(cell for row in sample for cell in row) or "."
    as_text = {i for i, name in enumerate(header) if has_role(name, options)}
    if decimal == ".":  # pandas is quicker, and leaves as text what is not a plain number.
        as_text -= {i for i, name in enumerate(header) if key(name) in _NUMERIC}
    as_text |= {i for row in sample for i, cell in enumerate(row) if re.match(r"0\d", cell)}
    # A column with such a cell stays text without being told to, which is five times as quick.
    worded = {i for row in sample for i, cell in enumerate(row) if _WORDED.search(cell)}
    table = pd.read_csv(
        # The first row tells pandas the width, whatever the rows under it hold.
        io.BytesIO(b"\n".join([separator.join(map(str, range(width))).encode(), body])),
        sep=separator,
        dtype=dict.fromkeys(as_text - worded, object),
        low_memory=False,
        na_values={i: ("",) if i in as_text else BLANKS for i in range(width)},
        keep_default_na=False,
        skip_blank_lines=False,
        skipinitialspace=True,
        index_col=False,
        decimal=decimal,
    ).set_axis(lines)

    overflows = table.iloc[:, len(header) :].notna().any(axis="columns").to_numpy()
    table = table.iloc[:, : len(header)].set_axis(distinct_names(header), axis="columns")
    faults = np.full(len(table), None, object)
    faults[overflows] = "more cells than the header"
    if not content.endswith("\n") and widths[-1] < full[:-1].min(initial=len(header)):
        faults[-1] = "row cut short"
    return table.assign(**{FAULT: faults}) if faults.any() else table


def _decode_unnamed(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    start = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > 5 * start[1 - offset :: 2].count(0):
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeError:
        escaped = data.decode("utf-8", "surrogateescape")
    # A UTF-8 file that another program has added to: few bytes are wrong, and many are right.
    foreign_characters = re.findall(r"[^\0-\x7f]", escaped[: 1 << 20])
    strays = sum(bool(_STRAY.match(character)) for character in foreign_characters)
    if strays <= len(foreign_characters) / 2 and foreign_characters:
        return _STRAY.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), escaped)
    western = data.decode("cp1252", "replace")
    if b"\0" in start or not _NOT_WESTERN.search(western):
        return western

    from charset_normalizer import from_bytes

    foreign = (line for line in data.splitlines() if not line.isascii())
    guess = from_bytes(b"\n".join(islice(foreign, 200))).best()
    encoding = guess.encoding if guess and not guess.encoding.startswith("utf") else "cp1252"
    warn(
        f"The file is not UTF-8, and was read as {encoding}. Times and positions do not depend "
        "on that. If names look wrong, give the right one with encoding=."
    )
    return data.decode(encoding, "replace")


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _measure(body: bytes, separator: str, above: int, width: int) -> tuple[Indices, Indices]:
    """Return each row's line and number of cells, which pandas does not tell."""
    # The usual case, quickly: no quoted cell holds a separator or a line end.
    others = bytes(set(range(256)) - set(f'{separator}"\n'.encode()))
    marks = body.translate(None, others).replace(b'""', b"") + b"\n" * (not body.endswith(b"\n"))
    if separator != " " and b'"' not in marks:
        ends = np.flatnonzero(np.frombuffer(marks, np.uint8) == ord("\n"))
        return above + 1 + np.arange(len(ends)), np.diff(ends, prepend=-1)
    # Two more line ends expose a quote left open in the last row. The rows they add do not count.
    added = 2 if body.endswith(b"\n") or not body else 1
    stream = io.TextIOWrapper(io.BytesIO(body + b"\n\n"), encoding="utf-8", newline="")
    rows, done = csv.reader(stream, delimiter=separator, skipinitialspace=True), 0
    lines, widths = array("q"), array("q")
    try:
        for row in rows:
            if rows.line_num > done + 1 and any(
                cell.endswith("\n\n") or ("\n" in cell and cell.count(separator) >= width - 1)
                for cell in row
            ):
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

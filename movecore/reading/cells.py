"""Cells as text and as numbers."""

import inspect
import re
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._support.common import Array
from .refusals import Unsettled

BLANKS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 4,017 is about four, or four thousand.
_NUMBER = re.compile(r"[+-]?(\d{1,3}([.,]\d{3})+|\d*)([.,]\d*)?([eE][+-]?\d+)?")
# Typographic minus signs and full-width characters, as their plain twins.
PLAIN = str.maketrans("−–－．，０１２３４５６７８９", "---.,0123456789")
_TIDY = PLAIN | str.maketrans("", "", " \xa0\u202f\u2009'’")


def text(column: pd.Series) -> pd.Series:
    """Return trimmed strings, with "" for a missing cell and "7" for the number 7.0."""
    if isinstance(column.dtype, pd.StringDtype):
        return column.fillna("").str.strip().astype(object)
    cells = column.to_numpy(dtype=object, na_value="")
    trimmed = [cell.strip() if isinstance(cell, str) else label(cell) for cell in cells]
    return pd.Series(trimmed, column.index, object, column.name, copy=False)


def label(cell: Any) -> str:
    """Return one cell as text."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else unicodedata.normalize("NFC", str(cell).strip())


def words(name: Any) -> list[str]:
    """Split a column's name into lower-case words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return re.findall(r"[^\W_]+", spaced.casefold())


def labels(column: pd.Series, change: Callable[[str], Any] = str) -> pd.Series:
    """Return `change` of each cell's text, working on each distinct cell once."""
    codes, distinct = pd.factorize(column)
    changed = np.array([change(label(cell)) for cell in (*distinct, "")], object)
    return pd.Series(changed[codes], column.index, object, copy=False)


def filled(column: pd.Series, count: int) -> pd.Series:
    """Return the first cells that are not missing, without a pass over a long, full column."""
    top = column.head(count)
    return column.dropna().head(count) if top.hasnans else top


def matches(column: pd.Series, pattern: str) -> NDArray[np.bool_]:
    """Say of each cell whether the whole of it matches, in either case."""
    return labels(column, re.compile(pattern, re.IGNORECASE).fullmatch).to_numpy(bool)


def unreadable(column: pd.Series, values: Array) -> pd.Series:
    """Return the cells that hold something, but gave no number."""
    cells = text(column[np.isnan(values)])
    return cells[~cells.isin(BLANKS)]


def example(column: pd.Series) -> str:
    """Quote the first cell for a message."""
    cells = text(filled(column, 1))
    return f"{cells.iloc[0][:60]!r} on line {cells.index[0]}" if len(cells) else "an empty cell"


def numbers(column: pd.Series, decimal: str | None = None) -> Array:
    """Return floats, with NaN for a cell that is not a finite number."""
    try:
        if decimal == "," and column.dtype.kind == "O":
            raise ValueError("A point may separate thousands.")
        values = column.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError):
        codes, distinct = pd.factorize(column.astype(object), use_na_sentinel=False)
        values = np.array([number(cell, decimal) for cell in distinct], dtype=float)[codes]
    return np.where(np.isfinite(values), values, np.nan)


def comma_or_point(column: pd.Series) -> pd.Series:
    """Return numbers in which a comma can only be the decimal mark."""
    if column.dtype.kind == "O":
        column = text(column)
        if "," in "".join(column):
            column = column.str.replace(",", ".")
    return pd.Series(numbers(column), column.index)


def number(cell: Any, decimal: str | None = None) -> float:
    """Read one number, with either decimal mark and any thousands separator."""
    if not isinstance(cell, str):
        return float(cell) if isinstance(cell, int | float | np.number) else np.nan
    cell = cell.strip().translate(_TIDY)
    if not _NUMBER.fullmatch(cell):
        return np.nan
    mark = _own_mark(cell) or decimal
    if mark is None and "," in cell:
        problem = f"In {cell!r} the comma could mark decimals or thousands."
        raise Unsettled(problem, [{"decimal": ","}, {"decimal": "."}])
    plain = cell.replace(".", "").replace(",", ".") if mark == "," else cell.replace(",", "")
    try:
        return float(plain)
    except ValueError:
        return np.nan


def decimal_mark(cells: Iterable[Any]) -> str | None:
    """Return the decimal mark that most of the cells show beyond doubt, if any does."""
    tidy = (cell.strip().translate(_TIDY) for cell in cells if isinstance(cell, str))
    marks = [_own_mark(cell) for cell in tidy if _NUMBER.fullmatch(cell)]
    return max(".,", key=marks.count) if any(marks) else None


def listing(names: Iterable[Any], most: int = 30) -> str:
    """Quote some names from a file for a message."""
    quoted = [repr(str(name)[:60]) for name in names]
    shown = ", ".join(quoted[:most])
    return f"{shown} and {len(quoted) - most:,} more" if len(quoted) > most else shown


def warn(message: str) -> None:
    """Warn at the line that called the reader."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def _own_mark(cell: str) -> str | None:
    """Return the decimal mark that a number shows beyond doubt."""
    last = max(cell.rfind("."), cell.rfind(","))
    if last < 0 or _GROUPED.fullmatch(cell):
        return None
    if cell.count(cell[last]) > 1:
        return "," if cell[last] == "." else "."
    return cell[last]

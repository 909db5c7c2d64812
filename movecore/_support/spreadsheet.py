"""CSV that is safe to open in a spreadsheet: text stays text, and never runs as a formula."""

import re
from os import PathLike
from typing import IO, Any

import pandas as pd

from .files import replacing

# Text that already starts with apostrophes gets one more, so that the change can be undone.
_FORMULA = re.compile(r"'*(?:\s*[=+\-@]|[\t\r])")


class Table(pd.DataFrame):
    """A DataFrame whose ``to_csv`` writes no live formula, and cannot spoil an existing file."""

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    @property
    def _constructor_sliced(self) -> type["TableColumn"]:
        return TableColumn

    def to_csv(self, path_or_buf: Any = None, **options: Any) -> str | None:
        """Write as pandas does, with an apostrophe before any text that looks like a formula."""
        frame = pd.DataFrame(self)
        if (columns := options.pop("columns", None)) is not None:
            frame = frame.loc[:, list(columns)]
        safe = _escape_frame(frame)
        is_local_file = isinstance(path_or_buf, str | PathLike) and "://" not in str(path_or_buf)
        if not is_local_file or not options.get("mode", "w").startswith("w"):
            return safe.to_csv(path_or_buf, **options)
        with replacing(path_or_buf) as draft:
            return safe.to_csv(draft, **options)


class TableColumn(pd.Series):
    """A column or a row of a `Table`, which is written with the same care."""

    @property
    def _constructor(self) -> type["TableColumn"]:
        return TableColumn

    @property
    def _constructor_expanddim(self) -> type[Table]:
        return Table

    def to_csv(self, path_or_buf: Any = None, **options: Any) -> str | None:
        """Write as `Table.to_csv` does."""
        return Table(self.to_frame()).to_csv(path_or_buf, **options)


def write_csv(frame: pd.DataFrame, path: str | PathLike[str] | IO[Any]) -> None:
    """Write `frame` as a `Table`, without its index, and with the line ends of RFC 4180."""
    Table(frame).to_csv(path, index=False, lineterminator="\r\n")


def unescape(cell: Any) -> Any:
    """Remove the apostrophe that `Table.to_csv` added."""
    if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell):
        return cell[1:]
    return cell


def _escape_frame(frame: pd.DataFrame) -> pd.DataFrame:
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OU":
            cells = [_escape(cell) for cell in frame.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, dtype=object).array)
    safe.index = _escape_labels(frame.index)
    safe.columns = _escape_labels(frame.columns)
    return safe


def _escape_labels(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.MultiIndex):
        labels = labels.set_levels([_escape_labels(level) for level in labels.levels])
    elif labels.dtype.kind in "OU":
        labels = pd.Index(
            [_escape(label) for label in labels],
            dtype=object,
            name=labels.name,
            tupleize_cols=False,
        )
    return labels.set_names([_escape(name) for name in labels.names])


def _escape(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell

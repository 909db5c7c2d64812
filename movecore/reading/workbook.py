"""Excel workbooks."""

import io
import warnings
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from .cells import label, listing
from .columns import distinct_names, header_score
from .headers import looks_like_fix
from .options import HEADER_ROWS, ReadOptions, check_shape


def read_workbook(data: bytes, options: ReadOptions) -> pd.DataFrame:
    """Return the sheet that holds the fixes, indexed by its row numbers."""
    from openpyxl import load_workbook

    with warnings.catch_warnings():
        # openpyxl warns about styles and other parts that hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            book = load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            try:
                table = _read_sheet(*_find_sheet(book, options))
                table.attrs["days_from_1904"] = book.epoch.year == 1904
                return table
            finally:
                book.close()
        except (KeyError, SyntaxError, TypeError) as error:
            raise ValueError(f"The workbook is damaged ({error}). Save it again.") from None


def _find_sheet(book: Any, options: ReadOptions) -> tuple[Any, int]:
    """Return the sheet and the row of its header."""
    headers = {}
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state a wrong size.
        rows = islice(sheet.iter_rows(values_only=True), HEADER_ROWS)
        ranks = [_rank(row, number, options) for number, row in enumerate(rows, 1)]
        if ranks and options.table in (None, sheet.title):
            headers[sheet.title] = max(ranks)
    likely = [title for title, rank in headers.items() if rank.score == 3]
    titles = likely or list(headers)
    if len(titles) != 1:
        choice = f", as in table={likely[0]!r}" if likely else " with table="
        raise ValueError(
            f"The workbook has the sheets {listing(book.sheetnames)}. Choose the fixes{choice}."
        )
    return book[titles[0]], -headers[titles[0]].minus_row


class _Rank(NamedTuple):
    """How much a row looks like the header. The greatest is taken."""

    score: int
    is_wide: bool
    minus_row: int


def _rank(row: tuple[Any, ...], number: int, options: ReadOptions) -> _Rank:
    is_wide = sum(cell is not None for cell in row) > 2
    return _Rank(header_score(row, options), is_wide, -number)


def _read_sheet(sheet: Any, header_row: int) -> pd.DataFrame:
    filled = {}
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = list(row)
        while cells and cells[-1] is None:
            cells.pop()
        check_shape(number, len(cells))
        if cells:
            filled[number] = cells
    banner = {n: " ".join(map(label, filled.pop(n))) for n in list(filled) if n < header_row}
    header = filled.get(header_row, [])
    if looks_like_fix(list(map(label, header))):
        header = [""] * max(map(len, filled.values()))
    else:
        filled.pop(header_row, None)
    blanks = [None] * len(header)
    body = [(cells + blanks)[: len(header)] for cells in filled.values()]
    table = pd.DataFrame(body, list(filled), distinct_names(header), dtype=object).infer_objects()
    table.attrs = {"banner_lines": banner}
    return table

"""Excel workbooks."""

import io
import warnings
from itertools import islice
from typing import Any

import pandas as pd

from .cells import listing
from .columns import distinct_names, header_score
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
                table.attrs = {"days_from_1904": book.epoch.year == 1904}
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
        ranks = [
            (header_score(row, options), sum(isinstance(c, str) for c in row) > 2, -number)
            for number, row in enumerate(rows, 1)
        ]
        if ranks and options.table in (None, sheet.title):
            headers[sheet.title] = max(ranks)
    likely = [title for title, rank in headers.items() if rank[0] == 3] or list(headers)
    if len(likely) != 1:
        raise ValueError(
            f"The workbook has the sheets {listing(book.sheetnames)}. Choose the one with the "
            f"fixes: table={(likely or book.sheetnames)[0]!r}."
        )
    return book[likely[0]], -headers[likely[0]][-1]


def _read_sheet(sheet: Any, header_row: int) -> pd.DataFrame:
    rows = sheet.iter_rows(min_row=header_row, values_only=True)
    header = list(next(rows))
    while header and header[-1] is None:
        header.pop()
    body = {}
    for number, row in enumerate(rows, header_row + 1):
        check_shape(number, len(header))
        if any(cell is not None for cell in row):
            body[number] = [*row[: len(header)], *[None] * (len(header) - len(row))]
    table = pd.DataFrame(list(body.values()), list(body), distinct_names(header), dtype=object)
    return table.infer_objects()

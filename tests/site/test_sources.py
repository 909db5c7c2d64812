"""Limits on the chapters' source, which need no build."""

import re
from pathlib import Path

import pytest
from movebook.pages import Page
from myst_nb.core.read import is_myst_markdown_notebook

BOOK = Path(__file__).parents[2] / "book"
CHAPTERS = sorted(BOOK.rglob("*.md"))
NOTEBOOKS = [path for path in CHAPTERS if is_myst_markdown_notebook(path.read_text("utf-8"))]
ASSERTION = re.compile(r"^\s*assert\b|\bassert_\w+\(", re.M)


def words(paths):
    """What `wc -w` counts."""
    return sum(len(path.read_text("utf-8").split()) for path in paths)


def test_the_book_is_under_75_000_words():
    assert 0 < words(CHAPTERS) < 75_000


def test_the_spine_is_under_25_000_words():
    parts = [path for path in CHAPTERS if path.parent.name in ("start", "method", "paper")]
    spine = [BOOK / "index.md", *(path for path in parts if path.stem != "claims")]
    assert parts and words(spine) < 25_000


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.relative_to(BOOK).as_posix())
def test_no_cell_that_a_reader_gets_holds_an_assertion(path):
    cells = [cell for cell in Page.read(path.stem, path).notebook.cells if cell.cell_type == "code"]
    shown = [cell.source for cell in cells if "remove-cell" not in cell.metadata.get("tags", [])]
    assert [source for source in shown if ASSERTION.search(source)] == []

"""The book itself, as built in _build/html or in the folder named by BOOK_HTML."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup
from movebook import checks
from movebook.pages import Page

ROOT = Path(__file__).parents[2]
RELEASE = ROOT / "tests" / "release" / "b3842a5"
SITE = Path(os.environ.get("BOOK_HTML", ROOT / "_build" / "html"))
SOURCES = SITE / "_sources"
CHAPTERS = [
    path.relative_to(SOURCES).with_suffix("").as_posix()
    for path in sorted(SOURCES.rglob("*.md"))
    if re.match(r"---\n(?:(?!---).*\n)*kernelspec:", path.read_text("utf-8"))
]


def test_the_book_is_built():
    assert checks.pages(SITE) and CHAPTERS, "Run `make book` first."


@pytest.mark.parametrize("page", checks.pages(SITE))
def test_page(browser, address, page):
    assert checks.page_problems(browser, address, page) == []


def test_links():
    assert checks.link_problems(SITE) == []


def test_released_addresses_lead_to_their_pages_and_keep_the_fragment(browser, address):
    renamed = {"paper": "claims", "real": "real-seal", "simulated": "simulated-seal"}
    pages, arrivals = checks.pages(SITE), set()
    with browser.new_context() as context:
        context.route("**/{_static,_images}/**", lambda route: route.abort())
        tab = context.new_page()
        for old in (RELEASE / "pages.txt").read_text().split():
            tab.goto(f"{address}{old}#place", wait_until="commit")
            tab.wait_for_selector("article h1", state="attached")
            page, _, fragment = tab.url.removeprefix(address).partition("#")
            assert page in pages and page not in arrivals and fragment == "place"
            assert Path(page).stem == renamed.get(Path(old).stem, Path(old).stem)
            arrivals.add(page)


def test_released_anchors_are_on_the_api_page():
    page = BeautifulSoup((SITE / "book/reference/api.html").read_text("utf-8"), "html.parser")
    anchors = {element["id"] for element in page.select("[id]")}
    released = Path(__file__).with_name("released-anchors.txt").read_text().split()
    assert set(released) - anchors == set()


def test_search(browser, address):
    assert checks.search_problems(browser, address, "imputation") == []


def test_no_notebook_needs_a_name_from_a_hidden_cell():
    notebooks = [SOURCES / f"{chapter}.ipynb" for chapter in CHAPTERS]
    command = [sys.executable, "-m", "ruff", "check", "--isolated", "--no-cache", "--select=F821"]
    result = subprocess.run([*command, *notebooks], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_notebook_holds_the_code_that_the_page_ran(chapter):
    cells = nbformat.read(SOURCES / f"{chapter}.ipynb", as_version=4).cells
    assert not any("{eval}" in cell.source for cell in cells)
    page = Page.read(chapter, SOURCES / f"{chapter}.md").notebook.cells
    code = [cell for cell in page if cell.cell_type == "code"]
    visible = [cell.source for cell in code if "remove-cell" not in cell.metadata.get("tags", [])]
    assert [cell.source for cell in cells if cell.get("execution_count")] == visible


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_notebook_runs(run_notebook, chapter):
    path = SOURCES / f"{chapter}.ipynb"
    if "This page was not run" in path.read_text("utf-8"):
        pytest.skip("Its data was missing when the book was built.")
    run_notebook(path)

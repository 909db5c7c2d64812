"""The notebooks offered for download, and the buttons that launch them."""

import re

import nbformat
import pytest


def test_the_prose_is_plain_markdown_with_everything_resolved(tour):
    notebook = nbformat.read(tour.html / "_sources/book/tour.ipynb", as_version=4)
    nbformat.validate(notebook)
    prose = "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")
    for expected in [
        "# A tour\n",
        "A third is 0.33",
        r"$\beta_1(t) < x_i$",
        "a_{13} \\qquad (1)\n$$",
        r"Fig. 1 A line through 3 points, with slope $\beta$.",
        "Scharf *et al.* ([2017](https://owner.github.io/name/book/reference/bibliography.html#",
        "**Note**\n\nFig. 1 rises.",
        "**Exercise 1 (Doubling)**",
        "**Solution to Exercise 1 (Doubling)**",
        "many [fixes](https://owner.github.io/name/book/index.html#term-fix)",
        "![The line, as saved.](https://owner.github.io/name/_images/line.png)",
        "(https://owner.github.io/name/_downloads/",
    ]:
        assert expected in prose
    assert not re.search(r"\{[a-z:-]+\}|@@|<script", prose)
    assert any("image/png" in str(cell.get("outputs")) for cell in notebook.cells)
    assert "../_sources/book/tour.ipynb" in tour.read("tour")


def test_hidden_checks_are_left_out_and_other_hidden_code_is_kept(tour):
    notebook = (tour.html / "_sources/book/tour.ipynb").read_text("utf-8")
    assert "n = 3" in notebook
    assert "speaks of a third" not in notebook + tour.read("tour")


@pytest.mark.parametrize("name", ["tour", "later"])
def test_notebooks_run_in_an_empty_folder(tour, run_notebook, name):
    folder = run_notebook(tour.html / f"_sources/book/{name}.ipynb")
    assert (folder / "results/n.txt").read_text() == "3"


def test_a_notebook_that_needs_a_file_does_not_pass(run_notebook, tmp_path):
    cell = nbformat.v4.new_code_cell("open('beside.txt')")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "needy.ipynb")
    (tmp_path / "beside.txt").touch()
    with pytest.raises(AssertionError, match="FileNotFoundError"):
        run_notebook(tmp_path / "needy.ipynb")


def test_launch_buttons_point_at_published_notebooks_that_install_movecore(tour):
    page = tour.read("tour")
    binder = re.search(r'mybinder.org/v2/gh/owner/name/notebooks\?urlpath=lab/tree/([^"]+)', page)
    colab = re.search(r'colab.research.google.com/github/owner/name/blob/notebooks/([^"]+)', page)
    assert binder[1] == colab[1]
    source = "movecore[maps] @ https://owner.github.io/name/movecore-"
    assert source in (tour.html / colab[1]).read_text("utf-8")
    assert source in (tour.html / "requirements.txt").read_text()
    assert "mybinder" not in tour.read("index")

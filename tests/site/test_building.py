"""The promises of the build, kept by a plain `jupyter-book build .`."""

import sys

import pytest
from movebook import checks

FAULTS = {
    "raises": ("1 / 0", "", "ZeroDivisionError"),
    "warns": ("import warnings; warnings.warn('care' + 'ful')", "", "UserWarning: careful"),
    "stderr": ("import sys; print('no' + 'ise', file=sys.stderr)", "", "noise"),
    "deprecated": ("import movecore.old", "", "DeprecationWarning: ancient"),
    "eval": ("x = 1", "{eval}`absent`", "name 'absent' is not defined"),
    "hidden": (":tags: [remove-cell]\nassert 1 > 2, 'un' + 'true'", "", "AssertionError: untrue"),
}


def test_every_faulty_cell_fails_the_build_every_time(book):
    book.write("movecore/old.py", "import warnings; warnings.warn('ancient', DeprecationWarning)")
    for name, (code, prose, _) in FAULTS.items():
        book.page(name, code, prose)
    for _ in range(2):
        result = book.build()
        assert result.returncode != 0
        for name, (_, _, message) in FAULTS.items():
            assert f"book/{name}: FAILED" in result.stdout
            assert message in result.stdout


def test_a_sphinx_warning_fails_the_build_every_time(book):
    book.add("bad", "# Bad\n\nSee {numref}`fig-nowhere`.\n")
    for _ in range(2):
        result = book.build()
        assert result.returncode != 0
        assert "fig-nowhere" in result.stdout


def test_pages_run_again_only_when_something_they_depend_on_changes(book):
    writes = "import movecore, os\nos.mkdir('results')\n"
    writes += "print({} * movecore.VALUE, file=open('results/v.txt', 'w'), flush=True)"
    book.page(
        "a-reader", "v = open('results/v.txt').read()", "v={eval}`v`", results_from=["book/b"]
    )
    book.page("b", writes.format(10))
    book.built()
    assert "v=10" in book.read("a-reader")

    book.page("b", writes.format(10), "New words.")
    assert "book/b: unchanged" in book.built()
    assert "New words." in book.read("b")

    book.page("b", writes.format(20))
    book.built()
    assert "v=20" in book.read("a-reader")

    book.write("movecore/__init__.py", "VALUE = 3\n")
    book.built()
    assert "v=60" in book.read("a-reader")

    book.write("data/example.csv", "t,x,y\n")
    assert "book/b: ran" in book.built()


def test_a_page_without_its_data_is_shown_unrun_until_the_data_appears(book):
    book.tour("book: {data: [walrus]}")
    book.page("other", "x = 6 * 7", "x={eval}`x`, {numref}`fig-line`", results_from=["book/tour"])
    partly = "from movecore.datasets import missing\nn = 0 if missing('walrus') else 1"
    book.page("partly", partly, "{eval}`n` walruses", optional_data=["walrus"])
    assert "Not run: book/tour. walrus is absent" in book.built()
    assert "0 walruses" in book.read("partly")
    page = book.read("tour")
    assert "Fetch it by boat" in page and "A third is (not computed)" in page
    assert "to_csv" in page and "doubled to 6" not in page
    assert "x=42" in book.read("other") and "Fig. 1" in book.read("other")
    assert checks.link_problems(book.html) == []

    strict = book.build(BOOK_REQUIRE_DATA="1")
    assert strict.returncode != 0 and "walrus is absent" in strict.stdout

    book.write("walrus", "")
    assert "Not run" not in book.built()
    assert "1 walruses" in book.read("partly")
    assert "doubled to 6" in book.read("tour") and "Fetch it" not in book.read("tour")


def test_the_order_is_warm_up_then_pages_that_use_every_core_then_the_longest(book):
    log = book.root / "log"
    note = f"print({{!r}}, file=open({str(log)!r}, 'a'), flush=True)".format
    book.configure(warm_up=[note("warm")])
    book.page("a", note("a"), results_from=["book/b"])
    book.page("b", note("b"), results_from=["book/c"])
    book.page("c", note("c"))
    book.page("d", note("d") + "  # a longer page")
    book.page("e", note("e"), alone=True)
    for _ in range(2):
        result = book.build(BOOK_JOBS="1")
        assert result.returncode == 0, result.stdout
        assert log.read_text().split() == ["warm", "e", "d", "c", "b", "a"]


def test_pages_run_in_this_python_without_bars_or_litter(book, tmp_path_factory):
    rival = tmp_path_factory.mktemp("jupyter")
    (rival / "kernels/python3").mkdir(parents=True)
    (rival / "kernels/python3/kernel.json").write_text('{"argv": ["false"], "display_name": "x"}')
    code = "import sys, pathlib, tqdm\nfor i in tqdm.trange(3): pathlib.Path('litter').touch()\n"
    book.page("a", code + f"assert sys.prefix == {sys.prefix!r}")
    result = book.build(JUPYTER_PATH=str(rival))
    assert result.returncode == 0, result.stdout
    assert all("_build" in path.parts for path in book.root.rglob("litter"))
    assert "launch-buttons" not in book.read("a")


@pytest.mark.parametrize(
    "settings, message",
    [({"datas": []}, "unknown setting"), ({"results_from": ["book/x"]}, "results of book/x")],
)
def test_a_wrong_setting_is_named(book, settings, message):
    book.page("a", "1", **settings)
    result = book.build()
    assert result.returncode != 0 and message in result.stdout


def test_a_preview_runs_only_its_page_and_lets_absent_references_pass(book):
    book.page("a", "1", "See [](b.md) and {numref}`fig-b`.")
    book.page("b", "1 / 0")
    result = book.run("book/_ext/preview.py", "book/a.md", "--shots", "phone")
    assert result.returncode == 0, result.stdout
    assert "book/a: ran in" in result.stdout and "fig-b" in result.stdout
    assert (book.root / "_build/preview/shots/a-phone-01.png").exists()


def test_values_solutions_and_downloads_reach_the_page(tour):
    page = tour.read("tour")
    assert "A third is 0.33, and the sum is 6." in page
    assert "It ends at 6." in page
    assert "A line through 3 points" in page and "Now it is 6." in page
    (download,) = tour.html.glob("_downloads/*/table.csv")
    assert download.read_text().splitlines()[-1].startswith("2,0,2,4")

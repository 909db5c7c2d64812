import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from movebook.browser import chromium, serve
from movebook.kernel import PYTHON

ROOT = Path(__file__).parents[2]
SITE = Path(os.environ.get("BOOK_HTML", ROOT / "_build" / "html"))
TOUR = (Path(__file__).parent / "pages" / "tour.md").read_text("utf-8")
# A stand-in library, so that a test can change it. Its one data set is a file beside it.
DATASETS = """
from pathlib import Path

def missing(name):
    if not Path(__file__).parents[1].joinpath(name).exists():
        return f"{name} is absent. Fetch it by boat."
"""


class ScratchBook:
    """A small book with the real settings and extension."""

    def __init__(self, root):
        self.root, self.html = root, root / "_build" / "html"
        for name in ["book/_ext", "book/_static"]:
            shutil.copytree(ROOT / name, root / name)
        for path in [ROOT / "pyproject.toml", *ROOT.glob("book/*.bib")]:
            self.write(path.relative_to(ROOT), path.read_text("utf-8"))
        self.write("book/reference/bibliography.md", "# Works\n\n```{bibliography}\n```\n")
        self.configure()
        self.write("book/index.md", "# Front\n\n```{glossary}\nfix\n  One position.\n```\n")
        self.write("movecore/__init__.py", "VALUE = 1\n")
        self.write("movecore/datasets.py", DATASETS)
        self.chapters = ["book/reference/bibliography"]

    def configure(self, url="", warm_up=()):
        config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
        config["repository"]["url"] = url
        config["sphinx"]["config"]["book_warm_up"] = list(warm_up)
        config["sphinx"]["config"]["redirects"] = {"book/old/tour": "/book/tour.html"}
        self.write("_config.yml", yaml.safe_dump(config))

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text, "utf-8")

    def page(self, name, code, prose="", **settings):
        front = yaml.safe_load(TOUR.split("---")[1]) | {"book": settings}
        cell = f"```{{code-cell}} ipython3\n{code}\n```"
        self.add(name, f"---\n{yaml.safe_dump(front)}---\n# {name}\n\n{cell}\n\n{prose}\n")

    def tour(self, settings=""):
        self.add("tour", TOUR.replace("kernelspec:", f"{settings}\nkernelspec:"))

    def add(self, name, text):
        self.write(f"book/{name}.md", text)
        self.chapters = list(dict.fromkeys([*self.chapters, f"book/{name}"]))

    def run(self, *arguments, **variables):
        # Under PYTEST_CURRENT_TEST, ipykernel stops capturing what subprocesses write.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("BOOK_", "PYTEST_"))}
        return subprocess.run(
            [sys.executable, *arguments],
            cwd=self.root,
            env=inherited
            | {"PYTHONPATH": str(self.root), "PYTHONDONTWRITEBYTECODE": "1"}
            | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def build(self, **variables):
        """What `jupyter-book build .` does."""
        chapters = [{"file": name} for name in self.chapters]
        toc = {"format": "jb-book", "root": "book/index", "chapters": chapters}
        self.write("_toc.yml", yaml.safe_dump(toc))
        command = "from jupyter_book.cli.main import main; main()"
        return self.run("-c", command, "build", ".", **variables)

    def built(self):
        result = self.build()
        assert result.returncode == 0, result.stdout
        return result.stdout

    def read(self, name):
        return (self.html / "book" / f"{name}.html").read_text("utf-8")


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that the others run beside it."""
    items.sort(key=lambda item: item.path.name != "test_install.py")


@pytest.fixture(scope="session")
def built():
    """The book itself, as built in _build/html or in the folder named by BOOK_HTML."""
    return SITE


@pytest.fixture(scope="session")
def address():
    with serve(SITE) as address:
        yield address


@pytest.fixture
def book(tmp_path):
    return ScratchBook(tmp_path)


@pytest.fixture(scope="session")
def tour(tmp_path_factory):
    """A built book that uses every convention, with a repository address set."""
    book = ScratchBook(tmp_path_factory.mktemp("tour"))
    book.configure(url="https://github.com/owner/name")
    book.tour()
    book.page("later", "print('n is', open('results/n.txt').read())", results_from=["book/tour"])
    book.built()
    return book


@pytest.fixture(scope="session")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def run_notebook(tmp_path_factory):
    """Run a notebook in an empty folder, in the Python named by BOOK_PYTHON or in this one."""

    def run(path):
        folder = tmp_path_factory.mktemp("empty")
        shutil.copy(path, folder)
        command = [PYTHON, "-c", "from nbclient.cli import main; main()", path.name]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return folder

    return run

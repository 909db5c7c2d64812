"""Decide which pages must run, run them side by side and keep what they produce."""

import hashlib
import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from graphlib import TopologicalSorter
from importlib import import_module, metadata, util
from pathlib import Path

from nbformat import NotebookNode
from sphinx.errors import SphinxError

from .kernel import CPU_SECONDS, PYTHON, CellFailure, run_cells
from .pages import Page

JOBS = int(os.environ.get("BOOK_JOBS", 2))


def say(line: str) -> None:
    """Report progress, even in a quiet build, in one piece from any thread."""
    print(f"{line}\n", end="", flush=True)


class BookError(SphinxError):
    category = "The book did not build"


class Runner:
    """Runs pages, and keeps each one's outputs and files under `store` until they are stale."""

    def __init__(self, pages: list[Page], root: Path, store: Path, timeout: int) -> None:
        self.pages = {page.name: page for page in pages}
        self.store = store
        self.timeout = timeout
        self.fingerprint = _fingerprint(root)
        self.notebooks: dict[str, NotebookNode] = {}
        self.missing: dict[str, str | None] = {}
        self.not_run: dict[str, list[str]] = {}
        self.failures: dict[str, str] = {}

    def run(self, warm_up: list[str]) -> None:
        """Fill `notebooks`, or raise a BookError that lists every page that failed."""
        self._set_aside_pages_without_data()
        # Matplotlib announces on stderr the font cache it builds on first use.
        import_module("matplotlib.font_manager")
        ready = [page for name, page in self.pages.items() if name not in self.not_run]
        ready.sort(key=self._expected_cost, reverse=True)
        readers = {page.name: page.results_from for page in ready if page.results_from}
        first = [page for page in ready if page.name not in readers]
        with ThreadPoolExecutor(JOBS) as pool:
            # A lane that has warmed up goes straight on: compiling twice is no slower than waiting.
            stale = all(self._record(page).get("library") != self.fingerprint for page in first)
            warming = [pool.submit(self._warm_up, code) for code in warm_up if stale]
            # Pages that use every core queue in one lane, and the other lanes fill their pauses.
            alone = [page for page in first if page.alone]
            lane = pool.submit(list, map(self._run_page, alone))
            started = {
                page.name: lane if page.alone else pool.submit(self._run_page, page)
                for page in first
            }
            for name in TopologicalSorter(readers).static_order():
                if name in readers:
                    sources = [started[other] for other in readers[name] if other in started]
                    started[name] = pool.submit(self._run_page, self.pages[name], sources)
        for future in [*warming, *started.values()]:
            future.result()
        if self.failures:
            raise BookError("\n\n".join(f"{name}: {why}" for name, why in self.failures.items()))

    def inputs(self, page: Page) -> dict[str, str]:
        """The text files that the pages in `results_from` wrote to results/, by name."""
        found = {}
        for name in page.results_from:
            if name in self.not_run:
                continue
            if name not in self.notebooks:
                raise CellFailure(f"It needs the results of {name}, which has not run before it.")
            for path in sorted(self.files(name).glob("results/*")):
                if f"results/{path.name}" in found:
                    raise CellFailure(f"Two pages wrote results/{path.name}. Rename one.")
                found[f"results/{path.name}"] = path.read_text("utf-8")
        return found

    def files(self, name: str) -> Path:
        """The folder of what a page wrote."""
        return self.store / name / "files"

    def _record(self, page: Page) -> dict:
        path = self.store / page.name / "run.json"
        return json.loads(path.read_text("utf-8")) if path.exists() else {}

    def _expected_cost(self, page: Page) -> tuple[float, bool, int]:
        """The page's last time, or failing that whether it fits real animals, and its length."""
        return self._record(page).get("cpu", 0), bool(page.data), len("".join(page.steps()))

    def _warm_up(self, code: str) -> None:
        """Compile kernels now, or else the pages that start together would each compile them."""
        folder = Path(tempfile.gettempdir())
        try:
            _, (clock,) = run_cells([code, CPU_SECONDS], folder, self.timeout, give_way=False)
        except CellFailure as failure:
            self.failures["book_warm_up in _config.yml"] = str(failure)
        else:
            say(f"Warmed up with {float(clock['text']):.1f} s of CPU")

    def _set_aside_pages_without_data(self) -> None:
        needed = {name for page in self.pages.values() for name in page.data + page.optional_data}
        for name in sorted(needed):
            self.missing[name] = import_module("movecore.datasets").missing(name)
        absent = "\n".join(filter(None, self.missing.values()))
        if absent and os.environ.get("BOOK_REQUIRE_DATA") == "1":
            raise BookError(f"BOOK_REQUIRE_DATA=1, but data is missing.\n{absent}")
        for page in self.pages.values():
            if reasons := [self.missing[name] for name in page.data if self.missing[name]]:
                self.not_run[page.name] = reasons
                self.notebooks[page.name] = page.without_outputs(reasons)

    def report(self) -> str:
        """One line for each page that was not run."""
        return "\n".join(f"Not run: {name}. {' '.join(why)}" for name, why in self.not_run.items())

    def _run_page(self, page: Page, after: Sequence[Future] = ()) -> None:
        wait(after)
        folder, run = self.store / page.name, self._record(page)
        try:
            inputs = self.inputs(page)
            absent = [name for name in page.optional_data if self.missing[name]]
            key = hashlib.sha256(json.dumps([page.steps(), inputs, absent]).encode()).hexdigest()
            if (run.get("library"), run.get("key")) == (self.fingerprint, key):
                say(f"{page.name}: unchanged since it ran in {run['seconds']:.1f} s")
            else:
                shutil.rmtree(folder, ignore_errors=True)
                start = time.perf_counter()
                run = {"library": self.fingerprint, "key": key}
                *run["outputs"], (clock,) = self._execute(page, inputs)
                run["cpu"] = float(clock["text"])
                run["seconds"] = time.perf_counter() - start
                (folder / "run.json").write_text(json.dumps(run), "utf-8")
                say(f"{page.name}: ran in {run['seconds']:.1f} s ({run['cpu']:.1f} s of CPU)")
        except CellFailure as failure:
            say(f"{page.name}: FAILED")
            self.failures[page.name] = str(failure)
        else:
            self.notebooks[page.name] = page.with_outputs(run["outputs"], self.files(page.name))

    def _execute(self, page: Page, inputs: dict[str, str]) -> list[list[dict]]:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as temporary:
            folder = Path(temporary)
            for name, text in inputs.items():
                (folder / name).parent.mkdir(exist_ok=True)
                (folder / name).write_text(text, "utf-8")
            give_way = JOBS > 1 and not page.alone and any(p.alone for p in self.pages.values())
            outputs = run_cells([*page.steps(), CPU_SECONDS], folder, self.timeout, give_way)
            shutil.copytree(folder, self.files(page.name))
        return outputs


def _fingerprint(root: Path) -> str:
    """A hash of all that a page's outputs depend on, apart from its own code."""
    library = util.find_spec("movecore")
    if library is None or library.origin is None:
        raise BookError("movecore is not installed in this Python. Run: pip install -e '.[book]'")
    versions = sorted(f"{package.name} {package.version}" for package in metadata.distributions())
    digest = hashlib.sha256(repr([PYTHON, sys.version, versions]).encode())
    digest.update(Path(__file__).with_name("kernel.py").read_bytes())
    for folder in [Path(library.origin).parent, root / "data"]:
        for path in sorted(folder.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.relative_to(folder).as_posix().encode() + path.read_bytes())
    return digest.hexdigest()

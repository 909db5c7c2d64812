"""The book's Sphinx extension: it runs the pages and makes every warning fail the build."""

import json
import logging
from pathlib import Path

import nbformat
from myst_nb.core.read import is_myst_markdown_notebook, read_myst_markdown_notebook
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.logging import WarningStreamHandler

from . import anchors, citations, launch, movable, notebooks, wheel
from .pages import Page
from .running import BookError, Runner, say

# Marks a source that has been replaced by its executed notebook.
EXECUTED = "executed notebook:"


def read_notebook(text: str) -> nbformat.NotebookNode:
    """MyST-NB's reader for .md files, named in _config.yml."""
    if text.startswith(EXECUTED):
        return nbformat.from_dict(json.loads(text.removeprefix(EXECUTED)))
    return read_myst_markdown_notebook(text, add_source_map=True)


def warning_handler() -> logging.Handler:
    """What prints Sphinx's warnings. A filter on it sees those that earlier filters let through."""
    handlers = logging.getLogger("sphinx").handlers
    return next(handler for handler in handlers if isinstance(handler, WarningStreamHandler))


def _read_everything(app: Sphinx, env: BuildEnvironment, *_: set[str]) -> set[str]:
    # Sphinx warns only about what it reads. Unchanged pages are read again, not run again.
    return env.found_docs


def _run_pages(app: Sphinx, env: BuildEnvironment, names: list[str]) -> None:
    paths = {name: Path(env.doc2path(name)) for name in names}
    pages = [
        Page.read(name, path)
        for name, path in paths.items()
        if is_myst_markdown_notebook(path.read_text("utf-8"))
    ]
    store = Path(app.outdir).parent / "pages"
    app.runner = Runner(pages, Path(app.srcdir), store, app.config.nb_execution_timeout)
    app.runner.run(app.config.book_warm_up)


def _use_executed(app: Sphinx, name: str, source: list[str]) -> None:
    if notebook := app.runner.notebooks.get(name):
        notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
        source[0] = EXECUTED + json.dumps(notebook)


def _finish(app: Sphinx, error: Exception | None) -> None:
    if error is not None:
        return
    if app.runner.not_run:
        say(app.runner.report())
    # Raising also makes Sphinx forget its environment, so the next build warns again.
    if app.warnings_given:
        raise BookError(f"Sphinx gave {len(app.warnings_given)} warning(s). They are listed above.")


def setup(app: Sphinx) -> dict[str, bool]:
    app.warnings_given = []
    warning_handler().addFilter(lambda record: app.warnings_given.append(record) or True)
    app.add_config_value("book_warm_up", [], "")
    for part in (anchors, citations, launch, movable, notebooks, wheel):
        part.connect(app)
    app.connect("env-get-outdated", _read_everything)
    app.connect("env-before-read-docs", _run_pages)
    app.connect("source-read", _use_executed)
    app.connect("build-finished", _finish, priority=900)
    return {"parallel_read_safe": True, "parallel_write_safe": True}

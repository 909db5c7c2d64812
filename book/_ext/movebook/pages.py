"""An executable page: what it asks to have run, and how the results go back into it."""

import copy
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import nbformat
from myst_nb.core.read import read_myst_markdown_notebook
from nbformat import NotebookNode

EVAL = re.compile(r"\{eval\}`([^`]+)`")
# In a box of findings, an {eval} is marked on reading, to be evaluated after the last cell.
FINDINGS = re.compile(r"^([:`]{3,})\{admonition\}.*\n:class: findings\n(?s:.*?)^\1$", re.M)
LAST_EVAL = re.compile(r"\{last-eval\}`([^`]+)`")
DOWNLOAD = re.compile(r"\{download\}`(?:([^`<]+?)\s*<([^`>]+)>|([^`<]+))`")
IMAGE = re.compile(r"!\[([^\]]*)\]\(([^)\s/]+)\)")  # with no folder, so a cell saved it
NOT_COMPUTED = "(not computed)"


@dataclass
class Page:
    """A MyST notebook, with the settings under ``book:`` in its front matter."""

    name: str
    path: Path
    notebook: NotebookNode
    data: list[str] = field(default_factory=list)
    optional_data: list[str] = field(default_factory=list)
    results_from: list[str] = field(default_factory=list)
    alone: bool = False

    @classmethod
    def read(cls, name: str, path: Path) -> "Page":
        notebook = read_myst_markdown_notebook(
            path.read_text("utf-8"), add_source_map=True, path=path
        )
        settings = notebook.metadata.pop("book", {})
        if unknown := set(settings) - {"data", "optional_data", "results_from", "alone"}:
            raise ValueError(
                f"{name}: unknown setting {sorted(unknown)} under 'book:'. "
                "Use data, optional_data, results_from or alone."
            )
        for cell in notebook.cells:
            _edit_prose(cell, FINDINGS, lambda box: box[0].replace("{eval}", "{last-eval}"))
        return cls(name, path, notebook, **settings)

    def steps(self) -> list[str]:
        """The code to run, in reading order: each cell, and a print for each {eval}."""
        steps = []

        def note(match: re.Match) -> str:
            expression = match[1].replace("\n", " ")
            steps.append(f"print(({expression}), end='')")
            return match[0]

        for cell in self.notebook.cells:
            if cell.cell_type == "code":
                steps.append(cell.source)
            _edit_prose(cell, EVAL, note)
        for cell in self.notebook.cells:
            _edit_prose(cell, LAST_EVAL, note)
        return steps

    def with_outputs(self, outputs: list[list[dict]], files: Path) -> NotebookNode:
        """The page with the outputs of its steps, linked to the files it wrote."""
        notebook = copy.deepcopy(self.notebook)
        remaining = iter(outputs)

        def value(match: re.Match) -> str:
            return "".join(output.get("text", "") for output in next(remaining))

        def locate(name: str) -> str:
            if not (files / name).is_file():
                return name
            return Path(os.path.relpath(files / name, self.path.parent)).as_posix()

        def link(match: re.Match) -> str:
            name = match[2] or match[3]
            return f"{{download}}`{match[1] or name} <{locate(name)}>`"

        for cell in notebook.cells:
            if cell.cell_type == "code":
                cell.outputs = [nbformat.from_dict(output) for output in next(remaining)]
            _edit_prose(cell, EVAL, value)
            _edit_prose(cell, DOWNLOAD, link)
            _edit_prose(cell, IMAGE, lambda match: f"![{match[1]}]({locate(match[2])})")
        for cell in notebook.cells:
            _edit_prose(cell, LAST_EVAL, value)
        return notebook

    def without_outputs(self, reasons: list[str]) -> NotebookNode:
        """The page's code, not run, under a notice that gives the reasons."""
        notebook = copy.deepcopy(self.notebook)
        for cell in notebook.cells:
            for role in EVAL, LAST_EVAL:
                _edit_prose(cell, role, lambda match: NOT_COMPUTED)
            _edit_prose(cell, DOWNLOAD, lambda m: f"{m[1] or m[3]} {NOT_COMPUTED}")
            _edit_prose(cell, IMAGE, lambda match: f"{match[1]} {NOT_COMPUTED}")
            if "figure" in cell.metadata.get("mystnb", {}):
                # A stand-in keeps the figure's number, so references to it still resolve.
                stand_in = {"text/html": "<p><em>This figure was not drawn.</em></p>"}
                cell.outputs = [nbformat.v4.new_output("display_data", stand_in)]
        paragraphs = "".join(f"<p>{escape(' '.join(text.split()))}</p>" for text in reasons)
        notice = (
            "\n\n:::{admonition} This page was not run\n:class: attention not-run\n"
            f"Its code is shown without results, because data it needs is missing.\n\n"
            f"{paragraphs}\n:::\n"
        )
        for cell in notebook.cells:
            title = re.search(r"^# .*$", cell.source, flags=re.M)
            if cell.cell_type == "markdown" and title:
                cell.source = cell.source[: title.end()] + notice + cell.source[title.end() :]
                return notebook
        raise ValueError(f"{self.name} has no title. Start it with a line such as '# Title'.")


def _edit_prose(cell: NotebookNode, pattern: re.Pattern, edit: Callable) -> None:
    """Substitute in a Markdown cell, or in a code cell's caption and alt text."""
    if cell.cell_type == "markdown":
        cell.source = pattern.sub(edit, cell.source)
    for group, key in [("figure", "caption"), ("image", "alt")]:
        options = cell.metadata.get("mystnb", {}).get(group, {})
        if key in options:
            options[key] = pattern.sub(edit, options[key])

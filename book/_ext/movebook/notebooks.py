"""Each executable page as a notebook that reads well in plain Jupyter.

Jupyter knows nothing of MyST, so the prose is written from Sphinx's resolved document tree,
where numbers, citations and references are already plain text and links.
"""

import re
from pathlib import Path
from urllib.parse import urldefrag, urljoin

import nbformat
from docutils import nodes
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from sphinx.application import Sphinx
from sphinx.builders import Builder
from sphinx.util.math import get_node_equation_number
from sphinx_markdown_builder.translator import MarkdownTranslator

from . import launch
from .wheel import wheel_name

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
INSTALL = """import importlib.util

if importlib.util.find_spec("movecore") is None:
    %pip install --quiet "{}"
"""
HOW_TO_INSTALL = (
    "> **This notebook needs `movecore`.** Download its wheel from the page *Installing movecore* "
    "of the site that this notebook came from. Put it in this folder, and run "
    '`%pip install "./{}[maps]"` in a cell.'
)


class _Prose(MarkdownTranslator):
    """Markdown with the site's numbering and addresses, and a mark for each visible code cell."""

    def __init__(self, document: nodes.document, builder: Builder, address: str | None) -> None:
        super().__init__(document, builder)
        self.address = address

    def unknown_visit(self, node: nodes.Node) -> None:
        """Keep the text inside a node that has no Markdown of its own."""

    unknown_departure = visit_target = unknown_visit

    def visit_container(self, node: nodes.Element) -> None:
        if node.get("nb_element") == "cell_code":
            self.add(f"@@cell{node['cell_index']}@@", 2, 2)
            for caption in node.findall(nodes.caption):
                caption.walkabout(self)
            raise nodes.SkipNode

    def depart_container(self, node: nodes.Element) -> None:
        self.ensure_eol(2)

    def visit_compound(self, node: nodes.Element) -> None:
        if "toctree-wrapper" in node["classes"]:
            raise nodes.SkipNode

    def visit_caption(self, node: nodes.Element) -> None:
        self.add(self._number(node.parent), prefix_eol=2)

    def depart_caption(self, node: nodes.Element) -> None:
        self.ensure_eol(2)

    def dispatch_visit(self, node: nodes.Node) -> None:
        if isinstance(node, nodes.Admonition):
            raise nodes.SkipDeparture
        if not (isinstance(node, nodes.title) and isinstance(node.parent, nodes.Admonition)):
            return super().dispatch_visit(node)
        # The title of a box or an exercise is bold text, and not a heading.
        title = _Prose(self.document, self.builder, self.address)
        for child in node.children:
            child.walkabout(title)
        words = f"{self._number(node.parent)}{title.astext()}".split()
        self.add(f"**{' '.join(words)}**", 2, 2)
        raise nodes.SkipNode

    def visit_math_block(self, node: nodes.Element) -> None:
        label = rf" \qquad ({get_node_equation_number(self, node)})" if node.get("number") else ""
        self.add(f"$$\n{node.astext().strip()}{label}\n$$", 2, 2)
        raise nodes.SkipNode

    def visit_raw(self, node: nodes.Element) -> None:
        self.add("" if "<script" in node.astext() else node.astext())
        raise nodes.SkipNode

    def visit_image(self, node: nodes.Element) -> None:
        alt, url = node.get("alt", ""), self._absolute(node["uri"])
        self.add(f"![{alt}]({url})" if url else alt)

    def visit_reference(self, node: nodes.Element) -> None:
        self.add("[" if self._link(node) else "")

    def depart_reference(self, node: nodes.Element) -> None:
        self.add(f"]({url})" if (url := self._link(node)) else "")

    visit_download_reference, depart_download_reference = visit_reference, depart_reference

    def _link(self, node: nodes.Element) -> str | None:
        if "filename" in node:
            return self._absolute(f"{self.builder.dlpath}/{node['filename']}")
        return self._absolute(node.get("refuri", ""))

    def _absolute(self, target: str) -> str | None:
        """An address that works away from the site. A place on this page has none."""
        if target.startswith(("http:", "https:", "mailto:")):
            return target
        return urljoin(self.address, target) if self.address and urldefrag(target).url else None

    def _number(self, node: nodes.Element) -> str:
        """Such as "Fig. 3 ", if the node has a number."""
        kind = self.builder.env.get_domain("std").get_enumerable_node_type(node)
        numbers = self.builder.fignumbers.get(kind, {})
        if not (node["ids"] and node["ids"][0] in numbers):
            return ""
        return self.config.numfig_format[kind] % ".".join(map(str, numbers[node["ids"][0]])) + " "


def _plain_cells(notebook: NotebookNode, markdown: str) -> list[NotebookNode]:
    """The prose, with each mark replaced by its code cell."""
    pieces = re.split(r"@@cell(\d+)@@", markdown)
    cells = [new_markdown_cell(pieces[0].strip())]
    for count, (index, prose) in enumerate(zip(pieces[1::2], pieces[2::2], strict=True), start=1):
        cell = notebook.cells[int(index)]
        outputs = [
            output | {"execution_count": count} if "execution_count" in output else output
            for output in cell.outputs
        ]
        cells.append(
            new_code_cell(cell.source, outputs=nbformat.from_dict(outputs), execution_count=count)
        )
        if prose.strip():
            cells.append(new_markdown_cell(prose.strip()))
    return cells


def _results_cell(inputs: dict[str, str]) -> NotebookNode:
    lines = [
        "# The tables that other chapters computed in the build this notebook came from.",
        "from pathlib import Path\n",
        'Path("results").mkdir(exist_ok=True)',
        *(f"Path({name!r}).write_text({text!r}, 'utf-8')" for name, text in inputs.items()),
    ]
    return new_code_cell("\n".join(lines) + ";", metadata={"jupyter": {"source_hidden": True}})


def _write(app: Sphinx, name: str, template: str, context: dict, tree: nodes.document) -> None:
    if name not in app.runner.notebooks:
        return
    site = launch.site_address(app.config)
    prose = _Prose(tree, app.builder, site and f"{site}{name}.html")
    tree.walkabout(prose)
    cells = _plain_cells(app.runner.notebooks[name], prose.astext())
    if inputs := app.runner.inputs(app.runner.pages[name]):
        cells.insert(1, _results_cell(inputs))
    if source := launch.requirement(app):
        cells.insert(1, new_code_cell(INSTALL.format(source).strip()))
    else:
        cells.insert(1, new_markdown_cell(HOW_TO_INSTALL.format(wheel_name(app))))
    context["ipynb_source"] = f"{name}.ipynb"
    path = Path(app.outdir, "_sources", context["ipynb_source"])
    path.parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=cells, metadata={"kernelspec": KERNEL}), path)


def connect(app: Sphinx) -> None:
    app.setup_extension("sphinx_markdown_builder")
    app.connect("html-page-context", _write)

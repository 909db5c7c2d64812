"""Movable figures: a cell's picture becomes the still of a script in _static/movable."""

from docutils import nodes
from sphinx.application import Sphinx

from .running import BookError

KINDS = ["fixes", "marble", "pooling", "kalman"]


def _wrap_stills(app: Sphinx, tree: nodes.document, page: str) -> None:
    tree["movable"] = []
    for cell in list(tree.findall(nodes.container)):
        for tag in [name for name in cell["classes"] if name.startswith("tag_movable-")]:
            name = tag.removeprefix("tag_")
            kind = name.removeprefix("movable-")
            if kind not in KINDS:
                raise BookError(f"{page}: there is no figure {name}. The kinds are {KINDS}.")
            if not (still := cell.next_node(nodes.image)):
                continue  # The page was not run.
            outer = nodes.container(classes=["movable", name], is_div=True)
            still.parent.replace(still, outer)
            outer += still
            if (data := app.runner.files(page) / f"{name}.json").exists():
                script = f'<script type="application/json">{data.read_text("utf-8")}</script>'
                outer += nodes.raw("", script, format="html")
            tree["movable"].append(kind)


def _add_scripts(app: Sphinx, page: str, template: str, context: dict, tree: nodes.Node) -> None:
    if tree and (kinds := tree.get("movable")):
        app.add_css_file("movable/movable.css")
        for script in dict.fromkeys(["drawing", "inference", *kinds]):
            app.add_js_file(f"movable/{script}.js")


def connect(app: Sphinx) -> None:
    app.connect("doctree-resolved", _wrap_stills)
    app.connect("html-page-context", _add_scripts)

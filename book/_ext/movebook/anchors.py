"""Anchors on the API page for every address that a class or a function has had."""

from pkgutil import resolve_name

from docutils import nodes
from sphinx.addnodes import desc_signature
from sphinx.application import Sphinx


def old_addresses(module: str, name: str) -> list[str]:
    """The released addresses of an entry, such as `Fit.band` in the module `movecore.tags`."""
    owner = name.partition(".")[0]
    home = getattr(resolve_name(f"{module}:{owner}"), "__module__", "")
    return [
        f"movecore.{old}.{name}"
        for old, new in resolve_name("movecore._moved:MOVED").items()
        if home.startswith(f"movecore.{new}") and hasattr(resolve_name(f"movecore.{new}"), owner)
    ]


def _add_old_anchors(app: Sphinx, tree: nodes.document, page: str) -> None:
    signatures = [node for node in tree.findall(desc_signature) if node["ids"] and node["module"]]
    taken = {anchor for node in signatures for anchor in node["ids"]}
    for node in signatures:
        for address in old_addresses(node["module"], node["fullname"]):
            if address not in taken:
                node["ids"].append(address)
                taken.add(address)


def connect(app: Sphinx) -> None:
    app.connect("doctree-resolved", _add_old_anchors)

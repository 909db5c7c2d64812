"""The wheel of movecore, which the site offers so that a reader needs no repository."""

import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from sphinx.application import Sphinx

from .running import BookError

INSTALL_PAGE = "book/start/install"


def wheel_name(app: Sphinx) -> str:
    project = tomllib.loads(Path(app.srcdir, "pyproject.toml").read_text("utf-8"))["project"]
    return f"{project['name']}-{project['version']}-py3-none-any.whl"


def _name_the_wheel(app: Sphinx, page: str, source: list[str]) -> None:
    if page == INSTALL_PAGE:
        source[0] = source[0].replace("WHEEL", wheel_name(app))


def _add_script(app: Sphinx, page: str, template: str, context: dict, tree: object) -> None:
    if page == INSTALL_PAGE:
        app.add_js_file("install.js", loading_method="defer")


def _build(app: Sphinx, error: Exception | None) -> None:
    if error is not None or INSTALL_PAGE not in app.env.found_docs:
        return
    for old in Path(app.outdir).glob("*.whl"):
        old.unlink()
    # In a copy, because setuptools leaves files behind and packs them into the next wheel.
    with tempfile.TemporaryDirectory() as copy:
        caches = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(app.srcdir, "movecore"), Path(copy, "movecore"), ignore=caches)
        for name in "pyproject.toml", "README.md", "LICENSE":
            shutil.copy(Path(app.srcdir, name), copy)
        code = f"from setuptools.build_meta import build_wheel; build_wheel({str(app.outdir)!r})"
        result = subprocess.run([sys.executable, "-c", code], cwd=copy, capture_output=True)
    if not Path(app.outdir, wheel_name(app)).exists():
        raise BookError(
            "The wheel was not built. It needs the setuptools that pip install -e '.[book]' "
            f"brings.\n{result.stderr.decode(errors='replace')[-2000:]}"
        )


def connect(app: Sphinx) -> None:
    app.connect("source-read", _name_the_wheel)
    app.connect("html-page-context", _add_script)
    app.connect("build-finished", _build)

"""Binder and Colab buttons, which open the notebooks on a branch that the workflow writes."""

import re
from pathlib import Path

from sphinx.application import Sphinx
from sphinx.config import Config

from .running import BookError
from .wheel import wheel_name

NOTEBOOK_BRANCH = "notebooks"


def repository(config: Config) -> str | None:
    """OWNER/NAME, if _config.yml gives a repository address."""
    url = config.html_theme_options.get("repository_url")
    if not url:
        return None
    match = re.fullmatch(r"https://github\.com/([\w.-]+/[\w.-]+)/?", url)
    if not match or url.endswith(".git"):
        raise BookError(f"Write the repository url as https://github.com/OWNER/NAME, not {url}.")
    return match[1]


def site_address(config: Config) -> str | None:
    """Where GitHub Pages serves the book."""
    if not (slug := repository(config)):
        return None
    owner, name = slug.split("/")
    host = f"{owner.lower()}.github.io"
    return f"https://{host}/" if name.lower() == host else f"https://{host}/{name}/"


def requirement(app: Sphinx) -> str | None:
    """What pip needs to install movecore from the published site."""
    site = site_address(app.config)
    return site and f"movecore[maps] @ {site}{wheel_name(app)}"


def _show_repository(app: Sphinx, config: Config) -> None:
    config.html_theme_options["use_repository_button"] = bool(repository(config))


def _add_buttons(app: Sphinx, name: str, template: str, context: dict, doctree: object) -> None:
    if not (slug := repository(app.config)) or name not in app.runner.notebooks:
        return
    path = f"_sources/{name}.ipynb"
    binder = f"https://mybinder.org/v2/gh/{slug}/{NOTEBOOK_BRANCH}?urlpath=lab/tree/{path}"
    colab = f"https://colab.research.google.com/github/{slug}/blob/{NOTEBOOK_BRANCH}/{path}"
    buttons = [
        {"type": "link", "text": text, "tooltip": f"Launch on {text}", "url": url, "icon": icon}
        for text, url, icon in [
            ("Binder", binder, "_static/images/logo_binder.svg"),
            ("Colab", colab, "_static/images/logo_colab.png"),
        ]
    ]
    group = {"type": "group", "tooltip": "Run this page", "icon": "fas fa-rocket"}
    context["header_buttons"].insert(0, group | {"buttons": buttons, "label": "launch-buttons"})


def _drop_thebe(app: Sphinx, name: str, template: str, context: dict, doctree: object) -> None:
    # Jupyter Book always loads Thebe, whose settings land twice and raise a console error.
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body')}"
    ]


def _describe_binder(app: Sphinx, error: Exception | None) -> None:
    if error is None and (source := requirement(app)):
        Path(app.outdir, "requirements.txt").write_text(f"{source}\n")
        Path(app.outdir, "runtime.txt").write_text("python-3.12\n")


def connect(app: Sphinx) -> None:
    app.connect("config-inited", _show_repository)
    app.connect("html-page-context", _add_buttons, priority=600)
    app.connect("html-page-context", _drop_thebe, priority=600)
    app.connect("build-finished", _describe_binder)

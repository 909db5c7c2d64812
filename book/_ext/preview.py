"""Build chosen pages alone, with the book's own settings, and take screenshots of them."""

import argparse
import logging
import sys
from pathlib import Path

import yaml
from jupyter_book.sphinx import build_sphinx
from movebook import warning_handler
from movebook.pages import Page
from sphinx.application import Sphinx

ROOT = Path(__file__).resolve().parents[2]
BIBLIOGRAPHY = "book/reference/bibliography"
VIEWS = ["light", "dark", "phone"]


def setup(app: Sphinx) -> None:
    """As a Sphinx extension: list references to absent pages, but let them pass."""

    def tolerate(record: logging.LogRecord) -> bool:
        kind = getattr(record, "type", None), getattr(record, "subtype", None)
        if kind[0] == "ref" or kind == ("myst", "xref_missing"):
            print(f"Not in this preview: {record.getMessage()}")
            return False
        return True

    warning_handler().filters.insert(0, tolerate)


def with_needed_pages(names: list[str]) -> list[str]:
    """The pages, those whose results they read, and the bibliography."""
    names = list(names)
    for name in names:
        needed = Page.read(name, ROOT / f"{name}.md").results_from
        names.extend(other for other in needed if other not in names)
    return list(dict.fromkeys([*names, BIBLIOGRAPHY]))


def build(names: list[str], out: Path) -> bool:
    """Build the pages into out/html, and say whether that succeeded."""
    first, *others = names = with_needed_pages(names)
    toc = {"root": first, "entries": [{"file": name} for name in others]}
    out.mkdir(parents=True, exist_ok=True)
    (out / "toc.yml").write_text(yaml.safe_dump(toc if others else {"root": first}))
    overrides = {
        "external_toc_path": (out / "toc.yml").as_posix(),
        "include_patterns": [f"{name}.md" for name in names],
        "latex_individualpages": False,
        "book_warm_up": [],  # A few pages compile only what they use.
    }
    config = yaml.safe_load((ROOT / "_config.yml").read_text("utf-8"))
    # A preview has no old addresses to keep.
    config["sphinx"]["extra_extensions"].remove("sphinx_reredirects")
    del config["sphinx"]["config"]["redirects"]
    config["sphinx"]["local_extensions"] = dict.fromkeys(
        ["movebook", "preview"], str(ROOT / "book/_ext")
    )
    (out / "config.yml").write_text(yaml.safe_dump(config))
    return not build_sphinx(
        ROOT,
        out / "html",
        path_config=out / "config.yml",
        noconfig=True,
        confoverrides=overrides,
        freshenv=True,
        quiet=True,
    )


def photograph(names: list[str], views: list[str], out: Path) -> None:
    """Write each page to out/shots in slices one screen high, with solutions unfolded."""
    from movebook.browser import DESKTOP, PHONE, chromium, serve, visit

    with serve(out / "html") as address, chromium() as browser:
        for view in views:
            screen = PHONE if view == "phone" else DESKTOP
            tab = browser.new_page(
                viewport=screen, color_scheme="dark" if view == "dark" else "light"
            )
            for name in names:
                visit(tab, f"{address}{name}.html")
                # A long screenshot resizes the window, which would set the sidebars sliding.
                tab.add_style_tag(content="* { transition: none !important }")
                tab.evaluate(
                    "document.querySelectorAll('.admonition.toggle-hidden .admonition-title')"
                    ".forEach(title => title.click())"
                )
                tab.wait_for_timeout(500)
                tab.evaluate("scrollTo({top: 0, behavior: 'instant'})")
                stem = f"{Path(name).name}-{view}"
                for old in out.glob(f"shots/{stem}-*.png"):
                    old.unlink()
                height = tab.evaluate("document.documentElement.scrollHeight")
                for number, top in enumerate(range(0, height, screen["height"]), start=1):
                    path = out / "shots" / f"{stem}-{number:02}.png"
                    tab.screenshot(path=path, full_page=True, clip={"x": 0, "y": top, **screen})
                    print(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="+", type=Path, help="such as book/start/idea.md")
    parser.add_argument("--out", type=Path, default=ROOT / "_build" / "preview")
    parser.add_argument("--shots", nargs="*", choices=VIEWS, help="all three if none is named")
    arguments = parser.parse_args()
    for path in arguments.pages:
        if not (path.is_file() and path.resolve().is_relative_to(ROOT / "book")):
            parser.error(f"{path} is not a file under book/")
    names = [
        path.resolve().relative_to(ROOT).with_suffix("").as_posix() for path in arguments.pages
    ]
    out = arguments.out.resolve()
    if not build(names, out):
        sys.exit(1)
    for name in names:
        print(out / "html" / f"{name}.html")
    if arguments.shots is not None:
        photograph(names, arguments.shots or VIEWS, out)


if __name__ == "__main__":
    main()

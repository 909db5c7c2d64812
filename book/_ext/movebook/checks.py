"""What can be wrong with a built site, as a reader's browser finds it."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

from bs4 import BeautifulSoup
from playwright.sync_api import Browser, Route
from playwright.sync_api import TimeoutError as BrowserTimeout

from .browser import DESKTOP, PHONE, visit

UNWANTED_TEXT = {
    "warning text": r"\b\w*Warning: |\bWARNING:|Traceback \(most recent call",
    "progress bar": r"\d+%\|.*\||\d(?:it/s|s/it)\b",
    "local path": r"(?<![\w./~-])/(?:home|Users|root|work|tmp|private|var|opt|usr)/\w"
    r"|\b[A-Z]:\\\w|site-packages",
}
# Outside code, these mean that Markdown or MathJax passed something by.
UNRENDERED = (
    r"\$[^$\n]*[\\_^][^$\n]*\$|\$\$|\\[(\[]|\\begin\{|\{(?:(?:last-)?eval|numref|eq|cite:\w+)\}"
)

PROSE = """() => {
    const copy = document.querySelector('article').cloneNode(true);
    copy.querySelectorAll('pre, code, script, style, mjx-container').forEach(e => e.remove());
    return copy.textContent;
}"""
ALL_TEXT = PROSE.replace("pre, code, ", "")
# MathJax sets an unknown command as red text rather than as an error.
BAD_MATHS = """() => [...document.querySelectorAll(
    'mjx-assistive-mml merror, mjx-assistive-mml mtext[mathcolor=red]')].map(e => e.textContent)"""
# Sphinx falls back on the file's name when an image has no alt text.
NO_ALT = r"""() => [...document.querySelectorAll('article img')]
    .filter(e => !e.alt.trim() || /\.(png|svg|jpe?g|gif)$/.test(e.alt))
    .map(e => e.closest('[id]').id)"""
# Too wide is fine inside something that scrolls. The theme clips the rest, so look at each one.
TOO_WIDE = """() => {
    const width = document.documentElement.clientWidth;
    const scrolls = e => e.tagName !== 'ARTICLE' &&
        (/auto|scroll/.test(getComputedStyle(e).overflowX) || scrolls(e.parentElement));
    const wide = [...document.querySelectorAll('article.bd-article *')].filter(e =>
        e.getBoundingClientRect().right > width + 1 && !e.closest('mjx-assistive-mml') &&
        e.checkVisibility({visibilityProperty: true, opacityProperty: true}) &&
        !scrolls(e.parentElement));
    if (wide.length) return `<${wide[0].localName}> ${wide[0].textContent.slice(0, 60)}`;
    return document.documentElement.scrollWidth > width + 1 ? 'the whole page' : '';
}"""


def pages(site: Path) -> list[str]:
    """The pages with content of their own, relative to the site."""
    found = [*site.glob("book/**/*.html"), *site.glob("genindex.html"), *site.glob("search.html")]
    own = [path for path in found if "<body" in path.read_text("utf-8")]  # not a redirect
    return sorted(path.relative_to(site).as_posix() for path in own)


def page_problems(browser: Browser, address: str, page: str) -> list[str]:
    """Open one page at desktop and then phone width."""
    problems = []

    def stay_local(route: Route) -> None:
        if route.request.url.startswith(address):
            route.continue_()
        else:
            problems.append(f"request to another host: {route.request.url}")
            route.abort()

    with browser.new_context(viewport=DESKTOP) as context:
        context.route("**/*", stay_local)
        tab = context.new_page()
        tab.on("pageerror", lambda error: problems.append(f"console error: {error}"))
        tab.on(
            "console",
            lambda line: line.type == "error" and problems.append(f"console error: {line.text}"),
        )
        visit(tab, address + page)
        if tab.locator("article").count():
            text = tab.evaluate(ALL_TEXT)
            for kind, pattern in UNWANTED_TEXT.items():
                if match := re.search(pattern, text):
                    problems.append(f"{kind}: {text[match.start() : match.end() + 40]!r}")
            raw = re.findall(UNRENDERED, tab.evaluate(PROSE)) + tab.evaluate(BAD_MATHS)
            problems += [f"not rendered: {piece}" for piece in raw]
            problems += [f"no alt text: an image in #{place}" for place in tab.evaluate(NO_ALT)]
        tab.set_viewport_size(PHONE)
        tab.evaluate("document.querySelectorAll('article details').forEach(e => e.open = true)")
        tab.wait_for_timeout(400)  # The sidebars slide away.
        if culprit := tab.evaluate(TOO_WIDE):
            problems.append(f"overflow on a phone: {culprit}")
    return problems


def link_problems(site: Path) -> list[str]:
    """Internal links whose file or anchor is not in the site."""

    @cache
    def parsed(path: Path) -> BeautifulSoup:
        return BeautifulSoup(path.read_text("utf-8"), "html.parser")

    @cache
    def anchors(path: Path) -> set[str]:
        return {element["id"] for element in parsed(path).select("[id]")}

    problems = []
    for page in pages(site):
        here = (site / page).resolve()
        for href in sorted({link["href"] for link in parsed(here).select("a[href]")}):
            url = urlsplit(href)
            if url.scheme in ("http", "https", "mailto"):
                continue
            target = (here.parent / unquote(url.path)).resolve() if url.path else here
            if not (target.is_file() and target.is_relative_to(site.resolve())):
                problems.append(f"broken link: {href} on {page}")
            elif url.fragment and unquote(url.fragment) not in anchors(target):
                problems.append(f"broken anchor: {href} on {page}")
    return problems


def search_problems(browser: Browser, address: str, word: str) -> list[str]:
    """Search for a word, and follow the first result to a page that holds it."""
    with browser.new_context(viewport=DESKTOP) as context:
        tab = context.new_page()
        visit(tab, f"{address}search.html?q={quote(word)}")
        try:
            tab.locator("ul.search li a").first.click(timeout=10_000)
        except BrowserTimeout:
            return [f"search finds nothing for {word!r}"]
        tab.wait_for_url(lambda url: "search.html" not in url)
        if word not in tab.locator("body").text_content().lower():
            return [f"search for {word!r} leads to a page without it: {tab.url}"]
    return []

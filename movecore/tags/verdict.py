"""The outcome of one check of a fit, and how a list of them is shown."""

import textwrap
from html import escape
from typing import NamedTuple

WIDTH = 84
HEADINGS = "check", "result", "report?", "to change it"


class Verdict(NamedTuple):
    """One row of `Fit.verdicts`."""

    check: str
    result: str
    report: str = "yes"
    keyword: str = ""
    fails: bool = False  # a figure of the fit may be wrong, and not merely out of reach

    @property
    def warning(self) -> str:
        """The row as a message."""
        return f"{self.result} (Report? {self.report.capitalize()}. To change it: {self.keyword})"


def as_text(headline: str, verdicts: list[Verdict], remarks: list[str]) -> str:
    """Return the table for a terminal, with each result on lines of its own."""
    lines = [headline]
    for verdict in verdicts:
        keyword = f" ({verdict.keyword})" if verdict.keyword else ""
        check = verdict.check.upper() if verdict.fails else verdict.check
        head = f"{check + ' ':.<36} report: {verdict.report}{keyword}"
        lines += textwrap.wrap(head, WIDTH, subsequent_indent=" " * 37)
        lines += textwrap.wrap(verdict.result, WIDTH, initial_indent="  ", subsequent_indent="  ")
    return "\n".join([*lines, "", *(textwrap.fill(remark, WIDTH) for remark in remarks)])


def as_html(headline: str, verdicts: list[Verdict], remarks: list[str]) -> str:
    """Return the table for a notebook."""

    def row(cells: tuple[str, ...], tag: str) -> str:
        style = "text-align: left; vertical-align: top"
        shown = (f'<{tag} style="{style}">{escape(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(shown)}</tr>"

    body = "".join(row(verdict[:4], "th" if verdict.fails else "td") for verdict in verdicts)
    paragraphs = "".join(f"<p>{escape(remark)}</p>" for remark in remarks)
    # The classes keep MathJax from typesetting a name that holds dollar signs.
    return (
        f'<div class="verdicts tex2jax_ignore mathjax_ignore"><p><b>{escape(headline)}</b></p>'
        f"<table><thead>{row(HEADINGS, 'th')}</thead><tbody>{body}</tbody></table>"
        f"{paragraphs}</div>"
    )

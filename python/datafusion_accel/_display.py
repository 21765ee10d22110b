"""Draws the first rows of a frame, for a terminal or a notebook."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._native import Preview

MORE_ROWS = "More rows follow."
# A notebook saves its output, and one value may have megabytes.
CELL_CHARACTERS = 200


def as_text(preview: Preview) -> str:
    """Return the table as the shell draws it."""
    return preview["table"] + (f"\n{MORE_ROWS}" if preview["has_more_rows"] else "")


def as_html(preview: Preview) -> str:
    """Return an HTML table, in which the values are only text."""
    head = _row("th", preview["names"])
    body = "".join(_row("td", row) for row in zip(*preview["columns"], strict=True))
    more = f"<p>{MORE_ROWS}</p>" if preview["has_more_rows"] else ""
    # The classes keep MathJax from taking the text between two dollar signs for a formula.
    classes = "dataframe tex2jax_ignore mathjax_ignore"
    return f'<table class="{classes}"><thead>{head}</thead><tbody>{body}</tbody></table>{more}'


def _row(tag: str, cells: Iterable[str]) -> str:
    return "<tr>" + "".join(f"<{tag}>{escape(_short(cell))}</{tag}>" for cell in cells) + "</tr>"


def _short(text: str) -> str:
    return text if len(text) <= CELL_CHARACTERS else text[:CELL_CHARACTERS] + "…"

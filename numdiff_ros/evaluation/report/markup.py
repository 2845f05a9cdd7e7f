"""These functions build HTML, and escape all text so that none of it can become markup."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape


def tag(name: str, text: str, style: str = "") -> str:
    """Return an element with the CSS class `style` around the escaped text."""
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def show_button(text: str, track: str, start: float, end: float) -> str:
    """Return a button that takes the plots to a track, from `start` to `end` seconds."""
    span = f'data-start="{start:.3f}" data-end="{end:.3f}"'
    return f'<button class="show" data-track="{escape(track)}" {span}>{escape(text)}</button>'


def header_cells(titles: Iterable[str]) -> str:
    """Return a table's header cells, with their titles escaped."""
    return "".join(tag("th", title) for title in titles)


def table(head_rows: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """Return a table of rows whose cells are HTML already."""
    head = "\n".join(f"<tr>{row}</tr>" for row in head_rows)
    body = "\n".join(f"<tr>{''.join(row)}</tr>" for row in rows)
    return f'<div class="scroll"><table>\n<thead>{head}</thead>\n<tbody>{body}</tbody>\n</table></div>'


def counted(count: int, noun: str) -> str:
    """Return the count with its noun, as in "1 track" or "1,200 tracks"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def percent(share: float) -> str:
    """Return a share as a whole percentage."""
    return f"{100 * share:.0f}\u00a0%"

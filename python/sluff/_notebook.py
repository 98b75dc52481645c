"""Answers and progress in a notebook. Terms are text there, never markup or links."""

from __future__ import annotations

import sys
import time
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sluff._answer import Row
    from sluff._report import Report

SHOWN_ROWS = 50
# Seconds before progress shows, and between its updates.
_QUIET, _INTERVAL = 1.0, 0.25


def is_active() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class Progress:
    """One line, which goes away when the query ends."""

    def __init__(self) -> None:
        self._started = time.monotonic()
        self._due = self._started + _QUIET
        self._requests = 0
        self._line: Any = None

    def update(self, events: list[dict[str, Any]], rows: int, has_ended: bool) -> None:
        self._requests += sum(event["event"] == "request_finished" for event in events)
        now = time.monotonic()
        if not (self._line if has_ended else now >= self._due):
            return
        self._due = now + _INTERVAL
        text = "" if has_ended else f"{rows:,} rows, {self._requests:,} requests, {now - self._started:.0f} s"
        if self._line:
            self._line.update({"text/plain": text}, raw=True)
        else:
            self._line = sys.modules["IPython"].display.display({"text/plain": text}, raw=True, display_id=True)


def table(variables: list[str], rows: list[Row], report: Report) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f'<{tag} style="text-align: left">{escape(cell)}</{tag}>' for cell in cells) + "</tr>"

    def text(term: Any) -> str:
        language = getattr(term, "language", None)
        return "" if term is None else f"{term} @{language}" if language else str(term)

    body = "".join(line("td", [text(term) for term in row]) for row in rows)
    shown = f"<table><thead>{line('th', variables)}</thead><tbody>{body}</tbody></table>"
    remarks = [f"… and {report.rows - len(rows):,} more rows"] if report.rows > len(rows) else []
    remarks += [f"{source.name}: {source.problem}" for source in report.sources if source.problem] + report.notes
    below = "".join(f"<div>{escape(remark)}</div>" for remark in remarks) + f"<div><b>{escape(str(report))}</b></div>"
    # These classes keep MathJax from reading dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{shown if variables else str(bool(rows)).lower()}{below}</div>'

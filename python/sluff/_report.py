"""How a query ended."""

import json
from dataclasses import dataclass, field, fields
from typing import Any, Literal


@dataclass(frozen=True)
class SourceReport:
    """One source's traffic, and its problem if it had one."""

    url: str
    name: str
    kind: str
    requests: int
    bytes: int
    rows: int
    problem: str | None


@dataclass(frozen=True)
class Report:
    """The verdict on an answer. Its fields are those of the command's `--report`, and `str` gives one line."""

    verdict: Literal["complete", "stopped", "incomplete"]
    cause: str | None
    rows_may_be_wrong: bool
    rows: int
    requests: int
    bytes: int
    seconds: float
    sources: list[SourceReport]
    notes: list[str]
    _line: str = field(repr=False)

    def __str__(self) -> str:
        return self._line


def _known(kind: type[Report | SourceReport], values: dict[str, Any]) -> dict[str, Any]:
    return {known.name: values[known.name] for known in fields(kind)}


def read_sources(sources: list[dict[str, Any]]) -> list[SourceReport]:
    return [SourceReport(**_known(SourceReport, source)) for source in sources]


def read_report(document: str, line: str) -> Report:
    values = json.loads(document)
    return Report(**_known(Report, values | {"sources": read_sources(values["sources"]), "_line": line}))

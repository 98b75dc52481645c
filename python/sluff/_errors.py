"""What Sluff raises."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from sluff._answer import Row
    from sluff._report import Report


class Error(Exception):
    """The base of Sluff's exceptions."""


class FederationError(Error):
    """A file, a directory or a setting cannot be used."""


class QueryError(Error, ValueError):
    """The query cannot run."""


class QuerySyntaxError(QueryError):
    """The text is not SPARQL. `line` and `column` count from 1."""

    def __init__(self, message: str, line: int, column: int) -> None:
        super().__init__(message, line, column)
        self.line, self.column = line, column

    def __str__(self) -> str:
        return str(self.args[0])


class IncompleteAnswer(Error):
    """Rows may be missing, and `report` says why. Ask with `partial=True` to take what there is."""

    def __init__(self, report: Report, rows: Callable[[], list[Row]]) -> None:
        problems = [f"{source.name}: {source.problem}" for source in report.sources if source.problem]
        super().__init__("\n".join([str(report), *problems, *report.notes]))
        self.report, self._rows = report, rows

    @property
    def rows(self) -> list[Row]:
        """The rows so far. Of an answer that was iterated past 100,000 rows, only the last are left."""
        return self._rows()

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.report, self.rows.copy)

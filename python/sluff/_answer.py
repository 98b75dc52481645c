"""The rows of a query."""

from __future__ import annotations

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import count, islice
from typing import TYPE_CHECKING, Any

from sluff import _frames, _native, _notebook
from sluff._errors import Error, IncompleteAnswer
from sluff._report import Report, read_report
from sluff._terms import Term

if TYPE_CHECKING:
    import pandas
    import polars

# Rows that have been iterated over are dropped once there are so many, so that any number can stream.
_HELD_ROWS = 100_000


class Row:
    """One solution, by name or by position, with `None` where a variable is unbound. It unpacks like a tuple.

    With `provenance=True`, `sources` and `axioms` say where it came from.
    """

    __slots__ = ("_columns", "_values", "axioms", "sources")

    def __init__(
        self, columns: dict[str, int], values: list[Term | None], sources: list[str], axioms: list[str]
    ) -> None:
        self._columns, self._values, self.sources, self.axioms = columns, values, sources, axioms

    def __getitem__(self, key: str | int) -> Term | None:
        return self._values[self._columns[key] if isinstance(key, str) else key]

    def __iter__(self) -> Iterator[Term | None]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def keys(self) -> Sequence[str]:
        """The variables, so that `dict(row)` works."""
        return list(self._columns)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Row) and (self._columns, self._values) == (other._columns, other._values)

    def __hash__(self) -> int:
        return hash(tuple(self._values))

    def __repr__(self) -> str:
        return f"Row({', '.join(f'{name}={value!r}' for name, value in zip(self._columns, self._values, strict=True))})"


class Answer:
    """A running query. Iterate over it, with `for` or `async for`, or convert it whole. Dropping it ends the query.

    The rows of CONSTRUCT and DESCRIBE are triples. `bool(answer)` says whether there is a row, as for ASK.
    `await answer` fetches all rows without blocking the event loop.

    >>> import sluff
    >>> answer = sluff.Federation("people.ttl").query("SELECT ?born { [] <urn:born> ?born } ORDER BY ?born")
    >>> answer.to_pandas()["born"].tolist(), answer.report.verdict
    ([1815, 1990], 'complete')
    """

    def __init__(
        self,
        native: _native.Answer,
        partial: bool,
        extra_columns: list[str],
        on_event: Callable[[dict[str, Any]], object] | None,
        progress: _notebook.Progress | None,
    ) -> None:
        self._native, self._partial, self._on_event, self._progress = native, partial, on_event, progress
        self._columns = {name: at for at, name in enumerate(native.variables)}
        self._extra_columns = [_unused(name, self._columns) for name in extra_columns]
        self._has_ended = False
        self._forgotten_rows = 0
        self._position = self._read_rows = 0
        self._pending: Iterator[Row] = iter(())

    @property
    def variables(self) -> list[str]:
        """The names of the columns."""
        return list(self._columns)

    @property
    def report(self) -> Report:
        """How the query ended. It waits for that, holding the rows meanwhile, and raises nothing."""
        while not self._has_ended:
            self._fetch(True)
        document = self._native.report()
        assert document is not None
        return read_report(*document)

    @property
    def explanation(self) -> dict[str, Any]:
        """As `Federation.explain`, with the rows, requests and times of this run. It waits like `report`."""
        _ = self.report
        return dict(json.loads(self._native.explanation() or "{}"))

    def cancel(self) -> None:
        """Ends the query and its requests. The rows then end without an exception."""
        self._partial = True
        self._native.cancel()

    def __enter__(self) -> Answer:
        return self

    def __exit__(self, *_: object) -> None:
        self.cancel()

    def __iter__(self) -> Iterator[Row]:
        return self

    def __next__(self) -> Row:
        while (row := self._next_held()) is None:
            if self._has_ended:
                self._check()
                raise StopIteration
            self._fetch(False)
        return row

    def __aiter__(self) -> AsyncIterator[Row]:
        return self

    async def __anext__(self) -> Row:
        while (row := self._next_held()) is None:
            if self._has_ended:
                self._check()
                raise StopAsyncIteration
            await self._fetch_async(False)
        return row

    def __await__(self) -> Generator[Any, None, Answer]:
        while not self._has_ended:
            yield from self._fetch_async(True).__await__()
        self._check()
        return self

    def __bool__(self) -> bool:
        while not self._has_ended and not self._forgotten_rows + self._native.count():
            self._fetch(False)
        has_rows = self._forgotten_rows + self._native.count() > 0
        if not has_rows or not self._columns:
            self._check()
        return has_rows

    def to_pandas(self) -> pandas.DataFrame:
        """All rows, with numbers, booleans and times typed. A column of several kinds holds Python objects."""
        return _frames.to_pandas(self, self._whole(), self._extra_columns)

    def to_polars(self) -> polars.DataFrame:
        """All rows, typed as for Arrow."""
        import polars

        self._whole()
        return polars.DataFrame(_frames.Stream(self))

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """All rows, for `pyarrow.table` and its like. A column is text unless a type holds all its values exactly."""
        return self._whole().arrow_stream(self._extra_columns)

    def __repr__(self) -> str:
        return f"<sluff.Answer {self.report if self._has_ended else 'running'}>"

    def _repr_html_(self) -> str:
        report = self.report
        return _notebook.table(self.variables, list(islice(self._held(), _notebook.SHOWN_ROWS)), report)

    def _held(self) -> Iterator[Row]:
        for number in count():
            if (chunk := self._native.chunk(number)) is None:
                return
            yield from (Row(self._columns, *row) for row in chunk)

    def _next_held(self) -> Row | None:
        row = next(self._pending, None)
        if row is None and (chunk := self._native.chunk(self._position)):
            if self._read_rows >= _HELD_ROWS and not self._has_ended:
                self._native.forget(self._position)
                self._forgotten_rows += self._read_rows
                self._position = self._read_rows = 0
            self._position += 1
            self._read_rows += len(chunk)
            self._pending = iter([Row(self._columns, *row) for row in chunk])
            return next(self._pending)
        return row

    def _whole(self) -> _native.Answer:
        if self._forgotten_rows:
            raise Error("the first rows have streamed past and are no longer held; run the query again")
        self._check()
        return self._native

    def _check(self) -> None:
        if (report := self.report).verdict == "incomplete" and not self._partial:
            raise IncompleteAnswer(report, lambda: list(self._held()))

    def _fetch(self, wants_all: bool) -> None:
        with self._ending_on_error():
            self._take_turn(self._native.fetch(wants_all))

    async def _fetch_async(self, wants_all: bool) -> None:
        with self._ending_on_error():
            self._take_turn(await asyncio.to_thread(self._native.fetch, wants_all))

    @contextmanager
    def _ending_on_error(self) -> Iterator[None]:
        """A traceback keeps the answer alive, so Ctrl-C and a cancelled task must end the remote work themselves."""
        try:
            yield
        except BaseException:
            self._native.cancel()
            raise

    def _take_turn(self, has_ended: bool) -> None:
        self._has_ended = has_ended
        events = [json.loads(event) for event in self._native.events()]
        if self._on_event:
            for event in events:
                self._on_event(event)
        if self._progress:
            self._progress.update(events, self._forgotten_rows + self._native.count(), has_ended)


def _unused(name: str, taken: dict[str, int]) -> str:
    return _unused(f"_{name}", taken) if name in taken else name

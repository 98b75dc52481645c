"""Python objects as sources."""

import math
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Protocol
from urllib.parse import quote

from sluff._options import Endpoint, to_json
from sluff._terms import IRI, BlankNode, Term, to_term

Statement = tuple[Term, Term, Term]
Quad = tuple[Term, Term, Term, Term | None]


class Source(Protocol):
    """A graph of your own: a database, an API, a crawler's store.

    It may also have `count`, with the same arguments, where counting is cheap. Both are called on other threads.

    >>> import sluff
    >>> class Thermometer:
    ...     def triples(self, subject, predicate, object):
    ...         yield sluff.IRI("urn:lab"), sluff.IRI("urn:celsius"), 21
    >>> [t.to_python() for t, in sluff.Federation([Thermometer()]).query("SELECT ?t { [] <urn:celsius> ?t }")]
    [21]
    """

    def triples(self, subject: Term | None, predicate: IRI | None, object: Term | None, /) -> Iterable[Sequence[Any]]:
        """All triples that match, where `None` matches anything. Others may be among them, and are ignored."""


@dataclass(frozen=True)
class Frame:
    """A table of pandas, Polars or Arrow as a source. Each cell is a triple, and a null is none.

    The predicate is the column's name after `namespace`. A row is a blank node, or the IRI in its column `subject`.
    Text is a literal, except in the columns `iris`.

    >>> import pandas, sluff
    >>> visits = sluff.Frame(pandas.DataFrame({"who": ["urn:ada"], "year": [2024]}), subject="who")
    >>> query = "SELECT ?name { ?who <urn:column:year> 2024 ; <urn:name> ?name }"
    >>> [str(row["name"]) for row in sluff.Federation([visits, "people.ttl"]).query(query)]
    ['Ada']
    """

    table: Any
    _: KW_ONLY
    subject: str | None = None
    iris: Sequence[str] = ()
    namespace: str = "urn:column:"


def _columns(table: Any) -> dict[str, list[Any]]:
    names = list(getattr(table, "column_names", table.columns))
    if len(set(map(str, names))) < len(names):
        raise ValueError("the frame has two columns of one name")
    if hasattr(table, "to_pydict"):
        return dict(table.to_pydict())
    if hasattr(table, "get_columns"):
        return dict(table.to_dict(as_series=False))
    return {str(name): cells.astype(object).where(cells.notna(), None).tolist() for name, cells in table.items()}


def _quads(frame: Frame) -> Iterator[Quad]:
    columns, iris = _columns(frame.table), [frame.iris] if isinstance(frame.iris, str) else frame.iris
    for name in [frame.subject, *iris]:
        if name is not None and name not in columns:
            raise ValueError(f"the frame has no column {name!r}")

    def terms(name: str) -> Iterator[Term | None]:
        is_iri = name == frame.subject or name in iris
        for value in columns[name]:
            if value is None or isinstance(value, float) and math.isnan(value):
                yield None
            else:
                yield IRI(value) if is_iri and type(value) is str else to_term(value)

    named = list(terms(frame.subject)) if frame.subject else None
    for name in columns:
        predicate = IRI(frame.namespace + "".join(c if c.isalnum() else quote(c) for c in name))
        for row, value in enumerate(terms(name) if name != frame.subject else ()):
            if value is not None:
                yield (named and named[row]) or BlankNode(f"row{row}"), predicate, value, None


class _Adapter:
    """Gives the engine terms, whatever a source gives."""

    def __init__(self, source: Source) -> None:
        self._source = source

    def triples(self, subject: Term | None, predicate: IRI | None, object: Term | None) -> Iterator[Statement]:
        for one, link, other in self._source.triples(subject, predicate, object):
            yield to_term(one), to_term(link), to_term(other)

    def count(self, *pattern: Term | None) -> Any:
        return self._source.count(*pattern) if hasattr(self._source, "count") else None


def describe(source: Any, name: str | None, number: int) -> tuple[str, str | None, object]:
    """A source as the native part takes it."""
    if isinstance(source, str) and name is not None and source.lower().startswith(("http://", "https://")):
        source = Endpoint(source)
    if isinstance(source, Endpoint):
        return "endpoint", name, to_json(source)
    if isinstance(source, str | os.PathLike):
        return "location", name, os.fspath(source)
    name = name or f"{type(source).__name__} {number}"
    if (rdflib := sys.modules.get("rdflib")) and isinstance(source, rdflib.Graph):
        from sluff.rdflib import _GraphSource, _quads_of

        if source.context_aware:
            return "quads", name, _quads_of(source)
        source = _GraphSource(source)
    if hasattr(type(source), "triples"):
        return "object", name, _Adapter(source)
    if isinstance(source, Frame) or is_table(source):
        return "quads", name, _quads(source if isinstance(source, Frame) else Frame(source))
    raise TypeError(f"a {type(source).__name__} is no source; give a URL, a path, a data frame or a `sluff.Source`")


def is_table(value: object) -> bool:
    return any(hasattr(type(value), method) for method in ("to_pydict", "get_columns", "iterrows"))

"""Sources, queried as one."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from sluff import _native, _notebook
from sluff._answer import Answer
from sluff._options import Endpoint, Link, Path, QueryOptions, Reasoning, Traversal, to_json
from sluff._report import SourceReport, read_sources
from sluff._sources import describe, is_table
from sluff._terms import Term, to_term

if TYPE_CHECKING:
    from typing_extensions import Unpack


class Federation:
    """Sources, and what has been learned about them. It runs any number of queries at once, from any thread.

    A source is a URL, a path, an `Endpoint`, a data frame or `Frame`, an rdflib graph, or a `Source`. The keys of a
    mapping are their names. `file` is a federation file, and `logins` are credentials for the links on an origin.
    `cache` is a directory for statistics, or whether to use the command's. With `allowed_origins`, data and queries
    lead to no others.

    >>> [source.name for source in Federation({"people": "people.ttl"}).sources]
    ['people']
    """

    def __init__(
        self,
        sources: Iterable[Any] | Mapping[str, Any] | Path = (),
        *,
        file: Path | None = None,
        directories: Sequence[Path] = (),
        logins: Sequence[Endpoint] = (),
        cache: bool | Path = True,
        contact: str | None = None,
        proxy: str | None = None,
        ca_file: Path | None = None,
        allow_private: bool = False,
        allowed_origins: Sequence[str] | None = None,
        cooperation: bool = True,
        strict_data: bool = False,
        max_unpacked_bytes: int | None = None,
        max_concurrency: int | None = None,
    ) -> None:
        options = {name: value for name, value in locals().items() if name not in ("self", "sources")}
        is_one = isinstance(sources, str | os.PathLike) or is_table(sources) or hasattr(sources, "triples")
        several: Any = [sources] if is_one or not isinstance(sources, Iterable) else sources
        named = several.items() if isinstance(several, Mapping) else ((None, source) for source in several)
        described = [describe(source, name, number) for number, (name, source) in enumerate(named, 1)]
        self._native = _native.Federation(described, to_json(options))

    @property
    def sources(self) -> list[SourceReport]:
        """The sources that were given."""
        return read_sources(json.loads(self._native.sources()))

    def query(
        self,
        text: str,
        *,
        partial: bool = False,
        on_event: Callable[[dict[str, Any]], object] | None = None,
        **options: Unpack[QueryOptions],
    ) -> Answer:
        """Starts a query, and returns at once.

        Reading an incomplete answer to its end raises `IncompleteAnswer`, unless `partial` is set. `on_event` is told
        of each source, request, document and plan while the answer is read. `bindings` give variables a value, with no
        quoting. `functions` take terms, and return a term, a Python value or `None`. The manual lists all options.

        >>> query = "SELECT (<urn:shout>(?name) AS ?loud) { [] <urn:name> ?name ; <urn:born> ?year }"
        >>> shout = {"urn:shout": lambda name: name.value.upper()}
        >>> [str(loud) for loud, in Federation("people.ttl").query(query, bindings={"year": 1815}, functions=shout)]
        ['ADA']
        """
        progress = _notebook.Progress() if _notebook.is_active() else None
        native = self._native.query(request(text, options), on_event is not None or progress is not None)
        reasoning = options.get("reasoning")
        has_axioms = bool(reasoning.rules if isinstance(reasoning, Reasoning) else reasoning)
        extra = ["_axioms", "_sources"][0 if has_axioms else 1 :] if options.get("provenance") else []
        return Answer(native, partial, extra, on_event, progress)

    def explain(self, text: str, **options: Unpack[QueryOptions]) -> dict[str, Any]:
        """The statistics and plans of a query, without running it, as `sluff explain --format json` has them.

        >>> plan = Federation("people.ttl").explain("SELECT * { ?who <urn:name> ?name }")
        >>> plan["joins"][0]["molecules"][0]["patterns"]
        '?who <urn:name> ?name .'
        """
        return dict(json.loads(self._native.explain(request(text, options))))


def request(text: str, options: QueryOptions) -> _native._Request:
    if unknown := options.keys() - QueryOptions.__optional_keys__:
        raise TypeError(f"there is no option {min(unknown)!r}")
    traversal, reasoning = options.get("traversal"), options.get("reasoning")
    traversal = Traversal() if traversal is True else traversal or None
    plain = {name: value for name, value in options.items() if name not in ("bindings", "functions")}
    plain |= {"traversal": traversal, "reasoning": Reasoning(reasoning) if isinstance(reasoning, str) else reasoning}
    bindings = [(str(name), to_term(value)) for name, value in options.get("bindings", {}).items()]
    functions = [(str(name), _on_terms(function)) for name, function in options.get("functions", {}).items()]
    accepts = getattr(traversal, "link_filter", None)
    return text, to_json(plain), bindings, functions, (lambda *link: accepts(Link(*link))) if accepts else None


def _on_terms(function: Callable[..., object]) -> Callable[[list[Term]], Term | None]:
    def call(arguments: list[Term]) -> Term | None:
        value = function(*arguments)
        return None if value is None else to_term(value)

    return call

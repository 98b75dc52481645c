"""A read-only rdflib store, so that code written for `rdflib.Graph` runs on a federation.

>>> import rdflib
>>> from sluff.rdflib import SluffStore
>>> graph = rdflib.Graph(SluffStore(["people.ttl"]))
>>> [str(row.name) for row in graph.query("SELECT ?name { ?who <urn:name> ?name } ORDER BY ?name")]
['Ada', 'Bo']
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import rdflib
from rdflib.graph import DATASET_DEFAULT_GRAPH_ID
from rdflib.plugins.stores.memory import SimpleMemory
from rdflib.query import Result
from rdflib.store import VALID_STORE

from sluff._errors import Error
from sluff._federation import Federation, request
from sluff._options import QueryOptions
from sluff._terms import IRI, STRING, BlankNode, Literal, Term, to_term

__all__ = ["SluffStore"]


def _node(term: Term) -> rdflib.term.Identifier:
    match term:
        case IRI(value):
            return rdflib.URIRef(value)
        case BlankNode(value):
            return rdflib.BNode(value)
        case Literal(value, datatype, language) if "--" not in (language or ""):
            return rdflib.Literal(value, language, None if language or datatype == STRING else datatype, False)
    raise Error(f"rdflib has no term for {term!r}, which is of RDF 1.2")


class SluffStore(SimpleMemory):
    """Takes a `Federation` or its sources, and options for every query. An incomplete answer raises.

    As the plugin `Sluff`, it is opened with the sources between spaces. Only prefixes are kept in memory.
    """

    def __init__(self, configuration: Any = None, identifier: Any = None, **options: Any) -> None:
        super().__init__(None, identifier)
        self._options = options
        self.open(configuration or ())

    def open(self, configuration: Any, create: bool = False) -> int:
        sources = configuration.split() if isinstance(configuration, str) else configuration
        self.federation = sources if isinstance(sources, Federation) else Federation(sources)
        return VALID_STORE

    def query(
        self, query: Any, initNs: Mapping[str, Any], initBindings: Mapping[str, Any], queryGraph: Any, **options: Any
    ) -> Result:
        text, declared, base = (query, {}, None) if isinstance(query, str) else query._original_args
        prefixes = {name: str(namespace) for name, namespace in {**initNs, **(declared or {})}.items()}
        options.pop("DEBUG", None)
        options = {"base": base, "prefixes": prefixes, "bindings": _named(initBindings), **self._options, **options}
        answer = self.federation.query(text, **options)
        reading = QueryOptions(base=options["base"], prefixes=options["prefixes"])
        result = Result(self.federation._native.form(request(text, reading)).upper())
        if result.type == "ASK":
            result.askAnswer = bool(answer)
        elif result.type == "SELECT":
            names = result.vars = [rdflib.Variable(name) for name in answer.variables]
            pairs = (zip(names, row, strict=True) for row in answer)
            result.bindings = ({name: _node(term) for name, term in row if term} for row in pairs)
        else:
            result.graph = rdflib.Graph()
            for row in answer:
                subject, predicate, value = (_node(term) for term in row if term)
                result.graph.add((subject, predicate, value))
        return result

    def triples(self, triple_pattern: Any, context: Any = None) -> Iterator[Any]:
        fixed = {name: term for name, term in zip("spo", triple_pattern, strict=True) if term is not None}
        for row in self.federation.query("SELECT ?s ?p ?o { ?s ?p ?o }", bindings=_named(fixed), **self._options):
            yield tuple(fixed[name] if name in fixed else _node(row[name] or IRI("")) for name in "spo"), iter(())

    def __len__(self, context: Any = None) -> int:
        ((count,),) = self.federation.query("SELECT (COUNT(*) AS ?n) { ?s ?p ?o }", **self._options)
        return int(str(count))

    def add(self, *_: Any, **__: Any) -> None:
        raise TypeError("a federation is read-only")

    remove = update = add


def _named(bindings: Mapping[str, Any]) -> dict[str, Any]:
    if any(isinstance(term, rdflib.BNode) for term in bindings.values()):
        raise Error("a blank node holds within one answer, and cannot be asked about; follow it inside the query")
    return {str(name): term for name, term in bindings.items()}


def _quads_of(dataset: Any) -> Iterator[tuple[Term, Term, Term, Term | None]]:
    """Those of a `Dataset`, which is copied, since a `sluff.Source` has no named graphs."""
    for subject, predicate, value, graph in dataset.quads((None, None, None, None)):
        name = getattr(graph, "identifier", graph)
        is_default = name is None or name == DATASET_DEFAULT_GRAPH_ID
        yield to_term(subject), to_term(predicate), to_term(value), None if is_default else to_term(name)


class _GraphSource:
    """An rdflib graph as a `sluff.Source`."""

    def __init__(self, graph: rdflib.Graph) -> None:
        self._graph = graph

    def triples(self, *pattern: Term | None) -> Iterator[Any]:
        if any(not isinstance(term, IRI | BlankNode | Literal | None) for term in pattern):
            return
        subject, predicate, value = (_node(term) if term else None for term in pattern)
        spellings = [value]
        if isinstance(value, rdflib.Literal) and not value.language and not value.datatype:
            spellings.append(rdflib.Literal(str(value), datatype=STRING))
        for spelling in spellings:
            yield from self._graph.triples((subject, predicate, spelling))

"""Settings of endpoints and queries."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Literal, NamedTuple, TypedDict

from sluff._terms import IRI

Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Endpoint:
    """A URL with the settings of a federation file. Credentials go to its origin only, and are in no `repr`.

    >>> Endpoint("https://a.example/sparql", bearer="secret", requests_per_second=5)
    Endpoint(url='https://a.example/sparql')
    """

    url: str
    _: KW_ONLY
    graphs: Sequence[str] = ()
    headers: Mapping[str, str] = field(default_factory=dict)
    basic: tuple[str, str] | None = None
    bearer: str | None = None
    client: tuple[str, str] | None = None
    issuer: str | None = None
    max_concurrency: int | None = None
    requests_per_second: float | None = None
    max_rows: int | None = None
    max_values: int | None = None
    max_url_bytes: int | None = None
    max_response_bytes: int | None = None
    method: Literal["GET", "POST"] | None = None

    def __repr__(self) -> str:
        scheme, _, rest = self.url.partition("?")[0].partition("://")
        return f"Endpoint(url={scheme + '://' + rest.rpartition('@')[2]!r})"


class Link(NamedTuple):
    """A link that traversal is about to follow."""

    target: str
    found_in: str | None
    depth: int


@dataclass(frozen=True)
class Traversal:
    """Follows links from the query's IRIs and from `seeds`. Times are in seconds."""

    seeds: Sequence[str] = ()
    _: KW_ONLY
    follow: Literal["match", "all", "none"] = "match"
    max_documents: int | None = None
    max_depth: int | None = None
    max_bytes: int | None = None
    max_time: float | None = None
    concurrency: int | None = None
    endpoint_discovery: bool = True
    link_filter: Callable[[Link], bool] | None = None


@dataclass(frozen=True)
class Reasoning:
    """Gives the answers that a schema entails. `Reasoning(same_as=True)` follows `owl:sameAs` alone."""

    rules: Literal["rdfs", "owl"] | None = None
    _: KW_ONLY
    ontologies: Sequence[Path] = ()
    ontology_only: bool = False
    same_as: bool = False


class QueryOptions(TypedDict, total=False):
    """The keywords of `Federation.query` and `Federation.explain`."""

    bindings: Mapping[str, object]
    functions: Mapping[str, Callable[..., object]]
    prefixes: Mapping[str, str]
    base: str | None
    language: str | None
    strict: bool
    first: int | None
    timeout: float | None
    saturation: float | None
    max_requests: int | None
    max_memory: int | None
    max_pages: int | None
    provenance: bool
    untrusted: bool
    document_graphs: bool
    check_summaries: bool
    default_graphs: Sequence[str] | None
    named_graphs: Sequence[str] | None
    traversal: Traversal | bool | None
    reasoning: Reasoning | Literal["rdfs", "owl"] | None


def to_json(options: object) -> str:
    def plain(value: Any) -> object:
        if isinstance(value, Endpoint | Traversal | Reasoning):
            return {one.name: getattr(value, one.name) for one in fields(value) if one.name != "link_filter"}
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, IRI):
            return value.value
        if isinstance(value, Iterable):
            return dict(value) if isinstance(value, Mapping) else list(value)
        raise TypeError(f"an argument cannot be used: {value!r}")

    return json.dumps(options, default=plain, allow_nan=False)

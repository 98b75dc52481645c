"""A federated, link-traversing SPARQL engine that says whether its answer is whole.

>>> import sluff
>>> federation = sluff.Federation(["people.ttl"])
>>> for name, born in federation.query("SELECT ?name ?born { [] <urn:name> ?name ; <urn:born> ?born } ORDER BY ?born"):
...     print(name, born.to_python() + 1)
Ada 1816
Bo 1991
"""

from sluff._answer import Answer, Row
from sluff._errors import Error, FederationError, IncompleteAnswer, QueryError, QuerySyntaxError
from sluff._federation import Federation
from sluff._native import VERSION as __version__  # noqa: F401
from sluff._options import Endpoint, Link, Reasoning, Traversal
from sluff._report import Report, SourceReport
from sluff._sources import Frame, Source
from sluff._terms import IRI, BlankNode, Literal, Term, Triple

__all__ = [
    "IRI",
    "Answer",
    "BlankNode",
    "Endpoint",
    "Error",
    "Federation",
    "FederationError",
    "Frame",
    "IncompleteAnswer",
    "Link",
    "Literal",
    "QueryError",
    "QuerySyntaxError",
    "Reasoning",
    "Report",
    "Row",
    "Source",
    "SourceReport",
    "Term",
    "Traversal",
    "Triple",
]

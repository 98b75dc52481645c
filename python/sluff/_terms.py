"""RDF terms, and their Python values."""

from __future__ import annotations

import math
import numbers
import re
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

XSD = "http://www.w3.org/2001/XMLSchema#"
RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
STRING = XSD + "string"


@dataclass(frozen=True, slots=True)
class _Node:
    value: str

    def __str__(self) -> str:
        return self.value

    def to_python(self) -> Any:
        """The same as `str(term)`."""
        return str(self)


@dataclass(frozen=True, slots=True)
class IRI(_Node):
    """An IRI. Where a value is expected, a plain `str` is a literal.

    >>> str(IRI("urn:ada"))
    'urn:ada'
    """


@dataclass(frozen=True, slots=True)
class BlankNode(_Node):
    """A blank node. Its label holds within one answer."""

    def __str__(self) -> str:
        return f"_:{self.value}"


@dataclass(frozen=True, slots=True)
class Literal:
    """A literal, as it is spelled. A base direction is part of `language`, as in `ar--rtl`.

    >>> Literal("07", "http://www.w3.org/2001/XMLSchema#integer").to_python()
    7
    >>> Literal("Berne", language="fr").to_python()
    'Berne'
    """

    value: str
    datatype: str = STRING
    language: str | None = None

    def __post_init__(self) -> None:
        if self.language is not None:
            object.__setattr__(self, "language", self.language.lower())
            object.__setattr__(self, "datatype", RDF + ("dirLangString" if "--" in self.language else "langString"))

    def __str__(self) -> str:
        return self.value

    def to_python(self) -> Any:
        """An `int`, `float`, `Decimal`, `bool`, `date` or `datetime` if one holds it exactly, or else the text."""
        form, read = _READERS.get(self.datatype, (None, str))
        try:
            return read(self.value) if form and form.fullmatch(self.value) else self.value
        except ValueError:
            return self.value


@dataclass(frozen=True, slots=True)
class Triple:
    """A triple term of RDF 1.2."""

    subject: Term
    predicate: Term
    object: Term

    def __str__(self) -> str:
        return f"<<( {self.subject} {self.predicate} {self.object} )>>"

    def to_python(self) -> Any:
        """The term itself."""
        return self


Term = IRI | BlankNode | Literal | Triple


def _datetime(text: str) -> datetime:
    # Python 3.10 reads neither `Z` nor fractions of other lengths.
    padded = re.sub(r"\.(\d+)", lambda fraction: "." + fraction[1][:6].ljust(6, "0"), text)
    return datetime.fromisoformat(padded.replace("Z", "+00:00"))


_DECIMAL, _DAY = r"[+-]?(\d+\.?\d*|\.\d+)", r"\d{4}-\d\d-\d\d"
_INTEGERS = """integer long int short byte nonNegativeInteger positiveInteger nonPositiveInteger negativeInteger
    unsignedLong unsignedInt unsignedShort unsignedByte"""
_FORMS: list[tuple[str, str, Callable[[str], object]]] = [
    (_INTEGERS, r"[+-]?\d+", int),
    ("decimal", _DECIMAL, Decimal),
    ("double float", rf"{_DECIMAL}([eE][+-]?\d+)?|[+-]?INF|NaN", float),
    ("boolean", "true|false|1|0", lambda text: text in ("true", "1")),
    ("date", _DAY, date.fromisoformat),
    ("dateTime dateTimeStamp", rf"{_DAY}T([01]\d|2[0-3]):\d\d:\d\d(\.\d{{1,6}}0*)?(Z|[+-]\d\d:\d\d)?", _datetime),
]
_READERS = {XSD + name: (re.compile(form, re.ASCII), read) for names, form, read in _FORMS for name in names.split()}


def to_term(value: object) -> Term:
    """A term for a term, a term of rdflib, or a Python value."""
    if isinstance(value, Term):
        return value
    if (rdflib := sys.modules.get("rdflib")) and isinstance(value, rdflib.term.Identifier):
        if isinstance(value, rdflib.Literal):
            return Literal(str(value), str(value.datatype or STRING), value.language)
        return BlankNode(str(value)) if isinstance(value, rdflib.BNode) else IRI(str(value))
    if (numpy := sys.modules.get("numpy")) and isinstance(value, numpy.bool_):
        value = bool(value)
    match value:
        case str():
            return Literal(value)
        case bool():
            return Literal(str(value).lower(), XSD + "boolean")
        case numbers.Integral():
            return Literal(str(value), XSD + "integer")
        case Decimal() if value.is_finite():
            return Literal(f"{value:f}", XSD + "decimal")
        case numbers.Real():
            number = float(value)
            text = "NaN" if math.isnan(number) else repr(number).replace("inf", "INF")
            return Literal(text, XSD + "double")
        case datetime() if value.isoformat() == "NaT":
            pass
        case datetime():
            return Literal(value.isoformat(), XSD + "dateTime")
        case date():
            return Literal(value.isoformat(), XSD + "date")
        case time():
            return Literal(value.isoformat(), XSD + "time")
    raise TypeError(f"{value!r} has no RDF form; give a sluff.IRI or a sluff.Literal")

"""Converts RDF documents to N-Triples."""

import bz2
import gzip
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from pyoxigraph import BlankNode, Quad, RdfFormat, parse

FORMATS = {
    "nt": RdfFormat.N_TRIPLES,
    "ttl": RdfFormat.TURTLE,
    "n3": RdfFormat.TURTLE,
    "rdf": RdfFormat.RDF_XML,
    "owl": RdfFormat.RDF_XML,
    "json": RdfFormat.JSON_LD,
}


def quads(path: str, content: bytes, base: str | None = None) -> Iterator[Quad]:
    """What can be read of a document. IRIs are taken as they are written."""
    stem, _, suffix = path.rpartition(".")
    if suffix in ("gz", "bz2"):
        yield from quads(stem, gzip.decompress(content) if suffix == "gz" else bz2.decompress(content), base)
        return
    parser = parse(content, FORMATS[suffix], base_iri=base, lenient=True)
    while True:
        try:
            yield from parser
            return
        except SyntaxError as error:
            print(f"{path}: {error}", file=sys.stderr)
            if suffix not in ("nt", "ttl", "n3"):  # only these parsers go on after an error
                return


def _is_valid(line: str) -> bool:
    try:
        return len(list(parse(line, RdfFormat.N_TRIPLES))) == 1
    except SyntaxError:
        return False


def converted(documents: Iterable[tuple[str, bytes]], label: str, base: str | None = None) -> list[str]:
    """The valid triples, each once. Blank nodes are numbered after `label`, so that files can be concatenated."""
    lines: dict[str, None] = {}
    blanks: dict[tuple[str, BlankNode], str] = {}
    for path, content in documents:
        for quad in quads(path, content, base):
            terms = [
                blanks.setdefault((path, term), f"_:{label}{len(blanks) + 1}") if isinstance(term, BlankNode) else term
                for term in (quad.subject, quad.predicate, quad.object)
            ]
            lines["{} {} {} .\n".format(*terms)] = None
    return [line for line in lines if _is_valid(line)]


def write(path: Path, lines: Iterable[str]) -> None:
    content = "".join(lines).encode()
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(gzip.compress(content, 6, mtime=0) if path.suffix == ".gz" else content)

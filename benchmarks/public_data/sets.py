"""Writes each set of public data into a folder."""

import csv
import gzip
import re
from collections.abc import Callable
from pathlib import Path

from . import origins, triples
from .mirror import Mirror, Origin

HERE = Path(__file__).parent
PLACE = re.compile(r"<https?://pleiades\.stoa\.org/places/(\d+)/?>")
QUERY_FORMS = [f"http://www.w3.org/ns/shacl#{form}" for form in ("select", "ask", "construct")]


def _save(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def w3c(mirror: Mirror, folder: Path) -> None:
    for path, content in mirror.files(origins.W3C):
        if path.startswith(("LICENSE", "ns/", "sparql/sparql10/", "sparql/sparql11/")):
            _save(folder / path, content)


def lubm(mirror: Mirror, folder: Path) -> None:
    for number, origin in enumerate(origins.LUBM_DEPARTMENTS):
        name = f"University0_{number}"
        lines = triples.converted(mirror.files(origin), name, base=f"http://www.University0.edu/{name}.owl")
        triples.write(folder / f"data/{name}.nt.gz", lines)
    _save(folder / "univ-bench.owl", mirror.read(origins.LUBM_ONTOLOGY))
    triples.write(folder / "univ-bench.nt", triples.converted(mirror.files(origins.LUBM_ONTOLOGY), "univbench"))
    tests = dict(mirror.files(origins.LUBM_TESTS))
    for number in range(1, 15):
        _save(folder / f"queries/q{number}.rq", tests[f"tests/lubm/queries/q{number}.rq"])
        _save(folder / f"answers/q{number}.csv", tests[f"tests/lubm/answers/answers_query{number}.csv"])


def sib_queries(mirror: Mirror, folder: Path) -> None:
    examples = dict(mirror.files(origins.SIB))
    index = ["file\ttarget\tcomment\n"]
    for name in (HERE / "sib-queries.txt").read_text().split():
        path = f"examples/{name}.ttl"
        facts = {
            quad.predicate.value: getattr(quad.object, "value", "") for quad in triples.quads(path, examples[path])
        }
        query = next((facts[form] for form in QUERY_FORMS if form in facts), None)
        if query is None:
            raise KeyError(f"query in {path}")
        _save(folder / f"{name}.rq", f"{query.rstrip()}\n".encode())
        comment = " ".join(facts.get("http://www.w3.org/2000/01/rdf-schema#comment", "").split())
        index.append(f"{name}.rq\t{facts.get('https://schema.org/target', '')}\t{comment}\n")
    _save(folder / "INDEX.tsv", "".join(index).encode())


def graphs(mirror: Mirror, folder: Path) -> None:
    """The files that graphs.tsv lists under the folder's name. It says which are not of the size measured."""
    for row in csv.DictReader((HERE / "graphs.tsv").read_text().splitlines(), delimiter="\t"):
        top, _, file = row["file"].partition("/")
        if top == folder.name:
            documents = mirror.files(Origin(row["repository"], row["commit"], row["path"]))
            lines = triples.converted(documents, re.sub(r"\W", "", file.removesuffix(".nt.gz")) + "_")
            triples.write(folder / file, lines)
            note = "" if len(lines) == int(row["triples"]) else f", where the manual's figures had {row['triples']}"
            print(f"{row['file']}: {len(lines)} triples{note}", flush=True)


def bridge(folder: Path) -> list[str]:
    """Links each other spelling of a place's IRI, with https or a final slash, to the one that Pleiades has."""
    spellings: dict[str, str] = {}
    known: set[str] = set()
    for file in folder.glob("*/*.nt.gz"):
        found = {match[0]: match[1] for match in PLACE.finditer(gzip.decompress(file.read_bytes()).decode())}
        spellings |= {iri: f"<http://pleiades.stoa.org/places/{number}>" for iri, number in found.items()}
        if file.parent.name == "pleiades":
            known.update(found)
    links = ((iri, own) for iri, own in spellings.items() if iri != own and own in known)
    return sorted(f"{iri} <http://www.w3.org/2002/07/owl#sameAs> {own} .\n" for iri, own in links)


def antiquity(mirror: Mirror, folder: Path) -> None:
    graphs(mirror, folder)
    triples.write(folder / "pleiades-iri-bridge/sameas.nt.gz", bridge(folder))


SETS: dict[str, Callable[[Mirror, Path], None]] = {
    "w3c": w3c,
    "lubm": lubm,
    "sib-queries": sib_queries,
    "vocab": graphs,
    "antiquity": antiquity,
}

"""A program that uses the whole API of the release's Python package. It needs pandas, Polars, PyArrow and rdflib."""

import asyncio
import inspect
import os
import pickle
import tempfile
from pathlib import Path

import pandas
import pyarrow
import rdflib
import sluff
from sluff.rdflib import SluffStore
from sluff.spark import closure

PEOPLE = """<urn:Poet> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <urn:Person> .
<urn:ada> a <urn:Poet> ; <urn:name> "Ada" ; <urn:born> 1815 . <urn:bo> <urn:name> "Bo" ; <urn:born> 1990 ."""
BORN = "SELECT ?name ?born { [] <urn:name> ?name ; <urn:born> ?born } ORDER BY ?born"
# Nothing listens here.
NOWHERE = "http://127.0.0.1:1/sparql"


def raised(kind, work):
    try:
        work()
    except kind as error:
        assert isinstance(error, sluff.Error)
        return error
    raise AssertionError(f"no {kind.__name__}")


def terms():
    iri, literal = sluff.IRI("urn:a"), sluff.Literal("7", datatype="http://www.w3.org/2001/XMLSchema#integer")
    triple = sluff.Triple(subject=sluff.BlankNode("b"), predicate=iri, object=literal)
    assert all(isinstance(term, sluff.Term) for term in (iri, literal, triple, triple.subject))
    assert (iri.value, iri.to_python(), str(triple.subject), literal.to_python()) == ("urn:a", "urn:a", "_:b", 7)
    assert sluff.Literal("x", language="EN").language == "en" and triple.to_python() == triple
    assert isinstance(sluff.__version__, str)


def rows_and_reports():
    federation, events = sluff.Federation({"people": Path("people.ttl")}), []
    with federation.query(BORN, provenance=True, on_event=events.append) as answer:
        assert isinstance(answer, sluff.Answer) and answer.variables == ["name", "born"]
        first, second = answer
        report = answer.report
    name, born = first
    assert isinstance(first, sluff.Row) and (str(name), born.to_python(), len(first)) == ("Ada", 1815, 2)
    assert dict(second) == {"name": second[0], "born": second["born"]} and first != second
    assert (first.sources, first.axioms) == (["people.ttl"], []) and isinstance(events[0], dict)
    assert isinstance(report, sluff.Report) and str(report).startswith("complete")
    assert (report.verdict, report.cause, report.rows_may_be_wrong, report.rows) == ("complete", None, False, 2)
    assert (report.requests, report.bytes) == (0, 0) and report.seconds >= 0 and isinstance(report.notes, list)
    for source in (*report.sources, *federation.sources):
        assert isinstance(source, sluff.SourceReport) and source.rows >= 0
        assert (source.url, source.name, source.kind, source.problem) == ("people.ttl", "people", "file", None)
        assert (source.requests, source.bytes) == (0, 0)
    for explanation in (answer.explanation, federation.explain(BORN)):
        assert explanation.keys() >= {"sources", "operators", "joins", "notes"}
    assert federation.query("ASK { ?s <urn:born> 1815 }") and not federation.query("ASK { ?s <urn:born> 0 }")
    assert federation.query(BORN).cancel() is None

    async def read():
        return [str(row["name"]) async for row in await federation.query(BORN)]

    assert asyncio.run(read()) == ["Ada", "Bo"]


def frames_and_other_sources():
    class Own:
        def triples(self, subject, predicate, object):
            yield sluff.IRI("urn:lab"), sluff.IRI("urn:celsius"), 21

        def count(self, subject, predicate, object):
            return 1

    own: sluff.Source = Own()
    table = pandas.DataFrame({"who": ["urn:ada"], "at": ["urn:lab"]})
    frame = sluff.Frame(table, subject="who", iris=["at"], namespace="urn:visit:")
    graph = rdflib.Graph().parse(data=PEOPLE)
    federation = sluff.Federation([frame, own, graph, pandas.DataFrame({"n": [1]})])
    text = "SELECT ?name ?t ?n { [] <urn:name> ?name ; <urn:visit:at>/<urn:celsius> ?t . [] <urn:column:n> ?n }"
    expected = [{"name": "Ada", "t": 21, "n": 1}]
    assert federation.query(text).to_pandas().to_dict("records") == expected
    assert federation.query(text).to_polars().to_dicts() == expected
    assert pyarrow.table(federation.query(text)).to_pylist() == expected

    graph = rdflib.Graph(SluffStore(["people.ttl"], timeout=600))
    assert [str(row.name) for row in graph.query(BORN)] == ["Ada", "Bo"] and len(graph) == 6
    assert graph.value(rdflib.URIRef("urn:bo"), rdflib.URIRef("urn:born")).toPython() == 1990
    assert rdflib.plugin.get("Sluff", rdflib.store.Store) is SluffStore
    options = {"lines", "ontologies", "rules", "same_as", "ontology_only", "include_ontology", "partition_size"}
    assert inspect.signature(closure).parameters.keys() >= options


def settings():
    Path("federation.toml").write_text('version = 1\n[[source]]\nfile = "people.ttl"\n')
    federation = sluff.Federation(
        file="federation.toml",
        directories=[],
        logins=[sluff.Endpoint(NOWHERE, client=("id", "secret"), issuer=NOWHERE), sluff.Endpoint(NOWHERE, bearer="a")],
        cache="cache",
        contact="mailto:ops@example.org",
        proxy=None,
        ca_file=None,
        allow_private=True,
        allowed_origins=[NOWHERE],
        cooperation=False,
        strict_data=True,
        max_unpacked_bytes=1_000,
        max_concurrency=2,
    )
    traversal = sluff.Traversal(
        [],
        follow="none",
        max_documents=1,
        max_depth=1,
        max_bytes=1_000,
        max_time=600,
        concurrency=1,
        endpoint_discovery=False,
        link_filter=lambda link: link == sluff.Link(target="urn:a", found_in=None, depth=0),
    )
    answer = federation.query(
        "SELECT (u:shout(?name) AS ?loud) { [] a u:Person ; u:name ?name ; u:born ?year }",
        bindings={"year": 1815},
        functions={"urn:shout": lambda name: name.value.upper()},
        prefixes={"u": "urn:"},
        base="urn:base",
        language="en",
        strict=False,
        first=10,
        timeout=600,
        saturation=None,
        max_requests=10,
        max_memory=1 << 30,
        max_pages=1,
        untrusted=True,
        document_graphs=True,
        check_summaries=True,
        default_graphs=None,
        named_graphs=None,
        reasoning=sluff.Reasoning("rdfs", ontologies=[], ontology_only=False, same_as=True),
    )
    assert [str(loud) for (loud,) in answer] == ["ADA"]
    assert len(list(federation.query(BORN, traversal=traversal, reasoning="owl"))) == 2


def errors():
    endpoint = sluff.Endpoint(
        NOWHERE,
        graphs=["urn:g"],
        headers={"X-Team": "maps"},
        basic=("reader", "secret"),
        max_concurrency=1,
        requests_per_second=50,
        max_rows=10,
        max_values=10,
        max_url_bytes=4_000,
        max_response_bytes=1_000,
        method="GET",
    )
    federation = sluff.Federation(["people.ttl", endpoint], cache=False)
    error = pickle.loads(pickle.dumps(raised(sluff.IncompleteAnswer, lambda: list(federation.query(BORN)))))
    assert (error.report.cause, len(error.rows)) == ("source_failed", 2)
    assert len(list(federation.query(BORN, partial=True))) == 2
    error = raised(sluff.QuerySyntaxError, lambda: federation.query("SELECT *\n{ ?s }"))
    assert error.line == 2 and error.column > 0 and isinstance(error, ValueError)
    raised(sluff.QueryError, lambda: federation.query("CLEAR ALL"))
    raised(sluff.FederationError, lambda: sluff.Federation("absent.ttl"))


with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    os.environ["XDG_CACHE_HOME"] = folder
    Path("people.ttl").write_text(PEOPLE)
    for part in (terms, rows_and_reports, frames_and_other_sources, settings, errors):
        part()

import pandas
import polars
import pyarrow
import pytest
import rdflib
import sluff
from rdflib.plugins.sparql import prepareQuery
from sluff.rdflib import SluffStore


@pytest.mark.parametrize("table", [pandas.DataFrame, polars.DataFrame, pyarrow.table])
def test_a_data_frame_is_a_source(table):
    frame = table({"name": ["Ada", "Bo", None], "high score": [1.5, None, 2.0]})
    query = "SELECT ?who ?n { ?who <urn:name> ?name . [] <urn:column:name> ?name ; <urn:column:high%20score> ?n }"
    rows = sluff.Federation([frame, "people.ttl"]).query(query)
    assert [[term.to_python() for term in row] for row in rows] == [["urn:ada", 1.5]]


def test_an_rdflib_graph_is_a_source():
    graph = rdflib.Graph().parse(data='<urn:bo> <urn:pet> [ <urn:called> "Rex"@en ] .', format="turtle")
    query = "SELECT ?name ?pet { ?who <urn:name> ?name ; <urn:pet>/<urn:called> ?pet }"
    (row,) = sluff.Federation([graph, "people.ttl"]).query(query)
    assert list(row) == [sluff.Literal("Bo"), sluff.Literal("Rex", language="en")]


def test_an_rdflib_dataset_keeps_its_graphs():
    dataset = rdflib.Dataset()
    dataset.parse(data="<urn:a> <urn:p> 1 . <urn:g> { <urn:b> <urn:p> 2 }", format="trig")
    query = "SELECT ?n ?g { ?s <urn:p> ?n OPTIONAL { GRAPH ?g { ?s <urn:p> ?n } } } ORDER BY ?n"
    assert [(str(n), g) for n, g in sluff.Federation(dataset).query(query)] == [("1", None), ("2", sluff.IRI("urn:g"))]


def test_an_exception_in_a_source_or_a_function_is_in_the_report():
    class Broken:
        def triples(self, *_):
            raise KeyError("no such table")

    with pytest.raises(sluff.IncompleteAnswer, match="database: .*KeyError: 'no such table'"):
        list(sluff.Federation({"database": Broken()}).query("SELECT * { ?s ?p ?o }"))
    with pytest.raises(sluff.IncompleteAnswer, match="<urn:f> raised ZeroDivisionError"):
        list(sluff.Federation().query("SELECT (<urn:f>(1) AS ?x) {}", functions={"urn:f": lambda _: 1 / 0}))


def test_code_for_rdflib_gives_the_same_on_a_federation(endpoint):
    local, plugin = rdflib.Graph().parse("people.ttl"), rdflib.Graph("Sluff")
    plugin.open(endpoint)
    ada, name = rdflib.URIRef("urn:ada"), rdflib.URIRef("urn:name")
    for graph in (rdflib.Graph(SluffStore(["people.ttl"])), plugin):
        for query, options in [
            ("SELECT ?who ?x { ?who u:born [] OPTIONAL { ?who u:none ?x } }", {"initNs": {"u": "urn:"}}),
            (prepareQuery("SELECT ?n { ?who u:name ?n }", initNs={"u": "urn:"}), {"initBindings": {"who": ada}}),
            ("ASK { ?who <urn:born> 1815 }", {}),
            ("CONSTRUCT WHERE { ?who <urn:born> ?year }", {}),
        ]:
            assert set(graph.query(query, **options)) == set(local.query(query, **options))
        assert (set(graph), len(graph), graph.value(ada, name)) == (set(local), 4, rdflib.Literal("Ada"))
        with pytest.raises(TypeError, match="read-only"):
            graph.add((ada, name, ada))

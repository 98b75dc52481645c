import asyncio
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading

import openpyxl
import pytest
import sluff

NAMES = "SELECT ?name { ?who <urn:name> ?name } ORDER BY ?name"


@pytest.fixture
def silent():
    """A server that never answers: its URL, and events for a request's arrival and for the client's leaving."""
    asked, left = threading.Event(), threading.Event()
    with socket.create_server(("127.0.0.1", 0)) as server:

        def listen():
            with server.accept()[0] as connection:
                while connection.recv(65536):
                    asked.set()
            left.set()

        threading.Thread(target=listen, daemon=True).start()
        yield f"http://127.0.0.1:{server.getsockname()[1]}/sparql", asked, left


@pytest.fixture
def dead():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"http://127.0.0.1:{server.getsockname()[1]}/sparql"


def test_an_endpoint_joins_with_a_file(endpoint, tmp_path):
    (tmp_path / "mine.ttl").write_text("<urn:bo> <urn:score> 3 .")
    events = []
    federation = sluff.Federation([endpoint, tmp_path / "mine.ttl"])
    answer = federation.query("SELECT * { ?p <urn:name> ?n ; <urn:score> ?s }", provenance=True, on_event=events.append)
    (row,) = answer
    assert dict(row) == {"p": sluff.IRI("urn:bo"), "n": sluff.Literal("Bo"), "s": row[2]}
    assert sorted(row.sources) == sorted([endpoint, str(tmp_path / "mine.ttl")])
    assert list(answer) == [] and list(answer.to_pandas().columns) == ["p", "n", "s", "_sources"]
    assert answer.report.verdict == "complete" and answer.explanation["joins"]
    assert "request_finished" in {event["event"] for event in events}


def test_rows_come_to_async_code():
    async def read():
        federation = sluff.Federation("people.ttl")
        return [str(name) async for (name,) in federation.query(NAMES)], (await federation.query(NAMES)).report.rows

    assert asyncio.run(read()) == (["Ada", "Bo"], 2)


def test_ask_and_stops():
    federation = sluff.Federation("people.ttl")
    assert federation.query("ASK { ?who <urn:name> ?name }", bindings={"name": "Bo"})
    assert not federation.query("ASK { ?who <urn:name> ?name }", bindings={"name": 'Bo" } #'})
    answer = federation.query(NAMES, first=1)
    assert (len(list(answer)), answer.report.verdict) == (1, "stopped")


def test_an_incomplete_answer_raises_with_its_rows(dead):
    federation = sluff.Federation(["people.ttl", dead])
    for read in (list, sluff.Answer.to_pandas, sluff.Answer.to_polars):
        with pytest.raises(sluff.IncompleteAnswer, match=dead) as raised:
            read(federation.query(NAMES))
        error = pickle.loads(pickle.dumps(raised.value))
        assert (error.report.cause, [str(name) for (name,) in error.rows]) == ("source_failed", ["Ada", "Bo"])
    assert len(federation.query(NAMES, partial=True).to_pandas()) == 2


def test_mistakes_are_named():
    federation = sluff.Federation()
    with pytest.raises(sluff.QuerySyntaxError) as raised:
        federation.query("SELECT * {\n  ?s ?p }")
    assert (raised.value.line, raised.value.column) == (2, 9)
    with pytest.raises(sluff.QueryError, match="update"):
        federation.query("DROP ALL")
    with pytest.raises(TypeError, match="frist"):
        federation.query(NAMES, frist=1)
    with pytest.raises(ValueError, match="not an IRI"):
        federation.query(NAMES, bindings={"who": sluff.IRI("a> b")})
    with pytest.raises(sluff.FederationError, match="missing.ttl"):
        sluff.Federation("missing.ttl")


def test_many_rows_stream_without_being_held():
    values = " ".join(map(str, range(400)))
    answer = sluff.Federation().query(f"SELECT * {{ VALUES ?a {{ {values} }} VALUES ?b {{ {values} }} }}")
    assert len(set(answer)) == 160_000
    with pytest.raises(sluff.Error, match="no longer held"):
        answer.to_pandas()


def test_a_dropped_answer_ends_the_request(silent):
    url, asked, left = silent
    answer = sluff.Federation(url).query(NAMES)
    assert asked.wait(30)
    del answer
    assert left.wait(30)


def test_ctrl_c_ends_the_request(silent):
    url, asked, left = silent
    answer = sluff.Federation(url).query(NAMES)
    # A background job inherits a shell's wish to ignore it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # This thread runs only if the GIL is released.
    threading.Timer(0.2, lambda: asked.wait(30) and os.kill(os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        list(answer)
    assert left.wait(30)


def test_a_cancelled_task_ends_the_request(silent):
    url, asked, left = silent
    answer = sluff.Federation(url).query(NAMES)

    async def cancel():
        task = asyncio.ensure_future(answer)
        await asyncio.to_thread(asked.wait, 30)
        await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])

    asyncio.run(cancel())
    assert left.wait(30) and answer.report.cause == "cancelled"


def test_reasoning_and_traversal(endpoint, tmp_path):
    (tmp_path / "schema.ttl").write_text("<urn:name> <http://www.w3.org/2000/01/rdf-schema#domain> <urn:Named> .")
    reasoning = sluff.Reasoning("rdfs", ontologies=[tmp_path / "schema.ttl"])
    rows = list(sluff.Federation(endpoint).query("SELECT * { ?x a <urn:Named> }", reasoning=reasoning, provenance=True))
    assert [row.axioms for row in rows] == [["<urn:name> rdfs:domain <urn:Named>"]] * 2
    (tmp_path / "links.ttl").write_text(f"<urn:a> <urn:p> <{endpoint}/other> .")
    links = []
    traversal = sluff.Traversal(link_filter=links.append)
    federation = sluff.Federation("links.ttl", allowed_origins=[endpoint])
    assert len(list(federation.query("SELECT * { ?s <urn:p> ?o }", traversal=traversal, partial=True))) == 1
    assert f"{endpoint}/other" in [link.target for link in links]


def test_a_notebook_shows_terms_as_text():
    page = sluff.Federation().query('SELECT * { BIND("<script>alert(1)</script>" AS ?x) }')._repr_html_()
    assert "<script" not in page and "&lt;script&gt;" in page and "complete: 1 row" in page


def test_no_other_package_is_imported():
    program = (
        "import sluff, sys; list(sluff.Federation('people.ttl').query('SELECT * { ?s ?p ?o }')); print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "sluff" in modules and not {"pandas", "polars", "pyarrow", "rdflib", "numpy"} & set(modules)


def test_the_command_comes_along(command):
    assert "complete" in subprocess.check_output([command, "demo"], stderr=subprocess.STDOUT, text=True)
    assert subprocess.run([command, "query", "-q", "SELEC"], capture_output=True, check=False).returncode == 2


def test_a_spreadsheet_program_reads_text_as_text(command):
    query = "SELECT * { VALUES ?x { '=1+1' '007' 7 12345678901234567890 true <urn:a> } }"
    subprocess.run([command, "query", "-q", query, "-o", "answer.xlsx"], check=True)
    cells = [(cell.data_type, cell.value) for (cell,) in openpyxl.load_workbook("answer.xlsx").active][1:]
    assert cells == [("s", "=1+1"), ("s", "007"), ("n", 7), ("s", "12345678901234567890"), ("b", True), ("s", "urn:a")]

"""A forked process has none of its parent's threads, and must not wait for them."""

import gc
import multiprocessing
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import sluff

pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded.*:DeprecationWarning")

NAMES = "SELECT ?name { [] <urn:name> ?name } ORDER BY ?name"
COUNT = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"
HDT = Path(__file__).parents[2] / "cli/tests/data/people.hdt"


def values(federation, query=NAMES):
    return [value.to_python() for (value,) in federation.query(query)]


def forked(work):
    """What `work` gives or raises in a child. The limit only keeps a hang from holding up the other tests."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def run():
        try:
            sender.send(work())
        except sluff.Error as error:
            sender.send(error)

    child = context.Process(target=run)
    child.start()
    sender.close()
    try:
        assert receiver.poll(120), "the child hangs"
        return receiver.recv()
    finally:
        child.kill()
        child.join()


def names_at(source):
    return values(sluff.Federation(source))


def test_the_workers_of_a_pool_make_their_own_federations(endpoint):
    assert values(sluff.Federation(["people.ttl", endpoint])) == ["Ada", "Bo"]
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(names_at, ["people.ttl", endpoint] * 3).get(120) == [["Ada", "Bo"]] * 6


def test_all_loading_that_uses_threads_works_in_a_child_and_in_its_child():
    Path("large.nt").write_text("".join(f"<urn:s{number}> <urn:p> <urn:o> .\n" for number in range(100_001)))

    def count():
        return values(sluff.Federation(["large.nt", HDT]), COUNT)

    assert count() == [100_005]
    assert forked(lambda: (count(), forked(count))) == ([100_005], [100_005])


def test_an_inherited_federation_answers_from_the_files_as_they_were_read(endpoint):
    class Own:
        def triples(self, *_):
            yield sluff.IRI("urn:di"), sluff.IRI("urn:name"), "Di"

    Path("more.nt").write_text('_:cy <urn:name> "Cy" .')
    federation = sluff.Federation([endpoint, "more.nt", "./more.nt", Own()])
    expected = (["Ada", "Bo", "Cy", "Di"], federation.sources)
    assert values(federation) == expected[0]
    os.remove("more.nt")
    assert forked(lambda: (values(federation), federation.sources)) == expected
    assert values(federation) == expected[0]


@pytest.fixture
def held():
    """The URL of people.ttl, whose first request waits. With it, the events that it has come and that it may go on."""
    has_come, may_go_on, body = threading.Event(), threading.Event(), Path("people.ttl").read_bytes()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if not has_come.is_set():
                has_come.set()
                may_go_on.wait()
            self.send_response(200)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/people.ttl", has_come, may_go_on
        may_go_on.set()
        server.shutdown()


def test_a_request_of_the_parent_neither_holds_up_the_child_nor_is_harmed_by_it(held):
    url, has_come, may_go_on = held
    source = sluff.Endpoint(url, max_concurrency=1)
    federation = sluff.Federation([source])
    running = [federation.query(NAMES)]
    assert has_come.wait(120)

    assert forked(lambda: (values(sluff.Federation([source])), values(federation))) == (["Ada", "Bo"], ["Ada", "Bo"])
    assert "before a fork" in str(forked(lambda: list(running[0])))

    def abandon():
        running.pop().cancel()
        gc.collect()
        return values(federation)

    assert forked(abandon) == ["Ada", "Bo"]
    may_go_on.set()
    assert [str(name) for (name,) in running[0]] == ["Ada", "Bo"]


def test_an_answer_that_has_ended_is_read_in_a_child():
    answer = sluff.Federation("people.ttl").query(NAMES)
    assert answer.report.verdict == "complete"
    assert forked(lambda: [str(name) for (name,) in answer]) == ["Ada", "Bo"]

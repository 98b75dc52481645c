"""Answers as data frames: Sluff's Python package beside SPARQLWrapper with pandas, and beside rdflib's SERVICE.

The endpoint is `sluff serve`. Behind a relay that has recorded its answers, it costs the clients nothing.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pandas
from programs import SLUFF, free_port, server

TABLE = "SELECT ?thing ?name ?size { ?thing <http://example.org/name> ?name ; <http://example.org/size> ?size }"
LOCAL, REMOTE = "?thing <http://example.org/rank> ?rank", "?thing <http://example.org/size> ?size"
LOOPBACK = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def sluff_table(url: str, _: str) -> pandas.DataFrame:
    import sluff

    return sluff.Federation([url], cache=False).query(TABLE).to_pandas()


def wrapper_table(url: str, _: str) -> pandas.DataFrame:
    from SPARQLWrapper import JSON, SPARQLWrapper

    client = SPARQLWrapper(url, returnFormat=JSON)
    client.setQuery(TABLE)
    answer = client.queryAndConvert()
    assert isinstance(answer, dict)
    rows = [{name: term["value"] for name, term in row.items()} for row in answer["results"]["bindings"]]
    return pandas.DataFrame(rows).astype({"size": "int64"})


def sluff_join(url: str, file: str) -> pandas.DataFrame:
    import sluff

    return sluff.Federation([url, file], cache=False).query(f"SELECT ?size {{ {LOCAL} . {REMOTE} }}").to_pandas()


def rdflib_join(url: str, file: str) -> pandas.DataFrame:
    import rdflib

    answer = rdflib.Graph().parse(file).query(f"SELECT ?size {{ {LOCAL} SERVICE <{url}> {{ {REMOTE} }} }}")
    return pandas.DataFrame({"size": [int(str(row[rdflib.Variable("size")])) for row in answer.bindings]})


CLIENTS: dict[str, Callable[[str, str], pandas.DataFrame]] = {
    client.__name__: client for client in (sluff_table, wrapper_table, sluff_join, rdflib_join)
}


@contextmanager
def recorder(upstream: str) -> Iterator[str]:
    """The URL of a relay that asks `upstream` only once for each request."""
    recorded: dict[tuple[str, bytes, str], tuple[str, bytes]] = {}

    class Relay(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            key = (self.path, body, self.headers["Accept"])
            if key not in recorded:
                headers = {name: self.headers[name] for name in ("Accept", "Content-Type") if name in self.headers}
                with LOOPBACK.open(urllib.request.Request(upstream + self.path, body or None, headers)) as response:
                    recorded[key] = response.headers["Content-Type"], response.read()
            self.send_response(200)
            self.send_header("Content-Type", recorded[key][0])
            self.send_header("Content-Length", str(len(recorded[key][1])))
            self.end_headers()
            self.wfile.write(recorded[key][1])

        do_POST = do_GET

        def log_message(self, format: str, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{relay.server_port}/sparql"
        relay.shutdown()


def run_client(name: str, url: str, file: str) -> None:
    started = time.perf_counter()
    frame = CLIENTS[name](url, file)
    seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(len(frame), frame["size"].sum(), f"{seconds:.2f}", peak // 1000, sep="\t")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000, help="rows at the endpoint")
    parser.add_argument("--client", nargs=3, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.client:
        return run_client(*options.client)
    with tempfile.TemporaryDirectory() as folder:
        remote, local, port = Path(folder, "remote.ttl"), Path(folder, "local.ttl"), free_port()
        prefix, numbers = "@prefix : <http://example.org/> .\n", range(options.rows)
        with remote.open("w") as file:
            file.write(prefix)
            file.writelines(f':thing{n} :name "Thing {n}"@en ; :size {n * 7 % 1000} .\n' for n in numbers)
        local.write_text(prefix + "".join(f":thing{n} :rank {n} .\n" for n in numbers[::997]))
        live = f"http://127.0.0.1:{port}"
        with server([SLUFF, "serve", "-s", str(remote), "--listen", f"127.0.0.1:{port}"], port, Path(folder)):

            def measure(name: str, url: str) -> str:
                # Through a shell that forks, so that this process's memory is not counted as the client's.
                words = ["sh", "-c", '"$@"; exit', "sh", sys.executable, __file__, "--client", name, url, str(local)]
                return subprocess.check_output(words, text=True).strip()

            print("client", "endpoint", "rows", "sum", "seconds", "peak MB", sep="\t")
            for name in CLIENTS:
                print(name, "live", measure(name, f"{live}/sparql"), sep="\t", flush=True)
            with recorder(live) as url:
                for name in ("sluff_table", "wrapper_table"):
                    measure(name, url)
                    print(name, "recorded", measure(name, url), sep="\t", flush=True)


if __name__ == "__main__":
    main()

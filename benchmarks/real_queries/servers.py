"""An Oxigraph server, and endpoints in front of it that count what passes."""

import http.client
import os
import socket
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qs, urlencode, urlsplit

MAX_BYTES = 40_000_000


def post(port: int, path: str, body: str, **headers: str) -> tuple[int, dict[str, str], bytes]:
    connection, data = http.client.HTTPConnection("127.0.0.1", port, timeout=120), b""
    connection.request("POST", path, body.encode(), {key.replace("_", "-"): text for key, text in headers.items()})
    with connection.getresponse() as response, suppress(http.client.IncompleteRead):
        data = response.read(MAX_BYTES)
    connection.close()
    return response.status, {key.lower(): text for key, text in response.getheaders()}, data


def ask(
    port: int, graphs: list[str], query: str, accept: str = "application/json"
) -> tuple[int, dict[str, str], bytes]:
    path = "/query?" + urlencode({"default-graph-uri": graphs}, doseq=True)
    return post(port, path, query, Content_Type="application/sparql-query", Accept=accept)


@contextmanager
def oxigraph(seconds: int) -> Iterator[int]:
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    words = [os.environ.get("OXIGRAPH", "oxigraph"), "serve", f"--bind=127.0.0.1:{port}", f"--timeout-s={seconds}"]
    with subprocess.Popen(words, stderr=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None:
                with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.01)
            yield port
        finally:
            server.kill()


@contextmanager
def endpoint(port: int, graphs: list[str], log: list[dict[str, Any]]) -> Iterator[str]:
    """A counting proxy, whose default graph is `graphs` of the server at `port`."""

    class Proxy(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            sent = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode() or urlsplit(self.path).query
            entry: dict[str, Any] = {"query": parse_qs(sent).get("query", [""])[0], "bytes": len(sent), "ballast": 0}
            log.append(entry)
            with suppress(OSError):
                status, headers, body = ask(port, graphs, entry["query"], self.headers.get("Accept", "*/*"))
                rows = body.split(b"}},{")
                ballast = sum(b"entity/Q7070" in row or b'"ballast ' in row for row in rows)
                entry.update(status=status, bytes=len(sent) + len(body), rows=len(rows), ballast=ballast)
                self.send_response_only(status)
                for key in ("server", "content-type"):
                    self.send_header(key, headers.get(key, ""))
                self.send_header("content-length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

        do_GET = do_POST

    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/sparql"
        server.shutdown()

"""Runs Sluff against the real Linked Data Fragments server and Community Solid Server, beside Comunica.

Every answer is held against the same query over the server's files. A wrong one makes the exit status 1.
"""

import argparse
import asyncio
import json
import os
import random
import re
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pods
from programs import SLUFF, Rows, free_port, node_program, rows, server

JSON = "application/sparql-results+json"
LOOPBACK = urllib.request.build_opener(urllib.request.ProxyHandler({}))
FRAGMENT_QUERIES = {
    "one-subject": "SELECT * { :book7 ?p ?o }",
    "one-predicate": "SELECT * { ?book :year ?year }",
    "star": "SELECT * { ?book :author :author3 ; :title ?title ; :year ?year }",
    "chain": "SELECT * { ?author :city :city2 . ?book :author ?author ; :title ?title }",
    "large-join": "SELECT * { ?book :author ?author . ?author :name ?name }",
    "optional": "SELECT * { ?author :city :city1 OPTIONAL { ?book :author ?author ; :prize ?prize } }",
    "literal-key": "SELECT * { ?book :year 1950 ; :title ?title }",
    "count": "SELECT ?city (COUNT(*) AS ?n) { ?author :city ?city } GROUP BY ?city",
    "limit": "SELECT * { ?book :title ?title } LIMIT 150",
}


@dataclass
class Relay:
    """A port in front of a server, which counts requests and notes when the first came."""

    port: int
    requests: int = 0
    started: float | None = None


@asynccontextmanager
async def relay(upstream: int) -> AsyncIterator[Relay]:
    counter = Relay(free_port())

    async def copy(source: asyncio.StreamReader, target: asyncio.StreamWriter, counts: bool) -> None:
        try:
            while data := await source.read(1 << 16):
                if counts:
                    counter.started = counter.started or time.monotonic()
                    counter.requests += data.count(b" HTTP/1.1\r\n")
                target.write(data)
                await target.drain()
        except ConnectionError:
            pass
        finally:
            target.close()

    async def connect(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        answers, requests = await asyncio.open_connection("127.0.0.1", upstream)
        with suppress(asyncio.CancelledError):
            await asyncio.gather(copy(reader, requests, True), copy(answers, writer, False))

    async with await asyncio.start_server(connect, "127.0.0.1", counter.port):
        yield counter


async def run(words: list[str], environment: dict[str, str] | None = None) -> tuple[Rows | None, float]:
    """The rows of a command unless it failed, and when its last byte came."""
    process = await asyncio.create_subprocess_exec(
        *words, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.DEVNULL, env=os.environ | (environment or {})
    )
    assert process.stdout
    output, last = b"", time.monotonic()
    try:
        async with asyncio.timeout(60):
            while chunk := await process.stdout.read(1 << 20):
                output, last = output + chunk, time.monotonic()
            return (rows(output) if await process.wait() == 0 else None), last
    except TimeoutError:
        process.kill()
        await process.wait()
        return None, time.monotonic()


def sluff(text: str, *flags: str) -> list[str]:
    return [SLUFF, "query", "--format", "json", "-q", text, *flags]


async def compare(name: str, text: str, files: Path, engines: dict[str, list[str]], counter: Relay) -> bool:
    """Prints a line for each engine, and tells whether Sluff was right."""
    limit = re.search(r"LIMIT (\d+)$", text)
    allowed = (await run(sluff(text[: limit.start()] if limit else text, "-s", str(files))))[0] or Counter()
    due = min(allowed.total(), int(limit[1])) if limit else allowed.total()
    is_sound = due > 0
    for engine, words in engines.items():
        counter.requests, counter.started = 0, None
        got, ended = await run(words)
        is_right = got is not None and not got - allowed and got.total() == due
        is_sound &= is_right or not engine.startswith("sluff")
        verdict = "right" if is_right else "failed" if got is None else f"wrong ({got.total()}/{due})"
        seconds = round(ended - (counter.started or ended), 3)
        print(name, engine, verdict, due, counter.requests, seconds, sep="\t", flush=True)
    return is_sound


def library() -> str:
    choose = random.Random(1).randrange
    authors = (f':author{n} :name "Author {n}"@en ; :city :city{n % 20} .' for n in range(400))
    books = (
        f':book{n} :title "Book {n}" ; :year {1900 + choose(100)} ; :author :author{choose(400)} .' for n in range(3000)
    )
    prizes = (f":book{n} :prize :prize{n % 3} ." for n in range(0, 3000, 17))
    return "\n".join(["@prefix : <urn:example:> .", *authors, *books, *prizes])


async def fragments(folder: Path, with_peer: bool) -> bool:
    data, port = folder / "library.ttl", free_port()
    data.write_text(library())
    source = {
        "@id": "urn:ldf-server:library",
        "@type": "TurtleDatasource",
        "datasourcePath": "library",
        "file": str(data),
    }
    configuration = {
        "@context": "https://linkedsoftwaredependencies.org/bundles/npm/@ldf/server/^3.0.0/components/context.jsonld",
        "@id": "urn:ldf-server:my",
        "import": "preset-qpf:config-defaults.json",
        "datasources": [source],
    }
    (folder / "ldf.json").write_text(json.dumps(configuration))
    program = node_program("@ldf/server@3", "ldf-server")
    outcomes = []
    with server([*program, str(folder / "ldf.json"), str(port), "1"], port, Path(program[-1]).parents[2]):
        async with relay(port) as counter:
            url = f"http://127.0.0.1:{counter.port}/library"
            for name, pattern in FRAGMENT_QUERIES.items():
                text = f"PREFIX : <urn:example:> {pattern}"
                cache = ["--cache-dir", str(folder / name)]
                engines = {"sluff": sluff(text, "-s", url, *cache), "sluff-warm": sluff(text, "-s", url, *cache)}
                if with_peer:
                    peer = node_program("@comunica/query-sparql@5.4.1", "comunica-sparql", needs_node_22=True)
                    engines["comunica"] = [*peer, url, "-q", text, "-t", JSON]
                outcomes.append(await compare(name, text, data, engines, counter))
    return all(outcomes)


def call(url: str, body: dict[str, str] | None = None, token: str | None = None) -> Any:
    headers = {"Accept": "application/json"} | ({"Content-Type": "application/json"} if body else {})
    headers |= {"Authorization": f"CSS-Account-Token {token}"} if token else {}
    with LOOPBACK.open(urllib.request.Request(url, json.dumps(body).encode() if body else None, headers)) as response:
        return json.load(response)


def client_credentials(base: str) -> dict[str, str]:
    login = call(f"{base}.account/")["controls"]["password"]["login"]
    token = call(login, {"email": "owner@example.org", "password": "password"})["authorization"]
    address = call(f"{base}.account/", token=token)["controls"]["account"]["clientCredentials"]
    client = call(address, {"name": "sluff", "webId": f"{base}owner/profile/card#me"}, token)
    return {"CLIENT_ID": client["id"], "CLIENT_SECRET": client["secret"]}


async def private_pod(folder: Path, base: str) -> bool:
    """Whether a private document is read with a login, is not without one, and stays out of the cache."""
    (folder / "pods/owner/diary$.ttl").write_text('<#day> <urn:example:text> "only for the owner" .')
    login = f'url = "{base}"\nclient = {{ id = {{ env = "CLIENT_ID" }}, secret = {{ env = "CLIENT_SECRET" }} }}'
    (folder / "login.toml").write_text(f"version = 1\n[[login]]\n{login}\n")
    flags = ["--seed", f"{base}owner/", "--allow-private", "--cache-dir", str(folder / "cache")]
    words = sluff("SELECT ?text { ?day <urn:example:text> ?text }", *flags)
    owner, _ = await run(
        [*words, "--federation", str(folder / "login.toml")], await asyncio.to_thread(client_credentials, base)
    )
    stranger, _ = await run(words)
    kept = b"".join(file.read_bytes() for file in (folder / "cache").rglob("*") if file.is_file())
    is_right = owner is not None and owner.total() == 1 and not stranger and b"only for the owner" not in kept
    print("private-pod", "sluff", "right" if is_right else "wrong", 1, sep="\t", flush=True)
    return is_right


async def solid(folder: Path, with_peer: bool) -> bool:
    port, outcomes = free_port(), []
    async with relay(port) as counter:
        # The server takes a WebID under plain HTTP only from this host name.
        base = f"http://localhost:{counter.port}/"
        merged = pods.write(folder / "pods", base)
        (folder / "merged.ttl").write_text(merged)
        owner = {"email": "owner@example.org", "password": "password", "pods": [{"name": "owner"}]}
        (folder / "accounts.json").write_text(json.dumps([owner]))
        program = node_program("@solid/community-server@7", "community-solid-server")
        settings = [
            "-c",
            "@css:config/file.json",
            "-f",
            str(folder / "pods"),
            "--seedConfig",
            str(folder / "accounts.json"),
        ]
        with server([*program, *settings, "-p", str(port), "-b", base, "-l", "error"], port, folder):
            for name, text in pods.queries(base).items():
                engines = {"sluff": sluff(text, "--traverse", "--allow-private", "--no-cache")}
                if with_peer:
                    package = "@comunica/query-sparql-link-traversal-solid@0.5.0"
                    peer = node_program(package, "comunica-sparql-link-traversal-solid", needs_node_22=True)
                    engines["comunica"] = [*peer, "--idp", "void", "--lenient", "-q", text, "-t", JSON]
                # The server is slow at first, whoever asks.
                await run(engines["sluff"])
                outcomes.append(await compare(name, text, folder / "merged.ttl", engines, counter))
            outcomes.append(await private_pod(folder, base))
    return all(outcomes)


async def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("suites", nargs="+", choices=["fragments", "solid"])
    parser.add_argument("--comunica", action="store_true", help="install Comunica, and run it too")
    options = parser.parse_args()
    print("query", "engine", "verdict", "rows", "requests", "seconds", sep="\t")
    with tempfile.TemporaryDirectory() as folder:
        suites = {"fragments": fragments, "solid": solid}
        return int(not all([await suites[name](Path(folder), options.comunica) for name in options.suites]))


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))

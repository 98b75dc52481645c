#!/usr/bin/env python3
"""Installs real SPARQL servers, starts them on loopback, and runs a command against them.

The command finds their addresses as JSON in SLUFF_SERVERS. With no command, they are printed and served until Ctrl-C.
"""

import argparse
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
INSTALLED = Path(os.environ.get("SLUFF_SERVERS_HOME", HERE.parent / "target" / "servers"))
LIMIT_SECONDS = 60
EMPTY_HOSTS = [f"host{number}" for number in range(12)]
JAVA = ["java", "-XX:+UseParallelGC", "-XX:MaxRAMPercentage=30", "-Dfile.encoding=UTF-8"]
LOOPBACK = urllib.request.build_opener(urllib.request.ProxyHandler({}))


@dataclass
class Server:
    """A running server. In its addresses, `{host}` stands for the name of a dataset."""

    query: str
    update: str
    # The graph that holds a host's triples, where all hosts share one dataset.
    graph: str | None = None
    has_named_graphs: bool = False


@dataclass
class Setup:
    """What a server is started with."""

    folder: Path
    hosts: list[str]
    files: list[Path]
    row_cap: int
    processes: ExitStack

    def launch(self, command: list[str], port: int) -> None:
        log = self.processes.enter_context(open(self.folder / "log", "wb"))  # noqa: SIM115
        process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        self.processes.callback(process.wait)
        self.processes.callback(process.kill)
        deadline = time.monotonic() + 180
        while process.poll() is None and time.monotonic() < deadline:
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", port)) == 0:
                    return
            time.sleep(0.1)
        sys.exit(f"{command[0]} did not start:\n{(self.folder / 'log').read_text(errors='replace')[-2000:]}")

    def upload(self, url: str, media_type: str = "application/n-triples") -> None:
        for file in self.files:
            post(url.replace("{host}", file.stem), media_type, file.read_bytes())


def post(url: str, media_type: str, body: bytes) -> None:
    LOOPBACK.open(urllib.request.Request(url, body, {"Content-Type": media_type})).close()


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def maven(name: str, *arguments: str) -> Path:
    """The folder with the jars that Maven copies there."""
    folder = INSTALLED / name
    if not (folder / "ready").exists():
        command = ["mvn", "--quiet", "--batch-mode", *arguments, f"-DoutputDirectory={folder}"]
        subprocess.run(command, check=True, stdout=sys.stderr)
        (folder / "ready").touch()
    return folder


def jar(artifact: str) -> str:
    return str(next(maven(artifact.replace(":", "-"), "dependency:copy", f"-Dartifact={artifact}").glob("*.jar")))


def fuseki(setup: Setup) -> Server:
    service = """[] a f:Service ; f:name "{host}" ;
        f:endpoint [ f:name "sparql" ; f:operation f:query ], [ f:name "update" ; f:operation f:update ],
            [ f:name "data" ; f:operation f:gsp-rw ] ;
        f:dataset [ a tdb2:DatasetTDB2 ; tdb2:location "{location}" ] .\n"""
    prefixes = "PREFIX f: <http://jena.apache.org/fuseki#> PREFIX tdb2: <http://jena.apache.org/2016/tdb#>\n"
    # Empty hosts are refilled thousands of times, and each commit to disk would wait for it.
    services = (service.format(host=host, location=host if setup.files else f"--mem--/{host}") for host in setup.hosts)
    (setup.folder / "config.ttl").write_text(prefixes + "".join(services))
    port, program = free_port(), jar("org.apache.jena:jena-fuseki-server:5.6.0")
    options = ["--localhost", "--quiet", f"--port={port}", f"--timeout={LIMIT_SECONDS}000", "--config=config.ttl"]
    setup.launch([*JAVA, "-cp", program, "org.apache.jena.fuseki.main.cmds.FusekiMainCmd", *options], port)
    base = f"http://127.0.0.1:{port}/{{host}}"
    setup.upload(f"{base}/data?default")
    return Server(f"{base}/sparql", f"{base}/update", has_named_graphs=True)


def rdf4j(setup: Setup) -> Server:
    jars = maven("rdf4j", "--file", str(HERE / "pom.xml"), "dependency:copy-dependencies") / "*"
    source = str(HERE / "Rdf4jServer.java")
    subprocess.run(["javac", "-Xlint:all,-path", "-Werror", "-cp", jars, "-d", setup.folder, source], check=True)
    port = free_port()
    setup.launch([*JAVA, "-cp", f"{jars}{os.pathsep}.", "Rdf4jServer", str(port)], port)
    url = f"http://127.0.0.1:{port}/{{host}}/sparql"
    setup.upload(url)
    return Server(url, url, has_named_graphs=True)


def blazegraph(setup: Setup) -> Server:
    # Triples mode with no inference, as Wikidata runs it.
    store = (
        "com.bigdata.rdf.store.AbstractTripleStore.quads=false\n"
        "com.bigdata.rdf.store.AbstractTripleStore.statementIdentifiers=false\n"
        "com.bigdata.rdf.store.AbstractTripleStore.textIndex=false\n"
        "com.bigdata.rdf.store.AbstractTripleStore.axiomsClass=com.bigdata.rdf.axioms.NoAxioms\n"
        "com.bigdata.rdf.sail.truthMaintenance=false\n"
        "com.bigdata.rdf.sail.bufferCapacity=100000\n"
        "com.bigdata.btree.BTree.branchingFactor=128\n"
        "com.bigdata.btree.writeRetentionQueue.capacity=4000\n"
    )
    journal = (
        "com.bigdata.journal.AbstractJournal.file=journal\n"
        "com.bigdata.journal.AbstractJournal.bufferMode=DiskRW\n"
        "com.bigdata.journal.AbstractJournal.forceOnCommit=No\n"
        "com.bigdata.journal.AbstractJournal.doubleSync=false\n"
    )
    (setup.folder / "store.properties").write_text(store + journal)
    port, program = free_port(), jar("com.blazegraph:blazegraph-jar:2.1.5")
    # The jar's own main class cannot find its web application on Java 9 and later.
    options = ["-Djetty.host=127.0.0.1", f"-Djetty.home=jar:file:{program}!/war", "-cp", program]
    main_class = "com.bigdata.rdf.sail.webapp.NanoSparqlServer"
    setup.launch([*JAVA, *options, main_class, str(port), "kb", "store.properties"], port)
    base = f"http://127.0.0.1:{port}/blazegraph/namespace"
    for host in setup.hosts:
        post(base, "text/plain", f"{store}com.bigdata.rdf.sail.namespace={host}\n".encode())
    url = f"{base}/{{host}}/sparql"
    setup.upload(url, "text/turtle;charset=utf-8")
    return Server(f"{url}?timeout={LIMIT_SECONDS}", url)


def virtuoso(setup: Setup) -> Server:
    if not shutil.which("virtuoso-t"):
        apt = ["apt-get"] if os.geteuid() == 0 else ["sudo", "apt-get"]
        for words in (["update"], ["install", "-y", "--no-install-recommends", "virtuoso-opensource-7-bin"]):
            subprocess.run([*apt, "-qq", *words], check=True, stdout=sys.stderr)
    sql, http = free_port(), free_port()
    (setup.folder / "virtuoso.ini").write_text(
        f"[Parameters]\nServerPort = 127.0.0.1:{sql}\nDisableUnixSocket = 1\nDirsAllowed = .\nCaseMode = 2\n"
        f"NumberOfBuffers = {200_000 if setup.files else 10_000}\nMaxSortedTopRows = {max(setup.row_cap, 1000)}\n"
        f"[HTTPServer]\nServerPort = 127.0.0.1:{http}\nServerThreads = 100\nMaxClientConnections = 100\n"
        "MaxKeepAlives = 500\nKeepAliveTimeout = 300\n"
        f"[SPARQL]\nResultSetMaxRows = {setup.row_cap}\nMaxQueryExecutionTime = {LIMIT_SECONDS}\n"
    )
    setup.launch(["virtuoso-t", "+foreground"], http)
    script = "GRANT SPARQL_UPDATE TO \"SPARQL\";\nDB.DBA.RDF_DEFAULT_USER_PERMS_SET('nobody', 7);\n"
    if not setup.files:
        # Thousands of small updates corrupt these indexes while they are stored by column.
        for columns in ("S, P", "O, P", "G, S"):
            index = "RDF_QUAD_" + columns.replace(", ", "")
            script += f"DROP INDEX {index};\n"
            script += f"CREATE DISTINCT NO PRIMARY KEY REF INDEX {index} ON DB.DBA.RDF_QUAD ({columns});\n"
        script += "DROP INDEX RDF_QUAD_POGS;\nCREATE INDEX RDF_QUAD_POGS ON DB.DBA.RDF_QUAD (P, O, S, G);\n"
    for file in setup.files:
        (setup.folder / file.name).symlink_to(file.resolve())
        script += f"DB.DBA.TTLP_MT(file_to_string_output('./{file.name}'), '', 'urn:host:{file.stem}');\n"
    login = ["isql-vt", f"127.0.0.1:{sql}", "dba", "dba"]  # a new database's default
    subprocess.run(login, input=script.encode(), check=True, capture_output=True)
    url = f"http://127.0.0.1:{http}/sparql"
    return Server(f"{url}?default-graph-uri=urn:host:{{host}}&named-graph-uri=urn:none", url, "urn:host:{host}")


def oxigraph(setup: Setup) -> Server:
    home = INSTALLED / "oxigraph"
    if not (home / "bin" / "oxigraph").exists():
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([home / "bin" / "pip", "install", "-q", "oxigraph==0.5.*"], check=True, stdout=sys.stderr)
    port = free_port()
    setup.launch([str(home / "bin" / "oxigraph"), "serve", "--bind", f"127.0.0.1:{port}"], port)
    base = f"http://127.0.0.1:{port}"
    setup.upload(f"{base}/store?graph=urn:host:{{host}}")
    return Server(f"{base}/query?default-graph-uri=urn:host:{{host}}", f"{base}/update", "urn:host:{host}")


SERVERS: dict[str, Callable[[Setup], Server]] = {
    start.__name__: start for start in (fuseki, rdf4j, blazegraph, virtuoso, oxigraph)
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=SERVERS, help="start this server, and not all")
    parser.add_argument("--load", type=Path, metavar="DIR", help="serve each HOST.nt in DIR, and not empty hosts")
    parser.add_argument("--row-cap", type=int, default=10_000, help="where Virtuoso cuts results (10,000)")
    parser.add_argument("command", nargs="*")
    options = parser.parse_args()
    files = sorted(options.load.glob("*.nt")) if options.load else []
    if options.load and not files:
        parser.error(f"{options.load} holds no .nt file")
    hosts = [file.stem for file in files] or EMPTY_HOSTS
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    with ExitStack() as stack:
        running = {}
        for name in options.only or SERVERS:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=f"sluff-{name}-")))
            running[name] = vars(SERVERS[name](Setup(folder, hosts, files, options.row_cap, stack))) | {"hosts": hosts}
        if options.command:
            environment = os.environ | {"SLUFF_SERVERS": json.dumps(running)}
            return subprocess.run(options.command, env=environment, check=False).returncode
        print(json.dumps(running), flush=True)
        try:
            signal.pause()
        except KeyboardInterrupt:
            pass
    return 0


if __name__ == "__main__":
    sys.exit(main())

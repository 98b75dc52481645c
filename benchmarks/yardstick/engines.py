"""The engines' command lines. A peer is installed the first time that it is asked for."""

import os
import shlex
import subprocess
import sys
from pathlib import Path

from programs import SLUFF, node_program

from .federations import CACHE

JSON = "application/sparql-results+json"
BUILT_IN = ("floor", "sluff", "sluff-warm", "sluff-indexed", "comunica", "fedx")
DIRECTORY = CACHE / f"directory-{os.getpid()}.ttl"  # of the hosts that are being served


def command(engine: str, query: Path, urls: list[str], cache: str) -> list[str]:
    if engine.startswith("sluff"):
        caching = ["--cache-dir", cache] if engine == "sluff-warm" else ["--no-cache"]
        extra = shlex.split(os.environ.get("SLUFF_ARGS", ""))
        sources = [word for url in urls for word in ("-s", url)]
        if engine == "sluff-indexed":
            sources = ["--directory", str(DIRECTORY), "--allow-private"]
        return [SLUFF, "query", *caching, *extra, "--format", "json", "-f", str(query), *sources]
    if engine == "comunica":
        return [*_comunica(), *(f"sparql@{url}" for url in urls), "-f", str(query), "-t", JSON]
    program = _fedx() if engine == "fedx" else [os.environ[engine.upper()]]
    return [*program, str(query), *urls]


def _comunica() -> list[str]:
    named = shlex.split(os.environ.get("COMUNICA", ""))
    return named or node_program("@comunica/query-sparql@5.4.1", "comunica-sparql", needs_node_22=True)


def _fedx() -> list[str]:
    source, folder = Path(__file__).parent / "fedx", CACHE / "fedx"
    jars = folder / "*"
    if not (folder / "Fedx.class").exists():
        maven = ["mvn", "--quiet", "--batch-mode", "--file", str(source / "pom.xml"), "dependency:copy-dependencies"]
        subprocess.run([*maven, f"-DoutputDirectory={folder}"], check=True, stdout=sys.stderr)
        javac = ["javac", "-Xlint:all,-path", "-Werror", "-proc:none", "-cp", str(jars), "-d", str(folder)]
        subprocess.run([*javac, str(source / "Fedx.java")], check=True, stdout=sys.stderr)
    return ["java", "-cp", f"{jars}{os.pathsep}{folder}", "Fedx"]

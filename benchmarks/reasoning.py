"""Measures reasoning over the yardstick's hosts. It fails if an answer is wrong or not complete.

campus, scattered and crowd hold the 14 LUBM queries against Lehigh's answers. antiquity holds --same-as against a
query that names the owl:sameAs step. giant holds a count under --reason rdfs against a property path.
A time is that of the whole process, with no cache.
"""

import argparse
import asyncio
import csv
import json
import statistics
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from programs import SLUFF
from public_data import located
from yardstick.hosts import Hosting, served

PREFIXES = """PREFIX foaf: <http://xmlns.com/foaf/0.1/> PREFIX nmo: <http://nomisma.org/ontology#>
PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX skos: <http://www.w3.org/2004/02/skos/core#>
PREFIX item: <http://wiki.example/entity/> PREFIX prop: <http://wiki.example/prop/>
"""
MINTS_BY_STEP = """SELECT ?mint ?name { ?mint a nmo:Mint ; skos:closeMatch ?link . ?link owl:sameAs ?page .
  ?place foaf:primaryTopicOf ?page ; rdfs:label ?name }"""
MINTS = """SELECT ?mint ?name { ?mint a nmo:Mint ; skos:closeMatch ?link .
  ?place foaf:primaryTopicOf ?link ; rdfs:label ?name }"""
RDFS = "http://www.w3.org/2000/01/rdf-schema#"
WIKI_ONTOLOGY = f"""\
<http://wiki.example/prop/instanceOf> <{RDFS}subPropertyOf> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> .
<http://wiki.example/prop/subclassOf> <{RDFS}subPropertyOf> <{RDFS}subClassOf> .
"""

Table = list[list[tuple[str, str]]]


@dataclass
class Answer:
    rows: Table
    is_complete: bool
    seconds: float
    requests: list[int]  # by host
    kilobytes: int

    def verdict(self, due: Table) -> str:
        return "right" if self.is_complete and self.rows == due else "WRONG"


def table(text: str) -> Table:
    return sorted(sorted(row.items()) for row in csv.DictReader(text.splitlines()))


def show(*cells: object) -> None:
    print(*(f"{cell:.2f}" if isinstance(cell, float) else cell for cell in cells), sep="\t", flush=True)


async def ask(urls: list[str], *flags: str) -> Answer:
    with tempfile.NamedTemporaryFile() as report_file:
        command = [SLUFF, "query", "--no-cache", "--format", "csv", "--report", report_file.name, *flags]
        command += [f"--source={url}" for url in urls]
        start, pipe = time.perf_counter(), asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(*command, stdout=pipe, stderr=pipe)
        output, errors = await process.communicate()
        seconds = time.perf_counter() - start
        if process.returncode not in (0, 3):
            sys.exit(errors.decode())
        report = json.loads(Path(report_file.name).read_text())
    requests = [source["requests"] for source in report["sources"]]
    return Answer(table(output.decode()), report["verdict"] == "complete", seconds, requests, report["bytes"] // 1000)


async def lubm(suite: str, urls: list[str]) -> list[str]:
    show(suite, "answer", "rows", "seconds", "most requests to a host", "kB")
    folder = located("lubm")
    reasoning = ["--reason", "owl", "--ontology", str(folder / "univ-bench.owl")]
    verdicts, times = [], []
    for name in (f"q{number}" for number in range(1, 15)):
        answer = await ask(urls, *reasoning, "-f", f"{folder}/queries/{name}.rq")
        verdicts.append(answer.verdict(table((folder / f"answers/{name}.csv").read_text())))
        times.append(answer.seconds)
        show(name, verdicts[-1], len(answer.rows), answer.seconds, max(answer.requests), answer.kilobytes)
    show(f"geometric mean: {statistics.geometric_mean(times):.2f} s")
    return verdicts


async def same_as(suite: str, urls: list[str]) -> list[str]:
    show(suite, "answer", "rows", "median seconds", "median requests")
    named = [await ask(urls, "-q", PREFIXES + MINTS_BY_STEP) for _ in range(3)]
    implied = [await ask(urls, "--same-as", "-q", PREFIXES + MINTS) for _ in range(3)]
    verdicts = []
    for name, runs in (("owl:sameAs step", named), ("--same-as", implied)):
        verdicts.append("right" if all(run.verdict(named[0].rows) == "right" for run in runs) else "WRONG")
        seconds = statistics.median(run.seconds for run in runs)
        show(name, verdicts[-1], len(runs[0].rows), seconds, statistics.median(sum(run.requests) for run in runs))
    return verdicts


async def class_counts(suite: str, urls: list[str]) -> list[str]:
    show(suite, "answer", "count", "seconds", "requests", "kB")
    verdicts = []
    with tempfile.TemporaryDirectory() as folder:
        ontology = Path(folder) / "wiki.nt"
        ontology.write_text(WIKI_ONTOLOGY)
        for kind in ("Q10", "Q9"):
            by_path = f"SELECT (COUNT(DISTINCT ?x) AS ?n) {{ ?x prop:instanceOf/prop:subclassOf* item:{kind} }}"
            by_type = f"SELECT (COUNT(*) AS ?n) {{ ?x a item:{kind} }}"
            path = await ask(urls, "-q", PREFIXES + by_path)
            reasoned = await ask(urls, "--reason", "rdfs", "--ontology", str(ontology), "-q", PREFIXES + by_type)
            for name, answer in (("path", path), ("--reason rdfs", reasoned)):
                verdicts.append(answer.verdict(path.rows))
                count = dict(answer.rows[0])["n"] if answer.rows else "-"
                show(f"{kind}, {name}", verdicts[-1], count, answer.seconds, sum(answer.requests), answer.kilobytes)
    return verdicts


SUITES = {"campus": lubm, "scattered": lubm, "crowd": lubm, "antiquity": same_as, "giant": class_counts}


async def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks/run reasoning", description=__doc__)
    parser.add_argument("--on", nargs="+", choices=SUITES, default=["campus", "scattered", "antiquity", "giant"])
    verdicts = []
    for suite in parser.parse_args().on:
        async with served(suite, Hosting()) as (_, urls):
            verdicts += await SUITES[suite](suite, urls)
        print()
    return int("WRONG" in verdicts)


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))

"""Times the reading of one generated N-Triples file into memory, by Sluff and by Oxigraph."""

import argparse
import os
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from programs import CACHE, SLUFF

THING, TERM = "<http://data.example.org/resource/thing/{}>".format, "<http://example.org/ontology/{}>".format
OXIGRAPH = "import sys, pyoxigraph as ox; ox.Store().bulk_load(path=sys.argv[1], format=ox.RdfFormat.N_TRIPLES)"


def lines(things: int) -> Iterator[str]:
    """Eight triples for each thing: a class, three literals and four links."""
    draw = random.Random(1)
    for number in range(things):
        me = THING(number)
        yield f"{me} <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> {TERM(f'Class{number % 300}')} .\n"
        yield f'{me} <http://www.w3.org/2000/01/rdf-schema#label> "A thing with the number {number}"@en .\n'
        yield f'{me} {TERM("weight")} "{draw.randrange(10**6)}"^^<http://www.w3.org/2001/XMLSchema#integer> .\n'
        yield f'{me} {TERM("code")} "{draw.getrandbits(48):x}" .\n'
        for link in range(4):
            yield f"{me} {TERM(f'link{link}')} {THING(draw.randrange(things))} .\n"


def generated(triples: int) -> Path:
    path = CACHE / "load" / f"{triples}.nt"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial")
        with partial.open("w") as file:
            file.writelines(islice(lines((triples + 7) // 8), triples))
        partial.rename(path)
    return path


def measure(command: list[str]) -> tuple[float, float]:
    """The whole process's seconds, and its peak resident memory in MB."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command[0]} exited with {process.returncode}")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks/run load", description=__doc__)
    parser.add_argument("--triples", type=int, default=10_000_000, help="the size of the file (%(default)s)")
    triples = parser.parse_args().triples
    path = generated(triples)
    engines = {
        "sluff": [SLUFF, "query", "--no-cache", "-s", str(path), "-q", "ASK {}"],
        "pyoxigraph": [sys.executable, "-c", OXIGRAPH, str(path)],
    }
    print("engine", "triples", "file MB", "seconds", "peak MB", sep="\t", flush=True)
    for engine, command in engines.items():
        seconds, peak = measure(command)
        print(engine, triples, path.stat().st_size // 10**6, f"{seconds:.2f}", f"{peak:.0f}", sep="\t", flush=True)


if __name__ == "__main__":
    main()

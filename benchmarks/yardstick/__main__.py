"""Runs federated engines on the same queries, and holds their answers against one merged store."""

import argparse
import asyncio
import os
import re
import signal
import sys
from pathlib import Path

from programs import SLUFF

from . import federations
from .engines import BUILT_IN, DIRECTORY
from .hosts import Hosting, served
from .measure import Figures, measure, run
from .network import Network
from .summary import Results, print_summary

# Each suite's federation, and its folders in queries/.
SUITES = {
    "antiquity": ("antiquity", ["antiquity"]),
    "campus": ("campus", ["lubm", "campus"]),
    "scattered": ("scattered", ["lubm"]),
    "crowd": ("crowd", ["lubm"]),
    "giant": ("giant", ["giant"]),
    "giant-more": ("giant", ["giant-more"]),
    "shop": ("shop", ["shop"]),
    "mall": ("mall", ["shop"]),
}


def queries(suite: str, options: argparse.Namespace) -> list[Path]:
    own = [Path(__file__).parent / "queries" / name for name in SUITES[suite][1]]
    files = (file for folder in ([options.queries / suite] if options.queries else own) for file in folder.glob("*.rq"))
    return sorted((file for file in files if re.search(options.only, file.stem)), key=lambda file: file.name)


async def index(network: Network, urls: list[str]) -> None:
    failure, *_ = await run([SLUFF, "index", *urls, "-o", str(DIRECTORY)], 1800)
    size = DIRECTORY.stat().st_size if DIRECTORY.exists() else 0
    print(f"index: {failure or 'done'}, {network.traffic.requests} requests, {size} bytes", file=sys.stderr)


async def run_suite(suite: str, hosting: Hosting, options: argparse.Namespace) -> Results:
    results: Results = {}
    todo = [(query, engine) for query in queries(suite, options) for engine in options.engines]
    while todo:
        async with served(SUITES[suite][0], hosting) as (network, urls):
            if "sluff-indexed" in options.engines:
                await index(network, urls)
            while todo:
                query, engine = todo.pop(0)
                figures = await measure(network, urls, query, engine, options.timeout)
                results.setdefault((suite, engine), {})[query.stem] = figures
                cells = ("" if figure is None else figure for figure in figures)
                print(suite, query.stem, engine, *cells, sep="\t", flush=True)
                if figures.verdict == "timeout":
                    break  # restart the servers: they may still be at work for the killed engine
    return results


async def main(options: argparse.Namespace) -> None:
    hosting = Hosting(options.rtt, options.mbit, options.virtuoso, options.upstream)
    first = SUITES[options.suites[0]][0]
    if options.export:
        federations.export(first, options.export)
    elif options.serve:
        async with served(first, hosting) as (_, urls):
            print(*urls, sep="\n", flush=True)
            await asyncio.sleep(options.serve)
    else:
        print("suite", "query", "engine", *Figures._fields, sep="\t", flush=True)
        results: Results = {}
        for suite in options.suites:
            results |= await run_suite(suite, hosting, options)
        print_summary(results)


def engines(text: str) -> list[str]:
    for name in text.split(","):
        if name not in BUILT_IN and name.upper() not in os.environ:
            raise argparse.ArgumentTypeError(f"{name} is not built in, and ${name.upper()} names no program")
    return text.split(",")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    add = parser.add_argument
    add("suites", nargs="+", choices=SUITES)
    add("--engines", type=engines, default="floor,sluff", help=f"some of {','.join(BUILT_IN)} (floor,sluff)")
    add("--queries", type=Path, metavar="DIR", help="run the queries in DIR/SUITE")
    add("--only", default="", metavar="REGEX", help="run the queries whose names match")
    add("--rtt", type=float, default=Hosting.rtt, help="round-trip time in ms (%(default)s)")
    add("--mbit", type=float, default=Hosting.mbit, help="bandwidth of each host (%(default)s)")
    add("--timeout", type=float, default=60, help="seconds for one query (%(default)s)")
    add("--virtuoso", action="store_true", help="serve the hosts with Virtuoso")
    add("--export", type=Path, metavar="DIR", help="only write each host's triples, and merged.nt")
    add("--upstream", metavar="URL", help="your loopback server with those files; {host} is a file's stem")
    add("--serve", type=float, metavar="SECONDS", help="only print the hosts' URLs and serve them")
    return parser.parse_args()


if __name__ == "__main__":
    # The servers have sessions of their own, and stop only if this process unwinds.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        asyncio.run(main(arguments()))
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        DIRECTORY.unlink(missing_ok=True)

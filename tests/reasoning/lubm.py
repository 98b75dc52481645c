"""Runs the 14 LUBM queries over the yardstick's hosts, and holds each answer against Lehigh's.

    cargo build --release
    python3 tests/reasoning/lubm.py campus scattered

A time is that of the whole process, with no cache. It fails if an answer is wrong or not complete.
"""

import argparse
import csv
import json
import os
import select
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
LUBM = SHARED / "data/lubm"


@contextmanager
def hosts(suite: str) -> Iterator[list[str]]:
    command = [str(SHARED / "yardstick/yardstick"), suite, "--serve", "3600"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, bufsize=0, start_new_session=True) as server:
        try:
            assert server.stdout is not None
            urls = server.stdout.readline()
            while select.select([server.stdout], [], [], 0.5)[0] and (more := server.stdout.readline()):
                urls += more
            if not urls:
                sys.exit("the yardstick did not start")
            yield urls.decode().split()
        finally:
            if server.poll() is None:
                os.killpg(server.pid, signal.SIGTERM)


def rows(text: str) -> list[list[tuple[str, str]]]:
    return sorted(sorted(row.items()) for row in csv.DictReader(text.splitlines()))


def measure(sluff: str, urls: list[str], number: int) -> tuple[bool, float]:
    with tempfile.NamedTemporaryFile() as report_file:
        command = [sluff, "query", "--no-cache", "--format", "csv", "--report", report_file.name]
        command += ["--reason", "owl", "--ontology", str(LUBM / "univ-bench.owl"), "-f", f"{LUBM}/queries/q{number}.rq"]
        start = time.perf_counter()
        done = subprocess.run(
            command + [f"--source={url}" for url in urls], capture_output=True, text=True, check=False
        )
        seconds = time.perf_counter() - start
        if done.returncode not in (0, 3):
            sys.exit(done.stderr)
        report = json.loads(Path(report_file.name).read_text())
    found = rows(done.stdout)
    is_right = report["verdict"] == "complete" and found == rows((LUBM / f"answers/q{number}.csv").read_text())
    requests = max(source["requests"] for source in report["sources"])
    figures = ["right" if is_right else "WRONG", len(found), f"{seconds:.2f}", requests, report["bytes"] // 1000]
    print(f"q{number}", *figures, sep="\t", flush=True)
    return is_right, seconds


def main() -> None:
    parser = argparse.ArgumentParser(description="LUBM(1) with reasoning, over the yardstick's hosts.")
    parser.add_argument("suites", nargs="+", choices=["campus", "scattered", "crowd"])
    parser.add_argument("--sluff", default=os.environ.get("SLUFF", str(ROOT / "target/release/sluff")))
    arguments = parser.parse_args()
    all_right = True
    for suite in arguments.suites:
        print(suite, "answer", "rows", "seconds", "most requests to a host", "kB", sep="\t")
        with hosts(suite) as urls:
            results = [measure(arguments.sluff, urls, number) for number in range(1, 15)]
        print(f"geometric mean: {statistics.geometric_mean(seconds for _, seconds in results):.2f} s\n")
        all_right &= all(is_right for is_right, _ in results)
    sys.exit(0 if all_right else 1)


if __name__ == "__main__":
    main()

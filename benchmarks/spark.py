"""Times `sluff-spark` and `sluff closure` on renamed copies of LUBM(1). It fails if their triples differ."""

import argparse
import gzip
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from programs import SLUFF
from public_data import located


def write_copies(copies: int, path: Path) -> int:
    """Each copy after the first has universities of its own. Returns the number of triples."""
    departments = (gzip.decompress(file.read_bytes()) for file in located("lubm/data").glob("*.nt.gz"))
    lines = sorted({line for department in departments for line in department.splitlines(keepends=True)})
    original = b"".join(lines)
    with path.open("wb") as file:
        file.write(original)
        for copy in range(1, copies):
            file.write(re.sub(rb"(University\d+)\.edu", rb"\1-%d.edu" % copy, original))
    return copies * len(lines)


def timed(command: list[str], output: Path) -> float:
    # Spark's workers need this environment's packages.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "PYSPARK_PYTHON": sys.executable}
    with output.open("wb") as file:
        start = time.perf_counter()
        done = subprocess.run(command, stdout=file, stderr=subprocess.PIPE, env=environment, check=False)
    if done.returncode:
        sys.exit(done.stderr.decode(errors="replace")[-4000:])
    return time.perf_counter() - start


def sorted_lines(files: list[Path]) -> list[bytes]:
    return sorted(line for file in files for line in file.read_bytes().splitlines())


def compare(copies: int, folder: Path) -> bool:
    data, closed, parts = folder / "data.nt", folder / "closed.nt", folder / "parts"
    triples = write_copies(copies, data)
    flags = ["--reason", "owl", "--ontology", str(located("lubm/univ-bench.nt")), str(data)]
    alone = timed([SLUFF, "closure", *flags], closed)
    spark = timed(["sluff-spark", *flags, str(parts)], folder / "log")
    due = sorted_lines([closed])
    is_equal = sorted_lines(list(parts.glob("part-*"))) == due
    verdict = "equal" if is_equal else "DIFFERENT"
    print(copies, triples, len(due), verdict, f"{alone:.1f}", f"{spark:.1f}", sep="\t", flush=True)
    return is_equal


def main() -> int:
    parser = argparse.ArgumentParser(prog="benchmarks/run spark", description=__doc__)
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10], metavar="N", help="the sizes to run (1 10)")
    sizes = parser.parse_args().copies
    print("copies", "triples", "closed", "outputs", "closure seconds", "Spark seconds", sep="\t", flush=True)
    outcomes = []
    for copies in sizes:
        with tempfile.TemporaryDirectory() as folder:
            outcomes.append(compare(copies, Path(folder)))
    return int(not all(outcomes))


if __name__ == "__main__":
    sys.exit(main())

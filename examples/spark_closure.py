"""The RDFS closure of N-Triples files on Spark, with `sluff closure` as the map step.

    pip install pyspark
    python examples/spark_closure.py --sluff target/release/sluff schema.ttl 'data/*.nt.gz' closed/

On a cluster, start it with spark-submit. The binary and the ontology are shipped to the executors.
"""

import argparse
import os
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import IO

from pyspark import RDD, SparkConf, SparkContext, SparkFiles


def feed(sink: IO[str], lines: Iterable[str]) -> None:
    with sink:
        sink.writelines(f"{line}\n" for line in lines)


def pipe(command: list[str], lines: Iterable[str]) -> Iterator[str]:
    """Streams lines through a command, and fails if the command or the reading of the lines does."""
    with (
        ThreadPoolExecutor(1) as thread,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, encoding="utf-8") as process,
    ):
        assert process.stdin is not None and process.stdout is not None
        feeding = thread.submit(feed, process.stdin, lines)
        yield from (line.removesuffix("\n") for line in process.stdout)
        if process.wait() != 0:
            raise subprocess.CalledProcessError(process.returncode, command)
        feeding.result()


def close(triples: RDD[str], sluff: str, ontology: str) -> RDD[str]:
    """Each triple and each of its consequences, once."""
    for path in (sluff, ontology):
        triples.context.addFile(path)
    binary, schema = os.path.basename(sluff), os.path.basename(ontology)

    def map_step(lines: Iterable[str]) -> Iterable[str]:
        # Only the executor knows where its copies of the files are.
        command = [SparkFiles.get(binary), "closure", "--reason", "rdfs", "--ontology", SparkFiles.get(schema)]
        return pipe(command, lines)

    # Every RDFS rule has one premise in the data, so partitions need nothing from each other.
    return triples.mapPartitions(map_step).distinct()


def main() -> None:
    parser = argparse.ArgumentParser(description="The RDFS closure of N-Triples files, on Spark.")
    parser.add_argument("--sluff", default="sluff", help="the sluff binary (default: the one on PATH)")
    parser.add_argument("ontology", help="the schema, in any RDF format")
    parser.add_argument("input", help="N-Triples files, which share their blank node labels")
    parser.add_argument("output", help="a directory that does not exist yet")
    arguments = parser.parse_args()
    sluff = shutil.which(arguments.sluff)
    if sluff is None:
        parser.error(f"{arguments.sluff} is not a program")
    if not os.path.isfile(arguments.ontology):
        parser.error(f"{arguments.ontology} is not a file")

    with SparkContext(appName="sluff closure", conf=SparkConf().setIfMissing("spark.ui.enabled", "false")) as spark:
        close(spark.textFile(arguments.input), sluff, arguments.ontology).saveAsTextFile(arguments.output)


if __name__ == "__main__":
    main()

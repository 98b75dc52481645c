"""`sluff closure` on Spark, after WebPIE. Spark brings facts together, and Sluff's rules draw the conclusions.

The schema is broadcast, so a rule with one premise needs no shuffle. The premises of any other rule share a term, and
are partitioned by it. Two paths that meet at a term become one, so a transitive property takes log2(length) rounds.
"""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import islice, product
from operator import add
from typing import TYPE_CHECKING, Literal
from zlib import crc32

from sluff import _native
from sluff._terms import RDF

if TYPE_CHECKING:
    from pyspark import RDD, Broadcast

__all__ = ["closure"]

# A fact is three names with tabs between them. It goes with bits for how it meets other facts.
_Fact = tuple[str, int]
_Schema = tuple[bool, bool, list[str], list[str]]
_CONDITION, _OUTGOING, _INCOMING = 1, 2, 4
_TYPE, _SAME_AS = f"<{RDF}type>", "<http://www.w3.org/2002/07/owl#sameAs>"


def closure(
    lines: RDD[str],
    ontologies: Sequence[str] = (),
    *,
    rules: Literal["rdfs", "owl"] = "owl",
    same_as: bool = False,
    ontology_only: bool = False,
    include_ontology: bool = False,
    partition_size: int = 200_000,
) -> RDD[str]:
    """Lines of N-Triples with all that follows from them, each once. The options are those of `sluff closure`.

    `ontologies` are files on the driver. A partition holds about `partition_size` facts; a term with more is split.
    """
    spark, is_owl = lines.context, rules == "owl"
    ontology = [fact for path in ontologies for fact in _native.read_facts(path)]
    data = lines.mapPartitions(lambda part: (f for some in _batches(part) for f in _native.parse_facts(some))).cache()
    partitions = max(spark.defaultParallelism, math.ceil(data.count() / partition_size))
    links: list[tuple[str, str]] = []
    while True:
        stated = data.mapPartitions(lambda part: (f for some in _batches(part) for f in _native.schema_facts(some)))
        schema = spark.broadcast((is_owl, same_as, ontology, [] if ontology_only else sorted(set(stated.collect()))))
        facts = _fixpoint(data, schema, partitions, partition_size)
        if not same_as or not (new := _links(facts, _native.Rules(*schema.value), partitions)):
            break
        links += new
        table = spark.broadcast(dict(_native.representatives(links)))
        data = data.map(partial(_renamed, table)).cache()
        ontology = [_renamed(table, fact) for fact in ontology]
    for note in _native.Rules(*schema.value).notes():
        print(f"note: {note}", file=sys.stderr)
    alone = [] if include_ontology else _native.Rules(is_owl, same_as, ontology, []).close([])
    left_out = spark.broadcast({fact for fact, _ in alone})
    derived = facts.filter(lambda fact: fact not in left_out.value and _is_triple(fact))
    synonyms = spark.parallelize([f"{term}\t{_SAME_AS}\t{best}" for term, best in _native.representatives(links)], 1)
    everything = derived.union(data.filter(lambda fact: fact in left_out.value)).union(synonyms)
    return everything.distinct(partitions).map(lambda fact: fact.replace("\t", " ") + " .")


def _batches(items: Iterable[str]) -> Iterator[list[str]]:
    rest = iter(items)
    while batch := list(islice(rest, 50_000)):
        yield batch


def _fixpoint(data: RDD[str], schema: Broadcast[_Schema], partitions: int, limit: int) -> RDD[str]:
    """All facts, some of them more than once."""

    def close_batches(part: Iterable[str]) -> Iterator[_Fact]:
        rules = _native.Rules(*schema.value)
        return (fact for batch in _batches(part) for fact in rules.close(batch))

    def close_together(part: Iterable[tuple[int, str]]) -> list[_Fact]:
        given = {fact for _, fact in part}
        return [fact for fact in _native.Rules(*schema.value).close(list(given)) if fact[0] not in given]

    def premises(facts: RDD[_Fact]) -> RDD[_Fact]:
        return facts.filter(lambda fact: fact[1] > 0).reduceByKey(max, partitions)

    first = data.mapPartitions(close_batches).cache()
    known, before = premises(first).cache(), -1
    derived = data.context.parallelize(_native.Rules(*schema.value).close([]), 1)
    while (size := known.count()) > max(before, 0):
        placed = known.flatMap(partial(_places, _grids(known, limit), partitions))
        earlier, derived = derived, placed.partitionBy(partitions, int).mapPartitions(close_together).cache()
        known, before = known.union(premises(derived)).reduceByKey(max, partitions).cache(), size
        earlier.unpersist()
    # The last round has had all premises, so it has found again what the others did.
    return first.union(derived).keys().union(known.keys())


def _sides(fact: _Fact) -> Iterator[tuple[str, int]]:
    subject, _, value = fact[0].split("\t")
    return ((value if side == _INCOMING else subject, side) for side in (1, 2, 4) if fact[1] & side)


def _grids(premises: RDD[_Fact], limit: int) -> dict[tuple[str, int], int]:
    """Into how many parts to split the incoming or the outgoing edges of very frequent terms."""
    share = min(1.0, 200 / limit)
    counts = premises.sample(False, share, 0).flatMap(_sides).map(lambda side: (side, 1)).reduceByKey(add)
    return {side: math.ceil(n / share / limit) for side, n in counts.filter(lambda c: c[1] > share * limit).collect()}


def _places(grids: dict[tuple[str, int], int], partitions: int, fact: _Fact) -> list[tuple[int, str]]:
    """A term has a grid of partitions. Incoming edges go to one row and outgoing ones to one column, so all meet."""
    places: set[int] = set()
    for term, side in _sides(fact):
        height, width = grids.get((term, _INCOMING), 1), grids.get((term, _OUTGOING), 1)
        salt = crc32(fact[0].encode()) if height * width > 1 else 0
        rows = [salt % height] if side == _INCOMING else range(height)
        columns = [salt % width] if side == _OUTGOING else range(width)
        start = crc32(term.encode())
        places.update((start + row * width + column) % partitions for row in rows for column in columns)
    return [(place, fact[0]) for place in places]


def _links(facts: RDD[str], rules: _native.Rules, partitions: int) -> list[tuple[str, str]]:
    """The pairs of terms that `owl:sameAs` or a key makes equal."""
    triples = facts.map(lambda fact: fact.split("\t"))

    def edges(predicate: str, is_inverse: bool) -> RDD[tuple[str, str]]:
        found = triples.filter(lambda t: t[1] == predicate and t[0][0] != '"' and t[2][0] != "#")
        return found.map(lambda t: (t[2], t[0]) if is_inverse else (t[0], t[2]))

    def among(pairs: RDD[tuple[str, str]], kind: str | None) -> RDD[tuple[str, str]]:
        members = triples.filter(lambda t: t[1] == _TYPE and t[2] == kind).map(lambda t: (t[0], None))
        return pairs if kind is None else pairs.join(members.distinct(partitions), partitions).mapValues(lambda v: v[0])

    def swapped(pairs: RDD[tuple[str, str]]) -> RDD[tuple[str, str]]:
        return pairs.map(lambda pair: (pair[1], pair[0]))

    def numbered(key: int, part: int, pair: tuple[str, str]) -> tuple[tuple[int, str], tuple[int, str]]:
        return (key, pair[0]), (part, pair[1])

    values: RDD[tuple[tuple[int, str], tuple[int, str]]] = facts.context.emptyRDD()
    keys = rules.keys()
    for number, (kind, parts) in enumerate(keys):
        for at, (predicate, is_inverse, value_kind) in enumerate(parts):
            held = among(swapped(among(edges(predicate, not is_inverse), value_kind)), kind)
            values = values.union(held.map(partial(numbered, number, at)))

    def combinations(holder: tuple[tuple[int, str], Iterable[tuple[int, str]]]) -> list[tuple[object, str]]:
        (number, term), found = holder
        by_part = [{value for at, value in found if at == part} for part in range(len(keys[number][1]))]
        return [((number, *chosen), term) for chosen in product(*by_part) if _is_node(term)]

    shared = values.groupByKey(partitions).flatMap(combinations).groupByKey(partitions).values()
    equal = shared.flatMap(lambda terms: product([min(terms)], terms)).union(edges(_SAME_AS, False))
    return list(set(equal.filter(lambda pair: pair[0] != pair[1] and all(map(_is_node, pair))).collect()))


def _is_node(name: str) -> bool:
    return name[0] in "<_" and not name.startswith("<<")


def _is_triple(fact: str) -> bool:
    subject, predicate, value = fact.split("\t")
    return _is_node(subject) and predicate[0] == "<" and value[0] != "#"


def _renamed(table: Broadcast[dict[str, str]], fact: str) -> str:
    return "\t".join(table.value.get(name, name) for name in fact.split("\t"))


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="sluff-spark", description="Writes data with what a schema entails, on Spark."
    )
    parser.add_argument("input", help="N-Triples files, which share their blank node labels")
    parser.add_argument("output", help="a directory that does not exist yet")
    parser.add_argument("--reason", choices=["rdfs", "owl"], default="rdfs", help="the rules to apply")
    parser.add_argument("--ontology", action="append", default=[], metavar="FILE", help="a file with the schema")
    parser.add_argument("--ontology-only", action="store_true", help="apply no axiom of the input")
    parser.add_argument("--include-ontology", action="store_true", help="also write what the ontologies entail alone")
    parser.add_argument("--same-as", action="store_true", help="write one representative for equal terms")
    options = vars(parser.parse_args())
    try:
        from pyspark import SparkConf, SparkContext
    except ImportError:
        sys.exit("sluff-spark needs pyspark: pip install 'sluff[spark]'")
    source, target, ontologies, rules = (options.pop(name) for name in ("input", "output", "ontology", "reason"))
    with SparkContext(appName="sluff closure", conf=SparkConf().setIfMissing("spark.ui.enabled", "false")) as spark:
        try:
            closure(spark.textFile(source), ontologies, rules=rules, **options).saveAsTextFile(target)
        except ValueError as error:
            sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()

import os
import random
import subprocess
import sys
from pathlib import Path

import pytest
from sluff.spark import closure

pyspark = pytest.importorskip("pyspark")

PREFIXES = "@prefix owl: <http://www.w3.org/2002/07/owl#> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n"
AXIOMS = [
    "C rdfs:subClassOf C",
    "P rdfs:subPropertyOf P",
    "P rdfs:range C",
    "P owl:inverseOf P",
    "P a owl:TransitiveProperty",
    "P owl:propertyChainAxiom ( P P P )",
    "C owl:intersectionOf ( C [ owl:onProperty P ; owl:someValuesFrom C ] )",
    "C rdfs:subClassOf [ owl:onProperty P ; owl:allValuesFrom C ]",
    "C owl:equivalentClass [ owl:onProperty P ; owl:hasValue I ]",
]
KEYS = [
    "P a owl:FunctionalProperty",
    "P a owl:InverseFunctionalProperty",
    "C owl:hasKey ( P P )",
    "C rdfs:subClassOf [ owl:onProperty P ; owl:maxCardinality 1 ]",
]
TYPE, SAME_AS = "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "<http://www.w3.org/2002/07/owl#sameAs>"


@pytest.fixture(scope="module")
def spark():
    os.environ |= {"PYSPARK_PYTHON": sys.executable, "SPARK_LOCAL_IP": "127.0.0.1"}
    with pyspark.SparkContext("local[2]", conf=pyspark.SparkConf().set("spark.ui.enabled", "false")) as context:
        yield context


def worlds(count, axioms, facts, lengths):
    """Random ontologies with data. They share no name, so one run of Spark closes them all."""
    choose = random.Random(1)
    for world in range(count):

        def statement(shape, world=world):
            sizes = {"C": 4, "P": 4, "I": 8}
            words = (f"<urn:w{world}:{w}{choose.randrange(sizes[w])}>" if w in sizes else w for w in shape.split())
            return " ".join(words) + " ."

        yield [[statement(choose.choice(shapes)) for _ in range(n)] for shapes, n in zip((axioms, facts), lengths)]


def compare(spark, command, cases, flags, **options):
    ontology, data = ([line for case in cases for line in case[part]] for part in (0, 1))
    Path("schema.ttl").write_text(PREFIXES + "\n".join(ontology))
    words = [command, "closure", "--reason", "owl", "--ontology", "schema.ttl", *flags]
    expected = subprocess.run(words, input="\n".join(data), capture_output=True, text=True, check=True).stdout
    found = closure(spark.parallelize(data, 2), ["schema.ttl"], **options).collect()
    assert sorted(found) == sorted(expected.splitlines())
    assert len(found) > 1.2 * len(set(data))


def test_random_ontologies_close_as_in_one_process(spark, command):
    compare(spark, command, list(worlds(100, AXIOMS, ["I P I", "I P I", f"I {TYPE} C"], (6, 14))), [])


def test_equal_terms_get_one_representative(spark, command):
    facts = ["I P I", "I P I", f"I {TYPE} C", f"I {TYPE} C", f"I {SAME_AS} I"]
    compare(spark, command, list(worlds(12, AXIOMS[:4] + KEYS, facts, (3, 8))), ["--same-as"], same_as=True)


def test_a_frequent_term_is_split_up(spark, command):
    edges = [f"<urn:in{n}> <urn:p> <urn:hub> ." for n in range(90)] + [
        f"<urn:hub> <urn:q> <urn:out{n}> ." for n in range(70)
    ]
    compare(spark, command, [[["<urn:r> owl:propertyChainAxiom (<urn:p> <urn:q>) ."], edges]], [], partition_size=40)

"""Where the test suites come from. The graphs of `antiquity` and `vocab` are in graphs.tsv."""

from .mirror import Origin

W3C = Origin("w3c/rdf-tests", "ad541a5f0479f0798608c4801369d97b8e08b36f", "*")
SIB = Origin("sib-swiss/sparql-examples", "734ad932", "examples/*.ttl")
LUBM_TESTS = Origin("aaltodsg/instans-reasoning", "c5dac0851314321d1c6d4b0a412830ca60cb86d6", "tests/lubm/*")
LUBM_ONTOLOGY = Origin(
    "blazegraph/database",
    "bac7b51fe2397b9668ca38fb08e55aa1bcd3c912",
    "bigdata-core-test/bigdata-gom/src/test/com/bigdata/gom/univ-bench.owl",
)

# The commit and the folder of each department's file.
_DEPARTMENTS = [
    ("7c0a0653a73df61a2f55324fb626cd52bf6e9f74", "bigdata-rdf-test/src/test"),
    ("ab3dc54863bb597c351ae98c753686bca7b812e6", "bigdata-jini/src/test"),
    ("8b0e74cf6f48c075fce8710fba20b7b14c2049ea", "bigdata-core-test/bigdata-rdf/src"),
    ("6430d4f55695371a9bb2bc49922128be60482794", "bigdata-rdf-test/src/test"),
    ("be4acf8d60b5cf1edf74a4c2b242cd8582e6d797", "bigdata-rdf/src"),
    ("9508061cd9aa02b0028576f7d8e75ea2565c71e5", "bigdata-rdf-test/src/test"),
    ("7ba8379936638e988ae8e02ffa59693f321fccf3", "bigdata-jini-test/src/test"),
    ("9ed114d9330e024f4583d30b5b372dcc4bdfcd9e", "bigdata-jini/src/test"),
    ("6430d4f55695371a9bb2bc49922128be60482794", "bigdata-rdf-test/src/test"),
    ("9508061cd9aa02b0028576f7d8e75ea2565c71e5", "bigdata-rdf-test/src/test"),
    ("698d2a445f5d1b91fcd728b57f9b168c0b2ecdd9", "bigdata-jini-test/src/test"),
    ("56e424a94cf3f4794a691f10ffe9c3d20e5381c5", "bigdata-jini/src/test"),
    ("be4acf8d60b5cf1edf74a4c2b242cd8582e6d797", "bigdata-rdf/src"),
    ("b2995bbe39cd6d4a0dfb1b18a45c74088059728e", "bigdata-ha-test/src/test"),
    ("bac7b51fe2397b9668ca38fb08e55aa1bcd3c912", "bigdata-rdf-test/src/test"),
]
LUBM_DEPARTMENTS = [
    Origin("blazegraph/database", commit, f"{folder}/resources/data/lehigh/U1/University0_{number}.owl")
    for number, (commit, folder) in enumerate(_DEPARTMENTS)
]

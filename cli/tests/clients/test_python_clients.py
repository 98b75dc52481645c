"""Run by clients.test.js, which starts the servers and names them in the environment."""

import os
import unittest
from concurrent.futures import ThreadPoolExecutor
from http.client import IncompleteRead
from urllib.error import HTTPError
from urllib.request import urlopen

from prometheus_client.parser import text_string_to_metric_families
from SPARQLWrapper import (
    CSV,
    GET,
    JSON,
    JSONLD,
    POST,
    POSTDIRECTLY,
    RDFXML,
    TSV,
    TURTLE,
    URLENCODED,
    XML,
    SPARQLWrapper,
)

SELECT = "SELECT * { ?s <http://ex/p> ?o }"
CONSTRUCT = "CONSTRUCT WHERE { ?s <http://ex/p> ?o }"
ROW_COUNTERS = {
    (SELECT, JSON): lambda result: len(result["results"]["bindings"]),
    (SELECT, XML): lambda result: len(result.getElementsByTagName("result")),
    (SELECT, CSV): lambda result: len(result.splitlines()) - 1,
    (SELECT, TSV): lambda result: len(result.splitlines()) - 1,
    (CONSTRUCT, TURTLE): lambda result: result.count(b"<http://ex/p>"),
    (CONSTRUCT, RDFXML): len,
    (CONSTRUCT, JSONLD): len,
}


def ask(server, query, result_format, method=GET, encoding=URLENCODED):
    client = SPARQLWrapper(os.environ[server], returnFormat=result_format)
    client.setQuery(query)
    client.setMethod(method)
    client.setRequestMethod(encoding)
    return client.queryAndConvert()


class PythonClients(unittest.TestCase):
    def test_whole_answers(self):
        for case, count in ROW_COUNTERS.items():
            self.assertEqual(count(ask("WHOLE", *case)), 5001, case)
        for encoding in (URLENCODED, POSTDIRECTLY):
            self.assertIs(ask("WHOLE", "ASK { <http://ex/a> ?p 1 }", JSON, POST, encoding)["boolean"], True)

    def test_short_answers_raise(self):
        with ThreadPoolExecutor(len(ROW_COUNTERS)) as pool:
            early = [pool.submit(ask, "SHORT_AT_ONCE", *case) for case in ROW_COUNTERS]
            late = [pool.submit(ask, "SHORT_LATER", *case) for case in ROW_COUNTERS]
        for attempt in early:
            self.assertIsInstance(attempt.exception(), HTTPError)
        for attempt in late:
            self.assertIsNotNone(attempt.exception())
        self.assertIsInstance(late[2].exception(), (IncompleteRead, HTTPError))

    def test_metrics_parse(self):
        text = urlopen(os.environ["WHOLE"].replace("/sparql", "/metrics")).read().decode()
        kinds = {family.name: family.type for family in text_string_to_metric_families(text)}
        self.assertEqual(kinds["sluff_query_duration_seconds"], "histogram")
        self.assertNotIn("unknown", kinds.values())


if __name__ == "__main__":
    unittest.main()

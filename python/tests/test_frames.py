from datetime import date, datetime, timezone
from decimal import Decimal

import pandas
import pyarrow
import pytest
import sluff

NOON = datetime(2020, 1, 2, 12, 0, 0, 500_000)
COLUMNS = [
    ("1 9007199254740993", "int64", [1, 9007199254740993]),
    ("1 99999999999999999999", "decimal128(38, 0)", [1, 99999999999999999999]),
    ("1 2.5 1e3", "double", [1, 2.5, 1000]),
    ("1 0.12345678901234567891", "decimal128(38, 20)", [1, Decimal("0.12345678901234567891")]),
    ("true '0'^^xsd:boolean", "bool", [True, False]),
    ("'1500-01-02'^^xsd:date", "date32[day]", [date(1500, 1, 2)]),
    ("'2020-01-02T12:00:00.5'^^xsd:dateTime", "timestamp[us]", [NOON]),
    ("'2020-01-02T13:00:00.5+01:00'^^xsd:dateTime", "timestamp[us, tz=UTC]", [NOON.replace(tzinfo=timezone.utc)]),
    ("<urn:a> 'b'@en '007'", "large_string", ["urn:a", "b", "007"]),
]
MIXED = [
    ("1 'two'", [1, "two"]),
    ("1 'x'^^xsd:integer", [1, "x"]),
    ("9007199254740993 1e0", [9007199254740993, 1.0]),
    ("'2020-01-02'^^xsd:date '-0044-03-15'^^xsd:date", [date(2020, 1, 2), "-0044-03-15"]),
    ("'2020-01-02+05:00'^^xsd:date", ["2020-01-02+05:00"]),
    ("'2020-01-02T12:00:00.1234567Z'^^xsd:dateTime", ["2020-01-02T12:00:00.1234567Z"]),
]


def answer(values):
    return sluff.Federation().query(f"SELECT ?x {{ VALUES ?x {{ {values} UNDEF }} }}")


@pytest.mark.parametrize(("values", "kind", "expected"), COLUMNS)
def test_a_column_has_the_type_that_holds_its_values(values, kind, expected, monkeypatch):
    column = pyarrow.table(answer(values))["x"]
    assert (str(column.type), column.to_pylist()) == (kind, [*expected, None])
    assert answer(values).to_polars()["x"].to_list() == [*expected, None]
    series = answer(values).to_pandas()["x"]
    assert series.isna().tolist() == [False] * len(expected) + [True]
    assert series.tolist()[:-1] == [pandas.Timestamp(x) if isinstance(x, date) else x for x in expected]
    monkeypatch.setattr("sluff._frames.find_spec", lambda _: None)
    assert answer(values).to_pandas()["x"].tolist()[:-1] == series.tolist()[:-1]


@pytest.mark.parametrize(("values", "expected"), MIXED)
def test_no_value_is_bent_to_fit(values, expected):
    assert pyarrow.table(answer(values))["x"].to_pylist() == [x and x.value for (x,) in answer(values)]
    assert answer(values).to_pandas()["x"].tolist() == [*expected, None]


def test_an_empty_answer_has_its_columns():
    empty = sluff.Federation("people.ttl").query("SELECT ?a ?b { ?a <urn:none> ?b }")
    assert empty.to_pandas().shape == empty.to_polars().shape == (0, 2)

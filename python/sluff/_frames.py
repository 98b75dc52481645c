"""Answers as data frames."""

from __future__ import annotations

from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas

    from sluff import _native
    from sluff._answer import Answer

_DTYPES = {"Int64": "Int64", "Boolean": "boolean", "Float64": "float64"}


class Stream:
    """An answer with its Arrow interface alone, for libraries that would rather iterate over it."""

    def __init__(self, answer: Answer) -> None:
        self._answer = answer

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self._answer.__arrow_c_stream__(requested_schema)


def to_pandas(answer: Answer, native: _native.Answer, extra_columns: list[str]) -> pandas.DataFrame:
    import pandas

    has_arrow = find_spec("pyarrow") is not None
    if has_arrow:
        import pyarrow

        # pandas would make floats of integers that have a null among them.
        nullable = {pyarrow.int64(): pandas.Int64Dtype(), pyarrow.bool_(): pandas.BooleanDtype()}
        frame = pyarrow.table(Stream(answer)).to_pandas(types_mapper=nullable.get, date_as_object=False)
    else:
        frame = pandas.DataFrame(index=range(native.count()))
    for at, (name, kind) in enumerate(zip(native.variables, native.types(), strict=True)):
        if kind == "Mixed" or not has_arrow:
            frame[name] = _series([term and term.to_python() for term in native.column(at)], kind)
    if extra_columns and not has_arrow:
        rows = list(answer._held())
        cells = [["; ".join(row.axioms) for row in rows], [" ".join(row.sources) for row in rows]]
        frame = frame.assign(**dict(zip(extra_columns, cells[-len(extra_columns) :], strict=True)))
    return frame


def _series(values: list[Any], kind: str) -> Any:
    import pandas

    if kind.startswith(("Date", "Timestamp")):
        dtype = "datetime64[ms]" if kind == "Date32" else "datetime64[us, UTC]" if "UTC" in kind else "datetime64[us]"
        return pandas.Series(values, dtype=dtype)
    if kind == "LargeUtf8":
        return pandas.Series([None if value is None else str(value) for value in values])
    return pandas.Series(values, dtype=_DTYPES.get(kind, "object"))

"""Whatever a caller has, as the polars columns that were asked for."""

import os
import sys
from collections.abc import Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import polars as pl
import pyarrow as pa

import sqlad
from sqlad.detectors.options import shown
from sqlad.errors import SqladError

MOST_LISTED = 20


class ArrowStream(Protocol):
    """A pandas frame, an Arrow table, a DuckDB relation, or anything else that exports Arrow data."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source: TypeAlias = pl.DataFrame | pl.LazyFrame | ArrowStream | str | os.PathLike[str]


def column_names(argument: str, given: str | Sequence[str] | None) -> list[str]:
    if given is None:
        return []
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
        raise SqladError(f"{argument} is {shown(given)}, but it must be a column's name or a list of them")
    if len(set(names)) < len(names):
        raise SqladError(f"{argument} is {shown(given)}, but it must name each column once")
    return list(names)


def load(source: Source, wanted: Mapping[str, Sequence[str]]) -> pl.DataFrame:
    """The columns in `wanted`, which maps each argument to the names that it gives. No others are converted."""
    if isinstance(source, str | os.PathLike):
        source = sqlad.read(source)
    pandas = sys.modules.get("pandas")
    try:
        if pandas and isinstance(source, pandas.DataFrame):
            return _from_pandas(source, wanted)
        if isinstance(source, pl.DataFrame):
            return source.select(source.get_column(name) for name in _present(wanted, source.columns))
        if isinstance(source, pl.LazyFrame):
            available = source.collect_schema().names()
            return source.select(pl.nth([available.index(name) for name in _present(wanted, available)])).collect()
        if hasattr(source, "__arrow_c_stream__") and type(source).__name__ != "Series":
            table = pa.table(source)
            return pl.DataFrame(table.select(_present(wanted, table.column_names)))
    except (pl.exceptions.PolarsError, pa.ArrowException) as failure:
        raise SqladError(f"source cannot be read: {str(failure).strip().splitlines()[0]}") from failure
    raise SqladError(
        f"source is of type {type(source).__name__}, but it must be a polars or pandas frame, an Arrow table or a path"
    )


def _from_pandas(frame: Any, wanted: Mapping[str, Sequence[str]]) -> pl.DataFrame:
    """A level of the index counts as a column; one with no name is called `index`."""
    columns = {
        str(name or "index"): frame.index.get_level_values(level) for level, name in enumerate(frame.index.names)
    }
    available = [str(name) for name in frame.columns]
    columns |= {name: frame.iloc[:, place] for place, name in enumerate(available)}
    names = _present(wanted, available + [name for name in columns if name not in available])
    return pl.DataFrame(pa.table({name: _from_pandas_column(columns[name]) for name in names}))


def _from_pandas_column(column: Any) -> pa.Array:
    """A period becomes the time at which it starts."""
    periods = isinstance(column.dtype, sys.modules["pandas"].PeriodDtype)
    return pa.array(column.array.to_timestamp() if periods else column, from_pandas=True)


def _present(wanted: Mapping[str, Sequence[str]], available: Sequence[str]) -> list[str]:
    for argument, names in wanted.items():
        for name in names:
            if name not in available:
                listing = ", ".join(map(shown, available[:MOST_LISTED])) + (", ..." if available[MOST_LISTED:] else "")
                raise SqladError(f"{argument} is {shown(name)}, but it must be one of the columns: {listing}")
            if available.count(name) > 1:
                raise SqladError(f"{argument} is {shown(name)}, but several columns have that name; rename one")
    return list(dict.fromkeys(name for names in wanted.values() for name in names))

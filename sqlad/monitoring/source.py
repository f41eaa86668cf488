"""A monitor's source and columns as SQL. Names are looked up and then quoted, so none is ever read as SQL."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import duckdb

from sqlad.detectors.options import shown
from sqlad.engine.settings import Request
from sqlad.errors import SettingError, SqladError
from sqlad.files import names_files
from sqlad.frames.sources import column_names
from sqlad.quoting import identifier, literal
from sqlad.udfs.columns import read_channels, read_switches, read_times
from sqlad.udfs.layouts import plain

FRAME = "__sqlad_frame"
MOST_LISTED = 20


class Columns(NamedTuple):
    """As the user names them."""

    value: str | Sequence[str] | None
    time: str | None
    series: str | Sequence[str] | None
    train: str | None
    exempt: str | None


@dataclass(frozen=True)
class Source:
    query: str
    """Gives `series`, `time`, `value`, `train` and `exempt`."""
    table: str | None
    """The name of the table or view; None for files and frames."""
    value: list[str]
    time: str
    series: list[str]
    train: str | None
    exempt: str | None
    types: dict[str, str]
    """Those of `series`, `time` and `value` in the monitor's tables."""
    zone: str | None = None
    """A frame's time zone, which DuckDB does not keep."""


def is_view(con: duckdb.DuckDBPyConnection, source: Any) -> bool:
    query = "SELECT view_name FROM duckdb_views() WHERE NOT internal AND ends_with(lower(?), lower(view_name))"
    return isinstance(source, str) and bool(con.execute(query, [source]).fetchall())


@contextmanager
def opened(con: duckdb.DuckDBPyConnection, source: Any, columns: Columns, request: Request) -> Iterator[Source]:
    if not isinstance(columns.time, str):
        raise SettingError.must_be("time", shown(columns.time), "a column's name: it tells which rows are new")
    if not column_names("value", columns.value) and request.aggregate != "count":
        raise SettingError.must_be("value", shown(columns.value), "a column's name or a list of them")
    for name, given in (("train", columns.train), ("exempt", columns.exempt)):
        if given is not None and not isinstance(given, str):
            raise SettingError.must_be(name, f"of type {type(given).__name__}", "a column's name")
    if isinstance(source, str | os.PathLike):
        yield _describe(con, *_locate(con, os.fspath(source)), columns, request)
        return
    try:
        con.register(FRAME, source)
    except duckdb.Error:
        kind = type(source).__name__
        raise SqladError(f"source is of type {kind}, but it must be a table's name, a path or a data frame") from None
    try:
        described = _describe(con, FRAME, None, columns, request)
        yield replace(described, zone=_zone_of(source, described.time))
    finally:
        con.unregister(FRAME)


def _zone_of(frame: Any, time: str) -> str | None:
    """As polars, pandas or Arrow has it."""
    with suppress(AttributeError, LookupError, TypeError):
        column = frame.collect_schema()[time] if hasattr(frame, "collect_schema") else frame[time]
        kind = getattr(column, "dtype", None) or getattr(column, "type", column)
        zone = getattr(kind, "time_zone", None) or kind.tz
        return str(zone) if zone else None
    return None


def _locate(con: duckdb.DuckDBPyConnection, source: str) -> tuple[str, str | None]:
    """What follows FROM, and the table's own name if it is one."""
    tables = con.execute("""
        SELECT table_catalog, table_schema, table_name, in_search_path(table_catalog, table_schema)
        FROM information_schema.tables
    """).fetchall()
    for catalog, schema, name, visible in tables:
        for parts in [[name]] * visible + [[schema, name], [catalog, name], [catalog, schema, name]]:
            if ".".join(parts).lower() == source.lower():
                return ".".join(map(identifier, parts)), name
    if names_files(source):
        return literal(source), None
    raise SqladError(f"source is {shown(source)}, but no table, view or file has that name")


def _describe(
    con: duckdb.DuckDBPyConnection, origin: str, table: str | None, columns: Columns, request: Request
) -> Source:
    available = _types(con, f"FROM {origin}")
    values, (time,), keys, train, exempt = (
        [_spelled(argument, name, list(available)) for name in column_names(argument, given)]
        for argument, given in columns._asdict().items()
    )
    for argument, names in (("train", train), ("exempt", exempt)):
        if names and available[names[0]] != "BOOLEAN":
            sample = con.sql(f"SELECT {identifier(names[0])} FROM {origin} LIMIT 1000").to_arrow_table()
            if len(sample):
                read_switches(argument, plain(sample[0]))
    query = f"""
        SELECT
            {_packed(keys)} AS series, {_packed([time])} AS time, {_packed(values) if values else 1} AS value,
            {_packed(train) if train else "true"}::BOOLEAN IS true AS train,
            {_packed(exempt) if exempt else "false"}::BOOLEAN IS true AS exempt
        FROM {origin} AS __source
    """
    types = _types(con, f"SELECT series, time, value FROM ({query})")
    if request.bucket:
        types["value"] = (
            f"STRUCT({', '.join(f'{identifier(name)} DOUBLE' for name in values)})" if values[1:] else "DOUBLE"
        )
    return Source(query, table, values, time, keys, next(iter(train), None), next(iter(exempt), None), types)


def _types(con: duckdb.DuckDBPyConnection, query: str) -> dict[str, str]:
    return {row[0]: row[1] for row in con.execute(f"DESCRIBE {query}").fetchall()}


def check_types(con: duckdb.DuckDBPyConnection, rows: str) -> bool:
    """Refuse times and values that cannot be scored. Returns whether the times are timestamps or dates."""
    sample = con.sql(f"SELECT time, value FROM {rows} LIMIT 10").to_arrow_table()
    read_channels(plain(sample["value"]))
    return read_times(plain(sample["time"]))[2] is not None


def _spelled(argument: str, name: str, available: list[str]) -> str:
    for column in available:
        if column.lower() == name.lower():
            return column
    listing = ", ".join(map(shown, available[:MOST_LISTED])) + (", ..." if available[MOST_LISTED:] else "")
    sentence = f"{{{argument}}} is {{given}}, but it must be one of the columns: {{listing}}"
    raise SettingError(argument, sentence, given=shown(name), listing=listing)


def _packed(names: list[str]) -> str:
    if len(names) < 2:
        return f"__source.{identifier(names[0])}" if names else "NULL::INTEGER"
    return "{" + ", ".join(f"{literal(name)}: __source.{identifier(name)}" for name in names) + "}"

"""`sqlad.monitor`: score the rows that are new since the last run, in one transaction."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import duckdb

from sqlad.detectors.options import shown
from sqlad.errors import SqladError, SqladWarning
from sqlad.frames.arguments import Length, make_request
from sqlad.frames.sources import Source
from sqlad.monitoring.run import Run, run_once
from sqlad.monitoring.source import opened
from sqlad.monitoring.tables import open_tables
from sqlad.udfs.registration import register

__all__ = ["monitor"]


def monitor(
    con: duckdb.DuckDBPyConnection,
    name: str,
    source: Source,
    value: str | Sequence[str],
    time: str | None = None,
    *,
    series: str | Sequence[str] | None = None,
    method: str = "auto",
    length: Length = None,
) -> Run:
    """Append the scores of the new rows of `source` to the table `NAME_scores`, and save `NAME_models`.

    `source` is the name of a table or view, a path or glob, or a data frame. `value`, `time` and `series` name its
    columns; `time` is required. Returns the counts `scored`, `anomalies`, `waiting`, `late` and `untimed`.
    Raises `SqladError` for a wrong argument, or one that differs from the monitor's first run.
    """
    if not isinstance(name, str) or not name or "\0" in name:
        raise SqladError(f"name is {shown(name)}, but it must be text, which begins the names of the monitor's tables")
    request = make_request(method, length, None)
    register(con)
    with opened(con, source, value, time, series) as rows, _transaction(con):
        run = run_once(con, rows, open_tables(con, name, rows, request), request)
    if run.late:
        message = f"{run.late:,} late {'row was' if run.late == 1 else 'rows were'} not scored"
        warnings.warn(f"{message}; the column late of {shown(f'{name}_models')} counts them by series", SqladWarning, 2)
    return run


@contextmanager
def _transaction(con: duckdb.DuckDBPyConnection) -> Iterator[None]:
    # Beginning a second transaction would abort the caller's.
    if con.execute("SELECT txid_current()").fetchall() == con.execute("SELECT txid_current()").fetchall():
        raise SqladError("the connection is in a transaction, but a monitor makes its own; commit or roll back first")
    con.execute("BEGIN")
    try:
        yield
        con.execute("COMMIT")
    except BaseException:
        with suppress(duckdb.Error):
            con.execute("ROLLBACK")
        raise

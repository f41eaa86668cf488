"""A monitor with its checked arguments, to run or to replay."""

import uuid
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import duckdb
import polars as pl

from sqlad.detectors.options import shown
from sqlad.engine.models.first_fit import FIRST_LENGTHS, FIRST_ROWS
from sqlad.engine.settings import Request
from sqlad.errors import SqladError, SqladWarning
from sqlad.kernels import parallel
from sqlad.monitoring.outbox import Outbox
from sqlad.monitoring.run import Report, run_once
from sqlad.monitoring.source import Columns, is_view, opened
from sqlad.monitoring.tables import open_tables
from sqlad.quoting import identifier
from sqlad.receivers import Receiver
from sqlad.udfs.registration import register

HISTORY_SHARE = 0.25
"""In a replay, a method that is fitted once is fitted on this share of each series, or on as many rows as it needs."""
MOST_CACHE = "1GB"


@dataclass(frozen=True)
class Job:
    name: str
    source: Any
    columns: Columns
    request: Request
    receivers: Sequence[Receiver] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name or "\0" in self.name:
            message = "but it must be text, which begins the names of the monitor's tables"
            raise SqladError(f"name is {shown(self.name)}, {message}")

    def run_alone(self, con: duckdb.DuckDBPyConnection) -> tuple[Report, Outbox | None]:
        """A run on a database that was opened for it alone, without the sqlad functions."""
        # Making the macros would take a quarter of a run of 200 series. A view may use them.
        if self.request.bucket or is_view(con, self.source):
            register(con)
        # DuckDB caches all that it reads and writes up to its limit, which by default is most of the machine.
        larger = "SELECT parse_formatted_bytes(current_setting('memory_limit')) > parse_formatted_bytes(?)"
        if con.execute(larger, [MOST_CACHE]).fetchall()[0][0]:
            con.execute(f"SET memory_limit = '{MOST_CACHE}'")
            with suppress(duckdb.OutOfMemoryException):
                return self.run(con)
            con.execute("RESET memory_limit")
        return self.run(con)

    def run(self, con: duckdb.DuckDBPyConnection) -> tuple[Report, Outbox | None]:
        """Commit one run, and start to deliver its message and any that still wait."""
        with opened(con, self.source, self.columns, self.request) as source, _transaction(con, "COMMIT"):
            tables = open_tables(con, self.name, source, self.request, bool(self.receivers))
            report = run_once(con, source, tables, self.request)
        outbox = Outbox(con, tables.outbox, self.receivers) if tables.outbox else None
        if outbox:
            outbox.send(con)
        if late := report.run.late:
            message = f"{late:,} late {'row was' if late == 1 else 'rows were'} not scored"
            where = f"the column late of {shown(f'{self.name}_models')} counts them by series"
            warnings.warn(f"{message}; {where}", SqladWarning, 3)
        return report, outbox

    def replay(self, con: duckdb.DuckDBPyConnection) -> tuple[Report, pl.DataFrame]:
        """The incidents of the whole source, had it arrived live. Only temporary tables are written."""
        register(con)
        with opened(con, self.source, self.columns, self.request) as source, _transaction(con, "ROLLBACK"):
            name, request = uuid.uuid4().hex, self.request
            tables = open_tables(con, name, source, request, notify=False, temporary=True)
            # `auto` gives the same verdicts in any pieces, and so does a method with batches.
            if not (request.method == "auto" or request.detector.batch or source.train or request.train_until):
                least = FIRST_LENGTHS * request.length if isinstance(request.length, int) else FIRST_ROWS
                early = f"""
                    FROM ({source.query}) WINDOW own AS (PARTITION BY series ORDER BY time)
                    QUALIFY percent_rank() OVER own <= {HISTORY_SHARE} OR row_number() OVER own <= {least}
                """
                run_once(con, replace(source, query=early), tables, replace(request, gaps=False), replay=True)
                con.execute(f"DELETE FROM {tables.incidents}")
            report = run_once(con, source, tables, request, replay=True)
            keys = "series.*" if source.series[1:] else f"series AS {identifier((source.series or ['series'])[0])}"
            return report, con.sql(f"SELECT {keys}, * EXCLUDE (id, series) FROM {tables.incidents} ORDER BY ALL").pl()


@contextmanager
def _transaction(con: duckdb.DuckDBPyConnection, ending: str) -> Iterator[None]:
    # Beginning a second transaction would abort the caller's.
    first, threads = con.execute("SELECT txid_current(), current_setting('threads')").fetchall()[0]
    if (first,) == con.execute("SELECT txid_current()").fetchall()[0]:
        raise SqladError("the connection is in a transaction, but a monitor makes its own; commit or roll back first")
    con.execute("BEGIN")
    try:
        with parallel.running(parallel.Job(threads)):
            yield
        con.execute(ending)
    except BaseException:
        with suppress(duckdb.Error):
            con.execute("ROLLBACK")
        raise

"""`sqlad monitor`."""

import os
import re
import tempfile
import time as clock
import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import sqlad
from sqlad.cli.database import with_database
from sqlad.cli.messages import explain
from sqlad.errors import SqladError, SqladWarning

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

UNIT_SECONDS = {"ms": 0.001, "s": 1, "": 1, "m": 60, "h": 3600, "d": 86400}
RETRY_SECONDS = 0.5


def monitor(
    database: Annotated[Path, typer.Argument(metavar="DATABASE", help="The DuckDB file that holds the results.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Results go to NAME_scores and NAME_models.")],
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A table or view of DATABASE, or a path or glob.")],
    value: Annotated[list[str], typer.Option(metavar="COLUMN", help="The column to score; repeat for channels.")],
    time: Annotated[str, typer.Option(metavar="COLUMN", help="The column that orders the rows.")],
    series: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The column that tells series apart; may be repeated.")
    ] = None,
    method: Annotated[str, typer.Option("--method", metavar="METHOD", help="The detection method.")] = "auto",
    length: Annotated[
        str | None, typer.Option("--length", metavar="LENGTH", help="Rows, or a duration such as 1d.")
    ] = None,
    every: Annotated[
        str | None, typer.Option(metavar="DURATION", help="Run again and again, this often, as in 60s or 5m.")
    ] = None,
) -> None:
    """Score the rows that are new since the last run."""
    seconds = None if every is None else _seconds(every)
    rows = int(length) if length and re.fullmatch(r"-?[0-9]{1,18}", length) else length

    def run(connection: "DuckDBPyConnection") -> None:
        done = sqlad.monitor(connection, name, source, value, time, series=series, method=method, length=rows)
        counts = f"{done.scored:,} scored, {done.anomalies:,} anomalous, {done.waiting:,} waiting, {done.late:,} late"
        untimed = f", {done.untimed:,} with no time" if done.untimed else ""
        print(f"{datetime.now():%Y-%m-%d %H:%M:%S}  {counts}{untimed}", flush=True)

    _create_if_missing(database, source)
    if seconds is not None:
        _repeat(lambda: with_database(database, run), seconds)
    try:
        with_database(database, run)
    except Exception as error:
        if _locked(error):
            raise SqladError(f"{str(database)!r} is locked by another process; --every waits for it") from error
        raise


def _seconds(every: str) -> float:
    found = re.fullmatch(r"([0-9]{1,5}(?:\.[0-9]+)?) ?(ms|s|m|h|d|)", every)
    if not found or not float(found[1]):
        message = f"it is {every!r}, but it must be a duration such as 60s, 5m or 1h"
        raise typer.BadParameter(message, param_hint="--every")
    return float(found[1]) * UNIT_SECONDS[found[2]]


def _create_if_missing(database: Path, source: str) -> None:
    import duckdb

    from sqlad.monitoring.source import names_files

    if database.is_file():
        return
    if database.exists() or not database.parent.is_dir() or not names_files(source):
        raise SqladError(
            f"there is no database file {str(database)!r}; one is created only in an existing folder, "
            "for a SOURCE that names files"
        )
    # A process that is killed here must not leave half a file under the real name.
    with tempfile.TemporaryDirectory(dir=database.parent) as folder:
        draft = Path(folder, "draft.duckdb").absolute()
        duckdb.connect(draft).close()
        with suppress(FileExistsError):
            try:
                os.link(draft, database)
            except PermissionError:  # Some file systems have no links.
                draft.rename(database)


def _locked(error: Exception) -> bool:
    import duckdb

    # The second wording is that of Windows.
    return isinstance(error, duckdb.IOException) and bool(re.search("set lock on file|already open in", str(error)))


def _repeat(run: Callable[[], None], seconds: float) -> None:
    """Run until interrupted. Only a failure of the first run ends it, because that means a wrong argument."""
    warnings.simplefilter("always", SqladWarning)
    succeeded = waiting = False
    while True:
        start = clock.monotonic()
        try:
            run()
            succeeded = True
        except Exception as error:
            if _locked(error):
                if not waiting:
                    warnings.warn("the database is locked by another process; waiting for it", SqladWarning, 1)
                waiting = True
                clock.sleep(min(seconds, RETRY_SECONDS))
                continue
            if not succeeded or isinstance(error, BrokenPipeError):
                raise
            warnings.warn(f"this run failed and will be tried again: {explain(error)}", SqladWarning, 1)
        waiting = False
        # However long a run takes, writers get half of the period.
        clock.sleep(max(seconds - (clock.monotonic() - start), seconds / 2))

"""`sqlad monitor`."""

import os
import re
import sys
import tempfile
import time as clock
import warnings
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sqlad.cli import flags
from sqlad.cli.database import with_database
from sqlad.cli.flags import argument, option, switch
from sqlad.cli.messages import UsageError, explain
from sqlad.errors import SqladError, SqladWarning
from sqlad.files import names_files

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

    from sqlad.monitoring.job import Job
    from sqlad.monitoring.outbox import Outbox

UNIT_SECONDS = {"ms": 0.001, "s": 1, "": 1, "m": 60, "h": 3600, "d": 86400}
RETRY_SECONDS = 0.5
LOCK_SECONDS = 5
"""How long a single run waits for a locked file."""
DELIVERY_SECONDS = 30
"""How long it then waits for its receivers, with the file closed."""

FLAGS = [
    argument("database", "The DuckDB file that holds the results.", type=flags.PATH),
    argument("name", "Results go to NAME_incidents and NAME_scores."),
    argument("source", "A table or view of DATABASE, or a path or glob."),
    option("--time", "COLUMN", "The column that orders the rows.", required=True),
    option("--value", "COLUMN", "The column to score; repeat for channels.", multiple=True),
    option("--series", "COLUMN", "The column that tells series apart; may be repeated.", multiple=True),
    option("--every", "DURATION", "Run again and again, this often, as in 60s or 5m."),
    option("--notify", "URL", "Tell this webhook or Apprise URL of incidents; may be repeated.", multiple=True),
    switch("--replay", "Print the incidents that history would have raised; write nothing."),
    *flags.SETTINGS,
]


@click.command(params=FLAGS)
def monitor(database: Path, name: str, source: str, every: str | None, replay: bool, **given: Any) -> None:
    """Score the rows that are new since the last run, and tell of incidents."""
    request, seconds = flags.request(given), None if every is None else _seconds(every)
    value, series, notify = (list(given[flag]) or None for flag in ("value", "series", "notify"))
    if not value and request.aggregate != "count":
        raise UsageError("Missing option '--value'.")
    from sqlad.receivers import find_receivers

    with flags.as_usage():
        receivers = [] if replay else find_receivers(notify)
    _check_database(database, source, replay)

    from sqlad.monitoring.job import Job
    from sqlad.monitoring.source import Columns

    job = Job(name, source, Columns(value, given["time"], series, None, given["exempt"]), request, receivers)
    if replay:
        _replay(database, job)
        return
    _create_if_missing(database)
    if seconds is not None:
        _repeat(lambda: _run(database, job, seconds), seconds)
    deadline = clock.monotonic() + LOCK_SECONDS
    while True:
        try:
            return _run(database, job, None)
        except Exception as error:
            if not _locked(error):
                raise
            if clock.monotonic() > deadline:
                raise SqladError(f"{str(database)!r} is locked by another process; --every waits for it") from error
            clock.sleep(RETRY_SECONDS)


def _run(database: Path, job: "Job", period: float | None) -> None:
    outboxes: list[Outbox | None] = []

    def run(connection: "DuckDBPyConnection") -> None:
        report, outbox = job.run_alone(connection)
        outboxes.append(outbox)
        done = report.run
        counts = [f"{done.scored:,} scored, {done.anomalies:,} anomalous, {done.waiting:,} waiting, {done.late:,} late"]
        extras = {"with no time": done.untimed, "opened": report.opened, "closed": report.closed}
        counts += [f"{count:,} {words}" for words, count in extras.items() if count]
        print(f"{datetime.now():%Y-%m-%d %H:%M:%S}  {', '.join(counts)}", flush=True)

    with_database(database, run, functions=False)
    if outbox := outboxes[0]:
        delivered = outbox.wait(DELIVERY_SECONDS, for_all=True) if period is None else outbox.wait(min(period / 4, 2))
        try:
            if delivered:
                with_database(database, outbox.record, functions=False)
        except Exception as error:
            # The next run records it, or sends it again.
            if not _locked(error):
                raise


def _replay(database: Path, job: "Job") -> None:
    from sqlad.cli.event_table import print_events

    def replay(connection: "DuckDBPyConnection") -> None:
        report, incidents = job.replay(connection)
        if len(incidents):
            print_events(incidents, None)
        count = {0: "No incidents", 1: "1 incident"}.get(len(incidents), f"{len(incidents):,} incidents")
        print(f"{count} in {report.run.scored:,} rows. Nothing was written or sent.", file=sys.stderr)

    with_database(database if database.is_file() else None, replay, read_only=database.is_file())


def _seconds(every: str) -> float:
    found = re.fullmatch(r"([0-9]{1,5}(?:\.[0-9]+)?) ?(ms|s|m|h|d|)", every)
    if not found or not float(found[1]):
        message = f"it is {every!r}, but it must be a duration such as 60s, 5m or 1h"
        raise click.BadParameter(message, param_hint="--every")
    return float(found[1]) * UNIT_SECONDS[found[2]]


def _check_database(database: Path, source: str, replay: bool) -> None:
    if database.is_file():
        return
    if replay and not names_files(source):
        raise SqladError(f"there is no database file {str(database)!r}, and SOURCE names no files")
    if not replay and (database.exists() or not database.parent.is_dir() or not names_files(source)):
        raise SqladError(
            f"there is no database file {str(database)!r}; one is created only in an existing folder, "
            "for a SOURCE that names files"
        )


def _create_if_missing(database: Path) -> None:
    import duckdb

    if database.is_file():
        return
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

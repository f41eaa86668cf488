"""`sqlad.monitor`: score the rows that are new since the last run, in one transaction, and tell of incidents."""

from collections.abc import Sequence

import duckdb

from sqlad.engine.settings import read_request
from sqlad.frames.arguments import Bucket, Length, Options
from sqlad.frames.sources import Source
from sqlad.monitoring.job import Job
from sqlad.monitoring.run import Run
from sqlad.monitoring.source import Columns
from sqlad.receivers import find_receivers
from sqlad.udfs.registration import register

__all__ = ["monitor"]


def monitor(
    con: duckdb.DuckDBPyConnection,
    name: str,
    source: Source,
    value: str | Sequence[str] | None = None,
    time: str | None = None,
    *,
    series: str | Sequence[str] | None = None,
    method: str = "auto",
    length: Length = None,
    train: str | None = None,
    options: Options = None,
    threshold: float | None = None,
    details: bool = False,
    direction: str = "both",
    min_change: float | None = None,
    exempt: str | None = None,
    gaps: bool = False,
    bucket: Bucket = None,
    aggregate: str = "mean",
    notify: str | Sequence[str] | None = None,
) -> Run:
    """Append the scores of the new rows of `source` to `NAME_scores`, and keep `NAME_incidents` and `NAME_models`.

    `source` is the name of a table or view, a path or glob, or a data frame. `value`, `time`, `series`, `train` and
    `exempt` name its columns; `time` is required. `notify` is a URL or a list of them, by default those of the
    variable SQLAD_NOTIFY. Returns the counts `scored`, `anomalies`, `waiting`, `late` and `untimed`.
    Raises `SqladError` for a wrong argument, or one that would not fit the models of the monitor's first run.
    """
    job = Job(name, source, Columns(value, time, series, train, exempt), read_request(locals()), find_receivers(notify))
    report, outbox = job.run(register(con))
    if outbox and outbox.wait():
        outbox.record(con)
    return report.run

"""`sqlad detect` on data that fits in memory."""

import math
import os
import sys
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import duckdb
import polars as pl

from sqlad.cli.event_table import print_events, print_near_misses
from sqlad.cli.head_start import compiling_alongside
from sqlad.cli.job import NEAR_MISSES, Job, describe, say, tally
from sqlad.cli.messages import UsageError
from sqlad.cli.output import Format, write_result
from sqlad.cli.progress import Progress
from sqlad.cli.score_files import WRITERS
from sqlad.engine.settings import Request
from sqlad.errors import SqladError
from sqlad.files import replacing
from sqlad.frames.fleet import Fleet, make_fleet
from sqlad.frames.scoring import BANDS, find_both, without_details
from sqlad.reading.notes import counted, listing, warn
from sqlad.reading.selection import Wanted, select_from_files
from sqlad.reading.sources import STANDARD_INPUT, File
from sqlad.reading.table import FILENAME
from sqlad.reading.traits import is_moment, suggest_bucket
from sqlad.series.timeline import lay_out

LEAST_RAW_ROWS = 500


@dataclass(frozen=True)
class Outcome:
    events: pl.DataFrame
    near_misses: pl.DataFrame
    fleet: Fleet


def detect_in_memory(job: Job, scores_path: Path | None, report_path: Path | None, progress: Progress) -> Outcome:
    """The detector runs once, whatever is written."""
    request, files = job.request, job.files
    paths = [file.path for file in files]
    _refuse_overwriting(paths, [path for path in (scores_path, report_path) if path])
    if STANDARD_INPUT in paths and sys.stdin.isatty():
        raise UsageError("FILE is '-', but nothing is piped in; give a file's name.")
    # Opened first, so that a name that cannot be written fails before the work.
    with ExitStack() as stack:
        scores_draft = scores_path and stack.enter_context(replacing(scores_path))
        report_draft = report_path and stack.enter_context(replacing(report_path))
        progress.begin("Reading")
        fleet = _read(job, files)
        progress.begin("Scoring", len(fleet.series))
        detailed = replace(_for_people(request, fleet), bands=bool(report_path))
        with compiling_alongside(request.method):
            scores, events = find_both(fleet, detailed, lambda: progress.advance(1))
        near_misses = events.filter(~pl.col("is_anomaly") & (request.top is None))
        events = events.filter(pl.col("is_anomaly") | (request.top is not None))
        _account_for_rows(scores)
        if scores_path and scores_draft:
            progress.begin("Writing the scores")
            rows = scores.drop(BANDS, strict=False)
            WRITERS[scores_path.suffix.lower()](rows if request.details else without_details(fleet, rows), scores_draft)
        if report_draft:
            from sqlad.reporting.page import render
            from sqlad.reporting.results import Results

            progress.begin("Drawing the report")
            name = Path(paths[0]).name if len(paths) == 1 else counted(len(paths), "file")
            name = "standard input" if name == STANDARD_INPUT else name
            report_draft.write_bytes(render(Results(fleet, request, scores, events), name))
    for path in filter(None, (scores_path, report_path)):
        say(f"Wrote {str(path)!r}.")
    return Outcome(events, near_misses, fleet)


def _for_people(request: Request, fleet: Fleet) -> Request:
    """The table always has the expected values, and the nearest misses where there is nothing else."""
    return replace(request, details=True, near_misses=math.ceil(NEAR_MISSES / max(len(fleet.series), 1)))


def _refuse_overwriting(inputs: list[str], outputs: list[Path]) -> None:
    taken = set(map(os.path.realpath, inputs))
    for path in outputs:
        if os.path.realpath(path) in taken:
            raise UsageError(f"{str(path)!r} is also an input or another output; give it a name of its own.")
        taken.add(os.path.realpath(path))


def _read(job: Job, files: list[File]) -> Fleet:
    request, several = job.request, len(files) > 1
    conditions = {"exempt": [job.exempt]} if job.exempt is not None else {}
    wanted = Wanted(job.asked, job.each, request.aggregate if request.bucket else None, conditions)
    selection = select_from_files(files, job.settings, wanted)
    fleet, roles = make_fleet(selection, None, job.exempt, request, job.each), selection.roles
    extent = counted(len(fleet.value), "bucket" if request.bucket else "row") + f" of {len(files):,} files" * several
    say(f"Using {describe(roles, job)}: {extent}{f' in {len(fleet.series):,} series' * bool(fleet.keys)}.")
    if several and not roles.series and not job.asked.series:
        say(f"The files were joined end to end; --series {FILENAME} scores each by itself.")
    if not request.bucket and _look_raw(fleet):
        say(
            "The times are irregular, so the rows are scored in their order. To watch how many arrive, "
            f"add --bucket {suggest_bucket(fleet.time)} --aggregate count."
        )
    return fleet


def _look_raw(fleet: Fleet) -> bool:
    """Like orders or requests: many rows, and no grid."""
    rows = max(fleet.series, key=len)
    return is_moment(fleet.time) and len(rows) >= LEAST_RAW_ROWS and lay_out(rows).step is None


def _account_for_rows(scores: pl.DataFrame) -> None:
    counts: dict[Any, int] = dict(scores["status"].value_counts().sort("status").rows())
    unscored = ", ".join(
        f"{status} ({counted(count, 'row')})" for status, count in counts.items() if status not in ("ok", "exempt")
    )
    if "ok" not in counts:
        raise SqladError(f"Nothing could be scored: {unscored}; a series needs at least two windows of --length.")
    if unscored:
        warn(f"Some rows have no score: {unscored}.")
    keys = scores.columns[: scores.columns.index("time")]
    if keys and unscored:
        series = scores.group_by(pl.nth(range(len(keys))), maintain_order=True).agg(pl.col("score").count())
        if left_out := [" / ".join(map(str, row[:-1])) for row in series.filter(score=0).rows()]:
            warn(f"Some series have too few values to score: {listing(left_out)}.")


def show(outcome: Outcome, job: Job) -> bool:
    """Print the events, and say whether any is an anomaly."""
    events = outcome.events
    if job.output_format is not Format.TABLE:
        with duckdb.connect() as connection:
            zone = getattr(events["start_time"].dtype, "time_zone", None)
            connection.execute("SET TimeZone = ?", [zone or "UTC"])
            shown = events if job.request.details else without_details(outcome.fleet, events)
            write_result(connection.from_arrow(shown.to_arrow()), job.output_format)
    else:
        if not events.is_empty():
            print_events(events, outcome.fleet)
        print(tally(int(events["is_anomaly"].sum())))
    if events.is_empty():
        print_near_misses(outcome.near_misses.sort("severity", descending=True).head(NEAR_MISSES), outcome.fleet)
    return bool(events["is_anomaly"].any())

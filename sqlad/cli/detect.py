"""`sqlad detect`."""

import os
from pathlib import Path
from typing import Any

import click

from sqlad.cli import flags
from sqlad.cli.flags import argument, option, switch
from sqlad.cli.messages import ANOMALY_FOUND, UsageError
from sqlad.cli.output import Format
from sqlad.cli.process import spare_pandas
from sqlad.cli.progress import showing_progress
from sqlad.cli.score_files import WRITERS
from sqlad.reading.settings import Settings
from sqlad.reading.sources import find_files

FLAGS = [
    argument(
        "files", "CSV, TSV, Parquet, JSON Lines or xlsx; a glob; a folder; - for input.", metavar="FILE...", nargs=-1
    ),
    option("--value", "COLUMN", "The numbers to score. Repeat it for several channels.", multiple=True),
    option("--time", "COLUMN", "What orders the rows, or none for the file's order.", multiple=True),
    option("--series", "COLUMN", "What tells series apart, or none. May be repeated.", multiple=True),
    switch("--each", "Score every measured column as a series of its own."),
    *flags.SETTINGS,
    option("--top", "COUNT", "Show this many events a series, anomalies or not."),
    flags.output_format("How to print the events."),
    option("--scores", "PATH", "Write each row's score to a file, or to a folder for data beyond memory."),
    option("--report", "FILE.html", "Write a report with plots.", type=flags.PATH),
    switch("--fail-on-anomaly", f"Exit with status {ANOMALY_FOUND} if there is an anomaly."),
    option("--date-order", "dmy|mdy|ymd", "How to read a date such as 01/02/2024."),
    option("--decimal", ".|,", "The decimal mark, for such as 1,234."),
    option("--encoding", "NAME", "The text's encoding, such as cp1252."),
    option("--sheet", "NAME", "Which sheet of a workbook to read."),
    option("--memory-limit", "SIZE", "With a folder of scores: memory for a process, such as 2GB."),
    option("--cluster", "ADDRESS", "With a folder of scores: a Dask scheduler to run on."),
]


@click.command(params=FLAGS)
def detect(
    files: tuple[str, ...],
    each: bool,
    output_format: Format,
    scores: str | None,
    report: Path | None,
    fail_on_anomaly: bool,
    memory_limit: str | None,
    cluster: str | None,
    **given: Any,
) -> None:
    """Find the anomalies in a file. The columns are picked for you where that is clear."""
    request = flags.request(given)
    with flags.as_usage():
        settings = Settings(given["date_order"], given["decimal"], given["encoding"], given["sheet"])
    path = Path(scores).expanduser() if scores else None
    is_folder = bool(scores and path and (path.is_dir() or scores.endswith(("/", os.sep)) or not path.suffix))
    if scores is not None and (scores in ("", "-") or not (is_folder or Path(scores).suffix.lower() in WRITERS)):
        raise UsageError(f"--scores is {scores!r}, but it must be a folder or end in {', '.join(WRITERS)}.")
    if (memory_limit or cluster) and not is_folder:
        raise UsageError("--memory-limit and --cluster need --scores to name a folder, as in --scores results/.")
    if each and is_folder:
        raise UsageError("--each needs the data in memory; for a folder of scores, run once for each --value.")
    if report and is_folder:
        raise UsageError("--report needs the data in memory, so --scores must name a file, such as scores.parquet.")
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise UsageError(f"--report is {str(report)!r}, but it must end in .html.")
    found_files = find_files(files)
    with showing_progress("Starting") as progress:
        spare_pandas()

        from sqlad.cli.in_memory import detect_in_memory, show
        from sqlad.cli.job import Job
        from sqlad.reading.roles import Roles

        asked = Roles(given["value"], given["time"], given["series"])
        job = Job(files, found_files, asked, settings, request, given["exempt"], output_format, each)
        outcome = None if is_folder else detect_in_memory(job, path, report and report.expanduser(), progress)
    # A dataset draws its own progress, and results are printed on a clean line.
    if outcome:
        found = show(outcome, job)
    else:
        from sqlad.cli.out_of_core import detect_in_dataset

        found = detect_in_dataset(job, Path(path or ""), memory_limit, cluster)
    if found and fail_on_anomaly:
        raise click.exceptions.Exit(ANOMALY_FOUND)

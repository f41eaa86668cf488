"""`sqlad detect`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from sqlad.cli import flags
from sqlad.cli.messages import ANOMALY_FOUND, UsageError
from sqlad.cli.output import Format
from sqlad.cli.process import spare_pandas
from sqlad.cli.progress import showing_progress
from sqlad.cli.score_files import WRITERS
from sqlad.reading.settings import Settings
from sqlad.reading.sources import find_files


def detect(
    files: Annotated[
        list[str],
        typer.Argument(metavar="FILE...", help="CSV, TSV, Parquet, JSON Lines or xlsx; a glob; a folder; - for input."),
    ],
    value: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="The numbers to score. Repeat it for several channels.")
    ] = None,
    time: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="What orders the rows, or none for the file's order.")
    ] = None,
    series: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="What tells series apart, or none. May be repeated.")
    ] = None,
    each: Annotated[bool, typer.Option("--each", help="Score every measured column as a series of its own.")] = False,
    bucket: flags.Bucket = None,
    aggregate: flags.Aggregate = "mean",
    method: flags.Method = "auto",
    length: flags.Length = None,
    top: flags.Top = None,
    threshold: flags.Threshold = None,
    train_until: flags.TrainUntil = None,
    options: flags.Options = None,
    direction: flags.Direction = "both",
    min_change: flags.MinChange = None,
    exempt: flags.Exempt = None,
    holidays: flags.Holidays = None,
    gaps: flags.Gaps = False,
    details: flags.Details = False,
    output_format: Annotated[Format, typer.Option("--format", help="How to print the events.")] = Format.TABLE,
    scores: Annotated[
        str | None,
        typer.Option(metavar="PATH", help="Write each row's score to a file, or to a folder for data beyond memory."),
    ] = None,
    report: Annotated[Path | None, typer.Option(metavar="FILE.html", help="Write a report with plots.")] = None,
    fail_on_anomaly: Annotated[
        bool, typer.Option("--fail-on-anomaly", help=f"Exit with status {ANOMALY_FOUND} if there is an anomaly.")
    ] = False,
    date_order: Annotated[
        str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read a date such as 01/02/2024.")
    ] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, for such as 1,234.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The text's encoding, such as cp1252.")] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook to read.")] = None,
    memory_limit: Annotated[
        str | None, typer.Option(metavar="SIZE", help="With a folder of scores: memory for a process, such as 2GB.")
    ] = None,
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="With a folder of scores: a Dask scheduler to run on.")
    ] = None,
) -> None:
    """Find the anomalies in a file. The columns are picked for you where that is clear."""
    request = flags.request(locals())
    with flags.as_usage():
        settings = Settings(date_order, decimal, encoding, sheet)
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
        from sqlad.cli.out_of_core import detect_in_dataset
        from sqlad.reading.roles import Roles

        asked = Roles(value or (), time or (), series or ())
        job = Job(files, found_files, asked, settings, request, exempt, output_format, each)
        outcome = None if is_folder else detect_in_memory(job, path, report and report.expanduser(), progress)
    # A dataset draws its own progress, and results are printed on a clean line.
    found = show(outcome, job) if outcome else detect_in_dataset(job, Path(path or ""), memory_limit, cluster)
    if found and fail_on_anomaly:
        raise typer.Exit(ANOMALY_FOUND)

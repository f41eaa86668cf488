"""Runs of one new row a series, against the rolling z-score of four weeks at five minutes.

    python -m benchmarks.monitor_speed                                     200 series, 1,000 runs
    python -m benchmarks.monitor_speed --series 5000 --runs 4 --skip 15    4 runs of the 64 from one save to the next
    python -m benchmarks.monitor_speed --series 20 --stay-open             growth, in a few minutes
    python -m benchmarks.monitor_speed --series 5000 --runs 0              the first run alone

Each run opens and closes the database file, as `sqlad monitor --every` does. Before later runs, a fleet of more than
200 series starts from copies of their models, and only those 200 have old scores. Linux only.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import duckdb

from benchmarks.harness import report, z_score_seconds
from sqlad.engine.settings import read_request
from sqlad.monitoring.job import Job
from sqlad.monitoring.run import SAVE_ROWS
from sqlad.monitoring.source import Columns

DAY_ROWS = 288
ROWS = 28 * DAY_ROWS
FIRST_SERIES, PART_SERIES = 200, 1000
JOB = Job("watch", "source", Columns("value", "t", "series", None, None), read_request({}))


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    written: int
    peak: int
    """Both in bytes."""


def add_rows(database: Path, series: int, start: int, stop: int) -> None:
    with duckdb.connect(database) as con:
        con.execute(f"""
            SET enable_progress_bar = false;
            CREATE TABLE IF NOT EXISTS source (series VARCHAR, t TIMESTAMP, value DOUBLE);
            INSERT INTO source
            SELECT 'host-' || (i % {series}), TIMESTAMP '2026-01-05' + to_minutes(5 * (i // {series})),
                100 + 50 * sin(2 * pi() * (i // {series}) / {DAY_ROWS}) + hash(i) % 10000 / 1000
            FROM range({series * start}, {series * stop}) AS numbers(i)
        """)


def counter(file: str, field: str) -> int:
    return int(Path("/proc/self", file).read_text().split(f"{field}:")[1].split()[0])


def run(database: Path) -> Cost:
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    start, processor, written = time.perf_counter(), time.process_time(), counter("io", "wchar")
    with duckdb.connect(database) as con:
        con.execute("SET enable_progress_bar = false")
        JOB.run_alone(con)
        con.execute("CHECKPOINT")
    seconds = time.perf_counter() - start, time.process_time() - processor
    return Cost(*seconds, counter("io", "wchar") - written, 1024 * counter("status", "VmHWM"))


def megabytes_beyond_rows(database: Path) -> float:
    with duckdb.connect(database) as con:
        blocks = " UNION ".join(
            f"SELECT unnest(additional_block_ids || [block_id]) FROM pragma_storage_info('{table}')"
            for table in ("source", "watch_scores")
        )
        (size,) = con.execute(
            f"SELECT (SELECT count(*) FROM ({blocks})) * max(block_size) FROM pragma_database_size()"
        ).fetchall()[0]
    return float(database.stat().st_size - size) / 1e6


def enlarge(database: Path, series: int) -> None:
    """Give copies of the models to more series, and let each then learn from rows of its own until it is saved."""
    with duckdb.connect(database) as con:
        con.execute(f"""
            INSERT INTO watch_models
            SELECT m.* REPLACE ('host-' || i AS series) FROM range({FIRST_SERIES}, {series}) AS numbers(i)
            JOIN watch_models AS m ON m.series = 'host-' || (i % {FIRST_SERIES});
            DROP TABLE source
        """)
    add_rows(database, series, 0, ROWS)
    run(database)


def baseline(database: Path, series: int) -> tuple[float, float]:
    """The z-score's seconds and processor seconds. A large fleet is taken in parts, which spares it memory."""
    parts, repeats = -(-series // PART_SERIES), 3 if series <= PART_SERIES else 1
    tables = [f"(FROM source WHERE hash(series) % {parts} = {part})" for part in range(parts)]
    with duckdb.connect(database) as con:
        con.execute("SET enable_progress_bar = false")
        start = time.process_time()
        seconds = sum(z_score_seconds(con, table, repeats) for table in (tables if parts > 1 else ["source"]))
        return seconds, (time.process_time() - start) / (repeats + 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--series", type=int, default=200)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--skip", type=int, default=0, help="rows for an untimed run before each timed one")
    parser.add_argument("--stay-open", action="store_true", help="checkpoint after a run, but keep the file open")
    series, runs, skip, stay_open = vars(parser.parse_args()).values()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        warm, database = Path(folder, "warm.duckdb"), Path(folder, "fleet.duckdb")
        for rows in ((0, 100), (100, 101)):
            add_rows(warm, 1, *rows)
            run(warm)
        copied = runs > 0 and series > FIRST_SERIES
        add_rows(database, FIRST_SERIES if copied else series, 0, ROWS - SAVE_ROWS * copied)
        first = run(database)
        if copied:
            enlarge(database, series)
        z_seconds, z_processor = baseline(database, series)

        def show(work: str, costs: list[Cost]) -> None:
            seconds, processor, written, _ = map(mean, zip(*costs, strict=True))
            facts = (
                f"{processor:.2f} s of processor time, {processor / z_processor:.2f} of the peer's",
                f"peak {max(cost.peak for cost in costs) / 1e9:.2f} GB",
                f"{written / series / 1000:,.1f} KB written a series",
                f"file {megabytes_beyond_rows(database):,.1f} MB beyond the rows",
            )
            report(f"{work}: {'; '.join(facts)}", seconds, "rolling z-score", z_seconds)

        if not copied:
            show(f"first run, {series * ROWS:,} rows", [first])
        if stay_open:
            stack.enter_context(duckdb.connect(database))
        part = max(runs // 5, 1)
        for start in range(0, runs, part):
            costs = []
            for number in range(start, start + part):
                row = ROWS + number * (skip + 1) + skip
                if skip:
                    add_rows(database, series, row - skip, row)
                    run(database)
                add_rows(database, series, row, row + 1)
                costs.append(run(database))
            show(f"runs {start + 1} to {start + part}", costs)


if __name__ == "__main__":
    main()

"""What every benchmark shares: timing, the baseline, generated series and the printed table."""

import argparse
import json
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import duckdb

ROLLING_Z_SCORE = """
    SELECT sum(abs(z)) FROM (
        SELECT (value - avg(value) OVER recent) / stddev(value) OVER recent AS z
        FROM {table} WINDOW recent AS (PARTITION BY series ORDER BY t ROWS 99 PRECEDING))
"""


def corpus_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("corpus", type=Path, help="a folder with one Parquet file per suite, and catalog.csv")
    return parser


def seconds(work: Callable[[], object], repeats: int = 3, warm_up: Callable[[], object] | None = None) -> float:
    """The best of `repeats` runs, after `warm_up` or else one untimed run."""
    (warm_up or work)()
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        timings.append(time.perf_counter() - start)
    return min(timings)


def query_seconds(con: duckdb.DuckDBPyConnection, query: str, repeats: int = 3) -> float:
    return seconds(lambda: con.execute(query).fetchall(), repeats)


def z_score_seconds(con: duckdb.DuckDBPyConnection, table: str, repeats: int = 3) -> float:
    return query_seconds(con, ROLLING_Z_SCORE.format(table=table), repeats)


def fleet_query(series: int, rows: int, period: int = 75) -> str:
    """Noisy periodic series, with columns `series, t, value`."""
    return f"""
        SELECT (i // {rows})::INTEGER AS series, i % {rows} AS t,
            sin(2 * pi() * t / {period} + series) + 0.5 * sin(4 * pi() * t / {period})
            + 0.3 * (hash(i) % 10000 / 10000 - 0.5) AS value
        FROM range({series * rows}) AS numbers(i)
    """


def create_fleet(con: duckdb.DuckDBPyConnection, table: str, series: int, rows: int, period: int = 75) -> None:
    con.execute(f"CREATE OR REPLACE TABLE {table} AS {fleet_query(series, rows, period)}")


def bytes_per_row(query: str, series: int, rows: int) -> float:
    return alone(query, fleet_query(series, rows), fleet_query(2, 2000))[1]


def alone(query: str, source: str, warm_up: str) -> list[float]:
    """One run in a new process, on `source` as the table `fleet`: seconds, and peak bytes a row beyond start-up.

    The query first runs on the rows of `warm_up`. Linux only.
    """
    command = [sys.executable, "-m", "benchmarks.harness", query, source, warm_up]
    return list(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))


def _measure(query: str, source: str, warm_up: str) -> list[float]:
    import sqlad

    def kilobytes(field: str) -> int:
        return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0])

    con = sqlad.connect()
    con.execute(f"SET enable_progress_bar = false; CREATE TABLE fleet AS {warm_up}")
    con.execute(query).fetchall()
    ((rows,),) = con.execute(f"CREATE OR REPLACE TABLE fleet AS {source}").fetchall()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before, start = kilobytes("VmRSS"), time.perf_counter()
    con.execute(query).fetchall()
    return [time.perf_counter() - start, (kilobytes("VmHWM") - before) * 1024 / rows]


def report(work: str, ours: float, peer: str, theirs: float) -> None:
    ratio = f"{theirs / ours:,.2f}x faster" if ours <= theirs else f"{ours / theirs:,.2f}x the time"
    print(f"| {work} | {ours:,.3f} s | {peer} | {theirs:,.3f} s | {ratio} |", flush=True)


if __name__ == "__main__":
    print(_measure(*sys.argv[1:]))

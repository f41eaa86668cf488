"""`score_dataset` on generated Parquet files: under a memory limit, and on one and two workers."""

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb

import sqlad
from benchmarks.harness import fleet_query, query_seconds
from sqlad.quoting import literal

SERIES_ROWS = 100_000
FILES = 20
SAMPLE_SERIES = 100


def generate(folder: Path, series: int) -> None:
    """Every file holds a time range of all the series, as a collector writes them."""
    folder.mkdir()
    rows = SERIES_ROWS // FILES
    with duckdb.connect() as con:
        con.execute("SET enable_progress_bar = false")
        for part in range(FILES):
            # The period divides each file's range, so the parts join up.
            query = f"SELECT * REPLACE (t + {part * rows} AS t) FROM ({fleet_query(series, rows, 100)})"
            query = f"SELECT * REPLACE (value + hash(series, t) % 1000 / 1e4 AS value) FROM ({query})"
            con.execute(f"COPY ({query}) TO {literal(str(folder / f'part-{part:02}.parquet'))}")


def in_memory(source: Path, method: str) -> tuple[float, float]:
    """Microseconds a row for the single query on a table: to a total, and to a Parquet file."""
    with sqlad.connect() as con:
        con.execute("SET enable_progress_bar = false")
        con.execute(f"CREATE TABLE fleet AS FROM {literal(f'{source}/*.parquet')} WHERE series < {SAMPLE_SERIES}")
        call = f"sqlad.scores(fleet, value, t, series := series, method := {literal(method)})"
        summed = query_seconds(con, f"SELECT max(COLUMNS(*)) FROM {call}", 1)
        start = time.perf_counter()
        con.execute(f"COPY (FROM {call}) TO {literal(str(source.parent / 'single.parquet'))}")
        written = time.perf_counter() - start
    return 1e6 * summed / (SAMPLE_SERIES * SERIES_ROWS), 1e6 * written / (SAMPLE_SERIES * SERIES_ROWS)


def under_a_limit(source: Path, series: int, method: str) -> None:
    script = "import sqlad, sys; sqlad.score_dataset(*sys.argv[1:], memory_limit='2GB')"
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", script, source, source.parent / "out", "value", "t", "series", method], check=True
    )
    cost = 1e6 * (time.perf_counter() - start) / (series * SERIES_ROWS)
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024 / 1e9
    summed, written = in_memory(source, method)
    print(f"{series * SERIES_ROWS:,} rows, {method}: {cost:.2f} µs a row, peak {peak:.2f} GB")
    print(f"  {cost / summed:.2f}x the query in memory ({summed:.2f} µs a row)")
    print(f"  {cost / written:.2f}x that query copied to Parquet ({written:.2f} µs a row)", flush=True)


def on_workers(source: Path, workers: int, method: str) -> float:
    from distributed import Client, LocalCluster

    quiet = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=workers, threads_per_worker=1, memory_limit="4GB", host="127.0.0.1", **quiet) as cluster,
        Client(cluster) as client,
    ):
        out = source.parent / f"workers-{workers}"
        client.run(_warm_up, method)
        start = time.perf_counter()
        sqlad.score_dataset(source, out, "value", "t", "series", method, client=client)
        seconds = time.perf_counter() - start
    shutil.rmtree(out)
    return seconds


def _warm_up(method: str) -> None:
    import sqlad.datasets

    query = f"WITH fleet AS ({fleet_query(1, 5000)}) FROM sqlad.anomalies(fleet, value, t, method := ?, top := 1)"
    sqlad.connect().execute(query, [method]).fetchall()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trial", choices=["limit", "workers"])
    parser.add_argument("--series", type=int, default=2000, help=f"of {SERIES_ROWS:,} rows each")
    parser.add_argument("--method", default="idk")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "source")
        generate(source, arguments.series)
        if arguments.trial == "limit":
            under_a_limit(source, arguments.series, arguments.method)
        else:
            one, two = (on_workers(source, workers, arguments.method) for workers in (1, 2))
            print(f"one worker {one:.1f} s, two workers {two:.1f} s: {one / two:.2f}x as fast")


if __name__ == "__main__":
    main()

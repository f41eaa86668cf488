"""Series2Graph through SQL, against the rolling z-score: a fleet, then one long series."""

import argparse
import time

import duckdb

import sqlad
from benchmarks.harness import bytes_per_row, create_fleet, query_seconds, report, seconds, z_score_seconds

QUERY = "SELECT sum(score) FROM sqlad.scores(fleet, value, t, series := series, method := 'series2graph', length := {})"


def fleet(con: duckdb.DuckDBPyConnection, repeats: int) -> None:
    create_fleet(con, "fleet", 100, 100_000)
    baseline = z_score_seconds(con, "fleet", repeats)
    for length in ("75", "NULL"):
        ours = query_seconds(con, QUERY.format(length), repeats)
        report(f"100 series of 100,000 rows, length {length}", ours, "rolling z-score", baseline)


def growth(con: duckdb.DuckDBPyConnection, repeats: int) -> None:
    create_fleet(con, "fleet", 1, 1_000_000)
    short = query_seconds(con, QUERY.format(75), repeats)
    create_fleet(con, "fleet", 1, 10_000_000)
    start, start_cpu = time.perf_counter(), time.process_time()
    long = seconds(lambda: con.execute(QUERY.format(75)).fetchall(), repeats)
    busy = (time.process_time() - start_cpu) / (time.perf_counter() - start)
    report("1 series of 10,000,000 rows", long, "1,000,000 rows", short)
    print(f"{busy:.2f} cores busy")


def memory(con: duckdb.DuckDBPyConnection, repeats: int) -> None:
    for rows in (1_000_000, 10_000_000):
        print(f"1 series of {rows:,} rows: {bytes_per_row(QUERY.format(75), 1, rows):.0f} bytes a row")


def main() -> None:
    parts = {part.__name__: part for part in (fleet, growth, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    for name, part in parts.items():
        if arguments.only in (None, name):
            part(con, arguments.repeats)


if __name__ == "__main__":
    main()

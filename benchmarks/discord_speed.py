"""Exact discords against saxpy's HOT SAX and brute force, on an electrocardiogram, and unusual_series on a fleet."""

from duckdb import DuckDBPyConnection
from saxpy.hotsax import find_discords_hotsax

import sqlad
from benchmarks.harness import corpus_parser, create_fleet, query_seconds, report, seconds, z_score_seconds

LENGTH = 128
DISCORD = f"SELECT position, distance_calls FROM sqlad.discords(excerpt, value, t, length := {LENGTH})"


def take(con: DuckDBPyConnection, rows: int) -> None:
    con.execute(f"CREATE OR REPLACE TABLE excerpt AS FROM ecg ORDER BY t LIMIT {rows}")


def against_saxpy(con: DuckDBPyConnection, rows: int) -> None:
    take(con, rows)
    values = con.sql("SELECT value::DOUBLE AS value FROM excerpt ORDER BY t").fetchnumpy()["value"]
    work, ours = f"top discord, {rows:,} rows", query_seconds(con, DISCORD, repeats=5)
    found: list[tuple[int, float]] = []
    theirs = seconds(
        lambda: found.extend(find_discords_hotsax(values, LENGTH, 1, random_state=0)),
        repeats=1,
        warm_up=lambda: find_discords_hotsax(values[: 4 * LENGTH], LENGTH, 1),
    )
    position = con.sql(DISCORD).fetchall()[0][0]
    if position != found[0][0]:
        raise SystemExit(f"sqlad found the discord at {position}, but saxpy at {found[0][0]}")
    report(work, ours, "saxpy", theirs)
    report(work, ours, "rolling z-score", z_score_seconds(con, "excerpt"))


def against_brute_force(con: DuckDBPyConnection, rows: int) -> None:
    take(con, rows)
    work, calls = f"top discord, {rows:,} rows", con.sql(DISCORD).fetchall()[0][1]
    # Brute force measures every ordered pair of windows that start at least LENGTH apart.
    apart = rows - 2 * LENGTH + 1
    pairs = apart * (apart + 1)
    print(f"| {work} | {calls:,} calls | brute force | {pairs:,} calls | {pairs / calls:,.0f}x fewer |")
    report(work, query_seconds(con, DISCORD), "rolling z-score", z_score_seconds(con, "excerpt"))


def whole_series(con: DuckDBPyConnection, series: int, rows: int) -> None:
    create_fleet(con, "fleet", series, rows)
    query = "SELECT max(distance) FROM sqlad.unusual_series(fleet, value, t, series := series)"
    work = f"unusual_series, {series:,} series of {rows:,} rows"
    report(work, query_seconds(con, query, repeats=1), "rolling z-score", z_score_seconds(con, "fleet", repeats=1))


def main() -> None:
    corpus = corpus_parser(__doc__).parse_args().corpus
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    source = str(corpus / "recurring.parquet")
    con.execute("CREATE TABLE ecg AS FROM read_parquet(?) WHERE series = 'mba_805'", [source])
    against_saxpy(con, 16_000)
    against_brute_force(con, 64_000)
    whole_series(con, 10_000, 500)


if __name__ == "__main__":
    main()

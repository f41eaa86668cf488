"""The time of `sqlad.scores`, `sqlad.anomalies` and the polars expression, against the same work in SQL."""

import argparse

import polars as pl

import sqlad
from benchmarks.harness import create_fleet, report, seconds
from sqlad.polars import Namespace

SHAPES = ((1, 1_000_000), (100, 10_000), (2_000, 500))


def compare(series: int, rows: int, method: str, repeats: int) -> None:
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    create_fleet(con, "fleet", series, rows)
    frame = con.table("fleet").pl()
    score = Namespace(pl.col("value")).score(method=method, time="t")

    def in_sql(function: str) -> float:
        query = f"FROM sqlad.{function}(fleet, value, t, series := series, method := '{method}')"
        return seconds(lambda: con.sql(query).to_arrow_table(), repeats)

    size, scoring = f"{series:,} x {rows:,}", in_sql("scores")
    for name, work, theirs in (
        ("scores", lambda: sqlad.scores(frame, "value", "t", series="series", method=method), scoring),
        ("expression", lambda: frame.with_columns(score=score.over("series")), scoring),
        (
            "anomalies",
            lambda: sqlad.anomalies(frame, "value", "t", series="series", method=method),
            in_sql("anomalies"),
        ),
    ):
        report(f"{name}, {size}", seconds(work, repeats, warm_up=lambda: None), "SQL", theirs)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    for shape in SHAPES:
        compare(*shape, arguments.method, arguments.repeats)

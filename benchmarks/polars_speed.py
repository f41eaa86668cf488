"""The time of `sqlad.scores`, `sqlad.anomalies` and the polars expression, against the same work in SQL."""

import argparse
from collections.abc import Callable

import polars as pl

import sqlad
from benchmarks.harness import create_fleet, seconds
from sqlad.polars import Namespace

SHAPES = ((1, 200_000), (20, 10_000), (300, 500))


def timings(series: int, rows: int, method: str, repeats: int) -> dict[str, float]:
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    create_fleet(con, "fleet", series, rows)
    frame = con.table("fleet").pl()
    score = Namespace(pl.col("value")).score(method=method, time="t")
    call = f"(fleet, value, t, series := series, method := '{method}')"
    ways: dict[str, Callable[[], object]] = {
        "SQL scores": lambda: con.sql(f"FROM sqlad.scores{call}").to_arrow_table(),
        "scores": lambda: sqlad.scores(frame, "value", "t", series="series", method=method),
        "expression": lambda: frame.with_columns(score=score.over("series")),
        "SQL anomalies": lambda: con.sql(f"FROM sqlad.anomalies{call}").to_arrow_table(),
        "anomalies": lambda: sqlad.anomalies(frame, "value", "t", series="series", method=method),
    }
    # They take turns, so that a slow moment costs each alike. The best round is a warm one.
    rounds = [{name: seconds(work, 1, lambda: None) for name, work in ways.items()} for _ in range(repeats)]
    return {name: min(taken[name] for taken in rounds) for name in ways}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| series x rows | SQL `scores` | `sqlad.scores` | expression | `sqlad.anomalies` |")
    for count, length in SHAPES:
        best = timings(count, length, arguments.method, arguments.repeats)
        pairs = (("scores", "SQL scores"), ("expression", "SQL scores"), ("anomalies", "SQL anomalies"))
        ratios = " | ".join(f"{best[ours] / best[theirs]:.2f}x" for ours, theirs in pairs)
        print(f"| {count:,} x {length:,} | {best['SQL scores']:.2f} s | {ratios} |", flush=True)

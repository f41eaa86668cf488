"""`auto` against the rolling z-score, and against itself on one series ten times as long and on many short ones."""

import argparse

import sqlad
from benchmarks.harness import bytes_per_row, create_fleet, query_seconds, report, seconds, z_score_seconds

QUERY = "SELECT sum(score) FROM sqlad.scores(fleet, value, t, series := series)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", type=int, default=10_000, help="how many series of 500 rows to time")
    parser.add_argument("--no-memory", action="store_true", help="skip the memory figures, which need Linux")
    arguments = parser.parse_args()
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")

    def timed(series: int, rows: int, repeats: int) -> float:
        create_fleet(con, "fleet", series, rows)
        return seconds(lambda: con.execute(QUERY).fetchall(), repeats, warm_up=lambda: None)

    create_fleet(con, "fleet", 1, 100_000)
    single = query_seconds(con, QUERY)
    fleet = timed(10, 100_000, repeats=2)
    report("auto, 10 series of 100,000 rows", fleet, "rolling z-score", z_score_seconds(con, "fleet"))
    report("auto, 1 series of 1,000,000 rows", timed(1, 1_000_000, repeats=2), "auto, 100,000 rows", single)
    short, as_many = timed(arguments.short, 500, repeats=1), fleet * arguments.short * 500 / 1_000_000
    report(f"auto, {arguments.short:,} series of 500 rows", short, "as many rows in series of 100,000", as_many)
    if not arguments.no_memory:
        small, large = (bytes_per_row(QUERY, 1, rows) * rows / 1e6 for rows in (100_000, 1_000_000))
        print(
            f"Peak memory is {small:,.0f} MB for 100,000 rows and {large:,.0f} MB for 1,000,000: {large / small:.1f}x."
        )


if __name__ == "__main__":
    main()

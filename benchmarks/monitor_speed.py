"""A run of the monitor against the rolling z-score on its whole source: python -m benchmarks.monitor_speed"""

import time

import sqlad
from benchmarks.harness import create_fleet, report, z_score_seconds

SERIES, ROWS, NEW_ROWS, RUNS = 20, 50_000, 10, 5


def main() -> None:
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    create_fleet(con, "fleet", SERIES, ROWS + RUNS * NEW_ROWS)
    con.execute(f"CREATE TABLE source AS FROM fleet WHERE t < {ROWS} ORDER BY t")
    baseline = z_score_seconds(con, "source")

    create_fleet(con, "small", 1, 11_000)
    sqlad.monitor(con, "warm", "small", "value", "t", method="sand", length=75)

    def run() -> float:
        start = time.perf_counter()
        sqlad.monitor(con, "watch", "source", "value", "t", series="series", method="sand", length=75)
        return time.perf_counter() - start

    report(f"first run, {SERIES * ROWS:,} rows", run(), "rolling z-score", baseline)
    timings = []
    for start in range(ROWS, ROWS + RUNS * NEW_ROWS, NEW_ROWS):
        con.execute("INSERT INTO source FROM fleet WHERE t >= ? AND t < ?", [start, start + NEW_ROWS])
        timings.append(run())
    report(f"{NEW_ROWS} new rows in each series", min(timings), "rolling z-score", baseline)
    report("no new rows", min(run() for _ in range(RUNS)), "rolling z-score", baseline)


if __name__ == "__main__":
    main()

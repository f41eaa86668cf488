"""GraphSAD on 20,000 rows against `stumpy.stump` on 100,000, and its memory as the rows grow."""

import argparse
import resource
import time

import numpy as np

import sqlad
from benchmarks.harness import bytes_per_row, create_fleet, query_seconds, report, seconds, z_score_seconds

QUERY = "SELECT sum(score) FROM sqlad.scores(fleet, value, t, series := series, method := 'graphsad')"
ROWS, PEER_ROWS, PERIOD = 20_000, 100_000, 75


def speed() -> None:
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    create_fleet(con, "fleet", 1, ROWS, PERIOD)
    start = time.perf_counter()
    con.execute(QUERY).fetchall()
    first, warm = time.perf_counter() - start, query_seconds(con, QUERY, repeats=2)
    print(f"The process peaked at {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:,.0f} MB.")
    import stumpy  # Only now, so that the peak is GraphSAD's own.

    create_fleet(con, "long", 1, PEER_ROWS, PERIOD)
    values = np.asarray(con.sql("SELECT value::DOUBLE AS value FROM long ORDER BY t").fetchnumpy()["value"])
    theirs = seconds(lambda: stumpy.stump(values, PERIOD), 1, lambda: stumpy.stump(values[:1000], PERIOD))
    work, peer = f"train and score {ROWS:,} rows", f"stumpy.stump, {PEER_ROWS:,} rows"
    report(work, warm, peer, theirs)
    report("the same, as the first query of a process", first, peer, theirs)
    report(work, warm, "rolling z-score", z_score_seconds(con, "fleet"))


def memory() -> None:
    for rows in (100_000, 400_000):
        print(f"{rows:,} rows take {bytes_per_row(QUERY, 1, rows) * rows / 2**20:,.0f} MB beyond start-up.", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("speed", "memory"))
    only = parser.parse_args().only
    for part in (speed, memory):
        if only in (None, part.__name__):
            part()


if __name__ == "__main__":
    main()

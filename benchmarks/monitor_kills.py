"""Kill the monitor at random moments, rerun it, and compare its tables with those of an undisturbed monitor.

    python -m benchmarks.monitor_kills [--kills 50] [--method sand]

Each run is a fork of this process, which has loaded the kernels, so the kills land in the work and not in start-up.
"""

import argparse
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import Any

import duckdb

import sqlad

SERIES, LENGTH, FIRST_ROWS, PIECE_ROWS = 3, 20, 2100, 700


def run_monitor(database: Path, source: str, method: str) -> None:
    with sqlad.connect(database) as con:
        sqlad.monitor(con, "watch", source, "value", "t", series="series", method=method, length=LENGTH)


def run_in_fork(database: Path, source: str, method: str, kill_after: float | None = None) -> bool:
    """Returns whether the run was killed before it ended."""
    child = os.fork()
    if not child:
        try:
            run_monitor(database, source, method)
        except BaseException:
            traceback.print_exc()
            os._exit(1)
        os._exit(0)
    if kill_after is not None:
        time.sleep(kill_after)
        os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if status not in (0, -signal.SIGKILL):
        sys.exit(f"a run failed with status {status}")
    return status != 0


def deliver(folder: Path, piece: int) -> int:
    """Write the next file of rows. Returns how many there are in all."""
    stop = FIRST_ROWS + piece * PIECE_ROWS
    start = stop - PIECE_ROWS if piece else 0
    with duckdb.connect() as con:
        con.sql(f"""
            SELECT series, t, sin(2 * pi() * t / {LENGTH} + series) + hash(series, t) % 100 / 300 AS value
            FROM range({SERIES}) AS keys(series), range({start}, {stop}) AS times(t)
        """).write_parquet(str(folder / f"{piece}.parquet"))
    return SERIES * stop


def contents(database: Path) -> tuple[list[Any], list[Any]]:
    with duckdb.connect(database, read_only=True) as con:
        if not con.execute("SHOW TABLES").fetchall():
            return [], []
        return (
            con.execute("FROM watch_scores ORDER BY series, time").fetchall(),
            con.execute("FROM watch_models ORDER BY series").fetchall(),
        )


def trial(folder: Path, kills: int, method: str) -> None:
    source, moments = str(folder / "*.parquet"), random.Random(0)
    warm, calm, shaken = (folder / f"{name}.duckdb" for name in ("warm", "calm", "shaken"))
    duckdb.connect(shaken).close()
    killed = committed = piece = rows = 0
    while killed < kills:
        rows = deliver(folder, piece)
        if piece < 2:
            run_monitor(warm, source, method)
        start = time.perf_counter()
        run_in_fork(calm, source, method)
        duration, before = time.perf_counter() - start, contents(shaken)
        if run_in_fork(shaken, source, method, moments.uniform(0, duration)):
            killed, after = killed + 1, contents(shaken)
            if after not in (before, contents(calm)):
                sys.exit(f"kill {killed} left half a run")
            committed += after != before
        run_in_fork(shaken, source, method)
        piece += 1
    scores, models = contents(shaken)
    waiting = sum(len(model[8]) for model in models)
    if (scores, models) != contents(calm) or not len({row[:2] for row in scores}) == len(scores) == rows - waiting:
        sys.exit("the tables differ from those of the undisturbed monitor")
    print(
        f"{killed} kills, {committed} of them after the commit: {len(scores):,} rows scored once, {waiting} waiting, "
        "both tables equal to the undisturbed monitor's"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--method", default="sand")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        trial(Path(folder), arguments.kills, arguments.method)


if __name__ == "__main__":
    main()

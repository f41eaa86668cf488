"""The headline times: fleets on two threads and one, ten times the size, the peers, `profile` and start-up."""

import argparse
import time
from collections.abc import Callable
from itertools import starmap
from typing import NamedTuple

import numpy as np
from duckdb import DuckDBPyConnection

import sqlad
from benchmarks import peers, profile_speed, startup
from benchmarks.harness import ROLLING_Z_SCORE, alone, report, seconds


class Fleet(NamedTuple):
    function: str
    series: int
    rows: int
    step: str
    period: int
    untidy: bool = False
    """Shuffled, of many lengths, with 2% of the rows absent, a time zone, and ten times the faults."""

    def __str__(self) -> str:
        return f"`{self.function}`, {self.series:,} series of {self.rows:,} {self.step}s{', untidy' * self.untidy}"

    def query(self) -> str:
        return f"SELECT count(*), max(severity) FROM sqlad.{self.function}(fleet, value, t, series := series)"

    def source(self) -> str:
        """Noisy seasonal metrics, with one row in 2,000 at half its value."""
        rows, zone, rarity = (self.rows * 3 // 2, "TZ", 200) if self.untidy else (self.rows, "", 2000)
        kept = f"hash(i, 3) % 50 > 0 AND i % {rows} < {rows // 3} + hash(i // {rows}) % {self.rows}"
        untidy = f"WHERE {kept} ORDER BY hash(i, 4)" * self.untidy
        return f"""
            SELECT 'host-' || i // {rows} AS series,
                TIMESTAMP{zone} '2026-01-01' + INTERVAL 1 {self.step} * (i % {rows})::INTEGER AS t,
                (100 + 20 * sin(2 * pi() * (i % {rows}) / {self.period} + i // {rows})
                    + (hash(i) % 1000 + hash(i, 1) % 1000) / 200) * if(hash(i, 2) % {rarity} = 0, 0.5, 1) AS value
            FROM range({self.series * rows}) AS numbers(i) {untidy}
        """


DAILY = Fleet("anomalies", 10_000, 90, "day", 7)
HOURLY = Fleet("anomalies", 1000, 720, "hour", 24)
LONG = Fleet("scores", 10, 100_000, "minute", 1440)
PEER_SERIES, ROUNDS = 20, 3


def timed(con: DuckDBPyConnection, fleet: Fleet, *runs: tuple[str, int]) -> list[float]:
    """The best time of each query at its number of threads. They take turns, so that a slow spell hits all alike.

    Leaves the rows in the table `fleet`.
    """

    def run(query: str, threads: int) -> float:
        con.execute(f"SET threads = {threads}")
        start = time.perf_counter()
        con.execute(query).fetchall()
        return time.perf_counter() - start

    con.execute(f"CREATE OR REPLACE TABLE fleet AS {fleet.source()}")
    run(*runs[0])
    return list(map(min, zip(*[list(starmap(run, runs)) for _ in range(ROUNDS)], strict=True)))


def fleets(con: DuckDBPyConnection) -> None:
    for fleet in (DAILY, DAILY._replace(untidy=True), HOURLY, HOURLY._replace(untidy=True), LONG):
        two, one, z_score = timed(
            con, fleet, (fleet.query(), 2), (fleet.query(), 1), (ROLLING_Z_SCORE.format(table="fleet"), 2)
        )
        report(str(fleet), two, "rolling z-score", z_score)
        report(f"{fleet}, two threads", two, "one thread", one)


def growth(_: DuckDBPyConnection) -> None:
    """One run of each size, in a process of its own."""
    for small, large in ((DAILY, DAILY._replace(series=100_000)), (LONG, LONG._replace(rows=1_000_000))):
        warm_up = small._replace(series=small.series // 10).source()
        tenth, whole = (alone(it.query(), it.source(), warm_up) for it in (small, large))
        report(str(large), whole[0], "a tenth of it", tenth[0])
        print(f"| {large}: peak bytes a row | {whole[1]:,.0f} | a tenth of it | {tenth[1]:,.0f} | |", flush=True)


def against_peers(con: DuckDBPyConnection) -> None:
    """One thread each. A peer is timed on the first few series, already in memory, and scaled."""
    for fleet in (DAILY, HOURLY):
        (ours,) = timed(con, fleet, (fleet.query(), 1))
        first = f"SELECT list(t ORDER BY t), list(value ORDER BY t) FROM fleet GROUP BY series LIMIT {PEER_SERIES}"
        sample = [peers.Series(np.array(t, "M8[us]"), np.array([values])) for t, values in con.sql(first).fetchall()]
        for peer in (peers.prophet, peers.random_cut_forest):
            theirs = seconds(lambda: list(map(peer, sample)), 1, lambda: peer(sample[0]))  # noqa: B023
            report(
                f"{fleet}, one thread",
                ours,
                f"{peer.__name__}, scaled from {len(sample)} series",
                theirs * fleet.series / len(sample),
            )


PARTS: dict[str, Callable[[DuckDBPyConnection], None]] = {
    "fleets": fleets,
    "growth": growth,
    "peers": against_peers,
    "profile": profile_speed.many_short_series,
    "startup": lambda _: startup.measure(),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", default=list(PARTS), choices=PARTS)
    for part in parser.parse_args().parts:
        with sqlad.connect() as con:
            PARTS[part](con.execute("SET enable_progress_bar = false; SET TimeZone = 'Europe/Berlin'"))


if __name__ == "__main__":
    main()

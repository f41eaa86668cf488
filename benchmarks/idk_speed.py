"""IDK against the rolling z-score and ikpykit, and how its time and memory grow with one series."""

import argparse
import time
import warnings

import numpy as np
from duckdb import DuckDBPyConnection

import sqlad
from benchmarks.harness import bytes_per_row, create_fleet, query_seconds, report, seconds, z_score_seconds
from sqlad.detectors.idk.variants import VARIANTS

LENGTH, ROWS, PSI, PSI2 = 75, 100_000, 8, 4


def scoring(length: int | str = LENGTH, **options: object) -> str:
    arguments = f"series := series, method := 'idk', length := {length}, options := {options or 'NULL'}"
    return f"SELECT sum(score) FROM sqlad.scores(fleet, value, t, {arguments})"


def fleet(con: DuckDBPyConnection) -> None:
    create_fleet(con, "fleet", 100, ROWS)
    baseline = z_score_seconds(con, "fleet", repeats=1)
    for name, query in (("one psi and psi2", scoring(psi=PSI, psi2=PSI2)), ("nothing given", scoring("NULL"))):
        report(f"100 series of {ROWS:,} rows, {name}", query_seconds(con, query, 1), "rolling z-score", baseline)


def peer(con: DuckDBPyConnection) -> None:
    from ikpykit.timeseries import IKTOD

    create_fleet(con, "fleet", 1, ROWS)
    values = np.asarray(con.sql("SELECT value FROM fleet ORDER BY t").fetchnumpy()["value"])[:, None]
    detector = IKTOD(max_samples_1=PSI, max_samples_2=PSI2, period_length=LENGTH, random_state=0)
    sample = values[: 4 * PSI2 * LENGTH]
    with warnings.catch_warnings(action="ignore"):
        # Fitting alone gives no scores.
        theirs = seconds(lambda: detector.fit(values).score_samples(values), 1, lambda: detector.fit_predict(sample))
    ours = query_seconds(con, scoring(psi=PSI, psi2=PSI2), 5)
    report(f"{ROWS:,} rows, one psi and psi2", ours, "ikpykit's IKTOD", theirs)


def variants(con: DuckDBPyConnection) -> None:
    create_fleet(con, "fleet", 1, ROWS)
    baseline = z_score_seconds(con, "fleet")
    for variant in VARIANTS:
        ours = query_seconds(con, scoring(variant=variant), 1)
        report(f"{ROWS:,} rows, {variant}", ours, "rolling z-score", baseline)


def growth(con: DuckDBPyConnection) -> None:
    create_fleet(con, "fleet", 1, 1_000_000)
    short = query_seconds(con, scoring(), 3)
    create_fleet(con, "fleet", 1, 10_000_000)
    wall, processor = time.perf_counter(), time.process_time()
    long = query_seconds(con, scoring(), 3)
    cores = (time.process_time() - processor) / (time.perf_counter() - wall)
    report(f"10,000,000 rows, {cores:.1f} cores busy", long, "1,000,000 rows", short)


def memory(con: DuckDBPyConnection) -> None:
    for variant, rows in (("idk2", 1_000_000), ("idk2", 10_000_000), ("sliding", 250_000), ("sliding", 1_000_000)):
        print(f"| {rows:,} rows, {variant} | {bytes_per_row(scoring(variant=variant), 1, rows):.0f} bytes a row |")


PARTS = {part.__name__: part for part in (fleet, peer, variants, growth, memory)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    for name in parser.parse_args().only:
        PARTS[name](con)


if __name__ == "__main__":
    main()

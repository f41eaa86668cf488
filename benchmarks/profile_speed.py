"""The matrix profile against STUMPY and SCAMP, on one long electrocardiogram and on many short series."""

import math

import numpy as np
import pyscamp
import stumpy
from duckdb import DuckDBPyConnection

import sqlad
from benchmarks.harness import corpus_parser, create_fleet, query_seconds, report, seconds, z_score_seconds
from sqlad.arrays import Floats
from sqlad.kernels.parallel import CORES

SERIES, ROWS = 10_000, 500


def profile_of(table: str, length: int) -> str:
    """The profile with STUMPY's exclusion, so that both compare the same pairs."""
    options = f"{{'exclusion': {math.ceil(length / 4) + 1}}}"
    return f"sqlad.profile({table}, value, t, series := series, length := {length}, options := {options})"


def profile_seconds(con: DuckDBPyConnection, table: str, length: int) -> float:
    return query_seconds(con, f"SELECT sum(distance), sum(neighbor_position) FROM {profile_of(table, length)}")


def values_of(con: DuckDBPyConnection, table: str) -> Floats:
    return np.asarray(con.sql(f"SELECT value::DOUBLE AS value FROM {table} ORDER BY series, t").fetchnumpy()["value"])


def one_long_series(con: DuckDBPyConnection, length: int) -> None:
    values = values_of(con, "ecg")
    work, ours = f"profile, {len(values):,} rows", profile_seconds(con, "ecg", length)
    sample = values[: 10 * length]
    expected: list[Floats] = []
    theirs = seconds(lambda: expected.append(stumpy.stump(values, length).P_), 1, lambda: stumpy.stump(sample, length))
    found = con.sql(f"SELECT distance FROM {profile_of('ecg', length)} ORDER BY position").fetchnumpy()["distance"]
    error = np.abs(np.asarray(found) - expected[0]).max()
    if not error < 1e-6:
        raise SystemExit(f"the profile differs from STUMPY's by {error}")
    report(work, ours, "stumpy.stump", theirs)
    theirs = seconds(
        lambda: pyscamp.selfjoin(values, length, threads=CORES), 1, lambda: pyscamp.selfjoin(sample, length)
    )
    report(work, ours, "pyscamp", theirs)
    report(work, ours, "rolling z-score", z_score_seconds(con, "ecg"))
    print(f"The largest difference from STUMPY's distances is {error:.0e}.")


def many_short_series(con: DuckDBPyConnection, length: int, looped: int) -> None:
    create_fleet(con, "fleet", SERIES, ROWS)
    work, ours = f"profile, {SERIES:,} series of {ROWS} rows", profile_seconds(con, "fleet", length)
    fleet = values_of(con, "fleet").reshape(SERIES, ROWS)[:looped]
    theirs = seconds(lambda: [stumpy.stump(row, length) for row in fleet], 1, lambda: stumpy.stump(fleet[0], length))
    peer = "a loop over stumpy.stump" + (f", scaled from {len(fleet):,} series" if len(fleet) < SERIES else "")
    report(work, ours, peer, theirs * SERIES / len(fleet))
    report(work, ours, "rolling z-score", z_score_seconds(con, "fleet", repeats=1))


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--looped", type=int, default=SERIES, help="time STUMPY on this many short series, and scale")
    arguments = parser.parse_args()
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    source = str(arguments.corpus / "recurring.parquet")
    con.execute("CREATE TABLE ecg AS FROM read_parquet(?) WHERE series = 'mba_805'", [source])
    one_long_series(con, length=100)
    many_short_series(con, length=50, looped=arguments.looped)


if __name__ == "__main__":
    main()

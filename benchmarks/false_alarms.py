"""At the default threshold: how many healthy generated series yield an event, and how good a corpus's events are."""

import argparse
import csv
from collections import Counter
from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

import sqlad
from benchmarks.healthy import KINDS, healthy

SIZES = {1_000: 20, 3_000: 10, 10_000: 6, 30_000: 2, 100_000: 2}
"""How many series of each kind there are of each size."""
FIRST_SEED = 1000


def healthy_fleet(kind: str, longest: int, repeats: int) -> pa.Table:
    """Each row has a number `t` and a timestamp `ts`, from which a method may take the day and the week."""
    sizes = [(rows, seed) for rows, count in SIZES.items() if rows <= longest for seed in range(repeats * count)]
    tables = []
    for series, (rows, seed) in enumerate(sizes):
        values, day = healthy(kind, rows, FIRST_SEED + seed)
        ticks = np.arange(rows)
        stamps = (ticks * (86_400 // day)).astype("datetime64[s]")
        tables.append(pa.table({"series": np.full(rows, series), "t": ticks, "ts": stamps, "value": values}))
    return pa.concat_tables(tables)


def alarmed(con: DuckDBPyConnection, method: str, fleet: pa.Table) -> tuple[int, int]:
    """How many series yield an event, and how many there are. Half of them are given their timestamps."""
    con.register("fleet", fleet)
    count = 0
    for parity, time in enumerate(("t", "ts")):
        query = f"""
            WITH half AS (FROM fleet WHERE series % 2 = {parity})
            SELECT DISTINCT series FROM sqlad.anomalies(half, value, {time}, series := series, method := ?)
        """
        count += len(con.execute(query, [method]).fetchall())
    return count, len(fleet["series"].unique())


def event_counts(con: DuckDBPyConnection, method: str, path: Path, names: list[str]) -> Counter[str]:
    """An event is right if it overlaps a labelled stretch, and a stretch is found if an event overlaps it."""
    counts: Counter[str] = Counter()
    for name in names:
        con.execute("CREATE OR REPLACE TABLE labelled AS FROM read_parquet(?) WHERE series = ?", [str(path), name])
        channels = [column for column in con.table("labelled").columns if column not in ("series", "t", "label")]
        value = "value" if channels == ["value"] else f"struct_pack({', '.join(channels)})"
        events = con.execute(
            f"SELECT start_time, end_time FROM sqlad.anomalies(labelled, {value}, t, method := ?)", [method]
        ).fetchnumpy()
        rows = con.sql("SELECT t, label FROM labelled ORDER BY t").fetchnumpy()
        times, edges = np.asarray(rows["t"]), np.flatnonzero(np.diff(np.r_[0, np.asarray(rows["label"], np.int8), 0]))
        starts, ends = (np.asarray(events[column])[:, None] for column in ("start_time", "end_time"))
        overlaps = (starts <= times[edges[1::2] - 1]) & (ends >= times[edges[::2]])
        counts.update(
            events=overlaps.shape[0],
            right=int(overlaps.any(axis=1).sum()),
            stretches=overlaps.shape[1],
            found=int(overlaps.any(axis=0).sum()),
        )
    return counts


def print_row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def print_healthy(con: DuckDBPyConnection, methods: list[str], longest: int, repeats: int) -> None:
    print_row("method", *(kind.replace("_", " ") for kind in KINDS), "all")
    for method in methods:
        counts = [alarmed(con, method, healthy_fleet(kind, longest, repeats)) for kind in KINDS]
        events, series = np.sum(counts, axis=0).tolist()
        print_row(method, *(f"{part} of {whole}" for part, whole in counts), f"{events / series:.1%}")


def print_corpus(con: DuckDBPyConnection, methods: list[str], corpus: Path, suites: list[str], every: int) -> None:
    with (corpus / "catalog.csv").open(newline="") as file:
        entries = list(csv.DictReader(file))
    print_row("method", "suite", "events", "precision", "labelled stretches", "recall")
    for method in methods:
        for suite in suites or dict.fromkeys(entry["suite"] for entry in entries):
            names = [entry["series"] for entry in entries if entry["suite"] == suite][::every]
            counts = event_counts(con, method, corpus / f"{suite}.parquet", names)
            precision = f"{counts['right'] / counts['events']:.2f}" if counts["events"] else "-"
            recall = f"{counts['found'] / counts['stretches']:.2f}"
            print_row(method, suite, counts["events"], precision, counts["stretches"], recall)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "corpus", type=Path, nargs="?", help="a folder with one Parquet file per suite, and catalog.csv"
    )
    parser.add_argument("--methods", nargs="+", default=["auto"])
    parser.add_argument("--suites", nargs="+", default=[], help="by default, all in the catalog")
    parser.add_argument("--every", type=int, default=1, help="only every n-th series of a suite")
    parser.add_argument("--longest", type=int, default=max(SIZES), help="the most rows in a healthy series")
    parser.add_argument("--repeats", type=int, default=1, help="this many times the healthy series; 0 skips them")
    arguments = parser.parse_args()
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    if arguments.repeats:
        print_healthy(con, arguments.methods, arguments.longest, arguments.repeats)
    if arguments.corpus:
        print_corpus(con, arguments.methods, arguments.corpus, arguments.suites, arguments.every)


if __name__ == "__main__":
    main()

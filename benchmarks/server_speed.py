"""`sqlad serve` against a temporary local PostgreSQL, and with 20 clients at once. Needs psql and initdb."""

import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import psycopg

import sqlad
from benchmarks.harness import fleet_query, report, seconds

CLIENTS, ROUNDS = 20, 3
TABLE = f"""
    SELECT 'host-' || series AS host, TIMESTAMPTZ '2026-01-01 00:00+00' + to_minutes(t) AS ts, t, value
    FROM ({fleet_query(100, 10_000)})
"""
CLIENT_QUERIES = (
    "FROM sqlad.anomalies(example, cpu, ts, series := host, method := 'matrix_profile')",
    "SELECT host, count(*), max(value) FROM readings GROUP BY host ORDER BY host",
    "SELECT t, value FROM readings WHERE host = 'host-7' ORDER BY t",
)


@contextmanager
def sqlad_server(database: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "sqlad", "serve", str(database), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout
            yield re.findall(r"postgresql://\S+", process.stdout.readline())[0]
        finally:
            process.terminate()


@contextmanager
def postgresql() -> Iterator[str]:
    programs = max(Path("/usr/lib/postgresql").glob("*/bin"), default=Path(shutil.which("initdb") or "").parent)
    # PostgreSQL refuses to run as root.
    user = "nobody" if os.getuid() == 0 else None
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def run(program: str, *arguments: str) -> None:
            command = [programs / program, "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        run("initdb", "-U", "sqlad", "-A", "trust", "-E", "UTF8", "--no-sync", "--no-locale")
        run("pg_ctl", "start", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k '' -F")
        try:
            yield f"postgresql://sqlad@127.0.0.1:{port}/postgres"
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


def psql(address: str, *commands: str) -> None:
    flags = [part for command in commands for part in ("-c", command)]
    subprocess.run(["psql", "-XAqt", "-v", "ON_ERROR_STOP=1", "-o", os.devnull, *flags, address], check=True)


def read_seconds(address: str, zone: str) -> float:
    return seconds(lambda: psql(address, f"SET timezone = '{zone}'", "SELECT * FROM readings"), repeats=2)


def crowd(address: str, expected: list[object]) -> None:
    def correct_answers(_: int) -> int:
        with psycopg.connect(address, autocommit=True) as client:
            pairs = list(zip(CLIENT_QUERIES, expected, strict=True)) * ROUNDS
            return sum(client.execute(query).fetchall() == rows for query, rows in pairs)

    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        correct = sum(pool.map(correct_answers, range(CLIENTS)))
    total = CLIENTS * ROUNDS * len(CLIENT_QUERIES)
    print(f"{CLIENTS} clients at once: {correct} of {total} results correct, in {time.perf_counter() - start:.1f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        database, export = Path(folder, "fleet.duckdb"), Path(folder, "readings.csv")
        with sqlad.connect(database) as con:
            con.execute("SET enable_progress_bar = false")
            con.execute(f"CREATE TABLE readings AS {TABLE}; CREATE TABLE example AS FROM sqlad.example()")
            con.table("readings").write_csv(str(export), header=False)
            expected: list[object] = [con.execute(query).fetchall() for query in CLIENT_QUERIES]
        with sqlad_server(database) as ours, postgresql() as theirs:
            create = "CREATE UNLOGGED TABLE readings (host text, ts timestamptz, t bigint, value float8)"
            psql(theirs, create, rf"\copy readings FROM '{export}' CSV", "VACUUM ANALYZE readings")
            for zone in ("UTC", "Europe/Paris"):
                work = f"1,000,000 rows to psql, {zone}"
                report(work, read_seconds(ours, zone), "PostgreSQL", read_seconds(theirs, zone))
            crowd(ours, expected)


if __name__ == "__main__":
    main()

"""`sqlad monitor`, and a monitor that is killed."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import pytest
from samples import load, wave

import sqlad
from sqlad.cli import main
from sqlad.monitoring import job

from .fleet import load_fleet, webhook

ROOT = Path(__file__).parents[2]
FLAGS = ["--value", "value", "--time", "t", "--method", "matrix_profile", "--length", "50"]


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sqlad", "monitor", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code or 0, *capsys.readouterr()

    return run


def test_a_database_is_created_for_files_only(command, con, tmp_path):
    load(con, value=wave(400))
    con.table("data").write_parquet(str(tmp_path / "a.b.c.d.parquet"))
    status, _, error = command(tmp_path / "new.duckdb", "m", "data", *FLAGS)
    assert status == 1 and "no database file" in error and not (tmp_path / "new.duckdb").exists()
    for counts in ("400 scored, 0 anomalous, 0 waiting, 0 late\n", " 0 scored, 0 anomalous, 0 waiting, 0 late\n"):
        status, output, _ = command(tmp_path / "new.duckdb", "m", tmp_path / "a.b.c.d.parquet", *FLAGS)
        assert status == 0 and output.endswith(counts)
    assert {path.name for path in tmp_path.iterdir()} == {"a.b.c.d.parquet", "new.duckdb"}


@pytest.mark.parametrize(
    ("flags", "status", "words"),
    [(["--every", "0s"], 2, "must be a duration"), (["--every", "1s", "--series", "host"], 1, "one of the columns")],
)
def test_a_wrong_flag_ends_the_command(command, tmp_path, flags, status, words):
    with duckdb.connect(tmp_path / "fleet.duckdb") as con:
        load(con, value=wave(400))
    found, _, error = command(tmp_path / "fleet.duckdb", "m", "data", *FLAGS, *flags)
    assert found == status and words in error and error.count("\n") == 1


def connect_when_free(path):
    for _ in range(3000):
        try:
            return duckdb.connect(path)
        except duckdb.IOException:
            time.sleep(0.02)
    pytest.fail("the monitor never released the database")


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
def test_every_waits_for_a_lock_and_lets_writers_in(tmp_path):
    path = tmp_path / "fleet.duckdb"
    arguments = [sys.executable, "-m", "sqlad", "monitor", path, "m", "source", *FLAGS, "--every", "300ms"]
    with duckdb.connect(path) as writer:
        load(writer, value=wave(500))
        writer.execute("CREATE TABLE source AS FROM data WHERE t < 400")
        with subprocess.Popen(
            arguments, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as process:
            try:
                assert "locked by another process" in process.stderr.readline()
                writer.close()
                assert "400 scored" in process.stdout.readline()
                with connect_when_free(path) as writer:
                    writer.execute("INSERT INTO source FROM data WHERE t >= 399")
                assert any("100 scored, 0 anomalous, 0 waiting, 1 late" in process.stdout.readline() for _ in range(50))
                process.send_signal(signal.SIGINT)
                assert process.wait(30) == 130
            finally:
                process.kill()
    with duckdb.connect(path) as reader:
        assert reader.execute("SELECT count(*), count(DISTINCT time) FROM m_scores").fetchall() == [(500, 500)]


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_killed_monitor_ends_equal_to_an_undisturbed_one():
    arguments = [sys.executable, "-m", "benchmarks.monitor_kills", "--kills", "3"]
    result = subprocess.run(arguments, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0 and result.stdout.startswith("3 kills"), result.stderr


def test_a_replay_prints_incidents_and_writes_and_sends_nothing(command, tmp_path):
    path, flags = tmp_path / "fleet.duckdb", ["--value", "load", "--time", "ts", "--series", "host", "--replay"]
    with duckdb.connect(path) as con:
        load_fleet(con, "ab", faults={"b": {(400, 403): 0}})
        con.table("data").write_parquet(str(tmp_path / "data.parquet"))
    before = path.read_bytes()
    with webhook() as server:
        status, output, error = command(path, "m", "data", *flags, "--notify", f"http://127.0.0.1:{server.port}")
    assert (status, server.messages, path.read_bytes() == before) == (0, [], True)
    assert "b     2024-01-17 16:00  2024-01-17 18:00" in output and error.startswith("1 incident in 1,200 rows"), output
    assert command(tmp_path / "no.duckdb", "m", tmp_path / "data.parquet", *flags)[1] == output
    assert command(path, "m", "data", *flags, "--direction", "up")[2].startswith("No incidents")
    assert command(path, "m", "data", *flags, *FLAGS[4:])[2].startswith("1 incident in 800 rows")
    assert {file.name for file in tmp_path.iterdir()} == {"fleet.duckdb", "data.parquet"}


def test_the_command_notifies_and_takes_holidays(command, tmp_path):
    path, flags = tmp_path / "fleet.duckdb", ["--value", "load", "--time", "ts", "--holidays", "US"]
    with webhook() as server:
        for hours in (300, 500):
            with duckdb.connect(path) as con:
                # The first fault is on 15 January, a holiday.
                load_fleet(con, hours=hours, faults={"a": {(336, 360): 0.2, (400, 403): 0}})
            status, output, _ = command(path, "m", "data", *flags, "--notify", f"http://127.0.0.1:{server.port}")
    assert status == 0 and output.endswith("3 anomalous, 0 waiting, 0 late, 1 opened, 1 closed\n")
    assert [message["title"] for message in server.messages] == ["m: 1 incident opened, 1 closed"]
    with duckdb.connect(path) as con:
        assert con.execute("FROM m_outbox").fetchall() == []


def test_a_file_named_sqlad_records_its_deliveries_and_a_view_may_use_the_functions(command, tmp_path):
    path, flags = tmp_path / "sqlad.duckdb", ["--value", "value", "--time", "time"]
    with webhook() as server:
        for hours in (300, 500):
            with sqlad.connect(path) as con:
                load_fleet(con, hours=hours, faults={"a": {(400, 404): 0}})
                con.execute("CREATE OR REPLACE VIEW means AS FROM sqlad.resample(data, load, ts, bucket := '2h')")
            status, output, _ = command(path, "m", "means", *flags, "--notify", f"http://127.0.0.1:{server.port}")
    assert status == 0 and output.endswith("1 opened, 1 closed\n") and len(server.messages) == 1
    with duckdb.connect(path) as con:
        assert con.execute("FROM m_outbox").fetchall() == []
    assert command(path, "sums", "data", "--value", "load", "--time", "ts", "--bucket", "2h")[0] == 0


def test_a_run_that_needs_more_than_the_cache_gets_it(command, tmp_path, monkeypatch):
    monkeypatch.setattr(job, "MOST_CACHE", "2MB")
    with duckdb.connect(tmp_path / "fleet.duckdb") as con:
        load_fleet(con, "ab")
    _, output, _ = command(
        tmp_path / "fleet.duckdb", "m", "data", "--value", "load", "--time", "ts", "--series", "host"
    )
    assert "1,200 scored" in output

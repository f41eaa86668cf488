"""Cancelling, dropped clients, and the limits on connections, time, memory and messages."""

import struct
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from sqlad.server import settings

from .running import Wire, module, serving

psycopg = module("psycopg")

ENDLESS = {
    "in DuckDB": "SELECT sum(hash(range)) FROM range(10000000000000)",
    "in a detector": """
        WITH part AS (FROM noise LIMIT 900000) SELECT max(distance) FROM sqlad.profile(part, value, length := 100)""",
}
endless = pytest.mark.parametrize("query", ENDLESS.values(), ids=ENDLESS)


@pytest.fixture(scope="module")
def small(fleet):
    with serving(fleet, "--max-connections", 2, "--statement-timeout", 1) as running:
        yield running


@endless
def test_cancel_stops_the_work_and_keeps_the_connection(server, client, query):
    with ThreadPoolExecutor() as pool:
        running = pool.submit(client.execute, query)
        server.gets_busy(0.6)
        client.cancel_safe()
        with pytest.raises(psycopg.errors.QueryCanceled, match="client's request"):
            running.result(30)
    assert server.falls_idle()
    assert client.execute("SELECT 1").fetchall() == [(1,)]


@endless
def test_a_dropped_client_frees_its_query(server, query):
    with Wire(server) as wire:
        wire.send(b"Q", query.encode() + b"\0")
        server.gets_busy(0.6)
        wire.send(b"X")
    assert server.falls_idle()


def test_cancel_needs_the_secret(server):
    with Wire(server) as wire, Wire(server, log_in=False) as other:
        number, secret = struct.unpack("!II", wire.greeting[b"K"])
        wire.send(b"Q", b"SELECT pg_sleep(0.5)\0")
        time.sleep(0.1)
        other.send(b"", struct.pack("!III", 80877102, number, secret ^ 1))
        assert dict(wire.answers())[b"C"] == b"SELECT 1\0"


def test_a_client_may_shorten_the_time_limit_but_not_lift_it(small):
    with small.connect() as client:
        for setting, limit in [("0", "1 s"), ("'1h'", "1 s"), ("100", "0.1 s")]:
            client.execute(f"SET statement_timeout = {setting}")
            with pytest.raises(psycopg.errors.QueryCanceled, match=f"time limit of {limit}"):
                client.execute("SELECT pg_sleep(600)")


def test_the_time_limit_covers_a_client_that_does_not_read(small):
    with Wire(small) as wire:
        wire.send(b"Q", b"SELECT repeat('x', 200) FROM range(10000000000000)\0")
        time.sleep(1.3)
        assert b"time limit" in wire.answers()[-2][1]


def test_connections_are_limited_and_freed(small):
    def connect():
        # A slot is freed a moment after its client leaves.
        for _ in range(200):
            try:
                return small.connect()
            except psycopg.OperationalError:
                time.sleep(0.05)
        return small.connect()

    with connect():
        with connect(), pytest.raises(psycopg.OperationalError, match="too many clients; the server's limit is 2"):
            small.connect()
        with connect() as client:
            assert client.execute("SET timezone = DEFAULT").statusmessage == "SET"


def test_memory_is_limited_inside_and_outside_duckdb(fleet, local, tmp_path):
    (tmp_path / "password").write_text("from a file\n")
    flags = ["--memory-limit", "550MB", "--password-file", tmp_path / "password"]
    with serving(fleet, *flags) as server, server.connect(password="from a file") as client:
        assert client.pgconn.used_password
        with pytest.raises(psycopg.errors.OutOfMemory):
            client.execute("SELECT len(list(range)) FROM range(1000000000)")
        with pytest.raises(psycopg.errors.OutOfMemory, match=r"server's memory limit of 0\.55 GB"):
            client.execute("""
                WITH part AS (FROM noise LIMIT 200000)
                SELECT sum(list_sum("values")) FROM sqlad.windows(part, value, length := 200)""")
        assert (
            client.execute("SELECT count(*) FROM events").fetchall()
            == local.execute("SELECT count(*) FROM events").fetchall()
        )


@pytest.mark.parametrize("log_in", [False, True])
def test_a_long_message_is_refused_before_it_is_read(server, log_in):
    with Wire(server, log_in) as wire:
        wire.socket.sendall(b"Q" + struct.pack("!i", 2**30) if log_in else struct.pack("!ii", 2**20, 3 << 16))
        assert b"the limit is" in dict(wire.answers())[b"E"]


def test_a_malformed_message_costs_only_its_own_statement(server):
    with Wire(server) as wire:
        for tag, body in [(b"P", b"no end"), (b"B", b"\0absent\0" + bytes(6)), (b"?", b"")]:
            wire.send(tag, body)
            wire.send(b"S")
            assert [tag for tag, _ in wire.answers()] == [b"E", b"Z"]
        wire.send(b"Q", b"SELECT 1\0")
        assert [tag for tag, _ in wire.answers()] == [b"T", b"D", b"C", b"Z"]


def test_cursors_and_prepared_statements_are_limited(client):
    with pytest.raises(psycopg.errors.ProgramLimitExceeded, match="cursors"):
        for number in range(settings.PORTALS_PER_CLIENT + 1):
            client.execute(f"DECLARE c{number} CURSOR WITH HOLD FOR SELECT 1")
    answers = [client.pgconn.prepare(b"s%d" % n, b"SELECT 1") for n in range(settings.STATEMENTS_PER_CLIENT + 1)]
    assert [answer.error_message == b"" for answer in answers[-2:]] == [True, False]

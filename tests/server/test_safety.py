"""Clients only read the served database; logging in and start-up refuse what they should."""

import os
import shutil
import socket
import struct
import subprocess
import sys

import duckdb
import pytest

from .running import ROOT, SERVE, Wire, environment, module, needs, opened, serving

psycopg = module("psycopg")

PASSWORD = "pass ﬁve"  # Clients normalize the ligature.
CHANGES = [
    "INSERT INTO hosts (host) VALUES ('x')",
    "WITH a AS (INSERT INTO hosts (host) VALUES ('x') RETURNING *) SELECT * FROM a",
    "WITH a AS (DELETE FROM readings RETURNING *) SELECT * FROM a",
    "EXPLAIN ANALYZE DELETE FROM readings",
    "SELECT 1; DROP TABLE readings",
    "DROP MACRO TABLE sqlad.scores",
    "CREATE OR REPLACE MACRO sqlad.znorm(x) AS 0",
    "CREATE TABLE sqlad.extra (n INTEGER)",
    "WITH a AS (DELETE FROM __pg_catalog.pg_class RETURNING *) SELECT * FROM a",
    "SET memory_limit = '100GB'",
    "SET enable_external_access = true",
    "SET GLOBAL python_enable_replacements = true",
    "RESET lock_configuration",
    "ATTACH '{folder}/new.duckdb'",
    "COPY hosts TO '{folder}/new.csv'",
    "FROM '{folder}/private.csv'",
    "FROM read_text('{folder}/private.csv')",
    "FROM sqlad.inspect('{folder}/private.csv', n)",
    "FROM glob('{folder}/*')",
    "FROM a_python_variable",
]
# The engine would run these, so only the filter stands in their way.
FILTERED = [
    "DETACH sqlad",
    "ATTACH ':memory:' AS other (READ_WRITE)",
    "CREATE TEMP TABLE extra (n INTEGER)",
    "EXPLAIN ANALYZE CREATE TEMP TABLE extra (n INTEGER)",
    "SET GLOBAL TimeZone = 'Asia/Tokyo'",
    "CALL enable_logging()",
    "FROM enable_logging()",
    'DESCRIBE FROM (FROM system.main."Enable_Profiling"())',
    "FROM query('FROM enable_logging()')",
    "SELECT json_serialize_plan('FROM enable_logging()')",
    "DECLARE c CURSOR WITH HOLD FOR FROM checkpoint()",
    "SELECT set_config('threads', '1', false)",
    "PRAGMA enable_profiling",
    "COPY (FROM enable_logging()) TO STDOUT",
    "COPY hosts FROM STDIN",
]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "private.csv").write_text("n\n1\n")
    return tmp_path


@pytest.mark.parametrize("statement", CHANGES + FILTERED)
def test_a_client_is_refused(client, folder, statement):
    with pytest.raises(psycopg.Error) as refusal:
        client.execute(statement.format(folder=folder))
    assert refusal.value.sqlstate in ("25006", "42501", "42P01")
    assert [path.name for path in folder.iterdir()] == ["private.csv"]
    assert client.execute("SELECT count(*), sqlad.znorm([1, 3]) FROM hosts").fetchall() == [(2, [-1, 1])]


def test_the_engine_holds_without_the_filter(fleet, folder, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("scratch")
    # Named so, the file must also give way to the catalog of macros.
    database = opened(shutil.copy(fleet, scratch / "sqlad.duckdb"), scratch).acquire()
    a_python_variable = module("pyarrow").table({"n": [1]})  # noqa: F841
    for statement in CHANGES:
        with pytest.raises(duckdb.Error, match=r"read-only|disabled by configuration|locked|variable does not exist"):
            database.cursor().execute(statement.format(folder=folder))
    assert database.cursor().execute("SELECT count(*), current_database() FROM hosts").fetchall() == [(2, "sqlad_data")]
    database.close()


def test_a_client_cannot_reach_the_network(client):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with pytest.raises(psycopg.Error):
            client.execute(f"FROM 'http://127.0.0.1:{listener.getsockname()[1]}/a.csv'")
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tls")
    command = [needs(shutil.which("openssl"), "openssl"), "req", "-x509", "-nodes", "-subj", "/CN=127.0.0.1"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", "key.pem", "-out", "cert.pem"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "cert.pem"


@pytest.fixture(scope="module")
def guarded(fleet, certificate):
    flags = ["--tls-cert", certificate, "--tls-key", certificate.with_name("key.pem")]
    with serving(fleet, *flags, SQLAD_PASSWORD=PASSWORD) as running:
        yield running


def test_the_password_logs_in_over_verified_tls(guarded, certificate):
    with guarded.connect(password=PASSWORD, sslmode="verify-full", sslrootcert=certificate) as client:
        assert client.pgconn.ssl_in_use and client.pgconn.used_password
        assert len(client.execute("FROM readings").fetchall()) == 6 * 3024


@pytest.mark.parametrize(("user", "password"), [("sqlad", "wrong"), ("postgres", PASSWORD)])
def test_other_credentials_fail(guarded, user, password):
    with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
        guarded.connect(user=user, password=password)


def test_another_user_with_an_empty_password_fails(guarded):
    scram = module("scramp").ScramClient(["SCRAM-SHA-256"], "other", "")
    with Wire(guarded, log_in=False) as wire:

        def challenge():
            _, length, _ = struct.unpack("!cii", wire.input.read(9))
            return wire.input.read(length - 8).decode()

        wire.send(b"", struct.pack("!i", 3 << 16) + b"user\0other\0\0")
        assert "SCRAM-SHA-256" in challenge()
        first = scram.get_client_first().encode()
        wire.send(b"p", b"SCRAM-SHA-256\0" + struct.pack("!i", len(first)) + first)
        scram.set_server_first(challenge())
        wire.send(b"p", scram.get_client_final().encode())
        assert b"C28P01" in dict(wire.answers())[b"E"]


def test_a_query_in_place_of_a_password_fails(guarded):
    with Wire(guarded, log_in=False) as wire:
        wire.send(b"", struct.pack("!i", 3 << 16) + b"user\0sqlad\0\0")
        wire.send(b"Q", b"SELECT 1\0")
        assert [tag for tag, _ in wire.answers()] == [b"R", b"E"]


def refusal(*arguments, command=(*SERVE, "--port", "0"), **variables):
    done = subprocess.run(
        [*command, *arguments], cwd=ROOT, env=environment(**variables), capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1), done.stderr
    return done.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--host", "0.0.0.0"], "'0.0.0.0' needs a password"),
        (["--host", ""], "--host is empty"),
        (["--password-file", os.devnull], "not an empty one"),
        (["--tls-cert", os.devnull], "both --tls-cert and --tls-key"),
        (["--tls-cert", os.devnull, "--tls-key", os.devnull], "cannot be used for TLS"),
        (["--memory-limit", "lots"], "'lots'; give a size"),
        ([], "There is no database file"),
    ],
)
def test_wrong_flags_are_refused(tmp_path, flags, message):
    # With no database, nothing could be bound even if a check were missing.
    assert message in refusal(tmp_path / "absent.duckdb", *flags)


def test_a_file_that_cannot_be_served_is_refused(folder):
    assert "is not a DuckDB database" in refusal((folder / "private.csv").rename(folder / "notes.txt"))
    assert "no such folder" in refusal(folder, "--allow", folder / "absent")


def test_a_port_in_use_is_refused(fleet, server):
    assert f"port {server.port} (Address already in use)" in refusal(fleet, "--port", str(server.port))


def test_a_missing_extra_is_named(fleet):
    script = (
        "import sys; sys.modules['pg_mimic'] = None\n"
        "from sqlad.cli.messages import plain_messages; from sqlad.cli.serve import serve\n"
        "with plain_messages(): serve([sys.argv[1], '--port', '0'], standalone_mode=False)"
    )
    assert 'pip install ".[server]"' in refusal(fleet, command=[sys.executable, "-c", script])

"""`NAME_incidents`, and the messages about them. Every receiver is a server that the test starts on loopback."""

import json
import logging
import socket
import threading
import time

import duckdb
import pytest
from samples import records

import sqlad
from sqlad.errors import SqladError, SqladWarning
from sqlad.monitoring import outbox, run
from sqlad.monitoring.messages import compose, plain

from .fleet import arrive, hour, load_fleet, table, webhook


@pytest.fixture(autouse=True)
def own_receivers(monkeypatch):
    monkeypatch.delenv("SQLAD_NOTIFY", raising=False)
    monkeypatch.setattr(outbox, "_senders", {})
    monkeypatch.setattr(outbox, "_outboxes", {})
    monkeypatch.setattr(outbox.Outbox.wait, "__defaults__", (60, False))


def spans(con, where="true"):
    query = f"SELECT start_time, end_time, ongoing FROM m_incidents WHERE {where} ORDER BY start_time"
    return con.execute(query).fetchall()


def test_an_incident_opens_grows_and_closes_under_one_id_though_it_flaps(con):
    load_fleet(con, faults={"a": {(400, 403): 0.3, (407, 408): 0.3, (416, 417): 0.3, (500, 501): 4}})
    seen = []
    for hours in (400, 401, 405, 420, 440):
        arrive(con, hours)
        seen += con.execute("SELECT id, length, ongoing FROM m_incidents").fetchall()
    assert [row[1:] for row in seen] == [(1, True), (3, True), (17, True), (17, False)]
    assert len({row[0] for row in seen}) == 1
    arrive(con, 600)
    spike = records(con, "FROM m_incidents ORDER BY start_time")[1]
    assert (spike["kind"], spike["direction"], spike["peak_time"]) == ("spike", "up", hour(500))
    assert spike["actual"] / spike["expected"] == pytest.approx(4, 0.1) and spike["reason"].startswith("rose to 1,")
    assert table(con, "m_incidents").sort("severity", descending=True)["rank"].to_list() == [1, 2]
    batch = con.sql("FROM sqlad.anomalies(data, load, ts, host, details := true) LIMIT 0")
    own = con.sql("SELECT * EXCLUDE (id) FROM m_incidents")
    assert (own.columns, own.types) == (batch.columns, batch.types)


def test_a_silent_series_is_an_incident_until_it_returns(con):
    load_fleet(con, "ab")
    where = "NOT (host = 'b' AND n BETWEEN 400 AND 409)"
    found = []
    for hours in (400, 402, 404, 408, 412):
        arrive(con, hours, where=where, gaps=True)
        found.append(spans(con, "series = 'b' AND kind = 'gap'"))
    assert found == [[], [], *([(hour(400), hour(end), end < 409)] for end in (403, 407, 409))]
    assert len(spans(con)) == 1


@pytest.mark.parametrize("gaps", [False, True])
def test_a_retired_series_incidents_close_after_a_week_and_once(con, gaps):
    load_fleet(con, "ab", faults={"b": {(298, 300): 0}})
    where, ongoing = "(host = 'a' OR n < 300)", []
    with webhook() as server:
        for hours in (290, 300, 460, 470, 600):
            arrive(con, hours, where=where, gaps=gaps, notify=f"http://127.0.0.1:{server.port}")
            ongoing.append(len(spans(con, "ongoing")))
    assert ongoing == [0, 1, 1 + gaps, 0, 0] and len(server.messages) == 2 + gaps
    assert len(server.messages[-1]["closed"]) == server.messages[-1]["text"].count("taken as retired\n") == 1 + gaps
    arrive(con, 600, "whole", where=where, gaps=gaps)
    assert (
        table(con, "whole_incidents").drop("id").sort("rank").equals(table(con, "m_incidents").drop("id").sort("rank"))
    )


def test_a_series_that_lags_far_behind_is_not_taken_as_retired(con):
    load_fleet(con, "ab", faults={"b": {(298, 310): 0}})
    for last in (290, 300, 300, 305):
        arrive(con, 600, where=f"(host = 'a' OR n < {last})")
    assert spans(con) == [(hour(298), hour(304), True)]


def test_usual_silences_are_not_incidents(con):
    load_fleet(con, "ab")
    for hours in (400, 408, 412, 430):
        arrive(con, hours, where="(host = 'a' OR n % 24 BETWEEN 8 AND 18)", gaps=True)
    assert spans(con, "start_time > '2024-01-04'") == []


def test_time_goes_on_when_the_whole_source_stops(con, monkeypatch):
    load_fleet(con)
    arrive(con, 400, gaps=True)
    later = time.time() + 5.1 * 3600
    monkeypatch.setattr(time, "time", lambda: later)
    arrive(con, 400, gaps=True)
    assert spans(con) == [(hour(400), hour(404), True)]


@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_a_users_own_incidents_are_left_alone(con, kind):
    load_fleet(con, faults={"a": {(400, 403): 0}})
    con.execute(f"CREATE {kind} m_incidents AS SELECT 'mine' AS id")
    for hours in (300, 500):
        with pytest.warns(SqladWarning, match="'m_incidents' is not this monitor's"):
            assert arrive(con, hours).scored
    assert records(con, "FROM m_incidents") == [{"id": "mine"}]


def test_a_monitor_starts_again_when_its_scores_and_models_are_dropped(con):
    load_fleet(con, faults={"a": {(400, 403): 0}})
    arrive(con, 500)
    before = table(con, "m_incidents")
    con.execute("DROP TABLE m_scores; DROP TABLE m_models")
    arrive(con, 500)
    assert table(con, "m_incidents").equals(before) and len(before) == 1


def test_one_message_a_run_and_none_for_history(con):
    hosts = [f"host {number}" for number in range(12)]
    load_fleet(con, hosts, 230, {host: {(150, 152): 5, (200, 203): 0} for host in hosts})
    with webhook() as server:
        for hours in (153, 200, 201, 202, 230):
            arrive(con, hours, notify=f"http://me:p%40ss@127.0.0.1:{server.port}/hook")
    opening, closing = server.messages
    assert (opening["title"], closing["title"]) == ("m: 12 incidents opened", "m: 12 incidents closed")
    assert {one["id"] for one in opening["opened"]} == {one["id"] for one in closing["closed"]}
    assert opening["opened"][0]["actual"] == 0 and opening["opened"][0]["expected"] > 500
    assert "since 2024-01-09 08:00:00: fell to 0; expected about" in opening["text"] and "2 more" in opening["text"]
    assert server.logins[0] == "Basic bWU6cEBzcw==" and not len(table(con, "m_outbox"))


def test_messages_wait_for_each_receiver_in_order_and_no_url_is_kept(con, monkeypatch, caplog):
    load_fleet(con, faults={"a": {(400, 403): 0}})
    statuses = iter([500, 302])
    caplog.set_level(logging.DEBUG)
    with webhook() as steady, webhook(lambda _: next(statuses, 200)) as shaky:
        monkeypatch.setenv(
            "SQLAD_NOTIFY", f"json://127.0.0.1:{steady.port}/sesame http://127.0.0.1:{shaky.port}/sesame"
        )
        arrive(con, 400)
        with pytest.warns(SqladWarning, match=r"wait.* for receiver 2 \(http\): it answered with status") as warned:
            arrive(con, 401)
            arrive(con, 420)
        kept = [*map(str, warned), str(records(con, "FROM m_outbox")), str(records(con, "FROM m_models"))]
        kept += [record.getMessage() for record in caplog.records]
        assert len(table(con, "m_outbox")) == 2 and "sesame" not in "".join(kept)
        monkeypatch.setattr(outbox, "_senders", {})  # As in a new process.
        arrive(con, 420)
    assert [message["type"] for message in steady.messages] == ["failure", "success"]
    assert [message["text"] for message in shaky.messages] == [message["message"] for message in steady.messages]
    assert not len(table(con, "m_outbox"))


def test_a_hanging_receiver_and_a_dead_one_hold_up_nothing(con, monkeypatch):
    load_fleet(con, faults={"a": {(400, 403): 0}})
    monkeypatch.setattr(outbox.Outbox.wait, "__defaults__", (0.1, False))
    release = threading.Event()
    with webhook(lambda _: release.wait(60) and 200) as hanging, socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        urls = [f"http://127.0.0.1:{port}" for port in (hanging.port, dead.getsockname()[1])]
        with pytest.warns(SqladWarning, match="receiver 2 .* did not answer"):
            assert [arrive(con, hours, notify=urls).scored for hours in (400, 401, 420, 421)] == [400, 1, 19, 1]
        assert hanging.messages == []
        release.set()
        outbox._finish()
    assert len(hanging.messages) == 2


def test_a_slow_delivery_is_recorded_when_the_process_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(outbox.Outbox.wait, "__defaults__", (0, False))
    release = threading.Event()
    with webhook(lambda _: release.wait(60) and 200) as slow:
        with sqlad.connect(tmp_path / "fleet.duckdb") as con:
            load_fleet(con, faults={"a": {(400, 403): 0}})
            for hours in (400, 401):
                arrive(con, hours, notify=f"http://127.0.0.1:{slow.port}")
        release.set()
        outbox._finish()
    with duckdb.connect(tmp_path / "fleet.duckdb") as con:
        assert len(slow.messages) == 1 and records(con, "FROM m_outbox") == []


def test_a_run_that_fails_sends_nothing(con, monkeypatch):
    load_fleet(con, faults={"a": {(400, 403): 0}})
    with webhook() as server:
        arrive(con, 400, notify=f"http://127.0.0.1:{server.port}")
        record = run._record_incidents
        monkeypatch.setattr(run, "_record_incidents", lambda *given: (record(*given), con.execute("SELECT error('')")))
        with pytest.raises(duckdb.Error):
            arrive(con, 402, notify=f"http://127.0.0.1:{server.port}")
    assert server.messages == spans(con) == records(con, "FROM m_outbox") == []


def test_names_stay_text(con):
    name = "<!channel> *x* [a](b://c) @here\nOpened: web_1"
    load_fleet(con, [name], faults={name: {(400, 403): 0}})
    with webhook() as server:
        for hours in (400, 401):
            arrive(con, hours, notify=f"http://127.0.0.1:{server.port}")
    (message,) = server.messages
    assert message["opened"][0]["series"] == name and message["text"].count("\n") == 1
    assert not set("<>*[]@") & set(message["text"]) and "://" not in json.dumps(message["text"])
    assert plain("eu-west/web_1.example") == "eu-west/web_1.example"


def test_a_reason_with_no_figures_gets_them_in_a_message():
    incident = {"id": "1", "series": None, "start_time": 5, "end_time": 9, "ongoing": True, "channel": None}
    incident |= {"reason": "an unusual shape", "actual": 1234.5, "expected": 1500.0}
    text = json.loads(compose("m", [incident], [])[1])["text"]
    assert text.startswith("Opened: since 5: an unusual shape; 1,234 where about 1,500 was expected\n")


@pytest.mark.parametrize("url", ["sesame", "http://", "http://127.0.0.1:sesame", "nonsense://sesame", 3])
def test_a_wrong_url_is_refused_unseen(con, url):
    with pytest.raises(SqladError, match="notify") as failure:
        sqlad.monitor(con, "m", "data", "load", "ts", notify=[url])
    assert "sesame" not in str(failure.value)

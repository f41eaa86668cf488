"""A kept result is the one that would be computed, and is computed once."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sqlad
from sqlad.engine import judging
from sqlad.errors import SqladWarning
from sqlad.udfs import cache

CALL = "(shuffled, cpu, ts, series := host"
QUICK = f"{CALL}, method := 'matrix_profile'"


@pytest.fixture
def con():
    with sqlad.connect() as con:
        con.execute("""
            CREATE TABLE readings AS
            SELECT host, if(hash(ts) % 301 = 0, NULL, ts) AS ts, if(hash(ts) % 97 = 0, NULL, cpu) AS cpu
            FROM sqlad.example() WHERE host LIKE 'web%' AND ts < '2026-01-14';
            SET VARIABLE seed = 0;
            CREATE VIEW shuffled AS FROM readings WHERE ts IS NOT NULL ORDER BY hash(ts, getvariable('seed'))""")
        yield con


@pytest.fixture
def kept(monkeypatch):
    monkeypatch.setattr(cache, "_cache", cache.Cache(10**8))
    return cache._cache


@pytest.fixture
def judged(monkeypatch):
    """The names of the series that reach a detector."""
    names, judge = [], judging.judge
    monkeypatch.setattr(judging, "judge", lambda *given: names.extend(rows.key for rows in given[1]) or judge(*given))
    return names


def uncached(con, query):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "_cache", None)
        return con.execute(query).fetchall()


@pytest.mark.parametrize(
    "call",
    [
        f"scores{CALL}, details := true, exempt := day(ts) = 9)",
        f"anomalies{QUICK}, top := 3, details := true, gaps := true, train := ts < '2026-01-12')",
        "scores(readings, {'a': cpu, 'b': -cpu}, ts, series := host, method := 'idk', details := true)",
        f"profile{CALL})",
        f"discords{CALL})",
        f"patterns{CALL})",
        f"graph_path{CALL})",
        f"inspect{CALL})",
        f"fit{CALL})",
    ],
)
def test_a_repeat_in_any_order_of_rows_gives_the_same(con, kept, call):
    query = f"FROM sqlad.{call} ORDER BY ALL"
    expected = uncached(con, query)
    assert expected and con.execute(query).fetchall() == expected
    held = kept.bytes
    con.execute("SET VARIABLE seed = 1")
    assert con.execute(query).fetchall() == expected and kept.bytes == held > 0


def test_only_a_series_that_changed_is_judged_again(con, kept, judged):
    query = f"FROM sqlad.scores{QUICK}) ORDER BY ALL"
    con.execute(query).fetchall()
    judged.clear()
    con.execute("UPDATE readings SET cpu = cpu + 1e-9 WHERE host = 'web-2' AND ts = '2026-01-08'")
    rows = con.execute(query).fetchall()
    assert judged == ["web-2"] and rows == uncached(con, query)


def test_every_setting_and_column_tells_results_apart(con, kept, judged):
    more = ["", ", length := 100", ", threshold := 0.1", ", top := 2", ", details := true", ", direction := 'up'"]
    more += [", min_change := 0.5", ", gaps := true", ", exempt := day(ts) = 9", ", train := day(ts) < 12"]
    queries = [f"FROM sqlad.anomalies{QUICK}{setting}) WHERE series = 'web-1'" for setting in more]
    queries.append(queries[0].replace(" ts,", " ts::TIMESTAMPTZ,"))
    con.execute("SET TimeZone = 'Europe/Paris'")
    for query in queries * 2:
        con.execute(query).fetchall()
    con.execute(f"SET TimeZone = 'Asia/Tokyo'; {queries[-1]}").fetchall()
    assert len(judged) == len(queries) + 1


def test_a_repeat_warns_again(con, kept):
    for _ in range(2):
        with pytest.warns(SqladWarning, match="too short"):
            con.execute(f"FROM sqlad.anomalies{QUICK}, length := 5000)").fetchall()


@pytest.mark.parametrize("fails", [False, True])
def test_queries_at_once_share_the_work_but_not_a_failure(monkeypatch, fails):
    """There is no room, so only waiting can have saved the work."""
    kept, calls, waiting = cache.Cache(0), [], threading.Event()
    monkeypatch.setattr(cache, "checkpoint", waiting.set)

    def compute(places):
        calls.append(places)
        if len(calls) == 1 and waiting.wait(60) and fails:
            raise sqlad.SqladError("cancelled")
        return ["result"]

    with ThreadPoolExecutor() as pool:
        both = [pool.submit(kept.results, ["key"], compute) for _ in range(2)]
    assert [query.result() for query in both if not query.exception()] == [["result"]] * (2 - fails)
    assert len(calls) == 1 + fails


def test_the_least_recently_used_make_room():
    kept, computed = cache.Cache(20_000), []
    for key in "abacab":
        kept.results([key], lambda _, key=key: computed.append(key) or [{"score": np.zeros(1000)}])
        assert kept.bytes <= 20_000
    assert computed == list("abcb")

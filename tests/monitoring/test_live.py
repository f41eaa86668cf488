"""`auto` in a monitor, row by row, and the settings."""

import sys
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pyarrow as pa
import pytest
from polars.testing import assert_frame_equal
from samples import load, planted, records

import sqlad
from sqlad.detectors.auto.live.tracker import next_review
from sqlad.errors import SqladError, SqladWarning
from sqlad.monitoring import batches
from sqlad.udfs import blobs

from .fleet import arrive, flagged, hour, load_fleet, table

SHARED = Path(__file__).parents[3] / "shared"


def test_scoring_starts_at_14_rows_and_the_14th_may_be_flagged(con):
    load(con, value=np.append(np.random.default_rng(0).normal(100, 1, 13), 5))
    con.execute("CREATE VIEW few AS FROM data WHERE t < 13")
    assert sqlad.monitor(con, "m", con.table("few").pl(), "value", "t").waiting == 13
    run = sqlad.monitor(con, "m", con.table("data").pl(), "value", "t")
    assert (run.scored, run.anomalies, run.waiting) == (14, 1, 0)


def test_an_outage_is_flagged_throughout_and_not_learned(con):
    load_fleet(con, hours=800, faults={"a": {(500, 572): 0}})
    arrive(con, 800, details=True)
    assert flagged(con) == list(range(500, 572))
    scores = table(con, "m_scores")[100:].filter(~pl.col("is_anomaly"))
    assert (scores["value"] / scores["expected"] - 1).abs().max() < 0.1
    assert 0.97 < scores["value"].is_between(scores["lower"], scores["upper"]).mean() < 1


def test_a_lasting_level_is_flagged_and_then_accepted_and_so_is_the_way_back(con):
    load_fleet(con, hours=800, faults={"a": {(500, 620): 0.5, (560, 561): 0.3}})
    arrive(con, 800)
    assert flagged(con) == [*range(500, 524), 560]
    reasons = table(con, "m_incidents").sort("start_time")["reason"]
    assert [reason.endswith("; now taken as normal") for reason in reasons] == [True, False]


def test_earlier_incidents_do_not_hide_a_later_or_smaller_one(con):
    outages = {(start, start + 3): 0 for start in (200, 263, 341, 410, 492)}
    load_fleet(con, "ab", faults={"a": outages, "b": {(400, 401): 10, (500, 501): 1.6}})
    arrive(con, 600)
    assert flagged(con) == sorted([400, 500, *(row for span in outages for row in range(*span))])


def test_a_slide_does_not_pull_the_expected_value_along(con):
    noise = np.convolve(np.random.default_rng(0).normal(0, 1, 620), 0.8 ** np.arange(21), "valid")
    load(con, value=100 + noise - np.clip(np.arange(600) - 500, 0, 20) * 2.5)
    sqlad.monitor(con, "m", "data", "value", "t")
    (incident,) = records(con, "FROM m_incidents WHERE rank = 1")
    assert 500 < incident["start_time"] < 510 and incident["direction"] == "down" and incident["expected"] > 90


def test_a_wrong_shape_is_flagged_as_it_shows(con):
    load(con, value=planted(at=slice(1810, 1860)))
    sqlad.monitor(con, "m", "data", "value", "t")
    (incident,) = records(con, "FROM m_incidents")
    assert 1810 <= incident["start_time"] < 1815 and incident["end_time"] < 1875


def test_the_same_rows_give_the_same_verdicts_and_incidents_in_any_pieces(con):
    load_fleet(con, "ab", 900, {"a": {(300, 304): 3, (307, 309): 3, (600, 900): 0.5}, "b": {(500, 560): 0}})
    con.execute("""
        ALTER TABLE data ADD COLUMN other DOUBLE; ALTER TABLE data ADD COLUMN odd BOOLEAN;
        UPDATE data SET other = if(n > 40, hash(n) % 7, NULL), odd = n % 97 = 5;
        UPDATE data SET load = NULL, other = NULL WHERE n = 222 OR n < 3;
        DELETE FROM data WHERE n BETWEEN 400 AND 420 AND host = 'a'
    """)
    settings = {"value": ["load", "other"], "details": True, "exempt": "odd", "gaps": True}
    arrive(con, 900, "whole", **settings)
    for hours in (2, 9, 17, 18, 50, 301, 302, 306, 410, 422, 530, 605, 640, 900):
        arrive(con, hours, **settings)
    assert_frame_equal(table(con, "m_scores"), table(con, "whole_scores"), check_exact=True)
    own, whole = (table(con, f"{name}_incidents").drop("id").sort("series", "rank") for name in ("m", "whole"))
    assert_frame_equal(own, whole)
    assert set(own["channel"]) == {"load", None} and len(own) >= 6


def test_large_blobs_are_written_only_now_and_then(con):
    load_fleet(con, hours=700)
    stored = []
    for hours in (620, 621, 650, 683, 684, 685):
        arrive(con, hours)
        stored.append(con.execute("SELECT model, octet_length(recent) // 16, rows FROM m_models").fetchall()[0])
    assert [blob[1:] for blob in stored] == [(0, 620), (1, 621), (30, 650), (63, 683), (0, 684), (1, 685)]
    assert len({blob[0] for blob in stored}) == 2 and len(stored[-1][0]) < 12_000


def test_a_review_of_the_cycles_is_saved_by_the_next_run(con):
    load_fleet(con)
    review, recent = next_review(300), []
    for hours in range(review - 2, review + 3):
        arrive(con, hours)
        recent += con.execute("SELECT octet_length(recent) // 16 FROM m_models").fetchall()[0]
    assert recent == [0, 1, 2, 0, 1]


def test_a_run_with_nothing_new_writes_nothing(tmp_path):
    with sqlad.connect(tmp_path / "fleet.duckdb") as con:
        load_fleet(con, hours=100)
        arrive(con, 100, gaps=True)
        con.execute("CHECKPOINT")
        arrive(con, 100, gaps=True)
        assert not (wal := tmp_path / "fleet.duckdb.wal").exists() or not wal.stat().st_size


def test_a_live_model_serves_predict(con):
    load_fleet(con, faults={"a": {(550, 553): 0.3}})
    arrive(con, 500)
    con.execute("CREATE VIEW later AS FROM data WHERE n >= 500")
    (peak,) = con.execute("SELECT arg_max(time, score) FROM sqlad.predict(m_models, later, load, ts, host)").fetchall()[
        0
    ]
    assert hour(548) <= peak <= hour(555)


def test_a_stray_time_in_the_future_waits(con):
    load_fleet(con, hours=100)
    con.execute("INSERT INTO data VALUES ('a', 0, '2124-01-01', 500)")
    assert [(run.scored, run.waiting) for run in (arrive(con, 90), arrive(con, 100))] == [(90, 1), (10, 1)]


def test_the_rhythm_follows_the_frames_own_clock(con):
    times = pl.datetime_range(datetime(2024, 3, 1), datetime(2024, 4, 8), "1h", time_zone="Europe/Berlin", eager=True)
    value = np.where(times.dt.hour().is_between(9, 17), 900, 100) + np.random.default_rng(0).normal(0, 5, len(times))
    sqlad.monitor(con, "m", pl.DataFrame({"ts": times, "value": value}), "value", "ts")
    assert records(con, "FROM m_incidents WHERE end_time > '2024-03-08'") == []


@pytest.mark.parametrize(
    ("settings", "hours"),
    [
        ({}, [400, 450, 500]),
        ({"direction": "down"}, [450]),
        ({"min_change": 0.6}, [500]),
        ({"threshold": 1e6}, []),
        ({"exempt": "planned"}, [400, 450]),
    ],
)
def test_settings_choose_what_is_flagged_and_may_change(con, settings, hours):
    load_fleet(con, faults={"a": {(400, 401): 1.5, (450, 451): 0.5, (500, 501): 3}})
    con.execute("ALTER TABLE data ADD COLUMN planned BOOLEAN; UPDATE data SET planned = true WHERE n = 500")
    arrive(con, 300)
    assert arrive(con, 600, **settings).anomalies == len(hours) and flagged(con) == hours
    exempt = records(con, "SELECT score, is_anomaly FROM m_scores WHERE status = 'exempt'")
    assert exempt == [{"score": None, "is_anomaly": False}] * ("exempt" in settings)


def test_details_are_added_when_asked_and_serve_every_method(con):
    load_fleet(con, faults={"a": {(500, 506): 0.4}})
    settings = {"method": "matrix_profile", "length": 24, "options": {"normalize": False}}
    arrive(con, 400, **settings)
    assert table(con, "m_scores").width == 7
    arrive(con, 600, details=True, direction="down", **settings)
    assert table(con, "m_scores").columns[7:] == ["channel", "expected", "lower", "upper"]
    (incident,) = records(con, "FROM m_incidents WHERE rank = 1")
    assert incident["direction"] == "down" and incident["actual"] / incident["expected"] == pytest.approx(0.4, 0.1)
    with pytest.raises(SqladError, match="options is none, but monitor 'm' was started with 'normalize=False'"):
        arrive(con, 600, method="matrix_profile", length=24)


def test_with_train_a_new_level_is_never_accepted(con):
    load_fleet(con, hours=700, faults={"a": {(500, 700): 0.4}})
    con.execute("ALTER TABLE data ADD COLUMN early BOOLEAN; UPDATE data SET early = n < 400")
    for hours in (450, 600, 700):
        arrive(con, hours, train="early")
    assert max(flagged(con)) > 650


@pytest.mark.parametrize("aggregate", ["count", "mean", "increase"])
def test_a_bucket_is_scored_once_it_is_complete(con, aggregate):
    con.execute("""
        CREATE TABLE data AS
        SELECT host, n, TIMESTAMP '2024-01-01' + INTERVAL (n) MINUTE AS ts, n + hash(n) % 5 AS load
        FROM range(0, 3000, 6) AS minutes(n), (VALUES ('a'), ('b')) AS hosts(host)
        WHERE n // 60 <> 30 AND (host = 'a' OR n < 2700)
    """)
    settings = {"bucket": "1h", "aggregate": aggregate}
    runs = [arrive(con, minutes, **settings) for minutes in (30, 1200, 1201, 1230, 1810, 1900, 3000)]
    assert [run.scored for run in runs[2:4]] == [2, 0] and not any(run.late for run in runs)
    batch = con.sql(f"FROM sqlad.resample(data, load, ts, host, '1h', '{aggregate}') WHERE time < '{hour(49)}'").pl()
    silent = pl.col("series").eq("b") & pl.col("time").ge(hour(45))
    assert_frame_equal(table(con, "m_scores").filter(~silent).select(batch.columns), batch)
    assert table(con, "m_scores").filter(silent)["value"].to_list() == [0, 0, 0] * (aggregate == "count")
    con.execute("INSERT INTO data VALUES ('a', 0, '2024-01-01 10:01', 600)")
    with pytest.warns(SqladWarning, match="1 late row"):
        arrive(con, 3000, **settings)


def test_rows_are_counted_with_no_value_column(con):
    con.execute("CREATE TABLE log AS SELECT DATE '2024-01-01' + (n // 50)::INTEGER AS day FROM range(1501) AS t(n)")
    assert sqlad.monitor(con, "m", "log", time="day", bucket="1d", aggregate="count").scored == 30
    with pytest.raises(SqladError, match="dates need whole days"):
        sqlad.monitor(con, "n", "log", time="day", bucket="1h", aggregate="count")


@pytest.mark.skipif(not (SHARED / "drills.py").exists(), reason="no drills")
def test_the_live_drills_hold_their_floor(monkeypatch):
    monkeypatch.syspath_prepend(SHARED)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    import drills

    def at_once(trials):
        """The verdicts are those of one row a run, as the test of pieces shows."""
        with sqlad.connect() as con:
            sqlad.monitor(con, "m", drills.stacked(trials), "value", "ts", series="key")
            found = con.sql("FROM m_scores WHERE is_anomaly").pl()
        for key, trial in enumerate(trials):
            rows = np.searchsorted(trial.times, found.filter(series=key)["time"].to_numpy())
            yield [(row, row + 1) for row in rows if row >= len(trial.times) - drills.LIVE_ROWS]

    monkeypatch.setattr(drills, "live_events", at_once)
    shares = drills.run(drills.LIVE, live=True, seeds=15)
    assert shares["right"] >= 0.95 and shares["quiet"] >= 0.98


def restore(con, folder):
    for path in (Path(__file__).parents[1] / "fixtures" / folder / "auto_monitor").glob("*.parquet"):
        con.execute(f"CREATE TABLE {path.stem} AS FROM read_parquet(?)", [str(path)])


@pytest.mark.parametrize("folder", ["format_2", "format_3"])
def test_a_stored_monitor_goes_on_with_its_open_incident(con, folder):
    restore(con, folder)
    ((open_id, length),) = con.execute("SELECT id, length FROM live_incidents WHERE ongoing").fetchall()
    run = sqlad.monitor(con, "live", "source", "cpu", "ts", series="host")
    assert (run.scored, run.late, length) == (75, 0, 5) and table(con, "live_models")["rows"].item() == 380
    assert con.execute("SELECT length, ongoing FROM live_incidents WHERE id = ?", [open_id]).fetchall() == [(10, False)]


def test_a_live_model_of_format_2_is_learned_again_once_and_then_judges_as_a_new_one(con):
    restore(con, "format_2")
    con.execute("CREATE TABLE later AS FROM source; DELETE FROM source WHERE n > 305")
    assert sqlad.monitor(con, "live", "source", "cpu", "ts", series="host").scored == 1
    ((blob, recent),) = con.execute("SELECT model, recent FROM live_models").fetchall()
    assert blobs.HEADER.unpack_from(blob)[1] == blobs.FORMAT and recent == b""
    con.execute("INSERT INTO source FROM later WHERE n > 305")
    for name in ("live", "new"):
        sqlad.monitor(con, name, "source", "cpu", "ts", series="host")
    old, new = (table(con, f"{name}_scores")[305:] for name in ("live", "new"))
    assert_frame_equal(old, new, abs_tol=0.1, rel_tol=0.1)


def test_a_monitor_of_format_1_goes_on_with_all_that_it_knew(con):
    """Its series are `old`, whose scores and rows are mostly deleted, `young`, and `new`, whose rows were waiting."""
    restore(con, "format_1")
    before = table(con, "watch_scores")
    run = sqlad.monitor(con, "watch", "source", "cpu", "ts", series="host", threshold=1.1)
    assert (run.scored, run.waiting, run.late) == (400, 0, 0)
    after = table(con, "watch_scores")
    assert after.n_unique(["series", "time"]) == len(before) + 400 == len(after)
    assert before.join(after, before.columns, how="anti").is_empty()
    assert table(con, "watch_models")["rows"].to_list() == [200, 8400, 600]
    incidents = con.execute("SELECT start_time, length FROM watch_incidents WHERE series <> 'new'").fetchall()
    assert incidents == [(datetime(2025, 12, 19, 22), 3)] * 2


def test_a_run_lets_go_of_each_batch(con, monkeypatch):
    held, move_on = [], batches.move_on
    monkeypatch.setattr(batches, "BATCH_SERIES", 1)
    monkeypatch.setattr(batches, "move_on", lambda *given: held.append(pa.total_allocated_bytes()) or move_on(*given))
    load_fleet(con, "abcdef", 2000)
    arrive(con, 2000)
    assert len(held) == 6 and (held[-1] - held[0]) / 5 < 8 * 2000  # Less than one column a batch.

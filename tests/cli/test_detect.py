import io
import json
import re
import sys
import time
import warnings
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from samples import ANOMALY, planted, wave

import sqlad
from sqlad.cli import app, main, progress
from sqlad.cli.sparklines import sparkline
from sqlad.engine import judging
from sqlad.files import replacing

TIMES = pl.Series([datetime(2024, 1, 1) + timedelta(minutes=row) for row in range(3000)])
FLEET = pl.concat(
    pl.DataFrame({"ts": TIMES, "host": host, "cpu": values}) for host, values in (("=web", planted()), ("db", wave()))
)
METHOD = ("--method", "matrix_profile")


@pytest.fixture
def detect(monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    FLEET.write_csv("fleet.csv")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sqlad", "detect", *arguments])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("default")
            main()
        return (stop.value.code or 0, *capsys.readouterr())

    return run


def test_every_flag_is_documented():
    page = (Path(__file__).parents[2] / "docs/detect.md").read_text(encoding="utf-8")
    flags = [flag for parameter in app.commands["detect"].params for flag in parameter.opts]
    assert [flag for flag in flags if flag.startswith("-") and not re.search(f"`{flag}[ `]", page)] == []


def test_no_flags(detect):
    status, out, err = detect("fleet.csv")
    assert (status, err) == (0, "Using value 'cpu', time 'ts', series 'host': 6,000 rows in 2 series.\n")
    _, _, line, total = out.splitlines()
    start, end = map(datetime.fromisoformat, re.findall(r"2024-\S+ \S+", line))
    assert line.startswith("=web") and start < TIMES[ANOMALY.stop] and end > TIMES[ANOMALY.start]
    assert re.search(r"[▁-█]+\[[▁-█]+\][▁-█]+", line) and total == "1 anomaly."


def test_events_are_those_of_sql(detect, con):
    out = detect("fleet.csv", *METHOD, "--length", "50 min", "--top", "2", "--threshold", "0.5", "--format", "json")[1]
    expected = con.sql("""
        SELECT series, start_time::VARCHAR, severity, is_anomaly FROM sqlad.anomalies(
            'fleet.csv', cpu, ts, series := host, method := 'matrix_profile', length := 50, top := 2, threshold := 0.5
        )
    """).fetchall()
    assert [(it["host"], it["start_time"], it["severity"], it["is_anomaly"]) for it in json.loads(out)] == expected
    assert len(expected) == 4


def test_one_detection_gives_events_scores_and_report(detect, monkeypatch):
    calls, judge = [], judging.judge
    monkeypatch.setattr(judging, "judge", lambda *arguments: calls.append(1) or judge(*arguments))
    status, out, _ = detect("fleet.csv", *METHOD, "--scores", "s.parquet", "--report", "r.html", "--format", "csv")
    assert (status, len(calls)) == (0, 2)
    assert pl.read_csv(io.StringIO(out))["host"].to_list() == ["'=web"]
    assert pl.read_parquet("s.parquet").equals(sqlad.scores(FLEET, "cpu", "ts", series="host", method=METHOD[1]))
    assert "plotly" in Path("r.html").read_text(encoding="utf-8").lower()


@pytest.mark.parametrize("name", ["s.csv", "s.TSV", "s.jsonl", "s.json"])
def test_scores_of_several_channels_read_back(detect, name):
    FLEET.with_columns(mem=pl.col("cpu") * 2).write_parquet("two.parquet")
    assert detect("two.parquet", *METHOD, "--value", "cpu", "--value", "MEM", "--scores", name)[0] == 0
    scores = sqlad.read(name)
    assert scores["host"][0] == ("=web" if "json" in name else "'=web")
    assert scores["time"].equals(FLEET["ts"]) and np.array_equal(scores["value.mem"], FLEET["cpu"] * 2)


def test_fail_on_anomaly(detect):
    FLEET.filter(host="db").write_csv("healthy.csv")
    assert detect("fleet.csv", *METHOD, "--fail-on-anomaly")[0] == 3
    status, out, _ = detect("healthy.csv", *METHOD, "--fail-on-anomaly", "--top", "1")
    assert (status, out.splitlines()[-1]) == (0, "No anomalies.")
    assert detect("healthy.csv", *METHOD, "--format", "json")[1] == "[]\n"


def test_a_bare_column_on_standard_input(detect, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO("\n".join(map(str, planted())).encode())))
    _, out, err = detect("-", *METHOD, "--format", "json")
    assert "row order" in err and [ANOMALY.start <= it["peak_time"] < ANOMALY.stop for it in json.loads(out)] == [True]


def test_a_file_per_series(detect):
    for (host,), rows in FLEET.group_by("host"):
        rows.drop("host").write_csv(f"host {host}.csv")
    for sources in (["host*"], ["host =web.csv", "host db.csv"]):
        events = json.loads(detect(*sources, *METHOD, "--format", "json")[1])
        assert [event["filename"] for event in events] == ["host =web.csv"]


def test_only_the_columns_in_use_must_be_clear(detect):
    FLEET.with_columns(paid=pl.lit("01/02/2024")).write_csv("more.csv")
    assert detect("more.csv", *METHOD)[0] == 0
    assert "--date-order dmy" in detect("more.csv", "--time", "paid")[2]


def test_rows_and_series_with_no_score_are_counted(detect):
    with open("fleet.csv", "a") as file:
        file.write("2024-01-01T00:00:00,tiny,1\n2024-01-03T02:00:00,db,oops\n")
    status, _, err = detect("fleet.csv", *METHOD)
    assert status == 0 and "'oops'" in err and "missing value (1 row), too short (1 row)" in err and "'tiny'" in err


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("absent.csv", 1, "no file 'absent.csv'"),
        ("fleet.csv --value mem", 1, "'ts', 'host', 'cpu'"),
        ("fleet.csv --series none", 1, "with --series"),
        ("fleet.csv --time none --length 1d", 1, "give it in rows"),
        ("fleet.csv --length 5000", 1, "Nothing could be scored"),
        ("fleet.csv --length soon", 2, "--length is 'soon'"),
        ("fleet.csv --length 1", 2, "at least"),
        ("fleet.csv --method magic", 2, "--method is 'magic'"),
        ("fleet.csv --top 0", 2, "--top is 0"),
        ("fleet.csv --threshold nan", 2, "--threshold"),
        ("fleet.csv --date-order us", 2, "dmy"),
        ("fleet.csv --scores fleet.csv", 2, "also an input"),
        ("fleet.csv --scores out.txt", 2, ".parquet"),
        ("fleet.csv --scores absent/out.csv", 1, "folder does not exist"),
        ("fleet.csv --scores out", 1, "as Parquet"),
        ("fleet.csv --report out.pdf", 2, ".html"),
        ("fleet.csv --scores out/ --report r.html", 2, "in memory"),
        ("fleet.csv --memory-limit 2GB", 2, "name a folder"),
    ],
)
def test_an_error_is_one_line_and_writes_nothing(detect, arguments, status, words):
    code, out, err = detect(*arguments.split())
    assert (code, out) == (status, "")
    assert err.splitlines()[-1].startswith("error: ") and words in err.splitlines()[-1]
    assert not re.search(":=|INTERVAL|timedelta|Unexpected", err)
    assert [path.name for path in Path().iterdir()] == ["fleet.csv"]


def test_a_dataset_is_scored_without_being_loaded(detect, monkeypatch):
    FLEET.write_parquet("data", partition_by="host")
    expected = json.loads(detect("fleet.csv", *METHOD, "--format", "json")[1])
    monkeypatch.setattr("sqlad.reading.table.read_file", None)
    arguments = ("data/**/*.parquet", *METHOD, "--scores", "data/out", "--memory-limit", "2GB", "--fail-on-anomaly")
    status, out, err = detect(*arguments, "--format", "json")
    assert status == 3 and "value 'cpu', time 'ts', series 'host': 2 files" in err
    assert [event["severity"] for event in json.loads(out)] == [event["severity"] for event in expected]
    assert pl.read_parquet("data/out/scores").height == FLEET.height
    assert detect(*arguments)[1].splitlines()[-1] == "1 anomaly."


def test_a_dataset_on_a_cluster(detect):
    from distributed import LocalCluster

    FLEET.write_parquet("fleet.parquet")
    settings = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None, "processes": False}
    with LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **settings) as cluster:
        status, out, _ = detect("fleet.parquet", *METHOD, "--scores", "out", "--cluster", cluster.scheduler_address)
        assert cluster.scheduler.n_tasks > 0
    assert (status, out.splitlines()[-1]) == (0, "1 anomaly.")


def test_a_narrow_terminal_gets_reasons_on_their_own_lines(detect, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "70")
    monkeypatch.setenv("NO_COLOR", "1")
    lines = detect("fleet.csv", *METHOD)[1].splitlines()
    assert max(map(len, lines)) <= 70 and re.match(r" .* [▁-█]+\[", lines[3])


def test_a_sparkline_keeps_a_spike_and_shows_a_hole():
    values = np.zeros(2400)
    values[1250], values[:100] = 9, np.nan
    assert sparkline(values, 800, 1600) == " ▁▁▁▁▁▁▁[▁▁▁▁█▁▁▁]▁▁▁▁▁▁▁▁"


def test_progress_gives_way_to_messages(capsys, monkeypatch):
    import numba

    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(progress, "PATIENCE_SECONDS", 0)
    monkeypatch.setattr(progress, "REDRAW_SECONDS", 0.001)
    with progress.showing_progress() as line:
        numba.njit(lambda number: number + 1)(1)
        line.begin("Scoring", 4)
        line.advance(1)
        line.draw()
        sys.stderr.write("hello\n")
        time.sleep(0.01)
    err = capsys.readouterr().err
    assert "Compiling" in err and re.search(r"Scoring 1 of 4 series, \d+ s *\r +\rhello\n", err)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    target = tmp_path / "scores.csv"
    target.write_text("old")
    target.chmod(0o600)
    with pytest.raises(OSError), replacing(target) as draft:
        draft.write_text("half")
        raise OSError
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
    with replacing(target) as draft:
        draft.write_text("new")
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


def test_raw_rows_are_offered_buckets(detect):
    seconds = np.cumsum(np.random.default_rng(0).exponential(600, 3000)).astype(np.int64)
    pl.DataFrame({"ts": pl.from_epoch(pl.Series(seconds + 1_700_000_000)), "amount": wave()}).write_csv("orders.csv")
    assert "add --bucket 1h --aggregate count" in detect("orders.csv", *METHOD)[2]
    assert "--bucket" not in detect("fleet.csv", *METHOD)[2]

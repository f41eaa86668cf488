"""Models as rows: keys, clocks, channels and blobs. What every method must do is in test_contract_models.py."""

import zlib
from dataclasses import replace

import duckdb
import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from samples import PERIOD, column, load, records, wave

from sqlad.detectors.matrix_profile import DETECTOR
from sqlad.detectors.options import settle
from sqlad.engine.models import learning
from sqlad.errors import SqladError, SqladWarning
from sqlad.series.preparation import put_in_order
from sqlad.series.rows import Rows
from sqlad.udfs import blobs

CUT = 600


@pytest.fixture
def con(con):
    load(con, value=wave(900))
    con.execute(f"CREATE VIEW history AS FROM data WHERE t < {CUT}; CREATE VIEW later AS FROM data WHERE t >= {CUT}")
    return con


@pytest.fixture(scope="module")
def model():
    ordered = put_in_order(Rows(wave(200)[np.newaxis], np.arange(200)))
    return learning.fit("matrix_profile", settle("it", DETECTOR.options, None), PERIOD, ordered)


def fitting(arguments="history, value, t", method="matrix_profile"):
    return f"FROM sqlad.fit({arguments}, method := '{method}', length := {PERIOD})"


def fit(con, *arguments):
    con.execute(f"CREATE OR REPLACE TABLE models AS {fitting(*arguments)}")


def predict(con, arguments="later, value, t", models="models"):
    return column(con, f"SELECT score FROM sqlad.predict({models}, {arguments}) ORDER BY series, time")


def statuses(con, call):
    return con.execute(f"SELECT DISTINCT series, status FROM sqlad.{call} ORDER BY 1").fetchall()


def test_predict_scores_as_train_does(con):
    fit(con)
    trained = f"sqlad.scores(data, value, t, method := 'matrix_profile', length := {PERIOD}, train := t < {CUT})"
    expected = column(con, f"SELECT score FROM {trained} WHERE time >= {CUT} ORDER BY time")
    np.testing.assert_allclose(predict(con)[2 * PERIOD :], expected[2 * PERIOD :])
    flags = "SELECT bool_and(is_anomaly) FROM sqlad.predict(models, later, value, t, threshold := 0)"
    assert con.execute(flags).fetchall() == [(True,)]


@pytest.mark.parametrize(
    "key", ["NULL", "NULL::VARCHAR", "'a'::ENUM('a', 'b')", "7::HUGEINT", "{'host': 'a', 'core': NULL::INTEGER}"]
)
def test_a_key_finds_its_model_after_parquet(con, tmp_path, key):
    con.sql(fitting(f"history, value, t, {key}")).write_parquet(str(tmp_path / "models.parquet"))
    assert np.isfinite(predict(con, f"later, value, t, {key}", f"'{tmp_path / 'models.parquet'}'")).sum() == 300


def test_unknown_and_short_series_have_no_model_and_idle_ones_are_kept(con):
    con.execute("""
        CREATE TABLE before AS FROM history, (VALUES ('idle'), ('short'), (NULL)) AS hosts(host)
        WHERE host IS DISTINCT FROM 'short' OR t < 9;
        CREATE TABLE after AS FROM later, (VALUES ('new'), ('short'), (NULL)) AS hosts(host)
    """)
    fit(con, "before, value, t, host", "sand")
    idle, short, _ = records(con, "FROM models")
    assert (short["status"], short["rows"], short["last_time"], short["model"]) == ("too short", 9, 8, None)
    expected = [("new", "no model"), ("short", "no model"), (None, "ok")]
    assert statuses(con, "predict(models, after, value, t, host)") == expected
    assert statuses(con, "advance(models, after, value, t, host)") == [("idle", "ok"), *expected]
    assert records(con, "FROM sqlad.advance(models, after, value, t, host)")[0] == idle


def test_empty_tables_give_no_rows_or_no_model(con):
    fit(con, "history, value, t", "sand")
    con.execute("CREATE TABLE no_rows AS FROM later LIMIT 0; CREATE TABLE no_models AS FROM models LIMIT 0")
    assert len(predict(con, "no_rows, value, t")) == 0 and records(con, fitting("no_rows, value, t")) == []
    assert records(con, "FROM sqlad.advance(models, no_rows, value, t)") == records(con, "FROM models")
    assert statuses(con, "predict(no_models, later, value, t)") == [(None, "no model")]
    assert statuses(con, "predict(models, later, NULL::DOUBLE, t)") == [(None, "missing value")]
    assert statuses(con, "predict(models, later, value, NULL::INTEGER)") == [(None, "missing time")]


def test_methods_mix_in_one_table(con):
    alone = []
    for method in ("matrix_profile", "sand"):
        fit(con, f"history, value, t, '{method}'", method)
        alone.append(predict(con, f"later, value, t, '{method}'"))
        con.execute(f"CREATE TABLE {method} AS FROM models")
    con.execute("CREATE VIEW mixed AS FROM matrix_profile UNION ALL FROM sand")
    con.execute("CREATE VIEW both_series AS FROM later, (SELECT series FROM mixed)")
    assert np.array_equal(predict(con, "both_series, value, t, series", "mixed"), np.concatenate(alone))


@pytest.mark.parametrize(
    ("fitted", "given"),
    [
        ("DATE '2020-01-01' + t::INTEGER", "TIMESTAMP '2020-01-01' + to_days(t::INTEGER)"),
        ("(TIMESTAMP '2020-01-01' + to_days(t::INTEGER))::TIMESTAMP_NS", "DATE '2020-01-01' + t::INTEGER"),
        ("DATE '1950-01-01' + to_months(t::INTEGER)",) * 2,
        ("t", "t::DOUBLE"),
        ("t::DECIMAL(9, 2)", "t::SMALLINT"),
        ("NULL", "NULL"),
        ("TIMESTAMP '2020-01-01' + to_days(t::INTEGER)", "NULL"),
    ],
)
def test_new_rows_join_the_history_whatever_the_time_type(con, fitted, given):
    fit(con)
    expected = predict(con)
    fit(con, f"history, value, {fitted}")
    assert np.array_equal(predict(con, f"later, value, {given}"), expected)


def test_rows_with_no_grid_follow_in_order(con):
    fit(con)
    expected = predict(con)
    con.execute("CREATE OR REPLACE TABLE data AS SELECT *, sum(1 + hash(t) % 9) OVER (ORDER BY t) AS at_ FROM data")
    fit(con, "history, value, at_")
    assert np.array_equal(predict(con, "later, value, at_"), expected)


def test_another_step_is_warned_of(con):
    fit(con)
    with pytest.warns(SqladWarning, match="step of the series is 3 times its model's"):
        predict(con, "later, value, 3 * t")


def test_a_missing_channel_is_a_hole_unless_the_model_never_had_it(con):
    fit(con, "history, {'a': value, 'b': -value, 'c': NULL::DOUBLE}, t")
    assert statuses(con, "predict(models, later, {'a': value, 'b': -value, 'c': t}, t)") == [(None, "ok")]
    lacking = "predict(models, later, {'a': value, 'b': NULL::DOUBLE, 'c': t}, t)"
    assert statuses(con, lacking) == [(None, "missing value")]


@pytest.mark.parametrize("function", ["predict", "advance"])
@pytest.mark.parametrize(
    ("models", "arguments", "words"),
    [
        ("FROM models UNION ALL FROM models", "value, t", "models has 2 models for the series"),
        ("SELECT * REPLACE (model[:500] AS model) FROM models", "value, t", "truncated: it has 500 of"),
        ("SELECT * REPLACE ('PAR1'::BLOB AS model) FROM models", "value, t", "not a sqlad model"),
        ("SELECT * REPLACE ('text' AS model) FROM models", "value, t", "must be a BLOB"),
        ("FROM models", "{'a': value}, t", "value is a struct of a, but it must be a single number"),
        ("FROM models", "value, to_timestamp(t)", "time is a timestamp or date, but it must be a number"),
    ],
)
def test_wrong_models_are_refused(con, function, models, arguments, words):
    fit(con, "history, value, t", "sand")
    with pytest.raises(duckdb.Error, match=words):
        con.execute(f"WITH given AS ({models}) FROM sqlad.{function}(given, later, {arguments})").fetchall()


@given(st.data())
def test_any_cut_or_changed_byte_is_noticed(model, data):
    blob = blobs.encode(model)
    place = data.draw(st.integers(0, 30) | st.integers(0, len(blob) - 1))
    for damaged in (blob[:place], blob[:place] + bytes([blob[place] ^ 1]) + blob[place + 1 :], blob + b"\0"):
        with pytest.raises(SqladError):
            blobs.decode(damaged)


def test_newer_and_foreign_contents_are_refused(model):
    def wrapped(stream, version=blobs.FORMAT):
        return blobs.HEADER.pack(blobs.MAGIC, version, zlib.crc32(stream, version), len(stream)) + stream

    for blob, words in [
        (wrapped(b"", 4), "newer format 4"),
        (wrapped(b"not Arrow"), "does not hold what its format requires"),
        (blobs.encode(replace(model, method="future")), "method 'future', which needs a newer sqlad"),
        (blobs.encode(replace(model, settings={"future": 1})), "has no option 'future'"),
    ]:
        with pytest.raises(SqladError, match=words):
            blobs.decode(blob)


@given(
    arrays.arrays(
        arrays.boolean_dtypes() | arrays.integer_dtypes(endianness="=") | arrays.floating_dtypes(endianness="="),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=3),
    )
)
def test_a_state_keeps_its_arrays(model, array):
    opened = blobs.decode(blobs.encode(replace(model, state={"any/name": array.T}))).state["any/name"]
    assert opened.dtype == array.dtype and opened.flags.writeable and opened.flags.c_contiguous
    assert np.array_equal(opened, array.T, equal_nan=True)


def test_a_blob_is_an_arrow_stream_after_its_header(model):
    table = pa.ipc.open_stream(blobs.encode(model)[24:]).read_all()
    assert table["tail/times"].to_pylist() == [list(range(200))]

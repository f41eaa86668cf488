"""Take the due series through their new rows, a batch at a time, so that memory does not grow with the fleet.

Scores are appended at once. Changed models and incidents gather in two temporary tables.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from sqlad.arrays import Array
from sqlad.monitoring.series import Due, Occasion, Outcome, move_on
from sqlad.monitoring.source import Source
from sqlad.monitoring.tables import DETAILS, INCIDENTS, MODELS, SCORES, Tables
from sqlad.series.cadence import MOST_CAPACITY
from sqlad.series.rows import STATUSES, Rows
from sqlad.udfs.columns import read_series
from sqlad.udfs.layouts import plain

BATCH_SERIES, BATCH_ROWS = 500, 1_000_000
CELLS = ("length", "rows", "last_time", "status", "model", "waiting", "waiting_marks", "forecast", "recent", "state")
"""The columns of `NAME_models` that follow from a series' own rows."""

BOUNDS = """
    SELECT min(first_new)::VARCHAR, min(stored), max(stored) FROM __sqlad_survey WHERE due AND number BETWEEN ? AND ?
"""

NEW_ROWS = """
    WITH due AS (FROM __sqlad_survey WHERE due AND number BETWEEN $low AND $high),
    fresh AS MATERIALIZED (
        SELECT number, r.* EXCLUDE (series) FROM {rows} AS r JOIN due ON r.series IS NOT DISTINCT FROM due.series
        -- The constant bound lets DuckDB skip the old blocks of a table or a Parquet file.
        WHERE r.time >= CAST($first AS {time_type}) AND isfinite(r.time) AND coalesce(r.time > due.last_time, true)
    ),
    -- Rows that waited are not lost when the source lets go of them.
    dropped AS (
        SELECT number, held.time, held.value, coalesce(marks, 0) < 2, coalesce(marks, 0) % 2 = 1
        FROM (
            SELECT number, unnest(waiting) AS held, unnest(waiting_marks) AS marks
            FROM {models} AS m JOIN due ON m.rowid = due.stored WHERE $first IS NOT NULL
        ) AS w
        ANTI JOIN fresh AS f ON w.number = f.number AND w.held.time = f.time
    ),
    lists AS (
        SELECT number, list(value) AS "values", list(time) AS times, list(train) AS train, list(exempt) AS exempt
        FROM (FROM fresh UNION ALL FROM dropped)
        GROUP BY number
    )
    SELECT number, stored, series::VARCHAR AS name, coalesce(COLUMNS(lists.* EXCLUDE (number)), [])
    FROM due LEFT JOIN lists USING (number)
"""

PAST_ROWS = f"""
    SELECT stored, list(value) AS "values", list(time) AS times
    FROM (
        SELECT stored, s.value, s.time FROM {{scores}} AS s
        JOIN __sqlad_survey AS d ON s.series IS NOT DISTINCT FROM d.series AND s.time <= d.last_time
        WHERE stored IN $stored
        QUALIFY row_number() OVER (PARTITION BY stored ORDER BY s.time DESC) <= {MOST_CAPACITY}
    )
    GROUP BY stored
"""


def take_new_rows(
    con: duckdb.DuckDBPyConnection, source: Source, rows: str, tables: Tables, occasion: Occasion
) -> tuple[int, int]:
    """Fill `__sqlad_cells` and add to `__sqlad_changes`. Returns how many rows were scored, and how many flagged."""
    cells = ", ".join(f'"{name}" {MODELS[name].format(**tables.types)}' for name in CELLS)
    con.execute(f"CREATE OR REPLACE TEMP TABLE __sqlad_cells (number BIGINT, scored BIGINT, {cells})")
    query = NEW_ROWS.format(rows=rows, models=tables.models, time_type=tables.types["time"])
    scored = flagged = 0
    for low, high in _batches(con):
        first, *span = con.execute(BOUNDS, [low, high]).fetchall()[0]
        given = {"low": low, "high": high, "first": first if occasion.now is None else None}
        new = _arrow(con, query, given)
        stored = _stored(con, tables, *span)
        old = [key for key in new["stored"].to_pylist() if key in stored and stored[key]["from_format_1"]]
        past = _arrow(con, PAST_ROWS.format(scores=tables.scores), {"stored": old}) if old else None
        pasts = dict(zip(past["stored"].to_pylist(), _series(source, past), strict=True)) if past else {}
        series = list(zip(_series(source, new), new["stored"].to_pylist(), strict=True))
        occasion.request.check_size(max(len(rows) for rows, _ in series))
        outcomes = move_on(occasion, [Due(rows, stored.get(key, {}), pasts.get(key)) for rows, key in series])
        names = series[0][0].names
        flagged += _append_scores(con, tables, occasion, new, outcomes, names)
        scored += sum(len(outcome.scored.status) for outcome in outcomes)
        _note_cells(con, new, outcomes, occasion.now is None)
        _note_changes(con, tables, new, outcomes, names)
    return scored, flagged


def _batches(con: duckdb.DuckDBPyConnection) -> Iterator[tuple[int, int]]:
    due = con.execute("SELECT number, new_rows FROM __sqlad_survey WHERE due ORDER BY number").fetchall()
    low = size = 0
    for index, (number, rows) in enumerate(due):
        low, size = low or number, size + rows
        if index + 1 == len(due) or size + due[index + 1][1] > BATCH_ROWS or due[index + 1][0] - low >= BATCH_SERIES:
            yield low, number
            low = size = 0


def _arrow(con: duckdb.DuckDBPyConnection, query: str, given: Any) -> pa.RecordBatch:
    table = con.sql(query, params=given).to_arrow_table()
    return pa.record_batch(list(map(plain, table.columns)), names=table.column_names)


def _stored(con: duckdb.DuckDBPyConnection, tables: Tables, low: int | None, high: int | None) -> dict[int, Any]:
    query = f"""
        SELECT rowid, model, forecast, recent, state, state IS NULL AND model IS NOT NULL AS from_format_1
        FROM {tables.models} WHERE rowid BETWEEN ? AND ?
    """
    found = con.execute(query, [low, high])
    names = [column[0] for column in found.description]
    return {row[0]: dict(zip(names, row, strict=True)) for row in found.fetchall()}


def _series(source: Source, lists: pa.RecordBatch) -> list[Rows]:
    def column(name: str, wanted: object = True) -> pa.Array:
        return lists[name] if wanted and name in lists.schema.names else pa.nulls(len(lists))

    conditions = column("train", source.train), column("name"), column("exempt", source.exempt)
    series = read_series(lists["values"], lists["times"], *conditions)
    return [replace(rows, zone=source.zone) for rows in series] if source.zone else series


def _insert(con: duckdb.DuckDBPyConnection, query: str, columns: dict[str, Any]) -> None:
    """`query` reads the columns from `__sqlad_found`."""
    # DuckDB holds on to what was registered until the transaction ends, so it gets a stream that leaves nothing behind.
    batches = [pa.record_batch(columns)]
    stream = pa.RecordBatchReader.from_batches(batches[0].schema, (batches.pop() for _ in range(1)))
    con.register("__sqlad_found", stream)
    try:
        con.execute(query)
    finally:
        con.unregister("__sqlad_found")


def _places(new: pa.RecordBatch, parts: list[Array]) -> Array:
    """Each series' own row numbers, as places in the batch's flat lists."""
    return np.concatenate([start + part for start, part in zip(new["times"].offsets.to_pylist(), parts, strict=False)])


def _append_scores(
    con: duckdb.DuckDBPyConnection,
    tables: Tables,
    occasion: Occasion,
    new: pa.RecordBatch,
    outcomes: list[Outcome],
    names: tuple[str, ...],
) -> int:
    scored = [outcome.scored for outcome in outcomes]
    places = _places(new, [one.order[: len(one.status)] for one in scored])
    severity, channel, _, *band, _ = map(np.concatenate, zip(*(one.verdicts for one in scored), strict=True))
    status, unscored = np.concatenate([one.status for one in scored]), np.isnan(severity)
    flagged = severity >= occasion.request.threshold
    if occasion.replay or not len(places):
        return int(flagged.sum())
    numbers = dict(zip(("expected", "lower", "upper"), band, strict=True))
    numbers |= {"score": np.concatenate([one.scores for one in scored]), "severity": severity}
    columns = {name: pa.array(column, from_pandas=True) for name, column in numbers.items()} | {
        "number": np.repeat(new["number"].to_numpy(), [len(one.status) for one in scored]),
        "time": new["times"].values.take(places),
        "value": new["values"].values.take(places),
        "is_anomaly": pa.array(flagged, mask=unscored & (status != STATUSES.index("exempt"))),
        "status": pa.DictionaryArray.from_arrays(status.astype(np.int8), pa.array(STATUSES)),
        "channel": pa.array(names or [None], pa.string()).take(pa.array(channel, mask=unscored)),
    }
    kinds = SCORES | (DETAILS if occasion.request.details else {})
    query = f"""
        INSERT INTO {tables.scores} BY NAME
        SELECT {tables.typed(kinds)} FROM __sqlad_found JOIN (SELECT number, series FROM __sqlad_survey) USING (number)
    """
    _insert(con, query, columns)
    return int(flagged.sum())


def _note_cells(con: duckdb.DuckDBPyConnection, new: pa.RecordBatch, outcomes: list[Outcome], scoring: bool) -> None:
    scored = [outcome.scored for outcome in outcomes]
    done = np.array([len(one.status) for one in scored])
    last = _places(new, [one.order[: len(one.status)][-1:] if len(one.status) else np.array([0]) for one in scored])
    kinds = dict.fromkeys(("length", "rows"), pa.int64()) | dict.fromkeys(("status", "state"), pa.string())
    kinds |= dict.fromkeys(("model", "forecast", "recent"), pa.large_binary())
    columns = {name: pa.array([outcome.cells.get(name) for outcome in outcomes], kind) for name, kind in kinds.items()}
    columns |= {
        "number": new["number"],
        "scored": done,
        "last_time": new["times"].values.take(pa.array(last, mask=done == 0)),
    }
    if scoring:
        parts = [one.order[len(one.status) :] for one in scored]
        offsets, places = np.cumsum([0, *map(len, parts)]), _places(new, parts)
        time, value, train, exempt = (new[name].values.take(places) for name in ("times", "values", "train", "exempt"))
        marks = exempt.to_numpy(zero_copy_only=False) + 2 * ~train.to_numpy(zero_copy_only=False)
        columns["waiting"] = pa.LargeListArray.from_arrays(
            offsets, pa.StructArray.from_arrays([time, value], ["time", "value"])
        )
        columns["waiting_marks"] = pa.LargeListArray.from_arrays(offsets, pa.array(marks))
    _insert(con, "INSERT INTO __sqlad_cells BY NAME FROM __sqlad_found", columns)


def _note_changes(
    con: duckdb.DuckDBPyConnection, tables: Tables, new: pa.RecordBatch, outcomes: list[Outcome], names: tuple[str, ...]
) -> None:
    numbers = new["number"].to_pylist()
    changes = [(number, change) for number, one in zip(numbers, outcomes, strict=True) for change in one.changes]
    if not changes:
        return
    incidents, kind = [change.incident for _, change in changes], new["times"].type.value_type
    plain = ("id", "length", "score", "severity", "reason", "kind", "direction", "actual", "expected", "ongoing")
    columns = {name: pa.array([getattr(incident, name) for incident in incidents], from_pandas=True) for name in plain}
    for name in ("start", "end", "peak"):
        times = [getattr(incident, name) for incident in incidents]
        columns[f"{name}_time"] = pa.array(times, kind if pa.types.is_temporal(kind) else None)
    columns |= {
        "number": [number for number, _ in changes],
        "channel": [names[incident.channel] if names and incident.rows else None for incident in incidents],
        "opened": [change.opened for _, change in changes],
        "closed": [change.closed for _, change in changes],
    }
    select = f"""
        SELECT {tables.typed(INCIDENTS)}, opened, closed
        FROM (SELECT *, NULL AS rank, true AS is_anomaly FROM __sqlad_found)
        JOIN (SELECT number, series FROM __sqlad_survey) USING (number)
    """
    _insert(con, f"INSERT INTO __sqlad_changes {select}", columns)

"""One run of a monitor, inside the caller's transaction."""

import json
import time
from dataclasses import dataclass, replace

import duckdb

from sqlad.engine.settings import Request
from sqlad.monitoring.batches import take_new_rows
from sqlad.monitoring.buckets import Buckets
from sqlad.monitoring.messages import compose
from sqlad.monitoring.series import Occasion
from sqlad.monitoring.source import Source
from sqlad.monitoring.survey import survey
from sqlad.monitoring.tables import FORMAT, INCIDENTS, KEPT_TYPES, MODELS, SCORES, Tables

SAVE_ROWS = 64
"""Live models are saved when the series have this many recent rows on average, or one has `MOST_RECENT_ROWS`."""
MOST_RECENT_ROWS = 2048
REVIEWED_SHARE = 0.1
"""They are also saved once this share of the series have had their cycles reviewed in their recent rows."""

SMALL_CELLS = {
    **{name: f"coalesce(c.{name}, m.{name})" for name in ("length", "last_time", "recent", "state")},
    "rows": "coalesce(c.rows, m.rows, 0)",
    "status": "coalesce(c.status, m.status, 'too short')",
    "late": "coalesce(m.late, 0) + s.late",
    "source_start": "s.source_start",
    "source_rows": "s.old_rows + coalesce(c.scored, 0)",
    "source_late": "s.source_late",
    "format": str(FORMAT),
    "settings": "$settings",
}
# DuckDB writes a whole column again when one cell of it changes, and a whole row when that cell is a list.
LARGE_CELLS = {name: f"coalesce(c.{name}, m.{name})" for name in ("model", "waiting_marks", "forecast")}
LARGE_CELLS["waiting"] = "coalesce(c.waiting, m.waiting, [])"
NEWS = "__sqlad_survey AS s LEFT JOIN __sqlad_cells AS c USING (number)"

UPSERT = """
    UPDATE {incidents} AS i SET {assignments} FROM __sqlad_changes AS c WHERE i.id = c.id;
    INSERT INTO {incidents} BY NAME
    SELECT * EXCLUDE (opened, closed) FROM __sqlad_changes ANTI JOIN {incidents} USING (id) ORDER BY start_time, series;
    UPDATE {incidents} AS i SET rank = ranked.rank
    FROM (
        SELECT id, row_number() OVER (PARTITION BY series ORDER BY severity DESC, start_time, id) AS rank
        FROM {incidents} AS i SEMI JOIN __sqlad_changes AS c ON i.series IS NOT DISTINCT FROM c.series
    ) AS ranked
    WHERE i.id = ranked.id AND i.rank IS DISTINCT FROM ranked.rank
"""

# An incident may grow and then be closed by its series' retirement, all in one run.
LAST_CHANGES = """
    CREATE OR REPLACE TEMP TABLE __sqlad_changes AS
    SELECT * REPLACE (bool_or(opened) OVER own AS opened) FROM __sqlad_changes
    WINDOW own AS (PARTITION BY id) QUALIFY ongoing = min(ongoing) OVER own
"""


@dataclass(frozen=True)
class Run:
    """What one run of a monitor did, in rows."""

    scored: int
    """Appended to the scores."""
    anomalies: int
    """Those of them with `is_anomaly`."""
    waiting: int
    """To be scored when more rows have arrived."""
    late: int
    """Arrived since the last run with a time that their series had already passed. They are not scored."""
    untimed: int
    """In the source with no time. They are not scored."""


@dataclass(frozen=True)
class Report:
    run: Run
    opened: int
    closed: int
    """The incidents that are announced."""


def run_once(
    con: duckdb.DuckDBPyConnection, source: Source, tables: Tables, request: Request, replay: bool = False
) -> Report:
    def counts(query: str) -> list[int]:
        return [number or 0 for number in con.execute(query).fetchall()[0]]

    if tables.idle and not counts(f"SELECT count(*) FROM {tables.models}")[0]:
        return Report(Run(0, 0, 0, 0, 0), 0, 0)
    # The raw values of buckets keep their own type.
    kept = tables.typed({name: SCORES[name] for name in KEPT_TYPES if name != "value" or not request.bucket})
    rows = f"(SELECT * REPLACE ({kept}) FROM ({source.query}))"
    if tables.idle:
        rows = f"(SELECT series, time, value, true AS train, false AS exempt FROM {tables.scores} WHERE false)"
    buckets = Buckets(rows, source, tables, request) if request.bucket else None
    if buckets:
        buckets.survey(con)
        rows = "(SELECT * EXCLUDE (number) FROM __sqlad_buckets)"
    else:
        survey(con, rows, tables)
    row_bytes = 8 + 8 * max(len(source.value), 1)
    due, pruned, late, untimed, save = counts(f"""
        SELECT
            count_if(due), count_if(pruned), sum(s.late), sum(untimed),
            avg(recent_rows) >= {SAVE_ROWS} OR max(recent_rows) >= {MOST_RECENT_ROWS}
                OR avg((due AND reviewed IS true)::INTEGER) >= {REVIEWED_SHARE}
        FROM __sqlad_survey AS s
        LEFT JOIN (
            SELECT rowid, octet_length(recent) AS bytes, (state ->> 'reviewed')::BOOLEAN AS reviewed
            FROM {tables.models}
        ) AS m ON m.rowid = s.stored,
        LATERAL (SELECT if(due, coalesce(bytes, 0) / {row_bytes} + new_rows, NULL) AS recent_rows)
    """)
    newest = f"SELECT max({_seconds(tables, 'coalesce(waiting[-1].time, last_time)')}) FROM {tables.models}"
    occasion = Occasion(tables.name, request, bool(save), con.execute(newest).fetchall()[0][0], replay)
    declared = ", ".join(f'"{name}" {kind.format(**tables.types)}' for name, kind in INCIDENTS.items())
    con.execute(f"CREATE OR REPLACE TEMP TABLE __sqlad_changes ({declared}, opened BOOLEAN, closed BOOLEAN)")
    scored = anomalies = 0
    if due or late or pruned:
        scored, anomalies = take_new_rows(con, source, rows, tables, occasion)
        if buckets:
            buckets.count_raw_rows(con)
        _save(con, tables, request)
    if (now := _now(con, tables, request.gaps)) is not None and _mark_silent(con, tables, now, request.gaps):
        take_new_rows(con, source, rows, tables, replace(occasion, now=now, save=False))
        _save(con, tables, request)
        con.execute(LAST_CHANGES)
    opened, closed = _record_incidents(con, tables)
    for table in ("survey", "cells", "changes", "buckets"):
        con.execute(f"DROP TABLE IF EXISTS temp.__sqlad_{table}")
    (waiting,) = counts(f"SELECT sum(len(waiting)) FROM {tables.models}")
    return Report(Run(scored, anomalies, waiting, late, untimed), opened, closed)


def _seconds(tables: Tables, time: str) -> str:
    return f"epoch({time})" if tables.types["time"].startswith(("TIMESTAMP", "DATE")) else f"({time})::DOUBLE"


def _save(con: duckdb.DuckDBPyConnection, tables: Tables, request: Request) -> None:
    """Update the small cells. If large ones change too, replace the table, which frees the old ones' space at once."""
    # The update comes first in any case, because it is what makes two runs at the same time conflict.
    assignments = ", ".join(f'"{name}" = {cell}' for name, cell in SMALL_CELLS.items())
    query = f"UPDATE {tables.models} AS m SET {assignments} FROM {NEWS} WHERE m.rowid = s.stored"
    con.execute(query, {"settings": tables.settings})
    joined = f"{NEWS} LEFT JOIN {tables.models} AS m ON m.rowid = s.stored"
    large = """
        s.stored IS NULL AND s.source_start IS NOT NULL OR c.model IS NOT NULL OR c.forecast IS NOT NULL
        OR c.waiting IS NOT NULL AND c.waiting IS DISTINCT FROM m.waiting
    """
    if not con.execute(f"SELECT 1 FROM {joined} WHERE {large} LIMIT 1").fetchall():
        return
    cells = SMALL_CELLS | LARGE_CELLS | {"series": "s.series", "method": "$method", "late": "coalesce(m.late, 0)"}
    chosen = ", ".join(f'{cell} AS "{name}"' for name, cell in cells.items())
    con.execute(
        f"""
        CREATE OR REPLACE {"TEMP" * tables.models.startswith('"temp"')} TABLE {tables.models} AS
        SELECT {tables.typed(MODELS)} FROM (SELECT {chosen} FROM {joined} WHERE s.source_start IS NOT NULL)
        ORDER BY series
        """,
        {"settings": tables.settings, "method": request.method},
    )


def _now(con: duckdb.DuckDBPyConnection, tables: Tables, gaps: bool) -> float | None:
    """The newest time of any series. With `gaps`, if that is overdue too, time goes on as the computer's clock does."""
    query = f"""
        SELECT {_seconds(tables, "last_time")}, state FROM {tables.models}
        WHERE last_time IS NOT NULL ORDER BY last_time DESC, series LIMIT 1
    """
    for newest, state in con.execute(query).fetchall():
        # A loader that brings an hour's rows at a time is not late until an hour has passed.
        arrived, covered = json.loads(state or "{}").get("arrived", (time.time(), 0))
        ticking = gaps and _seconds(tables, "").startswith("epoch")
        return float(newest + max(time.time() - arrived - covered, 0) * ticking)
    return None


def _mark_silent(con: duckdb.DuckDBPyConnection, tables: Tables, now: float, gaps: bool) -> bool:
    """Make a survey in which the series that may be silent or retired are due. Returns whether there are any."""
    query = f"""
        CREATE OR REPLACE TEMP TABLE __sqlad_survey AS
        SELECT
            row_number() OVER (ORDER BY rowid) AS number, rowid AS stored, series, last_time, source_start,
            source_rows AS old_rows, 0 AS new_rows, last_time AS first_new, 0 AS late, source_late,
            status = 'ok' AND (
                $gaps AND coalesce((state ->> 'check_at')::DOUBLE <= $now, true)
                OR coalesce(state ->> 'incident', state ->> 'gap') IS NOT NULL
                AND coalesce((state ->> 'retire_at')::DOUBLE <= $now, true)
            ) AS due
        FROM {tables.models}
    """
    con.execute(query, {"now": now, "gaps": gaps})
    return bool(con.execute("FROM __sqlad_survey WHERE due LIMIT 1").fetchall())


def _record_incidents(con: duckdb.DuckDBPyConnection, tables: Tables) -> tuple[int, int]:
    """Write the run's changes and its message. Returns how many incidents that opens and closes."""
    count, opened, closed = con.execute(
        "SELECT count(*), count_if(opened), count_if(closed) FROM __sqlad_changes"
    ).fetchall()[0]
    if count and tables.incidents:
        assignments = ", ".join(f'"{name}" = c."{name}"' for name in INCIDENTS if name not in ("id", "series", "rank"))
        con.execute(UPSERT.format(incidents=tables.incidents, assignments=assignments))
    if (opened or closed) and tables.outbox:
        fields = ", ".join(f'"{name}" := "{name}"' for name in INCIDENTS if name not in ("rank", "is_anomaly"))
        query = f"SELECT to_json(struct_pack({fields})) FROM __sqlad_changes WHERE {{}} ORDER BY severity DESC, id"
        lists = [
            [json.loads(text) for (text,) in con.execute(query.format(verb)).fetchall()]
            for verb in ("opened", "closed")
        ]
        insert = (
            f"INSERT INTO {tables.outbox} BY NAME SELECT coalesce(max(number), 0) + 1 AS number, ? AS id, ? AS message"
        )
        con.execute(f"{insert}, []::VARCHAR[] AS receipts FROM {tables.outbox}", compose(tables.name, *lists))
    return opened or 0, closed or 0

"""`sqlad.inspect` and `sqlad.methods`."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from sqlad.detectors.registry import MODULES, find_detector
from sqlad.engine.records import Found
from sqlad.series.groups import in_groups
from sqlad.series.limits import LEAST_LENGTH
from sqlad.series.preparation import Ordered, find_periods, put_all_in_order
from sqlad.series.rows import MISSING_TIME, MISSING_VALUE, OK, STATUSES, TOO_SHORT, Rows
from sqlad.udfs.cache import cached
from sqlad.udfs.function import Function, all_series

COUNTS = ("rows", "first_row", "last_row", "months", "microseconds", "missing", "gaps", "duplicates", "period")
INSPECT_COLUMNS = dict.fromkeys(COUNTS, "BIGINT") | {"step": "DOUBLE", "status": "VARCHAR"}
METHOD_COLUMNS = dict.fromkeys(("method", "option", "default_value", "description"), "VARCHAR")


def inspect(_: object, batch: Sequence[Rows]) -> Sequence[Found]:
    def work(group: list[Rows]) -> list[Found]:
        ordered = put_all_in_order(group)
        return list(map(_record, ordered, find_periods(ordered)))

    return in_groups(work, batch)


def _record(ordered: Ordered, period: int | None) -> Found:
    rows, timeline = ordered.rows, ordered.timeline
    first, last = ordered.input_rows(np.array([0, timeline.size - 1])) if timeline.size else (-1, -1)
    seconds = timeline.step * rows.tick_seconds if timeline.step and rows.tick_seconds else None
    record = {
        "rows": len(rows),
        "first_row": first,
        "last_row": last,
        "months": timeline.months,
        "microseconds": -1 if seconds is None else 0 if timeline.months else round(seconds * 1e6),
        "missing": len(rows) - ordered.size,
        "gaps": timeline.gaps,
        "duplicates": timeline.duplicates,
        "period": period or -1,
        "step": timeline.step or np.nan,
        "status": _status(ordered),
    }
    return {name: [value] for name, value in record.items()}


def _status(ordered: Ordered) -> str:
    if not ordered.timeline.size:
        return STATUSES[MISSING_TIME]
    if not ordered.size:
        return STATUSES[MISSING_VALUE]
    if ordered.size < 2 * (LEAST_LENGTH + 1):
        return STATUSES[TOO_SHORT]
    return STATUSES[OK] if ordered.timeline.step else "irregular"


def list_methods(_: object) -> Sequence[Found]:
    listing: list[tuple[str | None, ...]] = []
    for method in MODULES:
        detector = find_detector(method)
        listing.append((method, None, None, detector.description))
        for option in detector.options:
            default = None if option.default is None else str(option.default).lower()
            listing.append((method, option.name, default, option.description))
    return [dict(zip(METHOD_COLUMNS, zip(*listing, strict=True), strict=True))]


FUNCTIONS = (
    Function("inspect", INSPECT_COLUMNS, dict, all_series(partial(cached, inspect))),
    Function("methods", METHOD_COLUMNS, dict, list_methods),
)

"""A frame cut into its series: polars does the grouping."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import cast

import numpy as np
import polars as pl

from sqlad.arrays import Array, Ints
from sqlad.detectors.options import shown
from sqlad.engine.settings import Request
from sqlad.errors import SettingError, SqladError
from sqlad.frames.arguments import Condition, Mask
from sqlad.frames.buckets import in_buckets
from sqlad.frames.columns import Columns, as_switches, select_rows, to_channels, to_rows
from sqlad.frames.picking import Names, choose
from sqlad.frames.sources import Source
from sqlad.reading.names import distinct
from sqlad.reading.selection import Selection, Wanted
from sqlad.series.rows import Rows

EACH_KEY = "column"
COUNTED = "rows"


@dataclass(frozen=True)
class Fleet:
    """A frame's columns, in its own row order, and its series."""

    keys: list[pl.Series]
    time: pl.Series
    value: pl.Series
    series: list[Rows]
    starts: Ints
    """Where each series starts once the rows are grouped."""
    order: Array | None
    """The frame's row for each grouped row; None if they are grouped already."""
    names: list[str]
    """Of the columns that gave the values."""


def gather(
    source: Source,
    value: Names,
    time: str | None,
    series: Names,
    train: Condition = None,
    exempt: Condition = None,
    request: Request | None = None,
    each: bool = False,
) -> Fleet:
    """`request` says whether the rows go into buckets."""
    if not isinstance(each, bool):
        raise SettingError.must_be("each", shown(each), "true or false")
    needed = {"train": _needed_by("train", train), "exempt": _needed_by("exempt", exempt)}
    aggregate = request.aggregate if request and request.bucket else None
    selection = choose(source, value, time, series, Wanted(each=each, aggregate=aggregate, conditions=needed))
    return make_fleet(selection, train, exempt, request, each, as_channels=not isinstance(value, str | None))


def make_fleet(
    selection: Selection,
    train: Condition,
    exempt: Condition,
    request: Request | None,
    each: bool,
    as_channels: bool = False,
) -> Fleet:
    """`as_channels` makes the value a struct even if it is one column."""
    roles, zone = selection.roles, selection.zone
    pieces = (
        Columns(
            [frame[name] for name in roles.series],
            _in_zone(frame[roles.time[0]], zone) if roles.time else None,
            [frame[name] for name in roles.value] or [pl.ones(frame.height, eager=True).alias(COUNTED)],
            _evaluate(frame, "train", train),
            _evaluate(frame, "exempt", exempt),
        )
        for frame in selection.pieces
    )
    if request and request.bucket:
        if not roles.time:
            raise SettingError("bucket", "{bucket} needs a time; name its column with {time}")
        columns = _with_exempt_times(in_buckets(pieces, request), exempt, "UTC" if zone else None)
    else:
        (columns,) = pieces
    names = [channel.name for channel in columns.channels]
    columns = _one_under_another(columns) if each else columns
    several = len(columns.channels) > 1 or (as_channels and not each)
    measured = pl.DataFrame(columns.channels).to_struct() if several else columns.channels[0]
    order, edges, labels = group(columns.keys, len(measured))
    times = _positions(order, edges) if columns.time is None else columns.time
    rows = to_rows(measured, times, columns.train, columns.exempt)
    rows = rows if order is None else select_rows(rows, order)
    parts = [select_rows(rows, slice(*span), key) for span, key in zip(pairwise(edges.tolist()), labels, strict=True)]
    # Rows keep the times that `sqlad.read` gives them. Buckets start at the zone's midnight, so they show it.
    times = _in_zone(times, "UTC") if zone and not (request and request.bucket) else times
    return Fleet(columns.keys, times, measured, parts, edges[:-1], order, names)


def _in_zone(times: pl.Series, zone: str | None) -> pl.Series:
    return times.dt.convert_time_zone(zone) if zone else times


def _with_exempt_times(buckets: Columns, exempt: Condition, zone: str | None) -> Columns:
    """A condition on the time and the key also tells of buckets that have no rows, as during maintenance."""
    assert buckets.time is not None
    known = {column.name: column for column in (*buckets.keys, _in_zone(buckets.time, zone))}
    if not isinstance(exempt, pl.Expr) or buckets.exempt is None or not known.keys() >= set(exempt.meta.root_names()):
        return buckets
    by_time = as_switches("exempt", _evaluate(pl.DataFrame(known), "exempt", exempt))
    return replace(buckets, exempt=buckets.exempt.fill_null(False) | pl.Series(by_time))


def _one_under_another(columns: Columns) -> Columns:
    """Each channel as a series of its own, named in a leading key."""
    channels, size = columns.channels, len(columns.channels[0])
    stacked = replace(columns, channels=[]).take(np.tile(np.arange(size), len(channels)))
    title = distinct([*(key.name for key in columns.keys), EACH_KEY])[-1]
    key = pl.Series(title, [channel.name for channel in channels])[np.repeat(np.arange(len(channels)), size)]
    if len({channel.dtype for channel in channels}) > 1:
        channels = [pl.Series(to_channels(channel)[0][0], nan_to_null=True) for channel in channels]
    return replace(stacked, keys=[key, *stacked.keys], channels=[pl.concat(channels).alias("value")])


def group(keys: Sequence[pl.Series], count: int) -> tuple[Array | None, Ints, Sequence[str | None]]:
    """The rows grouped by key (None if they are already), the groups' edges in that order, and their names."""
    if not keys or not count:
        return None, np.array([0, count] if count else [0]), [None] * bool(count)
    for key in keys:
        if key.dtype == pl.Object:
            raise SqladError(f"series {key.name!r} holds Python objects, but it must hold text, numbers or times")
    names = [f"key {index}" for index in range(len(keys))]
    frame = pl.DataFrame(dict(zip(names, keys, strict=True))).with_row_index("row")
    groups = frame.group_by(names, maintain_order=True).agg("row")
    order, edges = groups["row"].explode(), np.append(0, np.cumsum(groups["row"].list.len(), dtype=np.int64))
    parts = (map(_text, groups[name].to_list()) for name in names)
    return None if order.is_sorted() else order.to_numpy(), edges, list(map(" / ".join, zip(*parts, strict=True)))


def _positions(order: Array | None, edges: Ints) -> pl.Series:
    """Each row's position within its series."""
    positions = np.arange(edges[-1]) - np.repeat(edges[:-1], np.diff(edges))
    if order is not None:
        positions[order] = positions.copy()
    return pl.Series(positions)


def _text(key: object) -> str:
    if isinstance(key, dict):
        return " / ".join(map(_text, key.values()))
    return "NULL" if key is None else str(key)


def _needed_by(name: str, condition: Condition) -> list[str]:
    if isinstance(condition, pl.Expr):
        return condition.meta.root_names()
    if condition is not None and not isinstance(condition, str | Mask):
        raise SettingError.must_be(name, shown(condition), "a column's name, a polars expression or a boolean a row")
    return [condition] if isinstance(condition, str) else []


def _evaluate(frame: pl.DataFrame, name: str, condition: Condition) -> pl.Series | None:
    if condition is None or isinstance(condition, str):
        return None if condition is None else frame[condition]
    if not isinstance(condition, pl.Expr):
        if np.shape(condition) != (frame.height,):
            shape = f"an array of shape {np.shape(condition)}"
            raise SettingError.must_be(name, shape, f"a boolean for each of the {frame.height:,} rows")
        return pl.Series(cast(Array, condition))
    try:
        return frame.with_columns(condition.alias(frame.columns[0])).to_series()
    except pl.exceptions.PolarsError as failure:
        raise SqladError(f"{name} cannot be evaluated: {str(failure).splitlines()[0]}") from failure

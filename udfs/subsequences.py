"""`sqlad.windows`, `sqlad.profile`, `sqlad.discords` and `sqlad.unusual_series`."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view

from sqlad.arrays import Floats, Ints
from sqlad.detectors import hot_sax, matrix_profile
from sqlad.detectors.method_options import PROFILE_OPTIONS
from sqlad.detectors.options import Option, Settings
from sqlad.detectors.unusual_series import unusual_series
from sqlad.engine.records import Found
from sqlad.engine.settings import Arguments, read_count, read_length, read_options
from sqlad.engine.skipping import skip_short, skipping
from sqlad.errors import SqladError, TooShortError
from sqlad.kernels.moving import window_statistics
from sqlad.series.groups import GROUP_ROWS, in_groups
from sqlad.series.lengths import Length
from sqlad.series.limits import LEAST_LENGTH
from sqlad.series.preparation import Prepared, prepare_all, put_all_in_order, put_in_order
from sqlad.series.rows import Rows
from sqlad.series.signal import Signal
from sqlad.udfs.cache import cached
from sqlad.udfs.columns import read_series
from sqlad.udfs.function import Function, all_series

Result = TypeVar("Result")

MOST_WINDOW_VALUES = 100_000_000
_NUMBERS = np.arange(4096)


@dataclass(frozen=True)
class Search:
    length: Length
    settings: Settings
    top: int = 1


def _one_channel(function: str, rows: Rows) -> Rows:
    if len(rows.channels) > 1:
        raise SqladError(f"value has {len(rows.channels)} channels, but sqlad.{function} takes one; call it on each")
    return rows


def _in_groups(
    function: str,
    search: Search,
    batch: Sequence[Rows],
    work: Callable[..., Result],
    least_windows: int = 1,
    shared: Callable[[list[Signal]], Iterable[tuple[Any, ...]]] = lambda signals: repeat(()),
    most: int = GROUP_ROWS,
) -> list[Result | None]:
    """`work` on each prepared series and on its part of what is `shared` in its group. None if it is too short."""

    def run(rows: Sequence[Rows]) -> list[Result | None]:
        group = put_all_in_order([_one_channel(function, own) for own in rows])
        series = prepare_all(group, search.length, least_windows).series
        prepared = [attempt(ordered.rows, series, index) for index, ordered in enumerate(group)]
        parts = iter(shared([one.signal for one in prepared if one]))
        return [one and attempt(one.ordered.rows, work, one, *next(parts)) for one in prepared]

    with skipping() as attempt:
        return in_groups(run, batch, most)


def check_windows(arguments: Arguments) -> Search:
    if arguments["length"] is None:
        raise SqladError("length is NULL, but sqlad.windows needs one, in rows or as an INTERVAL")
    normalize = Option("normalize", bool, False, "").check(arguments["normalize"])
    stride = read_count("stride", arguments["stride"]) or 1
    return Search(read_length(arguments["length"]), {"stride": stride, "normalize": normalize})


def windows(search: Search, *columns: pa.Array) -> Sequence[Found | None]:
    def locate(prepared: Prepared) -> tuple[Prepared, Ints]:
        signal = prepared.signal
        starts = prepared.window_starts(signal.length)
        # The stride counts on the grid, so that windows keep their phase after a hole.
        return prepared, starts[(starts if signal.slots is None else signal.slots[starts]) % stride == 0]

    stride = min(search.settings["stride"], 2**62)
    located = _in_groups("windows", search, read_series(*columns), locate)
    total = sum(len(starts) * prepared.signal.length for prepared, starts in filter(None, located))
    if total > MOST_WINDOW_VALUES:
        raise SqladError(
            f"the windows would hold {total:,} values, but the limit is {MOST_WINDOW_VALUES:,}; "
            "use a larger stride, a shorter length or fewer rows"
        )
    return [found and _cut_windows(found[0], found[1], search.settings["normalize"]) for found in located]


def _cut_windows(prepared: Prepared, starts: Ints, normalize: bool) -> Found:
    signal = prepared.signal
    values = sliding_window_view(signal.values, signal.length)[starts]
    if normalize:
        means, deviations = (column[starts, np.newaxis] for column in window_statistics(signal.values, signal.length))
        values -= means
        values /= np.where(deviations > 0, deviations, np.inf)
    return {
        "position": prepared.positions(starts),
        "start_row": prepared.input_rows(starts),
        "end_row": prepared.input_rows(starts + signal.length - 1, "left"),
        "values": values,
    }


def check_profile(arguments: Arguments) -> Search:
    settings = read_options("sqlad.profile", PROFILE_OPTIONS, arguments["options"])
    return Search(read_length(arguments["length"]), settings)


def profile(search: Search, batch: Sequence[Rows]) -> Sequence[Found | None]:
    matrix_profile.check_size(max(map(len, batch)), search.settings)
    profiles = partial(matrix_profile.profiles, settings=search.settings)
    # A row costs little here, so in larger groups the threads wait less for the GIL.
    return _in_groups("profile", search, batch, _profile_records, shared=profiles, most=4 * GROUP_ROWS)


def _profile_records(prepared: Prepared, distances: Floats, neighbors: Ints) -> Found:
    matrix_profile.require_neighbor(neighbors, prepared.signal.length)
    if prepared.places is None:
        return _pairs(prepared, _numbers(len(distances)), neighbors, distances)
    starts = prepared.window_starts(prepared.signal.length)
    return _pairs(prepared, starts, neighbors[starts], distances[starts])


def _numbers(count: int) -> Ints:
    """`np.arange` would hand over the GIL for each series."""
    return _NUMBERS[:count] if count <= len(_NUMBERS) else np.arange(count)


def _pairs(prepared: Prepared, starts: Ints, neighbors: Ints, distances: Floats) -> dict[str, object]:
    positions, neighbor_positions = prepared.positions(starts), prepared.positions(neighbors)
    return {
        "position": positions,
        "start_row": prepared.ordered.input_rows(positions),
        "distance": distances,
        "neighbor_position": neighbor_positions,
        "neighbor_row": prepared.ordered.input_rows(neighbor_positions),
    }


def check_discords(arguments: Arguments) -> Search:
    settings = read_options("sqlad.discords", hot_sax.OPTIONS, arguments["options"])
    return Search(read_length(arguments["length"]), settings, read_count("top", arguments["top"]) or 1)


def discords(search: Search, batch: Sequence[Rows]) -> Sequence[Found | None]:
    hot_sax.check_size(max(map(len, batch)), search.settings)
    return _in_groups("discords", search, batch, partial(_discord_records, search), least_windows=2)


def _discord_records(search: Search, prepared: Prepared) -> Found:
    eligible = prepared.window_starts(prepared.signal.length)
    found = hot_sax.discords(prepared.signal, search.top, search.settings, eligible)
    starts, distances, neighbors, calls = map(np.array, zip(*found, strict=True))
    return _pairs(prepared, starts, neighbors, distances) | {
        "rank": np.arange(1, len(found) + 1),
        "end_row": prepared.input_rows(starts + prepared.signal.length - 1, "left"),
        "distance_calls": calls,
    }


def rank_series(top: int | None, values: pa.Array, times: pa.Array, keys: pa.Array, places: pa.Array) -> list[Found]:
    """Each column holds one list, with an item per series."""

    def shape(rows: Rows) -> Floats:
        ordered = put_in_order(_one_channel("unusual_series", rows))
        if ordered.size < LEAST_LENGTH:
            raise TooShortError(f"it has {ordered.size} usable rows")
        slots, values = ordered.slots, ordered.channels[0]
        if slots is None:
            return values
        return np.interp(np.linspace(slots[0], slots[-1], min(slots[-1] - slots[0] + 1, 4 * len(slots))), slots, values)

    shapes = skip_short(shape, read_series(values.values, times.values, pa.nulls(0), keys.values))
    kept = np.array([item for item in np.argsort(places.values.to_numpy()) if shapes[item] is not None])
    if len(kept) < 2:
        raise SqladError(f"sqlad.unusual_series compares series, but there are {len(kept)} usable; pass series :=")
    items, distances, neighbors = map(np.array, zip(*unusual_series([shapes[item] for item in kept], top), strict=True))
    ranks = np.arange(1, len(items) + 1)
    return [{"item": kept[items], "rank": ranks, "distance": distances, "neighbor": kept[neighbors]}]


def _integers(*names: str) -> dict[str, str]:
    return dict.fromkeys(names, "BIGINT")


PAIR_COLUMNS = _integers("position", "start_row", "neighbor_position", "neighbor_row") | {"distance": "DOUBLE"}

FUNCTIONS = (
    Function("windows", _integers("position", "start_row", "end_row") | {"values": "DOUBLE[]"}, check_windows, windows),
    Function("profile", PAIR_COLUMNS, check_profile, all_series(partial(cached, profile))),
    Function(
        "discords",
        {**PAIR_COLUMNS, **_integers("rank", "end_row", "distance_calls")},
        check_discords,
        all_series(partial(cached, discords)),
    ),
    Function(
        "unusual_series",
        _integers("item", "rank", "neighbor") | {"distance": "DOUBLE"},
        lambda arguments: read_count("top", arguments["top"]),
        rank_series,
    ),
)

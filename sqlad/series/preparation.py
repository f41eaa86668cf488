"""From rows as they arrive to the signal that detectors see, and the way back.

The work is done for a group of series at once. They have the same columns: channels, `train`, and times of one kind.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.errors import TooShortError
from sqlad.series import holes, lengths
from sqlad.series.clock import place_clock, wall_clock
from sqlad.series.groups import apart, count_in_each, end_to_end, on_rows
from sqlad.series.limits import LEAST_LENGTH
from sqlad.series.period import estimate_periods
from sqlad.series.rows import Rows
from sqlad.series.signal import Signal
from sqlad.series.signals import Signals
from sqlad.series.timeline import Timeline, lay_out_all

# Past this, squares of values overflow. Such values are sentinels, such as the largest DOUBLE.
LARGEST_VALUE = 1e100
# For the period search, holes are drawn as straight lines, which hide the rhythm if there are too many.
PERIOD_SEARCH_BUDGET = 0.5


@dataclass
class Ordered:
    """A series in time order. A *position* counts its timed rows, with or without a value."""

    rows: Rows
    timeline: Timeline
    channels: Floats
    """The rows that have a time and a value."""
    positions: Ints | None
    """The position of each of those; None means 0, 1, 2, ..."""

    @property
    def size(self) -> int:
        return self.channels.shape[1]

    @property
    def slots(self) -> Ints | None:
        slots = self.timeline.slots
        if self.positions is None:
            return slots
        return self.positions if slots is None else slots[self.positions]

    @property
    def times(self) -> Array:
        return self.in_order(self.rows.times)

    def in_order(self, column: Array) -> Array:
        """A column of the input, on the rows of `channels`."""
        column = column if self.timeline.order is None else column[self.timeline.order]
        return column if self.positions is None else column[self.positions]

    def input_rows(self, positions: Ints) -> Ints:
        """Where these positions stood in the input. -1 stays -1."""
        order = self.timeline.order
        return positions if order is None else np.where(positions < 0, -1, order[positions])

    def period(self) -> int | None:
        """The period of the series; with several channels, the middle one of those found."""
        return find_periods([self])[0]


def find_periods(group: Sequence[Ordered]) -> list[int | None]:
    """The search sees straight lines across the holes."""
    channels = [ordered.channels for ordered in group]
    holed = {index: slots for index, it in enumerate(group) if (slots := it.slots) is not None and it.size}
    if holed:
        spacing = holes.space_out(list(holed.values()), list(map(len, holed.values())), PERIOD_SEARCH_BUDGET)
        straight = spacing.straight(end_to_end([channels[index] for index in holed])[0])
        for index, own in zip(holed, apart(straight, spacing.edges), strict=True):
            channels[index] = own
    found = estimate_periods([own[index] for own in channels for index in range(len(own))])
    if len(found) == len(group):
        return found
    rest = iter(found)
    each = [sorted(filter(None, islice(rest, len(ordered.channels)))) for ordered in group]
    return [periods[len(periods) // 2] if periods else None for periods in each]


@dataclass
class Prepared:
    """A signal with the map back to its rows. A *place* is an index into the signal, bridged rows included."""

    ordered: Ordered
    signal: Signal
    places: Ints | None
    """The place of each row of `ordered.channels`; None means 0, 1, 2, ..."""

    def on_seen_rows(self, per_place: Floats) -> Floats:
        return per_place if self.places is None else per_place[self.places]

    def positions(self, places: Ints, side: str = "right") -> Ints:
        """The position of each place. A bridged one takes the next seen row on that side; -1 stays -1."""
        seen = places
        if self.places is not None:
            after = side == "right"
            seen = np.searchsorted(self.places, places) if after else np.searchsorted(self.places, places, "right") - 1
        if self.ordered.positions is not None:
            seen = self.ordered.positions[seen]
        return seen if seen is places else np.where(places < 0, -1, seen)

    def input_rows(self, places: Ints, side: str = "right") -> Ints:
        return self.ordered.input_rows(self.positions(places, side))

    def window_starts(self, length: int) -> Ints:
        """The places of the usable windows that start on a seen row."""
        usable = self.signal.usable(length)
        if self.places is None:
            return usable.nonzero()[0]
        starts = self.places[self.places < len(usable)]
        return starts[usable[starts]]


@dataclass
class PreparedGroup:
    """Series go by their index in `ordered`."""

    ordered: Sequence[Ordered]
    causes: dict[int, str]
    """Why a series is too short."""
    members: dict[int, int]
    """For each other one, its index in `signals`."""
    signals: Signals | None
    places: Ints | None
    """Those of all members, counted from the first one's start. None without holes."""

    def series(self, index: int) -> Prepared:
        if index in self.causes or self.signals is None:
            raise TooShortError(self.causes[index])
        ordered, member = self.ordered[index], self.members[index]
        signal, start = self.signals[member], self.signals.edges.item(member)
        if self.places is None or ordered.slots is None:
            signal.slots = None
            return Prepared(ordered, signal, None)
        first = self.places.searchsorted(start)
        return Prepared(ordered, signal, self.places[first : first + ordered.size] - start)


def put_in_order(rows: Rows) -> Ordered:
    return put_all_in_order([rows])[0]


def put_all_in_order(group: Sequence[Rows]) -> list[Ordered]:
    timelines = lay_out_all(group)
    parts = [
        rows.channels if timeline.order is None else rows.channels.take(timeline.order, axis=1)
        for rows, timeline in zip(group, timelines, strict=True)
    ]
    channels, edges = end_to_end(parts)
    present = np.abs(channels) < LARGEST_VALUE
    positions: list[Ints | None] = [None] * len(group)
    if not present.all():
        missing = np.array([count_in_each(~marks, edges) for marks in present])
        # A channel that a series never reports must not make a hole of its every row.
        silent = on_rows(missing == np.diff(edges), edges)
        kept = np.flatnonzero((present | silent).all(axis=0) & ~silent.all(axis=0))
        starts, edges = edges[:-1], kept.searchsorted(edges)
        parts = apart(np.where(silent, 0.0, channels).take(kept, axis=1), edges)
        each = zip(apart(kept - on_rows(starts, edges), edges), missing.sum(axis=0).tolist(), strict=True)
        positions = [own if holed else None for own, holed in each]
    return list(map(Ordered, group, timelines, parts, positions))


def prepare(ordered: Ordered, length: lengths.Length, least_windows: int = 2) -> Prepared:
    """Raises `TooShortError` unless `least_windows` windows fit side by side."""
    return prepare_all([ordered], length, least_windows).series(0)


def prepare_all(group: Sequence[Ordered], length: lengths.Length, least_windows: int = 2) -> PreparedGroup:
    periods = find_periods(group) if length is None else [None] * len(group)
    counts: dict[int, int] = {}
    causes: dict[int, str] = {}
    for index, ordered in enumerate(group):
        try:
            counts[index] = _length(ordered, length, periods[index])
        except TooShortError as failure:
            causes[index] = str(failure)
    while counts:
        members = [group[index] for index in counts]
        signals = _as_seen(members, list(counts.values()), [periods[index] for index in counts], length is not None)
        places = _bridge(members, signals)
        if not (short := _too_short(members, signals, least_windows)):
            return PreparedGroup(group, causes, dict(zip(counts, count(), strict=False)), signals, places)
        indices = list(counts)
        for member, cause in short.items():
            causes[indices[member]] = cause
            del counts[indices[member]]
    return PreparedGroup(group, causes, {}, None, None)


def _length(ordered: Ordered, length: lengths.Length, period: int | None) -> int:
    if (size := ordered.size) < LEAST_LENGTH:
        raise TooShortError(f"it has {size} usable rows")
    return (
        lengths.from_period(period, size) if length is None else lengths.rows_in(length, ordered.rows, ordered.timeline)
    )


def _as_seen(group: Sequence[Ordered], counts: list[int], periods: list[int | None], given: bool) -> Signals:
    """The signals of the seen rows alone, as yet with no clock."""
    (channels, edges), like = end_to_end([ordered.channels for ordered in group]), group[0].rows
    train = [it.in_order(it.rows.train) for it in group if it.rows.train is not None]
    tick = like.tick_seconds
    return Signals(
        channels=np.require(channels, requirements=("C", "W")),
        edges=edges,
        lengths=counts,
        bounds=edges,
        train=end_to_end(train)[0] if train else None,
        length_given=given,
        periods=periods,
        names=like.names,
        step_seconds=[tick and it.timeline.step and it.timeline.step * tick for it in group],
    )


def _bridge(group: Sequence[Ordered], signals: Signals) -> Ints | None:
    """Set the clock, fill the short holes and cut at the long ones. With holes, returns each seen row's place."""
    like, slots = group[0].rows, [ordered.slots for ordered in group]
    times, _ = end_to_end([ordered.times for ordered in group])
    if all(own is None for own in slots):
        signals.clock = None if like.tick_seconds is None else wall_clock(times, like.tick_seconds, like.zone)
        return None
    every = [np.arange(it.size) if own is None else own for it, own in zip(group, slots, strict=True)]
    spacing = holes.space_out(every, list(map(holes.longest_short_hole, signals.lengths)))
    if not signals.length_given and len(spacing.bounds) > len(spacing.edges):
        firsts = spacing.bounds.searchsorted(spacing.edges)
        for index in np.flatnonzero(np.diff(firsts) > 1).tolist():
            bounds = spacing.bounds[firsts[index] : firsts[index + 1] + 1]
            signals.lengths[index] = lengths.within_segments(signals.lengths[index], bounds)
        spacing = holes.space_out(every, list(map(holes.longest_short_hole, signals.lengths)))
    signals.channels = holes.fill(signals.channels, spacing, signals.lengths)
    signals.edges, signals.bounds, signals.seen = spacing.edges, spacing.bounds, spacing.seen()
    signals.slots = spacing.every_slot(end_to_end(every)[0])
    signals.train = None if signals.train is None else spacing.carried(signals.train)
    signals.clock = place_clock(times, spacing.places, like.tick_seconds, like.zone, spacing.edges)
    return spacing.places


def _too_short(group: Sequence[Ordered], signals: Signals, least_windows: int) -> dict[int, str]:
    counts, firsts = np.array(signals.lengths), signals.bounds.searchsorted(signals.edges)
    windows = np.add.reduceat((signals.bounds[1:] - signals.bounds[:-1]) // on_rows(counts, firsts), firsts[:-1])
    training = counts if signals.train is None else count_in_each(signals.train, signals.edges)
    return {
        index: f"it has {group[index].size:,} usable rows, too few in a row for length {counts[index]:,}"
        if windows[index] < least_windows
        else f"it has {training[index]:,} training rows, too few for length {counts[index]:,}"
        for index in ((windows < least_windows) | (training < counts)).nonzero()[0].tolist()
    }


def prepare_joined(group: PreparedGroup) -> PreparedGroup:
    """Those that holes made too short, as if evenly spaced: a shop open five hours a day has no piece for a window."""
    holed = [index for index in group.causes if group.ordered[index].slots is not None]
    solid = prepare_all([_without_holes(group.ordered[index]) for index in holed], None)
    members = {holed[index]: member for index, member in solid.members.items()}
    causes = {index: cause for index, cause in group.causes.items() if index not in members}
    places = None if solid.signals is None else np.arange(solid.signals.edges[-1])
    return PreparedGroup(group.ordered, causes, members, solid.signals, places)


def _without_holes(ordered: Ordered) -> Ordered:
    order = ordered.input_rows(np.arange(ordered.size) if ordered.positions is None else ordered.positions)
    return Ordered(ordered.rows, Timeline(order, ordered.size), ordered.channels, None)

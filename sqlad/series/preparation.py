"""From rows as they arrive to the signal that detectors see, and the way back."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.errors import TooShortError
from sqlad.series import holes, lengths
from sqlad.series.clock import place_clock
from sqlad.series.limits import LEAST_LENGTH
from sqlad.series.period import estimate_periods
from sqlad.series.rows import Rows
from sqlad.series.signal import Signal
from sqlad.series.timeline import Timeline, lay_out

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
        """The time of each row of `channels`."""
        times = self.rows.times if self.timeline.order is None else self.rows.times[self.timeline.order]
        return times if self.positions is None else times[self.positions]

    def input_rows(self, positions: Ints) -> Ints:
        """Where these positions stood in the input. -1 stays -1."""
        order = self.timeline.order
        return positions if order is None else np.where(positions < 0, -1, order[positions])

    def period(self) -> int | None:
        """The period of the series; with several channels, the middle one of those found."""
        return find_periods([self])[0]

    def evenly_spaced(self) -> Sequence[Floats]:
        """The channels, with straight lines across their holes."""
        slots = self.slots
        if slots is None or not self.size:
            return [self.channels[0]] if len(self.channels) == 1 else list(self.channels)
        spacing = holes.space_out(slots, self.size, PERIOD_SEARCH_BUDGET)
        return [spacing.straight(self.channels[index]) for index in range(len(self.channels))]


def find_periods(group: Sequence[Ordered]) -> list[int | None]:
    found = estimate_periods([values for ordered in group for values in ordered.evenly_spaced()])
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


def put_in_order(rows: Rows) -> Ordered:
    timeline = lay_out(rows)
    channels = rows.channels if timeline.order is None else rows.channels.take(timeline.order, axis=1)
    sizes = np.abs(channels)
    if not channels.size or sizes.item(sizes.argmax()) < LARGEST_VALUE:
        return Ordered(rows, timeline, channels, None)
    present = sizes < LARGEST_VALUE
    # A channel that this series never reports must not make a hole of every row.
    reported = present.any(axis=1)
    positions = np.flatnonzero(present[reported].all(axis=0) & reported.any())
    channels = channels.take(positions, axis=1)
    channels[~reported] = 0.0
    return Ordered(rows, timeline, channels, positions)


def prepare(ordered: Ordered, length: lengths.Length, least_windows: int = 2) -> Prepared:
    """Raises `TooShortError` unless `least_windows` windows fit side by side."""
    return prepare_with(ordered, length, ordered.period() if length is None else None, least_windows)


def prepare_with(ordered: Ordered, length: lengths.Length, period: int | None, least_windows: int = 2) -> Prepared:
    """`prepare`, where the period has been estimated already."""
    rows, timeline, slots = ordered.rows, ordered.timeline, ordered.slots
    if ordered.size < LEAST_LENGTH:
        raise TooShortError(f"it has {ordered.size} usable rows")
    count = lengths.from_period(period, ordered.size) if length is None else lengths.rows_in(length, rows, timeline)
    channels, bounds, places = ordered.channels, np.array([0, ordered.size]), None
    train = rows.train
    if train is not None:
        train = train if timeline.order is None else train[timeline.order]
        train = train if ordered.positions is None else train[ordered.positions]
    if slots is not None:
        spacing = holes.space_out(slots, holes.longest_short_hole(count))
        if length is None and (fitting := lengths.within_segments(count, spacing.bounds)) < count:
            count, spacing = fitting, holes.space_out(slots, holes.longest_short_hole(fitting))
        bounds, places = spacing.bounds, spacing.places
    if (bounds.item(1) // count if len(bounds) == 2 else (np.diff(bounds) // count).sum()) < least_windows:
        raise TooShortError(f"it has {ordered.size:,} usable rows, too few in a row for length {count:,}")
    seen = None
    if slots is not None and bounds[-1] > ordered.size:
        channels, seen = holes.fill(channels, spacing, count), spacing.seen()
        slots = spacing.every_slot(slots)
        # Each place follows the last seen row at or before it.
        train = None if train is None else train[seen.cumsum() - 1]
    if train is not None and np.count_nonzero(train) < count:
        raise TooShortError(f"it has {np.count_nonzero(train):,} training rows, too few for length {count:,}")
    signal = Signal(
        channels=channels if channels.flags.writeable and channels.flags.c_contiguous else channels.copy(),
        length=count,
        bounds=bounds,
        train=None if train is None or train.all() else train,
        length_given=length is not None,
        period=period,
        names=rows.names,
        slots=slots,
        step_seconds=timeline.step * rows.tick_seconds if timeline.step and rows.tick_seconds else None,
        clock=place_clock(ordered.times, places, rows.tick_seconds, rows.zone),
        seen=seen,
    )
    return Prepared(ordered, signal, places)


def prepare_joined(ordered: Ordered) -> Prepared:
    """Without the holes, as if evenly spaced: a shop that opens five hours a day has no piece that holds a window."""
    places = np.arange(ordered.size)
    order = ordered.input_rows(places if ordered.positions is None else ordered.positions)
    solid = Ordered(ordered.rows, Timeline(order, ordered.size), ordered.channels, None)
    return Prepared(ordered, prepare(solid, None).signal, places)

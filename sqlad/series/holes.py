"""Bridge short holes, and cut the series at long ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Array, Bools, Floats, Ints
from sqlad.kernels.bridging import bridge_each, straight_lines
from sqlad.kernels.compiler import kernel
from sqlad.kernels.parallel import checkpoint, spans
from sqlad.series.groups import end_to_end

ALWAYS_SHORT = 3


@dataclass
class Spacing:
    """Where the seen rows of a group go, end to end, once the short holes between them are opened up."""

    places: Ints
    edges: Ints
    """Of the series, in places."""
    bounds: Ints
    """Of the segments. The edges are among them."""

    @property
    def size(self) -> int:
        return self.edges.item(-1)

    def seen(self) -> Bools:
        seen = np.zeros(self.size, np.bool_)
        seen[self.places] = True
        return seen

    def straight(self, channels: Floats) -> Floats:
        """The channels with straight lines across the short holes."""
        return np.array([straight_lines(np.array(values), self.places) for values in channels])

    def carried(self, each: Array) -> Array:
        """For every place, the entry of the last seen row at or before it."""
        return each.repeat(np.diff(self.places, append=self.size))

    def every_slot(self, slots: Ints) -> Ints:
        """The slot of every place, from those of the seen rows."""
        return self.carried(slots - self.places) + np.arange(self.size)


def longest_short_hole(length: int) -> int:
    return max(ALWAYS_SHORT, length // 2)


def space_out(group: Sequence[Ints], longest: Sequence[int], budget: float = 2.0) -> Spacing:
    """Open each series' holes of up to `longest` slots, shortest first, adding at most `budget` rows per seen row."""
    slots, edges = end_to_end(group)
    places, cuts = np.empty(len(slots), np.int64), np.zeros(len(slots), np.bool_)
    _open_holes(slots, edges, np.array(longest), budget, places, cuts)
    size = places[-1:] + 1
    return Spacing(places, np.concatenate((places[edges[:-1]], size)), np.concatenate((places[cuts], size)))


@kernel
def _open_holes(slots: Ints, edges: Ints, longest: Ints, budget: float, places: Ints, cuts: Bools) -> None:
    """Fill in each row's place, and mark the rows that start a segment."""
    place = -1
    for series in range(len(longest)):
        own = slots[edges[series] : edges[series + 1]]
        # Bisect for the longest hole that the budget allows, which is mostly the first one tried.
        opened, most, trial = 0, longest[series], longest[series]
        while opened < most:
            added = 0
            for row in range(1, len(own)):
                hole = own[row] - own[row - 1] - 1
                added += hole * (hole <= trial)
            opened, most = (trial, most) if added <= budget * len(own) else (opened, trial - 1)
            trial = (opened + most + 1) // 2
        for row in range(len(own)):
            hole = own[row] - own[row - 1] - 1
            cut = not row or hole > opened
            place += 1 if cut else hole + 1
            places[edges[series] + row], cuts[edges[series] + row] = place, cut


def fill(channels: Floats, spacing: Spacing, lengths: Sequence[int]) -> Floats:
    """The group's channels with every short hole bridged."""
    places, seen, straight = spacing.places, spacing.seen(), spacing.straight(channels)
    before = np.flatnonzero(np.diff(places) > 1)
    owners = spacing.edges.searchsorted(places[before], "right") - 1
    holes = np.column_stack((places[before] + 1, places[before + 1], owners))
    filled = straight.copy()
    for values, target in zip(straight, filled, strict=True):
        for first, last in spans(len(holes), max(1, 200_000 // max(lengths))):
            checkpoint()
            bridge_each(values, seen, holes[first:last], spacing.edges, np.array(lengths), target)
    return filled

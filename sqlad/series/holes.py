"""Bridge short holes, and cut the series at long ones."""

from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.bridging import bridge, find_holes, straight_lines
from sqlad.kernels.parallel import checkpoint, spans

ALWAYS_SHORT = 3


@dataclass
class Spacing:
    """Where the seen rows go once the short holes between them are opened up."""

    places: Ints
    bounds: Ints

    @property
    def size(self) -> int:
        return self.bounds.item(-1)

    def seen(self) -> Bools:
        seen = np.zeros(self.size, np.bool_)
        seen[self.places] = True
        return seen

    def straight(self, values: Floats) -> Floats:
        """The values with straight lines across the short holes."""
        return straight_lines(np.array(values), self.places)

    def every_slot(self, slots: Ints) -> Ints:
        """The slot of every place, from those of the seen rows."""
        if len(self.bounds) == 2:
            return np.arange(slots.item(0), slots.item(-1) + 1)
        return (slots - self.places)[self.seen().cumsum() - 1] + np.arange(self.size)


def longest_short_hole(length: int) -> int:
    return max(ALWAYS_SHORT, length // 2)


def space_out(slots: Ints, longest: int, budget: float = 2.0) -> Spacing:
    """Open holes of up to `longest` rows, shortest first, adding at most `budget` rows per seen row."""
    size = slots.item(-1) - slots.item(0) + 1
    added = size - len(slots)
    if added <= budget * len(slots) and (added <= longest or (slots[1:] - slots[:-1]).max() <= longest + 1):
        return Spacing(slots - slots[0], np.array([0, size]))
    holes = slots[1:] - slots[:-1] - 1
    sizes = np.sort(holes[(holes > 0) & (holes <= longest)])
    affordable = int(np.searchsorted(np.cumsum(sizes), budget * len(slots), side="right"))
    cut = holes > (longest if affordable == len(sizes) else sizes[affordable] - 1)
    holes[cut] = 0
    places = np.concatenate(([0], np.cumsum(holes + 1)))
    return Spacing(places, np.concatenate(([0], places[1:][cut], [places[-1] + 1])))


def fill(channels: Floats, spacing: Spacing, length: int) -> Floats:
    """The channels with every short hole bridged."""
    if spacing.size == channels.shape[1]:
        return channels
    seen = spacing.seen()
    starts, stops = find_holes(spacing.places)
    filled = np.empty((len(channels), spacing.size))
    for channel in range(len(channels)):
        filled[channel] = straight = spacing.straight(channels[channel])
        for first, last in spans(len(starts), max(1, 200_000 // length)):
            checkpoint()
            bridge(straight, seen, starts[first:last], stops[first:last], length, filled[channel])
    return filled

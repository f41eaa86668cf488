"""The options of Series2Graph, and the sizes that follow from them."""

from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Bools, Ints
from sqlad.detectors.options import Option, Settings
from sqlad.errors import SqladError
from sqlad.kernels.parallel import spans

LEAST_COLUMNS = 3
MOST_COLUMNS = 64
MOST_ROWS = 100_000_000
# The rows that one thread takes at a time.
PIECE = 1 << 15
# Each share of the crossings is counted into a table of its own, so there are few shares.
LEAST_SHARE = 1 << 18
MOST_SHARES = 8

OPTIONS = (
    Option(
        "pattern", int, None, "Rows behind a point in the plane; by default two thirds of the length.", 3, MOST_ROWS
    ),
    Option(
        "convolution", int, None, "Rows averaged to smooth a pattern; by default a third of the pattern.", 1, MOST_ROWS
    ),
    Option("rays", int, 50, "How many rays from the origin of the plane carry nodes.", 4, 250),
    Option("bandwidth", float, 0.6, "The density's bandwidth, times Scott's; less gives more nodes.", 0.25, 10),
)


@dataclass(frozen=True)
class Sizes:
    pattern: int
    convolution: int
    query: int
    """The rows in a scored window."""

    @classmethod
    def of(cls, length: int, settings: Settings) -> "Sizes":
        least = (settings["convolution"] or 1) + LEAST_COLUMNS - 1
        pattern = settings["pattern"] or max(round(2 * length / 3), least)
        if pattern < least:
            raise SqladError(
                f"convolution is {settings['convolution']:,}, "
                f"but with pattern {pattern:,} it must be at most {pattern - LEAST_COLUMNS + 1:,}"
            )
        # No row may fall between the columns of a long pattern.
        convolution = max(settings["convolution"] or pattern // 3, -(-pattern // MOST_COLUMNS))
        return cls(pattern, convolution, max(length, pattern + max(pattern // 4, 1)))

    @property
    def stride(self) -> int:
        """Neighbouring averages of a long pattern are all but equal, so only every so many is a column."""
        return -(-(self.pattern - self.convolution + 1) // MOST_COLUMNS)

    @property
    def columns(self) -> int:
        return (self.pattern - self.convolution) // self.stride + 1

    @property
    def steps(self) -> int:
        """The moves from point to point within a scored window."""
        return self.query - self.pattern

    @property
    def piece(self) -> int:
        return max(PIECE, 4 * self.query)


def runs(wanted: Bools) -> Ints:
    """A row of (start, stop) for each run of true values."""
    padded = np.concatenate(([False], wanted, [False]))
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def shares(whole: Ints) -> list[Ints]:
    """Runs in ascending order, dealt out for threads to take. A run may be cut in two, or come out empty."""
    end = max(int(whole[-1, 1]), 1)
    return [np.clip(whole, start, stop) for start, stop in spans(end, max(LEAST_SHARE, -(-end // MOST_SHARES)))]

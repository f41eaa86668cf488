"""The sizes that follow from the options of Series2Graph."""

from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Bools, Ints
from sqlad.detectors.options import Settings
from sqlad.errors import SqladError
from sqlad.kernels.parallel import spans

LEAST_COLUMNS = 3
MOST_COLUMNS = 64
# The rows that one thread takes at a time.
PIECE = 1 << 15
# Each share of the crossings is counted into a table of its own, so there are few shares.
LEAST_SHARE = 1 << 18
MOST_SHARES = 8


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

"""A measure beside the highest, third and eighth highest peaks that it has had on that side.

So a series that often spikes is held to its own standard.
"""

import math

from sqlad.arrays import Floats, Singles
from sqlad.kernels.compiler import kernel

PEAKS = 8
RANKS = (0, 2, 7)
WIDTH = 1 + len(RANKS)
"""The features of a measure: its size, and then one for each rank."""


@kernel
def squashed(number: float) -> float:
    """Close to a third of the number near 0, and a logarithm beyond; about 1 at 5."""
    return math.copysign(math.log(1 + min(abs(number), 1e3) / 3), number)


@kernel
def against(size: float, other: float) -> float:
    """From 0 to 2, and 1 where they are equal."""
    return 2 * size / (size + other)


@kernel
def rank(
    peaks: Floats, rising: Floats, measures: Floats, units: Floats, hold: float, longest: float, fading: float,
    found: Singles,
) -> None:  # fmt: skip
    """Fill `found` with the features of each measure, for which one of its `units` is small.

    A peak is `rising` until it has halved and `hold` rows have passed, or `longest` rows have. It then joins `peaks`.
    """
    for index in range(len(measures)):
        unit = units[index]
        measure = min(max(measures[index], -1e6 * unit), 1e6 * unit)
        size = abs(measure)
        found[index * WIDTH] = squashed(size / unit)
        for which in range(len(RANKS)):
            found[index * WIDTH + 1 + which] = against(size, peaks[index, int(measure < 0), RANKS[which]] + unit)
        for side in range(2):
            height, peak, since = -measure if side else measure, rising[index, side, 0], rising[index, side, 1] + 1
            if height > peak:
                peak, since = height, 0.0
            elif since >= hold and (height <= peak / 2 or since > longest):
                for place in range(PEAKS):
                    kept = peaks[index, side, place] * max(1 - since / fading, 0.5)
                    peaks[index, side, place], peak = max(kept, peak), min(kept, peak)
                peak = since = 0.0
            rising[index, side, 0], rising[index, side, 1] = peak, since

"""What anyone can see is flagged, whatever the judge says. It doubts a fault that has equals, or a very long series."""

import math

import numpy as np

from sqlad.arrays import Floats, Singles
from sqlad.detectors.auto.evidence import (
    BULK,
    CENTRE,
    NOVELTY,
    PEAK,
    RIVAL,
    SIGNED,
    SIGNED_FLOORS,
    SIZE,
    TAILS,
    YARDSTICKS,
)
from sqlad.kernels.compiler import kernel

LEAK = 7
# A row is plainly faulty if each of these measures is so many times its yardstick. A ratio asks for a change of size.
FAULTS = {
    "spike": (
        ("residual", PEAK, 5),
        ("residual against the range", PEAK, 5),
        ("row against 9", PEAK, 5),
        ("ratio to the expected", PEAK, 2.5),
    ),
    "zero": (
        ("residual", PEAK, 4),
        ("row against 9", PEAK, 4),
        ("log drop from the expected", PEAK, 5),
        ("log drop from the expected", RIVAL, 2.5),
    ),
    "sudden step": (("step over 3", PEAK, 5), ("step over 3", RIVAL, 4), ("ratio of the step over 3", BULK, 5)),
    "step": (("step over 27", PEAK, 5), ("step over 27", RIVAL, 5), ("ratio of the step over 27", BULK, 5)),
    "leak": (("climb against the older past", BULK, LEAK), ("ratio of 9 rows to all", BULK, 2)),
}
_NAMES = list(SIGNED_FLOORS)
_SIGNS = [[signs[index % len(signs)] for index in range(4)] for signs in FAULTS.values()]
INPUTS = np.array([[YARDSTICKS * _NAMES.index(name) + unit - 1 for name, unit, _ in own] for own in _SIGNS])
LIMITS = np.log(np.hypot(1, [[times for _, _, times in own] for own in _SIGNS]))
GLARE, NORMAL_PEAK, SHORT = (0.8, 1.1), math.log(3.5), math.log(1024) / 4
"""The judge asks more of a row in a long series, by about the log of its size, which only heavy tails call for. So that
is given back while a spike goes from 2 to 3 times the usual peak, or as much more as that peak is over normal noise's.
Likewise for a long step against its rivals. The numbers are in the inputs' units."""
ALLOWANCE, LEEWAY = 5.0, 0.6
LONG_STEP, JUMP = (YARDSTICKS * _NAMES.index(name) + RIVAL - 1 for name in ("step over 81", "jump over 24"))
ROUGH = 1.25
"""Few rows tell the yardsticks only roughly, so the limits are a fifth higher in 100 rows, and a half in 50."""
STEEPNESS, MOST = 4.0, 1.0
"""Log odds rise so fast past a limit, and no higher than a flag needs."""
_SHAPES, _BRIEF, _LONG = NOVELTY[1] // YARDSTICKS, _NAMES.index("jump over 6"), _NAMES.index("jump over 24")
HILLS = np.array(
    [
        [(_SHAPES, PEAK, 4), (_SHAPES, RIVAL, 2.3), (_SHAPES + 2, PEAK, 3), (_SHAPES + 2, RIVAL, 2)],
        [(_BRIEF, PEAK, 5), (_BRIEF, RIVAL, 3), (_LONG, PEAK, 5), (_LONG, RIVAL, 2.5)],
        [(_NAMES.index("lull"), PEAK, 8)] * 4,
        [(_NAMES.index("cycle before"), PEAK, 8), (_NAMES.index("cycle before, made up for after"), PEAK, 8)] * 2,
    ]
)
"""Likewise for a shape never seen before, in two views of the windows, a jump to a level seen before, and a
beat that came early or never."""
RECENT = 6
FOOT, CREST = 0.5, 0.9
"""Such evidence is a hill round any fault, down to this share of the limit. Its crest goes to that share of its top."""


@kernel
def raise_plain(inputs: Singles, odds: Singles) -> None:
    """In place, for a tile of the judge's inputs and its outputs."""
    for row in range(len(odds)):
        spike = min(inputs[INPUTS[0, 0], row], inputs[INPUTS[0, 1], row]) - max(2 * inputs[TAILS, row] - NORMAL_PEAK, 0)
        # A curved trend has long steps too, but no jump.
        step = min(inputs[LONG_STEP, row], inputs[JUMP, row] + LEEWAY)
        glare = min(max((max(spike, step) - GLARE[0]) / (GLARE[1] - GLARE[0]), 0.0), 1.0)
        least = odds[row] + ALLOWANCE * glare * (inputs[SIZE, row] - SHORT)
        for fault in range(len(INPUTS)):
            excess = math.inf
            for sign in range(INPUTS.shape[1]):
                excess = min(excess, inputs[INPUTS[fault, sign], row] - LIMITS[fault, sign])
            excess -= ROUGH * inputs[SIZE + 1, row] ** 2
            least = max(least, STEEPNESS * excess) if excess > 0 else least
        odds[row] = max(odds[row], min(least, MOST))


@kernel
def raise_hills(odds: Floats, table: Singles, yardsticks: Singles, first: int) -> None:
    """In place, for a series from column `first` on: flag the crest of each hill that has no firm flag yet."""
    heights = np.empty(len(odds))
    for signs in HILLS:
        heights.fill(math.inf)
        for index in range(len(signs)):
            measure, unit, times = int(signs[index, 0]), int(signs[index, 1]), signs[index, 2]
            own, values = yardsticks[measure], table[measure, first:]
            centre, above, below = own[0, CENTRE], own[0, unit] / times, own[1, unit] / times * (measure < SIGNED)
            for row in range(len(odds)):
                heights[row] = min(heights[row], max((values[row] - centre) * above, (centre - values[row]) * below))
        start, top = 0, 0.0
        for stop in range(len(odds) + 1):
            if stop < len(odds) and heights[stop] > FOOT:
                top = max(top, heights[stop])
                continue
            # A jump just after a flag is that fault's end.
            for row in range(max(start - RECENT, 0), stop if top > 1 else 0):
                top *= odds[row] < MOST * (row >= start)
            for row in range(start, stop if top > 1 else 0):
                if heights[row] > CREST * top:
                    odds[row] = max(odds[row], min(STEEPNESS * math.log(top), MOST) * heights[row] / top)
            start, top = stop + 1, 0.0

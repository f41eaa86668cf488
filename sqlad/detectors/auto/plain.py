"""What anyone can see is flagged, whatever the judge says. It doubts a fault that has equals, or a very long series."""

import math

import numpy as np

from sqlad.arrays import Singles
from sqlad.detectors.auto.evidence import BULK, PEAK, RIVAL, SIZE, TAILS, YARDSTICKS
from sqlad.detectors.auto.residuals import FLOORS
from sqlad.kernels.compiler import kernel

LEAK = 7
# A row is plainly faulty if each of these measures is so many times its yardstick. The last asks for a change of size.
FAULTS = {
    "spike": (
        ("residual", PEAK, 5),
        ("residual against the range", PEAK, 5),
        ("row against 9", PEAK, 5),
        ("ratio to the expected", PEAK, 2.5),
    ),
    "sudden step": (("step over 3", PEAK, 5), ("step over 3", RIVAL, 4), ("ratio of the step over 3", BULK, 5)),
    "step": (("step over 27", PEAK, 5), ("step over 27", RIVAL, 5), ("ratio of the step over 27", BULK, 5)),
    "leak": (("climb against the older past", BULK, LEAK), ("ratio of 9 rows to all", BULK, 2)),
}
_SIGNS = [[signs[index % len(signs)] for index in range(4)] for signs in FAULTS.values()]
INPUTS = np.array([[YARDSTICKS * list(FLOORS).index(name) + unit - 1 for name, unit, _ in own] for own in _SIGNS])
LIMITS = np.log(np.hypot(1, [[times for _, _, times in own] for own in _SIGNS]))
GLARE, NORMAL_PEAK, SHORT = (0.8, 1.1), math.log(3.5), math.log(1024) / 4
"""The judge asks more of a row in a long series, by about the log of its size, which only heavy tails call for. So that
is given back while a spike goes from 2 to 3 times the usual peak, or as much more as that peak is over normal noise's.
Likewise for a long step against its rivals. The numbers are in the inputs' units."""
ALLOWANCE, LONG_STEP = 5.0, YARDSTICKS * list(FLOORS).index("step over 81") + RIVAL - 1
STEEPNESS, MOST = 4.0, 1.0
"""Log odds rise so fast past a limit, and no higher than a flag needs."""


@kernel
def raise_plain(inputs: Singles, odds: Singles) -> None:
    """In place, for a tile of the judge's inputs and its outputs."""
    for row in range(len(odds)):
        spike = min(inputs[INPUTS[0, 0], row], inputs[INPUTS[0, 1], row]) - max(2 * inputs[TAILS, row] - NORMAL_PEAK, 0)
        glare = min(max((max(spike, inputs[LONG_STEP, row]) - GLARE[0]) / (GLARE[1] - GLARE[0]), 0.0), 1.0)
        least = odds[row] + ALLOWANCE * glare * (inputs[SIZE, row] - SHORT)
        for fault in range(len(INPUTS)):
            excess = math.inf
            for sign in range(INPUTS.shape[1]):
                excess = min(excess, inputs[INPUTS[fault, sign], row] - LIMITS[fault, sign])
            least = max(least, STEEPNESS * excess) if excess > 0 else least
        odds[row] = max(odds[row], min(least, MOST))

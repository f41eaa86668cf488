"""`auto`, row by row: a row is judged on arrival, from the rows before it alone.

`series.forecast` says what it should have been, `neighbours` how unlike the past its window is, `sizes` how
large its move looks, and `evidence` sets all that against the series' earlier `peaks`. A small network, which
`training/live.py` fits, turns that into one score. `tracker` keeps a channel's state between runs.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np

from sqlad.arrays import Array, Floats
from sqlad.detectors.auto.live.evidence import MEANS, SIZE, SLOW_Z, Z
from sqlad.detectors.auto.live.peaks import WIDTH
from sqlad.kernels import network
from sqlad.series.forecast.state import ODD, STILL_ODD

WEIGHTS = Path(__file__).parents[1] / "live.npz"
NEAR, FAR = (math.log(1 + spreads / 3) for spreads in (STILL_ODD, 2 * ODD))
"""The features of measures that are ordinary, and plainly not."""
UNFLAGGED = -1.0


@cache
def judge() -> network.Network:
    return network.load(WEIGHTS)


def log_odds(features: Array, weights: network.Network | None = None) -> Floats:
    """Of a fault in each row; 0 is the best place to flag. No row is flagged for what only earlier rows did."""
    odds = network.run(weights or judge(), features.T).astype(np.float64)
    if (odds > UNFLAGGED).any():
        sizes = features[:, : SIZE * WIDTH : WIDTH]
        ordinary = (sizes[:, Z] < NEAR) & (sizes[:, SLOW_Z] < NEAR)
        back = ordinary & (sizes[:, MEANS + 1] > FAR)
        odds[(odds > UNFLAGGED) & (back | (sizes.max(axis=1) < NEAR))] = UNFLAGGED
    return odds


def severity_of(odds: Floats, channels: int = 1) -> Floats:
    """0 for a typical row, and 1 at even odds. Each further channel is a further chance of a false alarm."""
    return np.logaddexp(0, odds - math.log(channels)) / math.log(2)

"""How far a healthy series may stray, given how wild its ordinary rows are."""

import math
from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Bools, Floats, Singles
from sqlad.detectors.auto.survey import PATTERN, stride
from sqlad.series.signal import Signal

LEAST_LOG_RATIO = 0.78
SHORT_WINDOW_MARGIN = 3.8
"""Divided by the length, since short windows differ more by chance."""
LEAST_ROOM = 0.3
NORMAL_TAIL = 0.53
"""The log of the 99th over the 90th percentile of normal noise is 0.45, and this with sampling error."""
SPIKE_RATIO = 2.2


@dataclass(frozen=True)
class Noise:
    """How wild a channel's ordinary rows are."""

    allowance: float
    """What heavy tails or coarse values add to a healthy window's log ratio."""
    spike_limit: float


def spike_sizes(signal: Signal) -> tuple[Floats, Floats]:
    """Each row's distance from the median of the two rows on each side, and the same for lone spikes only.

    A lone spike is further from those four rows than they are from each other. Both are 0 at a segment's ends.
    """
    values, (sizes, ranges) = signal.values, np.zeros((2, signal.size))
    lows, highs = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
    middle = np.maximum(lows[:-3], lows[3:]) + np.minimum(highs[:-3], highs[3:])
    np.abs(values[2:-2] - 0.5 * middle, out=sizes[2:-2])
    np.subtract(np.maximum(highs[:-3], highs[3:]), np.minimum(lows[:-3], lows[3:]), out=ranges[2:-2])
    sizes.put(signal.bounds[:, None] + np.arange(-2, 2), 0.0, mode="clip")
    return sizes, sizes * (sizes > 1.25 * ranges)


def measure_noise(values: Floats, spikes: Floats, period: int | None, horizon: int) -> Noise:
    """From the training rows, for a healthy run of `horizon` rows."""
    ordered = np.sort(spikes)
    high, higher = (float(ordered[int(share * (len(ordered) - 1))]) for share in (0.9, 0.99))
    rounding = 1e-12 * float(np.abs(values).max()) + 1e-150
    heaviness = math.log((higher + rounding) / (high + rounding)) - NORMAL_TAIL
    tails = min(max(heaviness * 1.6, 0.0), 0.5) * math.log10(max(horizon / 100, 10))
    # Heavy-tailed noise strikes rows one at a time. Bursts and beats, which may be faults, earn no allowance.
    isolation = min(max((0.45 - _followed(spikes > higher, spikes > high)) / 0.2, 0.0), 1.0)
    changes = values[1:] != values[:-1]
    ties = _followed(changes, ~changes)
    limit = SPIKE_RATIO * higher * math.exp(2.5 * tails + 1.5 * ties)
    return Noise(
        max(tails * isolation, 2.4 * ties * ties), max(limit, 1.5 * _every_cycle(spikes, period or 0), rounding)
    )


def log_ratio_limit(length: int, logs: Singles, ordinary: Singles, noise: Noise, period: int | None) -> float:
    """The log of how many times the ordinary distance a healthy window may reach."""
    excess = np.maximum(logs[PATTERN] - ordinary[PATTERN, None], 0)
    ratios = np.sqrt(np.add.reduce(np.square(excess)) / len(excess))
    regular = LEAST_ROOM + 1.15 * _every_cycle(ratios, -(-(period or 0) // stride(length)))
    return max(LEAST_LOG_RATIO + SHORT_WINDOW_MARGIN / length + noise.allowance, regular)


def _followed(first: Bools, then: Bools) -> float:
    """The share of the rows 3 to 6 after those marked `first` that are marked `then`."""
    count = int(np.count_nonzero(first[:-6]))
    hits = sum(np.count_nonzero(first[:-6] & then[lag : len(then) - 6 + lag]) for lag in range(3, 7)) if count else 0
    return int(hits) / max(4 * count, 1)


def _every_cycle(values: Floats | Singles, cycle: int) -> float:
    """The height that most cycles reach, such as a nightly job's: it is no news. 0 without four cycles."""
    count = len(values) // cycle if cycle > 1 else 0
    if count < 4:
        return 0.0
    return float(np.sort(values[: count * cycle].reshape(count, cycle).max(axis=1))[int(0.3 * count)])

"""The regimes of one series, the slow way."""

from itertools import groupby

import numpy as np

from naive.robust import moving_mean, quantile
from sqlad.detectors.auto.extent import BARELY, BELOW_PEAK, SUSPECT
from sqlad.detectors.auto.regimes import APART, BLOCKS, FEWEST, FIRST_ROWS, SETTLING, SIDE, TAIL


def traits(levels, values, period):
    width = max(len(values) // BLOCKS, FEWEST // 2)
    if 0 < period <= 4 * width:
        width = period * int(np.ceil(width / period))
    steps, swings = np.diff(values, prepend=values[1]), values - moving_mean(values.astype(float), width)
    return [levels.astype(float), *(moving_mean(np.sqrt(abs(it), dtype=float), width) for it in (steps, swings))]


def change(traits, settled, start, stop):
    size = len(traits[0])
    for trait in traits:
        before, after = trait[max(start - size // SIDE, settled) : start], trait[stop : stop + size // SIDE]
        if min(len(before), len(after)) < FEWEST:
            return None
        old, new = quantile(before, 0.5), quantile(after, 0.5)
        sign = 1 if new > old else -1
        left, reached = quantile(before, 0.5 + sign * (0.5 - TAIL)), quantile(after, 0.5 - sign * (0.5 - TAIL))
        if abs(new - old) > APART * (abs(left - old) + abs(new - reached)) + 0.1:
            arrival = start + np.flatnonzero(sign * trait[start:] >= sign * reached)[0]
            begin = 1 + np.flatnonzero(sign * trait[:arrival] <= sign * left)[-1]
            end = min(arrival + np.clip(size // SETTLING, *FIRST_ROWS), size)
            outage = end < stop and abs(quantile(trait[end:stop], 0.5) - new) > abs(new - old) / 2
            return None if outage else (begin, end)
    return None


def regimes(odds, traits):
    """The regimes, and the odds with each change flagged."""
    odds, cuts, row = odds.copy(), [0], 0
    while row < len(odds):
        suspect, run = next(groupby(odds[row:] >= SUSPECT))
        start, row = row, row + len(list(run))
        flags = start + np.flatnonzero(odds[start:row] >= 0)
        if suspect and len(flags) and start >= cuts[-1] and (span := change(traits, cuts[-1], flags[0], flags[-1] + 1)):
            if span[1] <= flags[0]:
                odds[sum(span) // 2 : span[1]] = BELOW_PEAK * odds[start:row].max()
            cuts += span
    spans = np.reshape([*cuts, len(odds)], (-1, 2)).tolist()
    return [span for span in spans if len(spans) > 1 and span[1] - span[0] >= FEWEST], odds


def cleared(odds, again):
    runs = np.cumsum(np.diff(odds >= SUSPECT, prepend=False))
    peaks = np.array([again[runs == run].max() for run in runs])
    ordinary = again < np.where(peaks < 0, -BARELY / 2, 0)
    return np.where(ordinary & (odds >= 0), -1 / (1 + odds), odds)

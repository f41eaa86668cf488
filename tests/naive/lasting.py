"""Slow, obvious twins of the search for stuck values and for departures of the level."""

from itertools import product

import numpy as np

from naive.robust import median_of_three, moving_mean, quantile
from sqlad.detectors.auto import lasting, stuck
from sqlad.detectors.auto.lasting import LASTS


def stuck_run(values, seen):
    runs = np.split(np.arange(len(values)), np.flatnonzero((np.diff(values) != 0) | ~seen[1:]) + 1)
    longest, *others = sorted(runs, key=len, reverse=True)
    rest = len(values) - len(longest)
    if longest[0] == 0 or rest < 2 * stuck.LEAST_RUN or rest - len(others) - 1 >= stuck.TIES * rest:
        return 0, 0, 0
    least = max(stuck.LEAST_RUN, stuck.LEAST_SHARE * len(values), stuck.RIVALS * len(others[2]))
    return (len(longest) + 0.5) / least, longest[0], longest[-1] + 1


def without_stuck(teach, values, seen, trained):
    plainness, start, stop = stuck_run(values, seen)
    kept = teach & ~np.isin(np.arange(len(teach)), range(start, stop))
    return kept if plainness > 1 and not trained and kept.sum() >= stuck.LEAST_RUN else teach


def departure(values, cycle):
    """How plain it is, and the row where it is plainest."""
    block = max(len(values) // lasting.BLOCKS, 1)
    count, skip = divmod(len(values), block)
    if count < lasting.LEAST_BLOCKS:
        return 0, 0
    sample = values[:: 1 + len(values) // lasting.SAMPLE]
    low, high = quantile(sample, lasting.BRIEF), quantile(sample, 1 - lasting.BRIEF)
    tamed = values.clip(low - (high - low), high + (high - low))
    means = moving_mean(tamed, cycle if 6 * cycle <= len(values) else 1)[skip:].reshape(count, block).mean(axis=1)
    noise = abs(np.diff(values, prepend=values[1]))[skip:].sum() / len(values) / block**0.5 / 2
    if means.min() < 0:
        means += np.ptp(means) - means.min()
    sizes = [(0, 0)] + [
        (plainness(sign * means, past, last, noise, block), skip + block * last)
        for sign, past, last in product((1, -1), range(count), range(count + 1))
        if lasting.PAST * count <= past <= last - LASTS
    ]
    return max(sizes, key=lambda it: it[0])


def plainness(means, past, last, noise, block):
    """How far the blocks just before `last` lie above the first `past`."""

    def log(value):
        return np.arcsinh(50 * value / abs(means.mean()))

    usual, held, ahead, half = median_of_three(means)[:past], means[last - LASTS : last].min(), last - past, past // 2
    low, high = usual.min() - noise, usual.max() + noise
    if held <= high:
        return 0
    room = (1 + lasting.FEW / (past * block) ** 0.5) * (1 + ahead / past / 3)
    ranges, drifted = [], []
    for scale in (np.asarray, log):
        beyond = scale(held) - scale(high)
        ranges.append(beyond / (room * (scale(high) - scale(low))))
        drifted.append(ahead * 2 * (scale(usual[-half:]).mean() - scale(usual[:half]).mean()) / past / beyond)
    size = max(min(max(ranges) / lasting.RANGES, ranges[1] / lasting.LOG_RANGES), beyond / lasting.GREAT)
    return min(size, beyond / lasting.SMALL, 1 / max(lasting.DRIFTS * max(drifted), 1e-9))

"""Slow, obvious twins of the kernels that judge a row on arrival."""

import numpy as np

from sqlad.detectors.auto.live.neighbours import GROUP_SIZE, GROUPS, POINTS


def trailing_distances(values, row, hop, gap):
    """For a `row` at which they are worked out. A point is the mean of `gap` hops."""

    def window(end):
        points = values[end + 1 - POINTS * gap * hop : end + 1].reshape(POINTS, -1).mean(axis=1)
        return points - points.mean()

    ends = np.arange(POINTS * gap * hop, row - POINTS * gap * hop + 1, hop)[-GROUPS * GROUP_SIZE :]
    squares = np.array([np.square(window(end) - window(row)).sum() for end in ends])
    edges = np.arange(GROUPS + 1) * len(ends) // GROUPS
    nearest, _, third = np.sort(np.minimum.reduceat(squares, edges[:-1]))[:3]
    return np.sqrt([nearest / POINTS, third / POINTS, third / (2 * np.square(window(row)).sum() + third)])


def peers(clock, row, cycle, step, count):
    """Whether some earlier row, but the last, lies each of `count` cycles back."""
    return [
        bool((np.abs(clock[: row - 1] - clock[row] + back * cycle) <= step / 2).any()) for back in range(1, count + 1)
    ]


def ranks(earlier, height, unit):
    """Of a lone peak, after `earlier` ones that do not fade."""
    peaks, size = np.r_[np.sort(np.abs(earlier[earlier * height > 0]))[::-1], np.zeros(8)], abs(height)
    return [np.log1p(size / unit / 3), *(2 * size / (size + peaks[[0, 2, 7]] + unit))]


def straight(values):
    """For each row from the eighth."""
    steps = np.lib.stride_tricks.sliding_window_view(np.diff(values), 7)
    return [len(set(own)) == 1 and own[0] != 0 for own in steps.tolist()]


def sizes(values, outlooks):
    """The last row's measures in the values' unit, but for the one that needs their mean."""
    residuals = values[-3:] - outlooks["slow"][-3:]
    moves = values[-1] - np.median(values[-10:-1]), values[-3:].mean() - np.median(values[-13:-4])
    return [residuals[-1], values[-1] - outlooks["expected"][-1], *moves, np.median(residuals)]

"""Slow, obvious twins of the quantiles and moving statistics."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sqlad.kernels.robust import BRIDGE_ROWS, GOLDEN


def spread_out(count, total):
    """One place in each of `count` equal parts of `total`."""
    parts = np.arange(count)
    return ((parts + parts * GOLDEN % 1) * total / count).astype(int)


def sample_rows(wanted, most):
    rows = np.flatnonzero(wanted)
    return rows if len(rows) <= most else rows[spread_out(most, len(rows))]


def quantile(values, share):
    return np.sort(values)[int(share * (len(values) - 1) + 0.5)] if len(values) else 0.0


def agreed(one, other):
    return np.where(one * other > 0, np.sign(one) * np.minimum(abs(one), abs(other)), 0.0)


def shifted(values, by):
    """The value so many rows later, or the nearest that there is."""
    return values[np.clip(np.arange(len(values)) + by, 0, len(values) - 1)]


def median_of_three(values):
    return np.r_[values[0], np.median(sliding_window_view(values, 3), axis=1), values[-1]]


def spaced_median(values, spacing):
    gap = min(spacing, (len(values) - 1) // 8)
    if not gap:
        return np.full(len(values), quantile(values, 0.5))
    inner = np.median(sliding_window_view(values, 8 * gap + 1)[:, ::gap], axis=1)
    lag = min(3 * gap, (len(inner) - 1) // 2)

    def beyond(medians, values):
        slope = 0
        if lag >= 2 * gap:
            far, near, edge = np.diff([*medians[::-lag][2::-1], np.median(values[::-gap][:3])])
            slope = max(agreed(near, far), agreed(near, edge), key=abs) / lag
        return medians[-1] + slope * np.arange(1, 4 * gap + 1)

    return np.r_[beyond(inner[::-1], values[::-1])[::-1], inner, beyond(inner, values)]


def moving_median(values, reach):
    spacings = [max(min((reach + 2) // 4, (len(values) - 1) // 8), 1)]
    while spacings[-1] > 1:
        spacings.append(max(spacings[-1] // 4, 1))
    for spacing in reversed(spacings):
        values = spaced_median(values, spacing)
    return values


def moving_mean(values, width):
    width = np.clip(width, 1, len(values))
    return np.pad(sliding_window_view(values, width).mean(axis=1), (width // 2, (width - 1) // 2), "edge")


def moving_maximum(values, reach):
    return sliding_window_view(np.pad(values, reach, "edge"), 2 * reach + 1).max(axis=1)


def bridged(values, kept):
    stand_ins = [quantile(values[kept][max(before - BRIDGE_ROWS, 0) :][:BRIDGE_ROWS], 0.5) for before in kept.cumsum()]
    return np.where(kept, values, stand_ins)

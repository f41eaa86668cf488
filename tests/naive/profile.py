"""The matrix profile by brute force."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def window_statistics(values, length):
    windows = sliding_window_view(values, length)
    changes = windows - windows[:, :1]
    return windows[:, 0] + changes.mean(axis=1), changes.std(axis=1)


def shapes(values, length, normalize=True, floor=0.0):
    windows = sliding_window_view(values, length)
    if not normalize:
        return windows
    changes = windows - windows[:, :1]
    divisors = np.maximum(changes.std(axis=1, keepdims=True), floor)
    return (changes - changes.mean(axis=1, keepdims=True)) / np.where(divisors > 0, divisors, 1)


def join(values, length, queries, candidates, *, exclusion, neighbors=1, normalize=True, floor=0.0, split=0):
    windows = shapes(values, length, normalize, floor)
    starts = np.arange(len(windows))
    distances, nearest = np.full(len(windows), np.nan), np.full(len(windows), -1)
    for query in np.flatnonzero(queries):
        row = np.linalg.norm(windows - windows[query], axis=1)
        allowed = candidates & (abs(starts - query) >= (1 if split else exclusion))
        for _ in range(neighbors):
            if not allowed.any():
                break
            match = np.argmax(allowed & (row <= row[allowed].min() * (1 + 1e-12) + 1e-12))
            allowed &= abs(starts - match) >= exclusion
        else:
            distances[query], nearest[query] = row[match], match
    return distances, nearest

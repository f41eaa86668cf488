"""Discords, symbols and distances, straight from their definitions."""

from statistics import NormalDist

import numpy as np


def znorm(x):
    x = np.asarray(x, float) - x[0]
    return (x - x.mean()) / x.std() if x.any() else x


def paa(x, segments):
    return np.repeat(x, segments).reshape(segments, -1).mean(axis=1)


def sax(x, segments, alphabet):
    shares = [NormalDist().cdf(round(mean, 12)) for mean in paa(znorm(x), segments)]
    return "".join(chr(ord("a") + min(int(share * alphabet), alphabet - 1)) for share in shares)


def sbd(x, y):
    x, y = znorm(x), znorm(y)
    if not x.any() or not y.any():
        return float(x.any() != y.any())
    products = [
        sum(x[row] * y[row - shift] for row in range(len(x)) if 0 <= row - shift < len(y))
        for shift in range(1 - len(y), len(x))
    ]
    return 1 - max(products) / np.linalg.norm(x) / np.linalg.norm(y)


def wasserstein(x, y):
    return np.abs(np.repeat(np.sort(x), len(y)) - np.repeat(np.sort(y), len(x))).mean()


def ranked_neighbors(shapes, positions, exclusion):
    """(position, distance, neighbour) of every shape that has a match, furthest first."""
    rows = []
    for shape, position in zip(shapes, positions, strict=True):
        distances = np.linalg.norm(shapes - shape, axis=1).round(9)
        distances[np.abs(positions - position) < exclusion] = np.inf
        if distances.min() < np.inf:
            rows.append((int(position), float(distances.min()), int(positions[distances.argmin()])))
    return sorted(rows, key=lambda row: (-row[1], row[0]))


def discords(values, length, top, usable=None, starts=None):
    """Table 1 of the paper, repeated for each rank."""
    positions = np.arange(len(values) - length + 1) if usable is None else np.flatnonzero(usable)
    shapes = np.array([znorm(values[position : position + length]) for position in positions])
    found = []
    for row in ranked_neighbors(shapes, positions, length):
        if (starts is None or row[0] in starts) and all(abs(row[0] - earlier[0]) >= length for earlier in found):
            found.append(row)
    return found[:top]


def unusual_series(series):
    length = sorted(map(len, series))[len(series) // 2]
    shapes = [znorm(np.interp(np.linspace(0, len(x) - 1, length), np.arange(len(x)), x)) for x in series]
    return ranked_neighbors(np.array(shapes), np.arange(len(series)), 1)

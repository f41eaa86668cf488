"""Discords among whole series (Keogh, Lin, Lee and Van Herle, 2006, section 5.5)."""

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.errors import SqladError, TooShortError
from sqlad.kernels.parallel import checkpoint, spans
from sqlad.kernels.symbols import znorm

MOST_WORK = 2 * 10**12
"""The limit on series * series * common length."""
MOST_SERIES = 100_000

# One block of series is compared with all the others between checkpoints.
BLOCK_PRODUCTS = 2 * 10**9
BLOCK_CELLS = 2_000_000
# Correlations closer than this differ by the rounding of a matrix product alone.
TIE = 2e-14


def unusual_series(series: list[Floats], top: int | None) -> list[tuple[int, float, int]]:
    """(index, distance, neighbour's index) by rank: furthest from its nearest other series first."""
    if not series:
        return []
    if len(series) == 1:
        raise TooShortError("there is 1 series to compare, but at least 2 are needed; name their key with series :=")
    length = sorted(map(len, series))[len(series) // 2]
    _check_size(len(series), length)
    shapes = _shapes(series, length)
    distances, neighbors = _nearest(shapes)
    ranked = np.argsort(-distances, kind="stable")[:top]
    return list(zip(ranked.tolist(), distances[ranked].tolist(), neighbors[ranked].tolist(), strict=True))


def _check_size(count: int, length: int) -> None:
    most = min(MOST_SERIES, int((MOST_WORK / length) ** 0.5))
    if count > most:
        raise SqladError(
            f"there are {count:,} series of about {length:,} rows, but unusual_series compares every pair and takes "
            f"at most {most:,} of that length; compare them in groups, or use sqlad.anomalies, which is linear"
        )


def _shapes(series: list[Floats], length: int) -> Floats:
    """Each series stretched linearly to `length` rows and z-normalised."""
    shapes = np.empty((len(series), length))
    grid = np.linspace(0, 1, length)
    for start, stop in spans(len(series), max(BLOCK_CELLS // 10 // length, 1)):
        checkpoint()
        for index, values in enumerate(series[start:stop], start):
            if len(values) != length:
                values = np.interp(grid * (len(values) - 1), np.arange(len(values)), values)
            shapes[index] = values
        shapes[start:stop] = znorm(shapes[start:stop])
    return shapes


def _nearest(shapes: Floats) -> tuple[Floats, Ints]:
    """A matrix product picks each neighbour; the distance is then summed directly, which keeps its digits near 0."""
    count, length = shapes.shape
    distances, neighbors = np.empty(count), np.empty(count, np.int64)
    # |a - b|^2 = |a|^2 + |b|^2 - 2 a.b, and |b|^2 is `length` for all but flat series.
    flat = np.flatnonzero(~shapes.any(axis=1))
    for start, stop in spans(count, max(min(BLOCK_CELLS // count, BLOCK_PRODUCTS // shapes.size), 1)):
        checkpoint()
        closeness = shapes[start:stop] @ shapes.T
        closeness[:, flat] += length / 2
        np.fill_diagonal(closeness[:, start:stop], -np.inf)
        nearest = (closeness >= closeness.max(axis=1, keepdims=True) - TIE * length).argmax(axis=1)
        neighbors[start:stop] = nearest
        distances[start:stop] = np.linalg.norm(shapes[start:stop] - shapes[nearest], axis=1)
    return distances.round(9), neighbors

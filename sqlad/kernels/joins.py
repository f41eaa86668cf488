"""Every window's nearest neighbour, exactly, in linear memory: the tiles of `tiles.py` shared among threads."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.moving import relative_statistics
from sqlad.kernels.parallel import parallel_map, spans
from sqlad.kernels.tiles import BEST, FAR, MEAN, TERMS, fill_distances, fill_terms, sweep_tile

Tile = tuple[int, int, int, int]

# The windows along one side of a tile, which then takes a few milliseconds.
BLOCK = 4096


def join(
    values: Floats,
    length: int,
    queries: Bools,
    candidates: Bools,
    *,
    exclusion: int,
    neighbors: int = 1,
    normalize: bool = True,
    floor: float = 0.0,
    split: int = 0,
) -> tuple[Floats, Ints]:
    """For each query window, the distance to and start of its `neighbors`-th nearest candidate; else NaN and -1.

    A window and its neighbours are all at least `exclusion` apart. Normalising divides by no less than `floor`.
    Windows from `split` on belong to another series, so the exclusion does not part them from those before.
    """
    count = len(queries)
    values, unit = tamed(values)
    # Long windows make a tile's edges dear, so they get larger tiles, until the edges alone would delay Ctrl-C.
    block = 2 * BLOCK if 256 < length < 65_536 else BLOCK
    edges = [*range(0, split, block), *range(split, count, block), count]
    terms, restarts = _describe(values, length, floor / unit, normalize, candidates, edges)
    levels = None if normalize else (terms[MEAN] - np.median(terms[MEAN])) * math.sqrt(length / 2)
    spacing = min(exclusion, count)
    gap = 1 if split else spacing

    def sweep(tile: Tile) -> None:
        top, bottom, left, right = tile
        covariances = np.empty(bottom - top + right - left)
        sweep_tile(values, length, terms, levels, restarts, gap, spacing, found, covariances, *tile)

    found = np.full((1, count), -1, np.int64)
    for rank in range(neighbors):
        if rank:
            queries = found[-1] >= 0
            found = np.vstack((found, np.full(count, -1, np.int64)))
        terms[BEST] = np.where(queries, -FAR / 2, FAR)
        if len(edges) == 2:
            sweep((0, count, 0, count))
        else:
            for tiles in _rounds(edges, queries, candidates):
                parallel_map(sweep, tiles)

    nearest, distances = found[-1], np.empty(count)
    parallel_map(
        lambda span: fill_distances(values, length, terms, normalize, nearest, distances, *span),
        spans(count, max(BLOCK * BLOCK // length, 1)),
    )
    if not normalize:
        distances *= unit
    return distances, nearest


def tamed(values: Floats) -> tuple[Floats, float]:
    """The values in a unit in which their squares neither overflow nor vanish, and that unit."""
    sizes = np.abs(values)
    peak = sizes[sizes.argmax()]
    if peak == 0 or 1e-60 < peak < 1e120:
        return values, 1.0
    unit = math.ldexp(0.5, math.frexp(np.quantile(sizes[sizes > 0], 0.5, method="lower"))[1])
    with np.errstate(over="ignore"):
        return np.clip(values / unit, -1e120, 1e120), unit


def _describe(
    values: Floats, length: int, floor: float, normalize: bool, candidates: Bools, edges: list[int]
) -> tuple[Floats, Ints]:
    count = len(candidates)
    terms = np.empty((TERMS, count))
    fresh = np.zeros(count + 1, np.bool_)
    fresh[edges] = True
    fill_terms(values, length, *relative_statistics(values, length), floor, normalize, candidates, fresh, terms)
    return terms, np.minimum.accumulate(np.where(fresh, np.arange(count + 1), count)[::-1])[::-1].copy()


def _rounds(edges: list[int], queries: Bools, candidates: Bools) -> Iterator[list[Tile]]:
    """The tiles that hold work, an anti-diagonal at a time.

    The tiles of a round share no window, so threads need no locks, and each window meets the others in rising order.
    """
    blocks = list(pairwise(edges))
    asks = [queries[start:stop].any() for start, stop in blocks]
    offers = [candidates[start:stop].any() for start, stop in blocks]
    for total in range(2 * len(blocks) - 1):
        pairs = ((row, total - row) for row in range(max(total - len(blocks) + 1, 0), total // 2 + 1))
        yield [
            (*blocks[row], *blocks[column])
            for row, column in pairs
            if (asks[row] and offers[column]) or (offers[row] and asks[column])
        ]

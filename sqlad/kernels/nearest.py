"""Nearest neighbours of many windows among groups of reference windows, under several distances at once.

A window is a column of features in blocks, and a view is the Euclidean distance over some of the blocks.
"""

from collections.abc import Callable
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from sqlad.arrays import Singles
from sqlad.kernels.compiler import kernel

BLOCK_SIZES = (16, 2, 8, 2, 2)
VIEWS = ((0, 1, 2), (0,), (1, 2), (1, 3), (1, 4))
"""The blocks that each view adds up."""
GROUPS = 32
RANKS = 16
LANES = 16
"""Queries are searched this many at a time, in one vector."""
FAR = 1e30

BLOCKS = tuple(pairwise(accumulate(BLOCK_SIZES, initial=0)))
FEATURES = BLOCKS[-1][1]
PLACE = FEATURES
"""The row, after the features, that says where a window starts."""


def nearest(queries: Singles, references: Singles, exclusion: int) -> Singles:
    """Shape (views, RANKS, queries): the distance to the nearest window of each of the nearest groups, in order.

    Both tables have `FEATURES + 1` rows. The references form `GROUPS` equal runs of columns. Windows less than
    `exclusion` apart are not compared; if too few groups remain, the last distance repeats, or all are 0.
    """
    count = queries.shape[1]
    padded = np.zeros((FEATURES + 1, -(-count // LANES) * LANES), np.float32)
    padded[:, :count] = queries
    # |q - r|² = |q|² + (|r|² - 2 q·r), and only the bracket varies with the reference.
    terms = np.empty((references.shape[1], FEATURES + 1 + len(BLOCKS)), np.float32)
    terms[:, :FEATURES] = -2 * references[:FEATURES].T
    terms[:, PLACE] = references[PLACE]
    squares = np.square(references)
    for index, (start, stop) in enumerate(BLOCKS):
        terms[:, PLACE + 1 + index] = np.add.reduce(squares[start:stop])
    ranked = np.empty((len(VIEWS), RANKS, padded.shape[1]), np.float32)
    _search(padded, terms.reshape(GROUPS, -1, terms.shape[1]), np.float32(exclusion), ranked)
    return np.sqrt(ranked, out=ranked)[:, :, :count]


@kernel
def _search(queries: Singles, terms: Singles, exclusion: np.float32, ranked: Singles) -> None:
    for first in range(0, queries.shape[1], LANES):
        _search_lanes(queries, terms, exclusion, ranked, first)


def _search_lanes(queries: Singles, terms: Singles, exclusion: np.float32, ranked: Singles, first: int) -> None:
    """Fill in the squared distances of `LANES` queries. Compiled code runs `_emit` instead, which does the same."""
    lanes = queries[:, first : first + LANES]
    blocks = [
        terms[:, :, PLACE + 1 + index, None] + terms[:, :, start:stop] @ lanes[start:stop]
        + np.square(lanes[start:stop]).sum(axis=0)
        for index, (start, stop) in enumerate(BLOCKS)
    ]  # fmt: skip
    apart = np.abs(terms[:, :, PLACE, None] - lanes[PLACE]) >= exclusion
    for view, members in enumerate(VIEWS):
        least = np.where(apart, sum(blocks[index] for index in members), FAR).min(axis=1)
        least = np.sort(least, axis=0)[:RANKS]
        ranked[view, :, first : first + LANES] = np.maximum.accumulate(np.where(least < FAR / 2, least.clip(0), 0))


class _Lanes:
    """Arithmetic on vectors of `LANES` floats. Numba's own vectoriser takes twice as long to run and to compile."""

    TYPE = ir.VectorType(ir.FloatType(), LANES)

    def __init__(self, builder: Any) -> None:
        self.builder = builder

    def constant(self, value: float) -> Any:
        return ir.Constant(self.TYPE, [value] * LANES)

    def repeat(self, scalar: Any) -> Any:
        first = self.builder.insert_element(self.constant(0), scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None))

    def add(self, one: Any, other: Any) -> Any:
        return self.builder.fadd(one, other, flags=("contract",))

    def if_less(self, one: Any, other: Any, then: Any, otherwise: Any) -> Any:
        return self.builder.select(self.builder.fcmp_ordered("<", one, other), then, otherwise)

    def views(self, starts: list[Any], one: list[Any], other: list[Any]) -> list[Any]:
        """For each view, the sum over its blocks of the block's start and dot product."""
        sums = []
        for total, (start, stop) in zip(starts, BLOCKS, strict=True):
            products = [self.builder.fmul(one[row], other[row], flags=("contract",)) for row in range(start, stop)]
            sums.append(reduce(self.add, products, total))
        return [reduce(self.add, [sums[index] for index in reversed(members)]) for members in VIEWS]


def _emit(context: Any, builder: Any, signature: Any, arguments: list[Any]) -> Any:
    lanes, views = _Lanes(builder), range(len(VIEWS))
    queries, terms, exclusion, ranked, first = range(5)
    arrays = {
        at: context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (queries, terms, ranked)
    }

    def pointer(at: int, *index: Any) -> Any:
        indices = [cgutils.intp_t(part) if isinstance(part, int) else part for part in index]
        return cgutils.get_item_pointer(context, builder, signature.args[at], arrays[at], indices)

    def vector(at: int, *index: Any) -> Any:
        return builder.bitcast(pointer(at, *index, arguments[first]), lanes.TYPE.as_pointer())

    def each(count: int) -> Any:
        return cgutils.for_range(builder, cgutils.intp_t(count))

    far, zero = lanes.constant(FAR), lanes.constant(0)
    rows = [builder.load(vector(queries, row), align=4) for row in range(FEATURES + 1)]
    limit = lanes.repeat(builder.fmul(arguments[exclusion], arguments[exclusion]))
    least = [cgutils.alloca_once(builder, lanes.TYPE) for _ in views]
    ranks = [cgutils.alloca_once(builder, lanes.TYPE, RANKS) for _ in views]
    with each(RANKS) as rank:
        for view in views:
            builder.store(far, builder.gep(ranks[view], [rank.index]))

    with each(GROUPS) as group:
        for view in views:
            builder.store(far, least[view])
        with cgutils.for_range(builder, builder.extract_value(arrays[terms].shape, 1)) as member:
            term = [
                lanes.repeat(builder.load(pointer(terms, group.index, member.index, row)))
                for row in range(FEATURES + 1 + len(BLOCKS))
            ]
            blocks, gap = term[PLACE + 1 :], builder.fsub(rows[PLACE], term[PLACE])
            for index in {members[0] for members in VIEWS}:  # A view's first block carries the exclusion.
                blocks[index] = lanes.if_less(builder.fmul(gap, gap), limit, far, blocks[index])
            for view, found in enumerate(lanes.views(blocks, rows, term)):
                best = builder.load(least[view])
                builder.store(lanes.if_less(found, best, found, best), least[view])
        with each(RANKS) as rank:  # One pass of an insertion sort.
            for view in views:
                slot = builder.gep(ranks[view], [rank.index])
                found, held = builder.load(least[view]), builder.load(slot)
                builder.store(lanes.if_less(found, held, found, held), slot)
                builder.store(lanes.if_less(held, found, found, held), least[view])

    for view, norm in enumerate(lanes.views([zero] * len(BLOCKS), rows, rows)):
        builder.store(zero, least[view])
        with each(RANKS) as rank:
            found, last = (
                lanes.add(builder.load(builder.gep(ranks[view], [rank.index])), norm),
                builder.load(least[view]),
            )
            found = lanes.if_less(found, lanes.constant(FAR / 2), lanes.if_less(last, found, found, last), last)
            builder.store(found, vector(ranked, view, rank.index), align=4)
            builder.store(found, least[view])
    return context.get_dummy_value()


@intrinsic
def _vector_search(typing: Any, queries: Any, terms: Any, exclusion: Any, ranked: Any, first: Any) -> Any:
    return types.void(queries, terms, exclusion, ranked, first), _emit


@overload(_search_lanes, inline="always", strict=False)
def _compiled_search(queries: Any, terms: Any, exclusion: Any, ranked: Any, first: Any) -> Callable[..., None]:
    def search(queries: Any, terms: Any, exclusion: Any, ranked: Any, first: Any) -> None:
        _vector_search(queries, terms, exclusion, ranked, first)

    return search

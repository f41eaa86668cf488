"""Nearest neighbours of many windows among groups of reference windows, under several distances at once.

A window is a column of features in blocks, and a view is the Euclidean distance over some of the blocks.
"""

import math
from collections.abc import Callable
from functools import reduce
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, overload

from sqlad.arrays import Ints, Singles
from sqlad.kernels.compiler import kernel
from sqlad.kernels.lanes import WIDE, emit_extreme

BLOCK_SIZES = (16, 10)
VIEWS = ((0, 1), (0,), (1,))
"""The blocks that each view adds up."""
GROUPS = 32
RANKS = 16
LANES = 16
"""Queries are searched this many at a time, in one vector."""
TOGETHER = 1 if WIDE else 4
"""References taken at a time. Where the queries do not fit in registers, these share each load of them."""
FAR = 1e30

BLOCKS = tuple(pairwise(accumulate(BLOCK_SIZES, initial=0)))
FEATURES = BLOCKS[-1][1]
PLACE = FEATURES
"""The row, after the features, that says where a window starts."""
SPARE = range(BLOCK_SIZES[0] // 2, BLOCK_SIZES[0])
"""The shortest windows leave these features zero, and are searched sooner without them."""


@kernel
def nearest(table: Singles, references: int, exclusion: int, measures: Ints) -> Singles:
    """A row per measure and a column per query: the mean distance to the nearest window of some groups.

    `table` has `FEATURES + 1` rows. Its columns are `GROUPS` equal runs of references, then the queries, a multiple
    of `LANES`. A measure is a view and a range of ranks, where groups rank by their nearest window. Windows less than
    `exclusion` apart are not compared; if too few groups remain, the last distance repeats, or all are 0.
    """
    terms = np.empty((GROUPS, references // GROUPS, FEATURES + 1 + len(BLOCKS)), np.float32)
    ranked = np.empty((len(VIEWS), RANKS, LANES), np.float32)
    distances = np.zeros((len(measures), table.shape[1] - references), np.float32)
    # |q - r|² = |q|² + (|r|² - 2 q·r), and only the bracket varies with the reference.
    members = terms.shape[1]
    for column in range(GROUPS * members):
        term = terms[column // members, column % members]
        term[PLACE] = table[PLACE, column]
        for block in range(len(BLOCKS)):
            norm = np.float32(0)
            for row in range(BLOCKS[block][0], BLOCKS[block][1]):
                term[row] = -2 * table[row, column]
                norm += table[row, column] * table[row, column]
            term[PLACE + 1 + block] = norm
    for first in range(0, distances.shape[1], LANES):
        _search_lanes(table, terms, np.float32(exclusion), ranked, GROUPS * members + first)
        for measure in range(len(measures)):
            view, low, high = measures[measure, 0], measures[measure, 1], measures[measure, 2]
            target, share = distances[measure, first:], np.float32(1 / (high - low))
            for rank in range(low, high):
                for lane in range(LANES):
                    target[lane] += share * math.sqrt(ranked[view, rank, lane])
    return distances


def _search_lanes(queries: Singles, terms: Singles, exclusion: np.float32, ranked: Singles, first: int) -> None:
    """Rank the squared distances of `LANES` queries. Compiled code runs `_emit` instead, which does the same."""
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
        ranked[view] = np.maximum.accumulate(np.where(least < FAR / 2, least.clip(0), 0))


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

    def views(
        self, starts: list[list[Any]], one: list[Any], others: Callable[[int], list[Any]], zeros: range = range(0)
    ) -> list[list[Any]]:
        """For each of some windows and each view, the sum over its blocks of the block's start and dot product.

        `others(row)` gives that feature of each window. The rows of `zeros` are left out.
        """
        sums = [list(own) for own in starts]
        for block, (start, stop) in enumerate(BLOCKS):
            for row in (row for row in range(start, stop) if row not in zeros):
                for own, other in zip(sums, others(row), strict=True):
                    own[block] = self.add(own[block], self.builder.fmul(one[row], other, flags=("contract",)))
        return [[reduce(self.add, [own[index] for index in reversed(members)]) for members in VIEWS] for own in sums]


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
        return builder.bitcast(pointer(at, *index), lanes.TYPE.as_pointer())

    def each(count: int) -> Any:
        return cgutils.for_range(builder, cgutils.intp_t(count))

    far, zero = lanes.constant(FAR), lanes.constant(0)
    rows = [builder.load(vector(queries, row, arguments[first]), align=4) for row in range(FEATURES + 1)]
    limit = lanes.repeat(builder.fmul(arguments[exclusion], arguments[exclusion]))
    least = [cgutils.alloca_once(builder, lanes.TYPE) for _ in views]
    ranks = [cgutils.alloca_once(builder, lanes.TYPE, RANKS) for _ in views]
    with each(RANKS) as rank:
        for view in views:
            builder.store(far, builder.gep(ranks[view], [rank.index]))

    def search(group: Any, zeros: range) -> None:
        count = builder.extract_value(arrays[terms].shape, 1)
        with cgutils.for_range_slice(builder, cgutils.intp_t(0), count, cgutils.intp_t(TOGETHER)) as (member, _):
            members = [member]  # Those past the last repeat the first.
            for step in range(1, TOGETHER):
                later = builder.add(member, cgutils.intp_t(step))
                members.append(builder.select(builder.icmp_signed("<", later, count), later, member))

            def term(row: int) -> list[Any]:
                return [lanes.repeat(builder.load(pointer(terms, group, member, row))) for member in members]

            starts = []
            for place, *blocks in zip(*map(term, range(PLACE, PLACE + 1 + len(BLOCKS))), strict=True):
                gap = builder.fsub(rows[PLACE], place)
                for index in {view[0] for view in VIEWS}:  # A view's first block carries the exclusion.
                    blocks[index] = lanes.if_less(builder.fmul(gap, gap), limit, far, blocks[index])
                starts.append(blocks)
            for own in lanes.views(starts, rows, term, zeros):
                for view, found in enumerate(own):
                    builder.store(emit_extreme("minnum", builder, found, builder.load(least[view])), least[view])

    used = reduce(builder.or_, [builder.fcmp_ordered("!=", rows[row], zero) for row in SPARE])
    used = cgutils.is_true(builder, builder.bitcast(used, ir.IntType(LANES)))
    with each(GROUPS) as group:
        for view in views:
            builder.store(far, least[view])
        with builder.if_else(used) as branches:
            for branch, zeros in zip(branches, (range(0), SPARE), strict=True):
                with branch:
                    search(group.index, zeros)
        # One pass of an insertion sort, over the ranks that the groups so far can fill.
        filled, most = builder.add(group.index, cgutils.intp_t(1)), cgutils.intp_t(RANKS)
        with cgutils.for_range(builder, builder.select(builder.icmp_signed("<", filled, most), filled, most)) as rank:
            for view in views:
                slot = builder.gep(ranks[view], [rank.index])
                found, held = builder.load(least[view]), builder.load(slot)
                builder.store(emit_extreme("minnum", builder, found, held), slot)
                builder.store(emit_extreme("maxnum", builder, found, held), least[view])

    for view, norm in enumerate(lanes.views([[zero] * len(BLOCKS)], rows, lambda row: [rows[row]])[0]):
        builder.store(zero, least[view])
        with each(RANKS) as rank:
            found, last = (
                lanes.add(builder.load(builder.gep(ranks[view], [rank.index])), norm),
                builder.load(least[view]),
            )
            found = lanes.if_less(found, lanes.constant(FAR / 2), lanes.if_less(last, found, found, last), last)
            builder.store(found, vector(ranked, view, rank.index, 0), align=4)
            builder.store(found, least[view])
    return context.get_dummy_value()


@intrinsic
def _vector_search(typing: Any, queries: Any, terms: Any, exclusion: Any, ranked: Any, first: Any) -> Any:
    return types.void(queries, terms, exclusion, ranked, first), _emit


@overload(_search_lanes, inline="always", strict=False)
def _compiled_search(queries: Any, terms: Any, exclusion: Any, ranked: Any, first: Any) -> Callable[..., None]:
    def search(queries: Any, terms: Any, exclusion: Any, ranked: Any, first: Any) -> None:
        _vector_search(queries, terms, exclusion, ranked, first)  # type: ignore[call-arg]

    return search

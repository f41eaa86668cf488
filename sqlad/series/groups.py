"""Series are taken in groups, whose arrays lie end to end, so that one kernel call or array operation serves all.

The group's `edges` are where each series starts, and then where the last one stops. Rows lie along the last axis.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate, chain, pairwise
from typing import Any, TypeVar

import numpy as np

from sqlad.arrays import Array, Bools, Ints
from sqlad.kernels.parallel import parallel_map
from sqlad.series.rows import Rows

Result = TypeVar("Result")

GROUP_ROWS = 16_384


def in_groups(
    work: Callable[[list[Rows]], Sequence[Result]], batch: Sequence[Rows], most: int = GROUP_ROWS
) -> list[Result]:
    """`work` takes groups of up to `most` rows, or one longer series, on all cores. It gives each series a result."""
    sizes = list(map(len, batch))
    # Series of one size go together, which the period search and the kernels' loops both gain by.
    order = sorted(range(len(batch)), key=sizes.__getitem__, reverse=True)
    groups: list[list[Rows]] = []
    room = -1
    for index in order:
        if sizes[index] > room:
            groups.append([])
            room = most
        groups[-1].append(batch[index])
        room -= sizes[index]
    results: list[Any] = [None] * len(batch)
    for index, result in zip(order, chain.from_iterable(parallel_map(work, groups)), strict=True):
        results[index] = result
    return results


def end_to_end(parts: Sequence[Array]) -> tuple[Array, Ints]:
    """The whole and its edges. A single part, which may be long, is not copied."""
    edges = np.array([0, *accumulate([part.shape[-1] for part in parts])])
    return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1), edges


def apart(whole: Array, edges: Ints) -> list[Array]:
    return [whole[..., start:stop] for start, stop in pairwise(edges.tolist())]


def count_in_each(marks: Bools, edges: Ints) -> Ints:
    before = marks.nonzero()[0].searchsorted(edges)
    return before[1:] - before[:-1]


def on_rows(each: Array, edges: Ints) -> Array:
    """A value for each series, as one for each row, or as one that broadcasts."""
    return each if len(edges) == 2 else each.repeat(edges[1:] - edges[:-1], axis=-1)


def numbered(edges: Ints) -> Ints:
    """Each row's number within its series."""
    return np.arange(edges[-1]) - on_rows(edges[:-1], edges)

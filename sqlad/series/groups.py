"""The arrays of a group of series end to end, so that one kernel call or array operation serves them all.

The group's `edges` are where each series starts, and then where the last one stops. Rows lie along the last axis.
"""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from sqlad.arrays import Array, Bools, Ints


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

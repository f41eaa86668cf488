"""How far each window of one channel is from the windows it should resemble, at every length."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.detectors.auto.plan import Plan
from sqlad.detectors.auto.windows import Windows
from sqlad.kernels.nearest import GROUPS, RANKS, nearest
from sqlad.kernels.parallel import checkpoint, parallel_map
from sqlad.series.signal import Signal

CHAPTER = 16_384
"""A long series is scored this many rows at a time, against the training rows round them."""
REFERENCE_CHAPTERS = 4
REFERENCES = 4096
"""The most windows that one is compared with; half as many under 32 rows, which have fewer shapes."""
LONGEST_EXCLUSION = 512
"""A window is not compared with those this near, so that a long anomaly does not vouch for itself."""
WILD_RANGES = 10
LEAST_FOR_UNITS = 256
GOLDEN = (math.sqrt(5) - 1) / 2

WHOLE, SHAPE, STATISTICS, DAY, WEEK = range(5)
NOVEL, RARE = (0, 1), (RANKS * 3 // 4, RANKS)
MEASURES = np.array(
    [
        *((view, *ranks) for ranks in (NOVEL, RARE) for view in (WHOLE, SHAPE, STATISTICS)),
        (DAY, 1, 4),
        (WEEK, 0, 2),
    ]
)
"""Each measure is a view, and the range of ranks of the stretches whose distances it averages."""
NOVELTY, PATTERN, CLOCK = slice(0, 3), slice(0, 6), slice(6, 8)
DAY_MEASURE, WEEK_MEASURE = 6, 7


@dataclass(frozen=True)
class Layer:
    """The windows of one length."""

    length: int
    starts: Ints
    distances: Singles
    """Shape (measures, windows)."""
    learned: Bools
    """Whether a window is all training rows."""


def stride(length: int) -> int:
    return max(length // 8, min(length // 2, 4))


def survey(signal: Signal, plan: Plan, first: int = 0, local: bool = False) -> list[Layer]:
    """A layer per length, for the windows that start on row `first` or later.

    With `local`, each chapter is measured in its own units, so that a louder neighbour cannot drown it.
    """
    count = max(round((signal.size - first) / _chapter_rows(plan)), 1)
    edges = [first + (signal.size - first) * index // count for index in range(count + 1)]
    training = None if signal.train is None else np.flatnonzero(signal.train)
    work = partial(_survey_chapter, signal, plan, training, local and count > 1)
    if count == 1:
        return work((first, signal.size))
    chapters = parallel_map(work, list(pairwise(edges)))
    return [
        Layer(
            parts[0].length,
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.distances for part in parts], axis=1),
            np.concatenate([part.learned for part in parts]),
        )
        for parts in zip(*chapters, strict=True)
    ]


def _chapter_rows(plan: Plan) -> int:
    return max(CHAPTER, 16 * plan.lengths[-1], int(2 * max(plan.cycles)))


def _rows_needed(signal: Signal, plan: Plan, training: Ints | None, start: int, stop: int) -> tuple[Ints, Bools]:
    """A chapter's rows and the training rows nearest to it, and which of them are those."""
    span = REFERENCE_CHAPTERS * _chapter_rows(plan)
    middle = (start + stop) // 2 if training is None else int(np.searchsorted(training, (start + stop) // 2))
    available = signal.size if training is None else len(training)
    low = max(min(middle - span // 2, available - span), 0)
    high = min(low + span, available)
    stop = min(stop + plan.lengths[-1], signal.size)
    if training is None:
        rows = np.arange(min(start, low), max(stop, high))
        return rows, np.ones(len(rows), np.bool_)
    near = training[low:high]
    rows = np.concatenate((near[near < start], np.arange(start, stop), near[near >= stop]))
    assert signal.train is not None
    return rows, signal.train[rows]


def _survey_chapter(
    signal: Signal, plan: Plan, training: Ints | None, local: bool, chapter: tuple[int, int]
) -> list[Layer]:
    rows, train = _rows_needed(signal, plan, training, *chapter)
    values, slots = signal.values[rows], rows if signal.slots is None else signal.slots[rows]
    # Rows have the same number when nothing is missing between them.
    runs = rows + np.searchsorted(signal.bounds, rows, "right") - np.arange(len(rows))
    joints = np.flatnonzero(np.concatenate(([True], runs[1:] != runs[:-1])))
    ends = np.append(joints[1:], len(rows))
    held_out = np.concatenate(([0], np.cumsum(~train)))
    low, high = np.searchsorted(rows, chapter).tolist()
    known = values[train]
    windows, layers = Windows(_tamed(values, known), slots, plan.cycles, _least_deviation(known)), []
    for length in plan.lengths:
        checkpoint()
        count = max(len(rows) - length + 1, 0)
        whole = runs[:count] == runs[length - 1 :]
        learned = whole & (held_out[:count] == held_out[length:])
        candidates = np.flatnonzero(learned)
        # The stride follows the slots, so that a row has the same windows wherever a piece starts.
        wanted = slots[:count] & (stride(length) - 1) == 0
        fitting = ends - joints >= length
        wanted[joints[fitting]] = wanted[ends[fitting] - length] = True
        starts = low + np.flatnonzero((wanted & whole)[low:high])
        distances = np.zeros((len(MEASURES), len(starts)), np.float32)
        if not len(candidates):
            starts, distances = starts[:0], distances[:, :0]
        elif len(starts):
            references = _sample(candidates, REFERENCES if length >= 32 else REFERENCES // 2)
            inside = np.searchsorted(references, (low, high)).tolist() if local else (0, 0)
            units = slice(*inside) if inside[1] - inside[0] >= LEAST_FOR_UNITS else slice(len(references))
            table = windows.describe(length, np.concatenate((references, starts)), len(references), units)
            exclusion = max(length, min(len(candidates) // 16, LONGEST_EXCLUSION))
            distances = nearest(table, len(references), exclusion, MEASURES)[:, : len(starts)]
        layers.append(Layer(length, rows[starts], distances, learned[starts]))
    return layers


def _sample(candidates: Ints, most: int) -> Ints:
    """Evenly spread starts, jittered so that they cannot fall in step with a period."""
    count = -(-len(candidates) // GROUPS) * GROUPS
    if count <= most:
        return candidates[np.arange(len(candidates) // 2, count * len(candidates), len(candidates)) // count]
    return candidates[(_JITTERED[:most] * (len(candidates) / most)).astype(np.int64)]


def _tamed(values: Floats, known: Floats) -> Floats:
    """Values far outside the known range are drawn in, in order, so that a sentinel cannot set the units."""
    ordered = np.sort(known[:: 1 + len(known) // 2000])
    cut = 1 + len(ordered) // 200
    low, high = float(ordered[cut]), float(ordered[-1 - cut])
    width = high - low
    low, high = low - WILD_RANGES * width, high + WILD_RANGES * width
    if not width > 1e-9 * abs(high) + 1e-150 or (values.min() >= low and values.max() <= high):
        return values
    inside = values.clip(low, high)
    return inside + np.copysign(width * np.log1p(np.log1p(np.abs(values - inside) / width)), values - inside)


def _least_deviation(values: Floats) -> float:
    """Above rounding error, and far below the smallest real step."""
    steps = np.abs(values[1:] - values[:-1])
    rounding = 1e-13 * abs(float(values[len(values) // 2])) + 1e-150
    steps = steps[steps > rounding]
    return 100 * rounding + (0.01 * float(np.partition(steps, len(steps) // 2)[len(steps) // 2]) if len(steps) else 0.0)


_JITTERED = np.arange(REFERENCES) + np.arange(REFERENCES) * GOLDEN % 1

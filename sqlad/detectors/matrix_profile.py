"""The matrix profile: each window's distance to its nearest neighbour elsewhere in the series.

Yeh et al., "Matrix Profile I: All Pairs Similarity Joins for Time Series", ICDM 2016.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.detectors.method_options import OPTIONS
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import Detector, Evidence, State
from sqlad.errors import SqladError, TooShortError
from sqlad.kernels.joins import BLOCK, join, join_each, tamed
from sqlad.kernels.moving import window_statistics
from sqlad.series.severity import Scale, spread_scale
from sqlad.series.signal import Signal

MOST_ROWS = 1_000_000
TOLERANCE = 3.0
# A window this near its neighbour, for its size, is no anomaly however exactly the others repeat.
LEAST_DIFFERENCE = 0.1


def check_size(rows: int, settings: Settings) -> None:
    if rows > MOST_ROWS:
        raise SqladError(
            f"a series has {rows:,} rows, but the matrix profile takes quadratic time and allows at most "
            f"{MOST_ROWS:,}; method := 'auto' takes linear time"
        )


def profiles(signals: Sequence[Signal], settings: Settings) -> list[tuple[Floats, Ints]]:
    """For each window of each signal, the exact distance to its neighbour and that one's start; else NaN and -1."""
    found: dict[int, tuple[Floats, Ints]] = {}
    short: defaultdict[int, list[int]] = defaultdict(list)
    for index, signal in enumerate(signals):
        if signal.size <= BLOCK and settings["normalize"]:
            short[signal.length].append(index)
        else:
            usable = signal.usable(signal.length)
            found[index] = _distances(signal.values, signal.length, usable, usable, settings, 0.0, 0)
    for length, indices in short.items():
        series = [(signals[index].values, signals[index].usable(length)) for index in indices]
        joined = join_each(series, length, settings["exclusion"] or length, settings["neighbors"])
        found.update(zip(indices, joined, strict=True))
    return [found[index] for index in range(len(signals))]


def detect(signal: Signal, settings: Settings) -> Evidence:
    check_size(signal.size, settings)
    learnable = _learnable(signal)
    deviations = _deviations(signal)
    lively = _lively_deviation(deviations[learnable], signal.length)
    distances, _ = _self_join(signal, learnable, settings, settings["noise_floor"] * lively)
    # Flat windows match each other exactly, which says nothing of how well the rest should match.
    telling = distances[learnable & (deviations > 0)]
    least = LEAST_DIFFERENCE * math.sqrt(signal.length) * (1.0 if settings["normalize"] else lively or 1.0)
    scale = spread_scale(telling, signal.length, TOLERANCE, least) if np.isfinite(telling).any() else Scale(0.0, least)
    return Evidence(signal.centre(distances, signal.length), scale)


def fit(signal: Signal, settings: Settings) -> State:
    check_size(signal.size, settings)
    learnable = _learnable(signal)
    starts = np.flatnonzero(learnable)
    first, last = starts[0], starts[-1]
    lively = _lively_deviation(_deviations(signal)[learnable], signal.length)
    return {
        "reference": signal.values[first : last + signal.length].copy(),
        "usable": learnable[first : last + 1].astype(np.uint8),
        "floor": np.array([settings["noise_floor"] * lively]),
    }


def predict(state: State, signal: Signal, settings: Settings) -> Evidence:
    check_size(signal.size, settings)
    length, split = signal.length, len(state["reference"])
    usable = signal.usable(length)
    if not usable.any():
        raise TooShortError(f"no window of {length:,} rows fits")
    queries = np.concatenate((np.zeros(split, np.bool_), usable))
    candidates = np.zeros_like(queries)
    candidates[: len(state["usable"])] = state["usable"]
    values = np.concatenate((state["reference"], signal.values))
    distances, _ = _join(values, length, queries, candidates, settings, float(state["floor"][0]), split)
    return Evidence(signal.centre(distances[split:], length))


def _learnable(signal: Signal) -> Bools:
    learnable = signal.learnable(signal.length)
    if not np.count_nonzero(learnable):
        raise TooShortError(f"there is no window of {signal.length:,} rows to learn from")
    return learnable


def _self_join(signal: Signal, learnable: Bools, settings: Settings, floor: float) -> tuple[Floats, Ints]:
    usable = learnable if signal.train is None else signal.usable(signal.length)
    return _join(signal.values, signal.length, usable, learnable, settings, floor)


def _join(
    values: Floats, length: int, queries: Bools, candidates: Bools, settings: Settings, floor: float, split: int = 0
) -> tuple[Floats, Ints]:
    distances, nearest = _distances(values, length, queries, candidates, settings, floor, split)
    require_neighbor(nearest, length)
    return distances, nearest


def require_neighbor(nearest: Ints, length: int) -> None:
    if nearest[0] < 0 and nearest.max() < 0:
        raise TooShortError(f"no window of {length:,} rows has a neighbour")


def _distances(
    values: Floats, length: int, queries: Bools, candidates: Bools, settings: Settings, floor: float, split: int
) -> tuple[Floats, Ints]:
    return join(
        values,
        length,
        queries,
        candidates,
        exclusion=settings["exclusion"] or length,
        neighbors=settings["neighbors"],
        normalize=settings["normalize"],
        floor=floor,
        split=split,
    )


def _deviations(signal: Signal) -> Floats:
    values, unit = tamed(signal.values)
    return window_statistics(values, signal.length)[1] * unit


def _lively_deviation(deviations: Floats, length: int) -> float:
    """The deviation of the series' liveliest windows, passing over as many as a few spikes could raise."""
    deviations = deviations[deviations > 0]
    count = len(deviations)
    if not count:
        return 0.0
    place = count - 1 - min(max(4 * length, count // 50), count // 2)
    return float(np.partition(deviations, place)[place])


DETECTOR = Detector(
    description="The exact distance from each window to its nearest neighbour; quadratic time.",
    reason="a shape unlike any other",
    options=OPTIONS["matrix_profile"],
    detect=detect,
    fit=fit,
    predict=predict,
    tolerance=TOLERANCE,
    check_size=check_size,
)

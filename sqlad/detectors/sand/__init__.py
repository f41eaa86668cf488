"""SAND: the distance from each window to a weighted set of normal patterns, which follows the stream as it drifts.

Boniol, Paparrizos, Palpanas and Franklin, "SAND: Streaming Subsequence Anomaly Detection", PVLDB 2021.
"""

import numpy as np

from sqlad.arrays import Floats
from sqlad.detectors.method_options import OPTIONS
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import Detector, Evidence, State
from sqlad.detectors.sand.coarse import factor_for
from sqlad.detectors.sand.kshape import normalised
from sqlad.detectors.sand.memory import Memory
from sqlad.detectors.sand.patterns import Pattern
from sqlad.detectors.sand.stream import LEAST_MARGIN, Stream, batch_rows, scale_of
from sqlad.series.signal import Signal


def detect(signal: Signal, settings: Settings) -> Evidence:
    stream = Stream(signal, settings)
    batches, count = stream.batches(), len(stream.usable)
    scores, memory, scored = np.empty(count), None, 0
    for windows, following in zip(batches, [*(int(later[0]) for later in batches[1:]), count], strict=True):
        first, last = int(windows[0]), int(windows[-1]) + 1
        memory, scores[first:last] = stream.learn(memory, windows)
        # Rows that are not for training take the memory of the batch before them, or else of the first.
        for start, stop in ((scored, first), (last, following)):
            if start < stop:
                scores[start:stop] = stream.score(memory, start, stop)
        scored = following
    scores = stream.with_single_peaks(scores)
    # Averaging over a length halves a narrow peak.
    scale = scale_of(scores[stream.learnable], count / stream.length, LEAST_MARGIN / 2)
    return Evidence(stream.on_rows(scores), scale)


def fit(signal: Signal, settings: Settings) -> State:
    return learn(None, signal, settings).to_state()


def advance(state: State, signal: Signal, settings: Settings) -> State:
    return learn(Memory.from_state(state), signal, settings).to_state()


def learn(memory: Memory | None, signal: Signal, settings: Settings) -> Memory:
    stream = Stream(signal, settings)
    first, *later = stream.batches()
    memory = stream.learn(memory, first)[0]
    for windows in later:
        memory = stream.learn(memory, windows)[0]
    return memory


def predict(state: State, signal: Signal, settings: Settings) -> Evidence:
    stream, memory = Stream(signal, settings), Memory.from_state(state)
    return Evidence(stream.on_rows(stream.score(memory, 0, len(stream.usable))), memory.scale)


def shapes(patterns: list[Pattern], length: int) -> Floats:
    """The centroids with one value per row, mean 0 and deviation 1."""
    factor, width = factor_for(length), len(patterns[0].centroid)
    middles, rows = np.arange(width) * factor + (factor - 1) / 2, np.arange(width * factor)
    return normalised(np.array([np.interp(rows, middles, one.centroid) for one in patterns])) * np.sqrt(len(rows))


def reach(length: int, settings: Settings) -> int:
    """Half a window, the quarter that is averaged over, and the points on each side of a row."""
    return length - length // 4 + 3 * factor_for(length)


DETECTOR = Detector(
    description="The distance from each window to weighted clusters of shapes that follow a drifting stream.",
    reason="a shape unlike the recent patterns",
    options=OPTIONS["sand"],
    detect=detect,
    fit=fit,
    predict=predict,
    advance=advance,
    reach=reach,
    batch=batch_rows,
)

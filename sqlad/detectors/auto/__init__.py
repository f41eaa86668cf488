"""`auto`: a learned judge of how far each row is from its expected value, and each window from its neighbours.

`residuals`, `changes`, `shifts`, `trends`, `habits`, `spells`, `gaps`, `stuck`, `schedules`, `years`, `cycles` and
`neighbours` measure, `evidence` puts that on one scale, `judge` weighs it, and `extent` and `regimes` fit the flags to
their faults. `pooling` joins the channels, their `relations` and `distances`. `memory` is what a model keeps. `live`
judges rows as they arrive.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.detectors.auto import judge, memory
from sqlad.detectors.auto.extent import join_dips
from sqlad.detectors.auto.judge import severity
from sqlad.detectors.auto.pooling import Assessment, assess, bands
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import Detector, Evidence, State, Survey
from sqlad.errors import TooShortError
from sqlad.kernels.compiler import kernel
from sqlad.series.band import Band
from sqlad.series.groups import end_to_end
from sqlad.series.limits import THRESHOLD
from sqlad.series.sections import SECTION
from sqlad.series.severity import Scale
from sqlad.series.signal import Signal
from sqlad.series.signals import Signals

LEAST_ROWS = 8
SCALE = Scale(0.0, 1.0)


def detect(signal: Signal, settings: Settings) -> Evidence:
    _check(signal)
    (found,) = assess([signal], judge.shipped())
    return Evidence(found.severity(), SCALE, 1, found.band, found.blame)


def detect_many(signals: Signals, settings: Settings) -> Survey | None:
    edges, known = signals.edges, dict[int, Band]()
    if signals.learnable().min() < LEAST_ROWS:
        return None
    scores, assessment = _assess_many(signals)
    peaks = np.maximum.reduceat(scores, edges[:-1])

    def band(index: int) -> Band:
        """Bands are wanted for every series or for the flagged ones, so those of a kind are fitted in one batch."""
        if index not in known:
            alike = np.flatnonzero((peaks >= THRESHOLD) == (peaks[index] >= THRESHOLD)).tolist()
            known.update(zip(alike, bands(list(map(assessment, alike))), strict=True))
        return known[index]

    def evidence(index: int) -> Evidence:
        blame = assessment(index).blame if len(signals.channels) > 1 else None
        return Evidence(scores[edges[index] : edges[index + 1]], SCALE, 1, partial(band, index), blame)

    return Survey(peaks, evidence)


def _assess_many(signals: Signals) -> tuple[Floats, Callable[[int], Assessment]]:
    """The severities end to end, and each signal's assessment. Without pooling or sections, kernels do it all."""
    edges = signals.edges
    if len(signals.channels) > 1 or edges[-1] > SECTION:
        found = assess([signals[index] for index in range(len(signals))], judge.shipped())
        return end_to_end([it.severity() for it in found])[0], found.__getitem__
    odds, scores = judge.judge_rows(judge.shipped(), signals.batch()), np.empty(edges[-1])
    _conclude(odds, edges, signals.bounds, np.array(signals.lengths), scores)
    return scores, lambda index: Assessment(signals[index], odds[edges[index] : edges[index + 1]])


@kernel
def _conclude(odds: Floats, edges: Ints, bounds: Ints, lengths: Ints, scores: Floats) -> None:
    """For each series, join the dips of its log odds in place, and fill in its severity."""
    last = 0
    for series in range(len(lengths)):
        start, stop, first = edges[series], edges[series + 1], last
        while bounds[last] < stop:
            last += 1
        own = np.empty(last - first + 1, np.int64)
        for index in range(len(own)):
            own[index] = bounds[first + index] - start
        join_dips(odds[start:stop], own, lengths[series])
        found = severity(odds[start:stop], True)
        for row in range(len(found)):
            scores[start + row] = found[row]


def fit(signal: Signal, settings: Settings) -> State:
    _check(signal)
    return memory.pack(memory.latest_training(signal, memory.capacity(signal)))


def predict(state: State, signal: Signal, settings: Settings) -> Evidence:
    """A score depends on nearby rows only, so no suspicion spreads from row to row."""
    (found,), new = assess([memory.after_history(state, signal)], judge.shipped()), slice(-signal.size, None)
    return Evidence(
        severity(found.odds[new], False),
        SCALE,
        width=1,
        band=lambda: Band(*(part[:, new] for part in found.band())),
        blame=None if found.blame is None else found.blame[new],
    )


def advance(state: State, signal: Signal, settings: Settings) -> State:
    if signal.context == signal.size or (signal.train is not None and not signal.train[signal.context :].any()):
        return state
    both = memory.joined(memory.unpack(state, signal), memory.latest_training(signal, signal.size, signal.context))
    return memory.pack(memory.latest_training(both, memory.capacity(signal)))


def _learnable(signal: Signal) -> int:
    train, seen = signal.train, signal.seen
    marks = seen if train is None else train if seen is None else train & seen
    return signal.size if marks is None else int(np.count_nonzero(marks))


def _check(signal: Signal) -> None:
    if (rows := _learnable(signal)) < LEAST_ROWS:
        raise TooShortError(f"it has {rows} rows to learn from, and needs {LEAST_ROWS}")


DETECTOR = Detector(
    description="Spikes, shifts, broken rhythms and wrong shapes, with nothing to tune; linear time.",
    reason="an unusual shape",
    options=(),
    detect=detect,
    detect_many=detect_many,
    fit=fit,
    predict=predict,
    multichannel=True,
    advance=advance,
    reach=lambda length, settings: max(896, 8 * length),
)

"""`auto`: a learned judge of how far each row is from its expected value, and each window from its neighbours.

`residuals` and `neighbours` measure, `evidence` puts the measures on one scale, `judge` weighs them, and `pooling`
joins the channels and their `relations`. `memory` is what a model keeps. `live` judges rows as they arrive.
"""

from collections.abc import Sequence
from functools import partial
from itertools import compress

import numpy as np

from sqlad.detectors.auto import judge, memory
from sqlad.detectors.auto.pooling import Assessment, assess, bands
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import Detector, Evidence, State
from sqlad.errors import TooShortError
from sqlad.series.band import Band
from sqlad.series.severity import Scale
from sqlad.series.signal import Signal

LEAST_ROWS = 8
SCALE = Scale(0.0, 1.0)


def detect(signal: Signal, settings: Settings) -> Evidence:
    _check(signal)
    return _evidence(assess([signal], judge.shipped()))[0]


def detect_many(signals: Sequence[Signal], settings: Settings) -> list[Evidence | None]:
    long_enough = [_learnable(signal) >= LEAST_ROWS for signal in signals]
    found = iter(_evidence(assess(list(compress(signals, long_enough)), judge.shipped())))
    return [next(found) if long else None for long in long_enough]


def fit(signal: Signal, settings: Settings) -> State:
    _check(signal)
    return memory.pack(memory.latest_training(signal, memory.capacity(signal)))


def predict(state: State, signal: Signal, settings: Settings) -> Evidence:
    """A score depends on nearby rows only, so no suspicion spreads from row to row."""
    (found,), new = assess([memory.after_history(state, signal)], judge.shipped()), slice(-signal.size, None)
    return Evidence(
        judge.severity(found.odds[new], False),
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


def _evidence(found: list[Assessment]) -> list[Evidence]:
    known: dict[int, Band] = {}

    def band(index: int) -> Band:
        """Bands are wanted for every series or for the flagged ones, so those of a kind are fitted in one batch."""
        if index not in known:
            flagged = [it.odds.item(it.odds.argmax()) >= 0 for it in found]
            alike = [other for other in range(len(found)) if flagged[other] == flagged[index]]
            known.update(zip(alike, bands([found[other] for other in alike]), strict=True))
        return known[index]

    return [Evidence(it.severity(), SCALE, 1, partial(band, index), it.blame) for index, it in enumerate(found)]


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

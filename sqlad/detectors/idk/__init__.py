"""IDK: treat each period as a bag of values, and find the periods whose distribution is unlike the rest.

Ting, Liu, Zhang and Zhu, "A New Distributional Treatment for Time Series and An Anomaly Detection Investigation",
PVLDB 15(11), 2022.
"""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.detectors.idk.sampling import MIXED_SIZES
from sqlad.detectors.idk.variants import VARIANTS, build_scorer
from sqlad.detectors.idk.windows import (
    Scorer,
    View,
    blend_windows,
    in_batches,
    lay_out,
    spread_periods,
    views_of,
)
from sqlad.detectors.method_options import OPTIONS
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import Detector, Evidence, State
from sqlad.errors import SqladError, TooShortError
from sqlad.kernels.parallel import parallel_map
from sqlad.series.signal import Signal

MOST_COMPARED_ROWS = 1_000_000
MOST_COUNTS = 10_000_000
# Very long windows are kept in smaller numbers.
MOST_REFERENCE_VALUES, LEAST_REFERENCES = 1 << 21, 16


def check_size(rows: int, settings: Settings) -> None:
    name = settings["variant"]
    if VARIANTS[name].neighbors and rows > MOST_COMPARED_ROWS:
        raise SqladError(
            f"a series has {rows:,} rows, but variant {name} compares periods in pairs and allows at most "
            f"{MOST_COMPARED_ROWS:,}; variant idk2 has no limit"
        )
    counts = (settings["psi"] or max(MIXED_SIZES)) * settings["partitionings"] * _most_references(settings)
    if counts > MOST_COUNTS and not name.startswith("wasserstein"):
        raise SqladError(f"psi * partitionings * references is {counts:,}, but it must be at most {MOST_COUNTS:,}")


def detect(signal: Signal, settings: Settings) -> Evidence:
    check_size(signal.size, settings)
    starts, periodic = _lay_out(signal, settings)
    state = _sample(signal, starts[periodic], settings)
    scores = _score(state, signal, starts, periodic, settings, overlapping=True)
    learned = scores if signal.train is None else scores[signal.train]
    return Evidence(scores, VARIANTS[settings["variant"]].scale(learned, signal.length))


def fit(signal: Signal, settings: Settings) -> State:
    check_size(signal.size, settings)
    starts, periodic = _lay_out(signal, settings)
    return _sample(signal, starts[periodic], settings)


def predict(state: State, signal: Signal, settings: Settings) -> Evidence:
    check_size(signal.size, settings)
    starts, periodic = _lay_out(signal, settings)
    return Evidence(_score(state, signal, starts, periodic, settings, overlapping=False))


def _most_references(settings: Settings) -> int:
    return settings["references"] or VARIANTS[settings["variant"]].references


def _offsets(length: int, settings: Settings) -> int:
    return length if settings["variant"] == "sliding" else settings["offsets"]


def _lay_out(signal: Signal, settings: Settings) -> tuple[Ints, Bools]:
    starts, periodic = lay_out(signal, _offsets(signal.length, settings))
    if not len(starts):
        raise TooShortError(f"no window of {signal.length:,} rows fits")
    return starts, periodic


def _sample(signal: Signal, periods: Ints, settings: Settings) -> State:
    """The reference windows. With the settings, they determine everything else."""
    length, starts = signal.length, periods
    if signal.train is not None:
        starts = periods[signal.learnable(length)[periods]]
    if not _two_apart(starts, length):
        starts = np.flatnonzero(signal.learnable(length))
    if not _two_apart(starts, length):
        raise TooShortError(f"there are not two separate windows of {length:,} rows to learn from")
    most = min(_most_references(settings), max(MOST_REFERENCE_VALUES // length, LEAST_REFERENCES))
    if len(starts) > most:
        starts = np.sort(np.random.default_rng(settings["seed"]).choice(starts, most, replace=False))
    return {"references": np.lib.stride_tricks.sliding_window_view(signal.values, length)[starts], "starts": starts}


def _two_apart(starts: Ints, length: int) -> bool:
    return len(starts) > 1 and bool(starts[-1] - starts[0] >= length)


def _score(
    state: State, signal: Signal, starts: Ints, periodic: Bools, settings: Settings, overlapping: bool
) -> Floats:
    length = signal.length
    # A stored state may be read-only, for which kernels would be compiled again.
    references, origins = (np.require(state[name], requirements=("C", "W")) for name in ("references", "starts"))
    views = views_of(references, settings["normalize"])

    def build(view: View) -> Scorer:
        windows = view.windows(references.ravel(), np.arange(0, references.size, length), length)
        return build_scorer(view, windows, origins, settings)

    def score(batch: slice) -> Floats:
        total = np.zeros(len(starts[batch]))
        for view, scorer in zip(views, scorers, strict=True):
            total += scorer(view.windows(signal.values, starts[batch], length), starts[batch] if overlapping else None)
        return total / len(views)

    scorers = parallel_map(build, views)
    scores = in_batches(score, len(starts), length)
    if _offsets(length, settings) == 1:
        return spread_periods(scores, starts, periodic, length, signal.size)
    return blend_windows(scores, starts, length, signal.size)


DETECTOR = Detector(
    description="Periods whose values are distributed unlike the others', by the Isolation Distributional Kernel.",
    reason="an unusual distribution of values",
    options=OPTIONS["idk"],
    detect=detect,
    fit=fit,
    predict=predict,
    check_size=check_size,
    # A row lies between two windows, each centred at most half a period away.
    reach=lambda length, settings: length,
)

"""`auto`: nearest neighbours at many window lengths, by shape, statistics and time of day, on one scale."""

from dataclasses import replace

import numpy as np

from sqlad.arrays import Floats, Singles
from sqlad.detectors.auto import memory, surprise
from sqlad.detectors.auto.surprise import Calibration
from sqlad.detectors.auto.survey import Plan, survey
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import Detector, Evidence, State
from sqlad.errors import TooShortError
from sqlad.kernels.parallel import parallel_map
from sqlad.series.severity import Scale
from sqlad.series.signal import Signal

LONGEST = 1024
"""The longest window, unless the period or the given length is longer."""
DAY_SECONDS = 86_400
KEPT_ROWS = 16_384
WIDEST_GAP = 100


def longest_window(length: int) -> int:
    return max(LONGEST, 1 << (length.bit_length() - 1))


def model_window(length: int) -> int:
    return max(128, min(LONGEST, 1 << (4 * length).bit_length()), 1 << (length.bit_length() - 1))


def make_plan(signal: Signal, longest: int, trust_period: bool) -> Plan:
    size = signal.size if signal.train is None else int(np.count_nonzero(signal.train))
    length = 4 if signal.length < 8 or size < 64 else 8
    learnable = np.flatnonzero(signal.learnable(length))
    if not len(learnable) or learnable[-1] - learnable[0] < length:
        raise TooShortError(f"there are no two separate windows of {length} rows to learn from")
    lengths = [length]
    while (length := 2 * length) <= min(longest, size // 6):
        lengths.append(length)
    day = DAY_SECONDS / signal.step_seconds if signal.step_seconds else 0.0
    if not 1 <= day <= size / 3:
        day = float(signal.period or 0) if trust_period else 0.0
    return Plan(tuple(lengths), (day if day > 1 else 0.0, 7 * day if 3 * 7 * day <= size else 0.0))


def _weights(signal: Signal, plan: Plan) -> Singles:
    return surprise.length_weights(plan.lengths, signal.length if signal.length_given else signal.period, signal.size)


def _channel(signal: Signal, plan: Plan, weights: Singles, calibration: Calibration | None, first: int) -> Floats:
    layers = survey(signal, plan, first)
    logs = [surprise.log_distances(layer, local=signal.train is None) for layer in layers]
    energies = surprise.energies(logs, calibration or surprise.calibrate(layers, logs), weights)
    rows = np.array([surprise.on_rows(signal, layer, e.sum(axis=0)) for layer, e in zip(layers, energies, strict=True)])
    return surprise.combine(plan.lengths, rows)


def _evidence(
    signal: Signal, plan: Plan, weights: Singles, calibrations: list[Calibration] | None, first: int
) -> Evidence:
    each = np.array(
        parallel_map(
            lambda index: _channel(signal.channel(index), plan, weights, calibrations and calibrations[index], first),
            range(len(signal.channels)),
        )
    )[:, first:]
    scores = each.max(axis=0)
    sizes = np.diff(signal.bounds)
    scores[np.repeat(sizes < plan.lengths[0], sizes)[first:]] = np.nan

    def explain(start: int, stop: int) -> str:
        return "an unusual shape" + (
            f" in {signal.names[each[:, start:stop].max(axis=1).argmax()]}" if signal.names else ""
        )

    return Evidence(
        scores, Scale(0.0, 1.0), signal.length if signal.length_given else min(signal.length, WIDEST_GAP), explain
    )


def detect(signal: Signal, settings: Settings) -> Evidence:
    plan = make_plan(signal, longest_window(signal.length), trust_period=signal.train is None)
    return _evidence(signal, plan, _weights(signal, plan), None, 0)


def _kept_rows(signal: Signal) -> int:
    return max(KEPT_ROWS, 8 * signal.length)


def fit(signal: Signal, settings: Settings) -> State:
    stored = memory.pack(memory.latest_training(signal, _kept_rows(signal)))
    history = memory.unpack(stored, signal)
    plan = make_plan(history, model_window(signal.length), trust_period=False)

    def calibrate(index: int) -> Calibration:
        layers = survey(history.channel(index), plan)
        return surprise.calibrate(layers, [surprise.log_distances(layer, local=False) for layer in layers])

    calibrations = parallel_map(calibrate, range(len(history.channels)))
    return stored | {
        "lengths": np.array(plan.lengths),
        "cycles": np.array(plan.cycles),
        "weights": _weights(history, plan),
        "typical": np.array([calibration.typical for calibration in calibrations]),
        "spread": np.array([calibration.spread for calibration in calibrations]),
        "limits": np.array([calibration.limit for calibration in calibrations]),
        "rows_since_calibration": np.array([0]),
    }


def predict(state: State, signal: Signal, settings: Settings) -> Evidence:
    history = memory.unpack(state, signal)
    day, week = state["cycles"].tolist()
    plan = Plan(tuple(state["lengths"].tolist()), (day, week))
    calibrations = list(map(Calibration, state["typical"], state["spread"], state["limits"].tolist()))
    return _evidence(memory.followed_by(history, signal), plan, state["weights"], calibrations, history.size)


def advance(state: State, signal: Signal, settings: Settings) -> State:
    fresh = memory.latest_training(signal, signal.size, signal.context)
    if not fresh.size:
        return state
    history = memory.extended(memory.unpack(state, signal), fresh, _kept_rows(signal))
    since = state["rows_since_calibration"] + fresh.size
    if 8 * since[0] >= history.size:
        return fit(history, settings)
    return {**state, **memory.pack(history), "rows_since_calibration": since}


DETECTOR = Detector(
    description="Shapes, spikes, levels and rhythms at many lengths, with nothing to tune; linear time.",
    reason="an unusual shape",
    options=(),
    detect=detect,
    fit=fit,
    predict=predict,
    multichannel=True,
    advance=advance,
    reach=lambda length, settings: 2 * model_window(length),
)

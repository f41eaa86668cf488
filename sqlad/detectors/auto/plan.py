"""Which window lengths and cycles a series is examined at."""

from dataclasses import dataclass

import numpy as np

from sqlad.errors import TooShortError
from sqlad.series.signal import Signal

LONGEST = 1024
"""The longest window, unless the period or the given length is longer."""
LEAST_WINDOWS = 6
DAY_SECONDS = 86_400
ROWS_A_DAY = (24, 48, 96, 144, 288, 480, 720, 1440, 2880, 8640)
"""At the usual steps, from an hour to ten seconds."""


@dataclass(frozen=True)
class Plan:
    lengths: tuple[int, ...]
    """Powers of two, rising."""
    cycles: tuple[float, float]
    """The rows in a day and in a week, or in one period and seven; 0 for none."""


def plan_detection(signal: Signal) -> Plan:
    size = signal.size if signal.train is None else int(np.count_nonzero(signal.train))
    longest = max(LONGEST, signal.length)
    return Plan(_lengths(signal, size, longest), _cycles(signal, size, extrapolate=signal.train is not None))


def plan_model(history: Signal) -> Plan:
    lengths = _lengths(history, history.size, longest_in_model(history.length))
    return Plan(lengths, _cycles(history, history.size, extrapolate=True))


def longest_in_model(length: int) -> int:
    """A model's windows are shorter, since a row's score is final only when the rows of its windows have come."""
    return 1 << (max(min(4 * length, LONGEST // 2), length, 128).bit_length() - 1)


def _lengths(signal: Signal, size: int, longest: int) -> tuple[int, ...]:
    length = 4 if signal.length < 8 or size < 64 else 8
    learnable = np.flatnonzero(signal.learnable(length))
    if not len(learnable) or learnable[-1] - learnable[0] < length:
        raise TooShortError(f"there are no two separate windows of {length} rows to learn from")
    lengths = [length]
    while (length := 2 * length) <= min(longest, size // LEAST_WINDOWS):
        lengths.append(length)
    return tuple(lengths)


def _cycles(signal: Signal, size: int, extrapolate: bool) -> tuple[float, float]:
    """An estimated period is a whole number of rows, whose phase slips: only a day's will do to `extrapolate`."""
    day, period = DAY_SECONDS / signal.step_seconds if signal.step_seconds else 0.0, signal.period or 0
    if not 1 <= day <= size / 3:
        near = [rows for rows in ROWS_A_DAY for days in (1, 7) if _as_good(signal, days * rows, period)]
        day = near[0] if near else 0 if extrapolate else period
    return float(day) if day > 1 else 0.0, 7.0 * day if 14 * day <= size else 0.0


def _as_good(signal: Signal, lag: int, period: int) -> bool:
    """Whether `lag` is within the error of the estimated period, and the series repeats as well after it."""
    if lag == period or abs(period / lag - 1) > 0.01:
        return lag == period
    ours, theirs = (np.abs(signal.channels[:, at:] - signal.channels[:, :-at]).mean(axis=1) for at in (lag, period))
    return bool(np.median(ours / (theirs + 1e-300)) < 1.1)


def is_calendar(signal: Signal, plan: Plan) -> bool:
    """Whether the times show that the cycles are a real day and week."""
    seconds = max(plan.cycles) * (signal.step_seconds or 0.0)
    return round(seconds) in (DAY_SECONDS, 7 * DAY_SECONDS)

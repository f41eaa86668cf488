"""Say what an event is, from how its rows differ from the expected."""

import math
from statistics import median
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Floats
from sqlad.series.band import Band
from sqlad.series.calendar import DAY_SECONDS
from sqlad.series.signal import Signal

KINDS = ("spike", "shift", "amplitude", "flat", "noise", "rhythm", "shape", "gap")
SPIKE_ROWS, LEAST_QUIET = 3, 10
MOST = 0.8
"""The share of an event's rows, or of its squared residuals, that speaks for it."""
MUCH = 1.5
"""A swing or a roughness differs if it is this many times the usual, or as much less."""
STEADY = 6.0
"""A trend is steady if it covers this many times the scatter round it."""
PHASES = 12
TINY = 1e-300


class Description(NamedTuple):
    kind: str
    direction: str | None
    place: int
    """The most deviant row."""
    reason: str


def describe(signal: Signal, band: Band, channel: int, start: int, stop: int) -> Description:
    values, (expected, lower, upper) = signal.channels[channel], (part[channel] for part in band)
    own = slice(start, stop)
    residuals = values[own] - expected[own]
    room = np.where(residuals > 0, upper[own] - expected[own], expected[own] - lower[own])
    # A band that ends at zero or at a cap has no room on that side.
    strays = np.abs(residuals) / (np.maximum(room, (upper[own] - lower[own]) / 8) + TINY)
    if signal.seen is not None:
        strays *= signal.seen[own]
    peak = int(strays.argmax())
    place, outside = start + peak, bool(strays[peak] > 1)
    shares = residuals / (np.abs(residuals).max() + TINY)
    lean = float(shares @ np.abs(shares)) / (float(shares @ shares) + TINY)
    direction = ("up" if lean > 0 else "down") if abs(lean) > MOST else None

    actual, usual = numbers(float(values[place]), float(expected[place]))
    moved = f"{'rose' if residuals[peak] > 0 else 'fell'} to {actual}; expected about {usual}"
    cycle = signal.period or signal.length
    reach = cycle * -(-max(stop - start, 8) // cycle) if signal.period else max(stop - start, 8)
    spell = _spell(values, start, stop, reach) if stop - start > max(signal.period or 0, SPIKE_ROWS) else None
    if stop - start > SPIKE_ROWS and _is_flat(values, start, stop, reach):
        stuck, wanted = numbers(float(values[(start + stop) // 2]), float(expected[place]))
        kind, reason = "flat", f"stuck at {stuck}" + f"; expected about {wanted}" * outside
    elif not outside and stop - start > LEAST_QUIET and _is_quiet(values, start, stop, reach):
        kind, direction, reason = "noise", None, "much quieter than usual"
    elif direction and _lasts(expected, start, stop, reach, median(residuals.tolist())):
        kind, reason = "shift", moved.replace(";", " and stayed there;")
    elif stop - start <= SPIKE_ROWS or (outside and _is_brief(shares, peak)):
        kind, direction, reason = "spike", "up" if residuals[peak] > 0 else "down", moved
    elif outside and not spell and _fits_another_time(signal, values[own], lower, upper, start):
        kind, reason = "rhythm", f"normal for another time, but {moved}"
    elif not outside and _has_drifted(values[: start // 2], values[own]):
        now, once = float(np.median(values[own])), float(np.median(values[: start // 2]))
        kind, direction = "shift", "up" if now > once else "down"
        reason = "drifted {} to about {}, from about {}".format(direction, *numbers(now, once))
    elif not outside and (turn := _turn(values[: 3 * start // 4], values[own], start)):
        kind, direction = "shift", "up" if turn[0] > turn[1] else "down"
        reason = "left its trend: about {}, where that led to {}".format(*numbers(*turn))
    else:
        aside = outside or float(shares.mean()) ** 2 > MOST * float(np.square(shares).mean())
        kind, words = _texture(values, expected, start, stop, reach, bool(direction and aside))
        reason = moved if kind == "shift" else f"{words}: {moved}" if outside else words
        if kind == "shape" and spell:
            kind, direction = "shift", "up" if spell[0] > spell[1] else "down"
            reason = "{} for a while: about {} on average, against {} round it".format(direction, *numbers(*spell))
    return Description(kind, direction, place, reason)


def numbers(actual: float, expected: float) -> tuple[str, str]:
    """Both as people would write them, with enough digits to tell them apart."""
    sizes = abs(actual - expected) or abs(actual) or 1.0, abs(expected)
    last = min(math.floor(math.log10(size)) - 1 for size in sizes if size)
    last = max(last, math.floor(math.log10(sizes[0])) - 6)
    own = min(last, math.floor(math.log10(abs(actual) or 1.0)) - 1)
    return _rounded(actual, min(own, 0)), _rounded(expected, last)


def _rounded(value: float, last: int) -> str:
    if last < -12 or abs(value) >= 1e15:
        return f"{value:.4g}"
    text = f"{round(value, -last) + 0.0:,.{max(-last, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def _surroundings(values: Floats, start: int, stop: int, reach: int) -> list[Floats]:
    parts = values[max(start - 2 * reach, 0) : start], values[stop : stop + 2 * reach]
    return [part for part in parts if len(part) > 2] or [values]


def _is_flat(values: Floats, start: int, stop: int, reach: int) -> bool:
    ties = np.diff(values[start:stop]) == 0
    # Rounded values repeat a few times by chance.
    if ties.mean() < (0.6 if len(ties) >= LEAST_QUIET else 1):
        return False
    if min(np.mean(np.diff(part) == 0) for part in _surroundings(values, start, stop, reach)) < 0.4:
        return True
    # Where values are often held, this one is held for much longer.
    first = max(start - 2 * reach, 0)
    edges = first + np.flatnonzero(np.diff(values[first : stop + 2 * reach], prepend=np.nan, append=np.nan))
    lengths, own = np.diff(edges), edges.searchsorted((start + stop) // 2, "right") - 1
    return len(lengths) > LEAST_QUIET and bool(lengths[own] > MUCH * np.delete(lengths, own).max())


def _is_quiet(values: Floats, start: int, stop: int, reach: int) -> bool:
    """Whether the rows vary much less than others nearby do from one row to the next."""
    steps = max(float(np.abs(np.diff(part)).mean()) for part in _surroundings(values, start, stop, reach))
    return bool(np.subtract(*np.quantile(values[start:stop], (0.75, 0.25))) < steps / MUCH**2)


def _lasts(expected: Floats, start: int, stop: int, reach: int, change: float) -> bool:
    """Whether the expected value goes on from where the event left it."""
    before, after = expected[max(start - reach, 0) : start], expected[stop : stop + reach]
    if min(len(before), len(after)) < reach:
        before, after = expected[stop - 1 : stop], after[:1]
    return bool(len(after) and change and (after.sum() / len(after) - before.sum() / len(before)) / change > 0.5)


def _has_drifted(early: Floats, actual: Floats) -> bool:
    """Whether the rows lie further from the early ones than a steady trend takes them. The band follows a drift."""
    if len(early) < LEAST_QUIET:
        return False
    marks = np.array([early.min(), early.max(), np.median(actual)])
    low, high, now = np.log(marks) if marks.min() > 0 else marks
    return bool(max(now - high, low - now) > MUCH * (high - low))


def _turn(early: Floats, actual: Floats, start: int) -> tuple[float, float] | None:
    """The rows' level and where the early ones were heading, if those kept to a line that these have left."""
    if len(early) < 2 * LEAST_QUIET or not np.ptp(early):
        return None
    unit, along = float(np.ptp(early)), np.arange(len(early)) - (len(early) - 1) / 2
    shares = (early - early.mean()) / unit
    slope = float(along @ shares / (along @ along))
    scatter = float(np.std(shares - slope * along))
    now, due = float(np.median(actual)), float(early.mean() + unit * slope * (along[0] + start + len(actual) / 2))
    steady = abs(slope) * len(early) > STEADY * scatter
    return (now, due) if steady and abs(now - due) > STEADY / 2 * scatter * unit else None


def _spell(values: Floats, start: int, stop: int, reach: int) -> tuple[float, float] | None:
    """The level of the rows and that round them, if it lies clear of both sides. The band follows a gentle spell."""
    first = (start + stop - reach) // 2
    if first < 2 * reach or first + 3 * reach > len(values):
        return None
    before, _, own, _, after = values[first - 2 * reach : first + 3 * reach].reshape(5, reach)
    clear = [np.trunc(MUCH * (own.mean() - side.mean()) / (side.std() + TINY)) for side in (before, after)]
    return (float(own.mean()), float(before.mean() + after.mean()) / 2) if min(clear) > 0 or max(clear) < 0 else None


def _is_brief(shares: Floats, peak: int) -> bool:
    near = shares[max(peak - SPIKE_ROWS + 1, 0) : peak + SPIKE_ROWS]
    return len(shares) > 2 * len(near) and float(near @ near) > MOST * float(shares @ shares)


def _fits_another_time(signal: Signal, actual: Floats, lower: Floats, upper: Floats, start: int) -> bool:
    """Whether the rows would lie in the band on another day of the week, or at another time of day."""
    day = round(DAY_SECONDS / signal.step_seconds) if signal.step_seconds else 0
    lags = np.r_[day * np.arange(1, 7), day * np.arange(1, PHASES) // PHASES]
    starts = np.where(start >= lags, start - lags, start + lags)[lags > 0]
    rows = starts[starts + len(actual) <= len(lower), None] + np.arange(0, len(actual), 1 + len(actual) // 256)
    actual = actual[:: 1 + len(actual) // 256]
    return bool((((lower[rows] <= actual) & (actual <= upper[rows])).mean(axis=1) > 0.9).any())


def _texture(values: Floats, expected: Floats, start: int, stop: int, reach: int, aside: bool) -> tuple[str, str]:
    """The kind of a longer event, and words for it. `aside` says that it lies to one side of the expected value."""
    unit = float(np.abs(values[start:stop] - expected[start:stop]).max()) + TINY
    actual, usual = ((part[start:stop] - part[start:stop].mean()) / unit for part in (values, expected))
    nearby = np.concatenate([np.diff(part, 2) for part in _surroundings(values, start, stop, reach)]) / unit
    bends, missed = np.abs(np.diff(actual, 2)), actual - usual
    rough = np.quantile(bends, 0.6) > MUCH * np.quantile(np.abs(nearby), 0.8)
    if aside:
        return "shift", ""
    if rough and np.square(np.diff(missed)).sum() > MOST * (missed @ missed):
        return "noise", "much noisier than usual"
    swing, usual_swing = float(np.linalg.norm(actual)), float(np.linalg.norm(usual))
    if actual @ usual > 0.9 * swing * usual_swing and not 1 / MUCH**0.5 < swing / usual_swing < MUCH**0.5:
        return "amplitude", f"swung {'more' if swing > usual_swing else 'less'} than usual"
    return "shape", "an unusual shape"

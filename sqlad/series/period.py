"""The period of a series, or None when it has none.

A strong rhythm shows as a lag at which the series matches itself, measured as in YIN (de Cheveigné and Kawahara,
2002). A rhythm under noise or drift shows as lines above the spectrum's own background, and those lines alone are
then matched the same way. A long series is searched in a few stretches at a few resolutions, which bounds the cost.
All of it is NumPy, so that a first query waits for no compiler.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Floats, Ints

LEAST_ROWS = 12
LEAST_CYCLES = 2.4
STRETCH = 8192
"""The most points that are searched at once."""
BLOCKS = (1, 16, 256)
"""Rows averaged into one point, at each resolution."""
RIPPLE = 0.1
"""A rhythm with less than this share of a slower one's variance is a ripple on it, not the period."""
FALSE_ALARMS = 0.003
"""The chance that noise raises a line anywhere in a spectrum."""
BAND_SAMPLES = 127
TINY = 1e-300


class Rhythm(NamedTuple):
    period: float
    variance: float
    """The part of the series' variance that repeats."""


def estimate_period(values: Floats) -> int | None:
    """The shortest period that explains the series, in rows: 2 or more. `values` are finite."""
    if len(values) < LEAST_ROWS:
        return None
    best = None
    whole = -(-len(values) // STRETCH)
    for block in sorted({min(block, whole) for block in BLOCKS}):
        found = _vote(values, block)
        if best and found and found.period > 32 * block and abs(found.period - best.period) < 0.1 * best.period:
            best = found  # the same rhythm, measured over more cycles
        elif not best or (found and found.period > 4 * block):
            best = _prefer(best, found)
    if not best:
        return None
    return _settle(values, round(best.period)) if best.period > STRETCH / 4 else round(best.period)


def _settle(values: Floats, period: int) -> int:
    """A nearby lag, if it matches far better: block means can leave a long, sharp-edged period a row or two out."""
    rows = min(len(values) - period - 2, period + 4)
    lags = range(period - 2, period + 3)
    with np.errstate(all="ignore"):
        mismatches = np.array([np.var(values[lag : lag + rows] - values[:rows]) for lag in lags])
    return lags[mismatches.argmin()] if mismatches.min() < mismatches[2] / 2 else period


def _prefer(first: Rhythm | None, second: Rhythm | None) -> Rhythm | None:
    """The first, unless it is a harmonic of the second or a ripple on it."""
    if not first or not second:
        return first or second
    ratio = second.period / first.period
    harmonic = ratio < 4.5 and abs(ratio - round(ratio)) < 0.1
    return second if ratio > 1.5 and first.variance < (0.5 if harmonic else RIPPLE) * second.variance else first


def _vote(values: Floats, block: int) -> Rhythm | None:
    """The median rhythm of up to three stretches, so that a flat or anomalous one does not decide."""
    rows = min(STRETCH, len(values) // block) * block
    spare = len(values) - rows
    found = []
    for start in (spare // 2,) if spare < rows // 2 else (spare // 16, spare - spare // 16, spare // 2):
        stretch = values[start : start + rows]
        if rhythm := _rhythm(stretch if block == 1 else stretch.reshape(-1, block) @ np.full(block, 1 / block)):
            found.append(Rhythm(rhythm.period * block, rhythm.variance))
        if len(found) == 2 and abs(found[0].period - found[1].period) < 0.5:
            break
    return sorted(found)[(len(found) - 1) // 2] if found else None


def _rhythm(values: Floats) -> Rhythm | None:
    values, unit = _normalise(values)
    if not unit:
        return None
    best = None
    for found in _attempts(values):
        if found and found.variance > 1e-14:  # less is rounding error
            best = _prefer(best, found)
        if best and (best.variance > RIPPLE * (values @ values) / len(values) or best.period > len(values) / 10):
            break
    return best and Rhythm(best.period, best.variance * unit * unit)


def _attempts(values: Floats) -> Iterator[Rhythm | None]:
    """Ways to see a rhythm, the plainest first."""
    power = _power(values)
    yield _from_repeats(values, power)
    mended = _mend(values)
    yield _from_lines(power if mended is values else _power(mended), len(values))
    if len(values) >= 1000:
        # Bursts and odd beats can outweigh hundreds of ordinary cycles until they are cut down to size.
        ordered = np.sort(mended)
        cut = np.clip(mended, ordered[len(values) // 12], ordered[-len(values) // 12])
        cut -= cut.mean()
        power = _power(cut)
        yield _from_repeats(cut, power) or _from_lines(power, len(values))


def _normalise(values: Floats) -> tuple[Floats, float]:
    """The values without their line of trend or their few wildest rows, and the unit they are now in (0 if flat)."""
    size = len(values)
    ordered = np.sort(values)
    low, high = float(ordered[0]), float(ordered[-1])
    wild = 1 + size // 400
    inner_low, inner_high = float(ordered[wild]), float(ordered[-1 - wild])
    if inner_low < inner_high:
        margin = (inner_high - inner_low) / 4
        low, high = max(low, inner_low - margin), min(high, inner_high + margin)
    unit = high - low
    if not TINY < unit < math.inf:
        return values, 0.0
    values = np.minimum(np.maximum(values, low), high)
    values -= low
    values /= unit
    trends = _trends(size)[:2]
    values -= (trends @ values) @ trends
    # What a straight line leaves is rounding error, which does repeat.
    rounding = 1e-15 * max(abs(low), abs(high)) / unit + 1e-12
    return values, unit if values @ values > size * rounding**2 else 0.0


def _mend(values: Floats) -> Floats:
    """The values without level shifts or a curved trend, either of which raises the whole spectrum's background."""
    steps = values[1:] - values[:-1]
    sizes = np.abs(steps)
    shifts = sizes > 2.5 * np.partition(sizes, -4)[-4]
    if shifts.any():
        values = values - np.concatenate(([0.0], (steps * shifts).cumsum()))
    trends = _trends(len(values))
    weights = trends @ values
    return values - weights @ trends if weights @ weights > 0.3 * (values @ values) else values


@lru_cache(maxsize=16)
def _trends(size: int) -> Floats:
    """Orthonormal polynomials, from a constant to a parabola."""
    ramp = np.arange((1 - size) / 2, size / 2)
    trends = np.array([np.ones(size), ramp, ramp * ramp - (size * size - 1) / 12])
    return trends / np.sqrt((trends * trends).sum(axis=1, keepdims=True))


def _padded(size: int) -> int:
    """A quick FFT size with room for every lag up to half the series."""
    step = 1 << (size.bit_length() - 2)
    return -(-(size + size // 2) // step) * step


def _power(values: Floats) -> Floats:
    power = np.abs(np.fft.rfft(values, _padded(len(values))))
    power *= power
    return power


def _from_repeats(values: Floats, power: Floats) -> Rhythm | None:
    """The rhythm of a series that plainly matches itself one period later."""
    size = len(values)
    mismatch = _mismatch(values, power)
    lag, match, variance = _first_dip(mismatch, size, 0.25)
    if not lag:
        return None
    if match < min(2.2 / math.sqrt(size / lag - 1), 0.95) or (size < 48 and match < 0.9):
        # Drift can retrace itself a few times by chance, but its single steps do not.
        steps = values[1:] - values[:-1]
        early, late = steps[:-lag], steps[lag:]
        likeness = (early @ late) / (math.sqrt((early @ early) * (late @ late)) + TINY)
        if likeness < math.tanh(4.6 / math.sqrt(len(late))) or match < 0.3:
            return None
    if match < 0.9 and (squares := values * values) @ squares > match * squares.sum() ** 2 / 4:
        return None  # a handful of spikes, some of which are evenly spaced by chance
    return Rhythm(_sharpen(mismatch, lag), variance)


def _mismatch(values: Floats, power: Floats) -> Floats:
    """The variance of the difference between rows, at each lag up to half the series."""
    size = len(values)
    lags = size // 2
    head, tail = values[:lags], values[: -lags - 1 : -1]
    pairs = np.arange(size - 1, size - lags - 1, -1.0)
    products = np.fft.irfft(power)[: lags + 1]
    mismatch = 2 * (products[0] - products)
    mismatch[1:] -= (head * head + tail * tail).cumsum() + (tail - head).cumsum() ** 2 / pairs
    mismatch[1:] /= pairs
    return mismatch


def _first_dip(mismatch: Floats, size: int, least: float) -> tuple[int, float, float]:
    """The period's lag (0 if no lag matches by `least`), its match from 0 to 1, and the variance that repeats.

    A lag is judged against the shorter lags, so slower movement counts for little.
    """
    curve = mismatch[1 : int(size / LEAST_CYCLES) + 2]
    usual = curve.cumsum() / np.arange(1.0, len(curve) + 1) + 1e-14
    depth = usual - curve
    match = depth / usual
    inner = curve[1:-1]
    dips = ((inner < curve[:-2]) & (inner <= curve[2:]) & (match[1:-1] > least / 2)).nonzero()[0] + 1
    matches, depths = match[dips], depth[dips]
    if not len(dips) or matches.max() < least:
        return 0, 0.0, 0.0
    # An imperfect match over few cycles is partly luck.
    matches /= 1 + 2 * (1 - matches) * np.sqrt(dips / size)
    matches *= depths >= RIPPLE * depths[matches >= 0.7 * matches.max()].max()
    best = matches.max()
    good = matches >= 0.8 * best
    # A fair match at a half or a third of the lag is a harmonic. One at a seventh is the day within the week.
    fair = good | ((matches >= 0.4 * best) & (dips + 1 < (dips[good.argmax()] + 1) / 4.5))
    first = int(dips[fair.argmax()])
    # Noise roughens a dip, so its floor may lie a little further on.
    floor = first + int(curve[first : first + first // 3 + 1].argmin())
    return floor + 1, float(match[floor]), float(depth[floor]) / 2


def _sharpen(mismatch: Floats, lag: int) -> float:
    """The period to a fraction of a row: the dip at many periods' distance divides its error by as many."""
    period = float(lag)
    reach = max(lag // 4, 1)
    lowest, usual = float(mismatch[lag]), float(mismatch[1 : lag + 1].sum()) / lag
    # Whole weeks, where a weekly rhythm does not tilt the daily one's dip.
    for multiple in (1, 3, 7, 14, 28) if lag > 32 else (1, 3):
        cycles = min(multiple, int((len(mismatch) - reach - 3) / period))
        if cycles < 1:
            break
        start = max(round(period * cycles) - reach, 1)
        floor = start + int(mismatch[start : start + 2 * reach + 1].argmin())
        if floor + 1 < len(mismatch):
            before, at, after = mismatch[floor - 1 : floor + 2].tolist()
            if at <= min(before, after, 0.8 * lowest + 0.2 * usual):
                lowest = min(lowest, at)
                period = (floor + _vertex(before, at, after)) / cycles
        if cycles < multiple:
            break
    return max(period, 2.0)


def _vertex(before: float, at: float, after: float) -> float:
    """Where the parabola through three neighbours turns, relative to the middle one."""
    bend = before + after - 2 * at
    return (before - after) / (2 * bend) if bend else 0.0


def _from_lines(power: Floats, size: int) -> Rhythm | None:
    """The rhythm of the spectral lines that noise and drift cannot account for."""
    padded = _padded(size)
    bands = _bands(size)
    medians = np.sort(power[bands.samples] * bands.filled).ravel()[bands.middles]
    limits = np.log(medians + 1e-12 * size) + bands.margins
    excess = power / np.exp(np.interp(bands.places, bands.centres, limits))
    excess[: math.ceil(LEAST_CYCLES * padded / size)] = 0
    if excess.max() < 1:
        return None
    lines = np.where(excess > 0.7, power, 0.0)
    products = np.fft.irfft(lines)[: size // 2 + 1]
    lag, _, variance = _first_dip(2 * (products[0] - products) / size, size, 0.3)
    if not lag:
        return None
    # The strongest line is a harmonic of the period, and places it more finely than the dip does.
    line = 1 + int(lines[1:-1].argmax())
    before, at, after = np.sqrt(power[line - 1 : line + 2]).tolist()
    if at > max(before, after):
        cycle = padded / (line + _vertex(before, at, after))
        period = cycle * round(lag / cycle)
        if abs(period - lag) < 0.5 + 0.05 * lag:
            return Rhythm(period, variance)
    return Rhythm(lag, variance)


class Bands(NamedTuple):
    """Overlapping bands of frequency, two to an octave, whose medians trace a spectrum's background."""

    samples: Ints
    """Each band's bins, one band a row."""
    filled: Floats
    """1 for a sample, 0 for the padding of a narrow band."""
    middles: Ints
    """Where each band's median lies in the sorted, flattened samples."""
    margins: Floats
    """The log of the ratio to the median that noise seldom reaches."""
    centres: Floats
    places: Floats
    """The log frequency of every bin, as `centres` is of every band."""


@lru_cache(maxsize=16)
def _bands(size: int) -> Bands:
    last = size // 2
    stretch = _padded(size) / size
    count = int(2 * math.log2(last / 3)) + 1
    centres = np.rint(3 * (last / 3) ** (np.arange(count) / (count - 1)))
    halves = np.maximum(np.floor(0.6 * centres), 3)
    lows = np.maximum(centres - halves, 1)
    widths = np.minimum(centres + halves, last) - lows + 1
    counts = np.minimum(widths, BAND_SAMPLES).astype(np.int64)
    columns = np.arange(counts.max())
    filled = 1.0 * (columns < counts[:, None])
    samples = ((lows[:, None] + columns * (widths / counts)[:, None]) * stretch * filled).astype(np.int64)
    below = counts // 2 + 1
    middles = np.arange(1, count + 1) * len(columns) - counts + below - 1
    # Noise power is exponential, so it passes `ratio` medians with a chance near (1 + ratio / rank) ** -below.
    ranks = 0.68 * counts + 0.4
    margins = np.log(ranks * ((centres * count / FALSE_ALARMS) ** (1 / below) - 1))
    places = np.log(np.arange(_padded(size) // 2 + 1) / stretch + TINY)
    return Bands(samples, filled, middles, margins, np.log(centres), places)

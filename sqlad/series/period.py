"""The period of a series, or None when it has none.

A strong rhythm shows as a lag at which the series matches itself, measured as in YIN (de Cheveigné and Kawahara,
2002). A rhythm under noise or drift shows as lines above the spectrum's own background, and those lines alone are
then matched the same way. A long series is searched in a few stretches at a few resolutions, which bounds the cost.
"""

import math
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
FALSE_ALARMS = 0.003
"""The chance that noise raises a line anywhere in a spectrum."""


class Rhythm(NamedTuple):
    period: float
    variance: float
    """The part of the series' variance that repeats."""


def estimate_period(values: Floats) -> int | None:
    """The shortest period that explains the series, in rows. `values` are finite."""
    if len(values) < LEAST_ROWS:
        return None
    best = None
    whole = -(-len(values) // STRETCH)
    for block in sorted({min(block, whole) for block in BLOCKS}):
        found = _vote(values, block)
        # A slower rhythm wins only when the faster one is a ripple on it.
        if found and (not best or (found.period > STRETCH / 8 and found.variance > 10 * best.variance)):
            best = found
    return round(best.period) if best else None


def _vote(values: Floats, block: int) -> Rhythm | None:
    """The median rhythm of up to three stretches, so that a flat or anomalous one does not decide."""
    rows = min(STRETCH, len(values) // block) * block
    spare = len(values) - rows
    found = []
    for start in (spare // 2,) if spare < rows // 2 else (spare // 8, spare - spare // 8, spare // 2):
        stretch = values[start : start + rows]
        if rhythm := _rhythm(stretch if block == 1 else stretch.reshape(-1, block) @ np.full(block, 1 / block)):
            found.append(Rhythm(rhythm.period * block, rhythm.variance))
        if len(found) == 2 and abs(found[0].period - found[1].period) < 0.5:
            break
    return sorted(found)[(len(found) - 1) // 2] if found else None


def _rhythm(values: Floats) -> Rhythm | None:
    size = len(values)
    values, unit = _level(values)
    if not unit:
        return None
    spectrum = np.fft.rfft(values, _padded(size))
    power = spectrum.real**2 + spectrum.imag**2
    found = _from_repeats(values, power) or _from_lines(power, size)
    return found and Rhythm(found.period, found.variance * unit * unit)


def _level(values: Floats) -> tuple[Floats, float]:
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
    if not 1e-300 < unit < math.inf:
        return values, 0.0
    values = np.minimum(np.maximum(values, low), high)
    values -= low
    values /= unit
    ramp = np.arange((1 - size) / 2, size / 2)
    ramp *= (ramp @ values) / (size * (size * size - 1) / 12)
    ramp += values.sum() / size
    values -= ramp
    # What a straight line leaves is rounding error, which does repeat.
    rounding = 1e-15 * max(abs(low), abs(high)) / unit + 1e-12
    return values, unit if values @ values > size * rounding**2 else 0.0


def _padded(size: int) -> int:
    """A quick FFT size with room for every lag up to half the series."""
    step = 1 << (size.bit_length() - 2)
    return -(-(size + size // 2 + 1) // step) * step


def _from_repeats(values: Floats, power: Floats) -> Rhythm | None:
    """The rhythm of a series that plainly matches itself one period later."""
    size = len(values)
    lags = size // 2 + 1
    squares = values * values
    ends = (squares[: lags - 1] + squares[:-lags:-1]).cumsum()
    products = np.fft.irfft(power)[:lags]
    mismatch = 2 * (products[0] - products)
    mismatch[1:] -= ends
    mismatch /= np.arange(size, size - lags, -1.0)
    lag, match, variance = _first_dip(mismatch, size, 0.5)
    if not lag:
        return None
    if match < 1 - 0.004 * (size / lag) ** 2 or size < 48:
        # Drift can retrace itself a few times by chance, but its single steps do not.
        steps = values[1:] - values[:-1]
        early, late = steps[:-lag], steps[lag:]
        likeness = (early @ late) / (math.sqrt((early @ early) * (late @ late)) + 1e-300)
        if match < 0.93 and likeness < math.tanh(4.2 / math.sqrt(len(late))):
            return None
    return Rhythm(_sharpen(mismatch, lag), variance)


def _first_dip(mismatch: Floats, size: int, least: float) -> tuple[int, float, float]:
    """The period's lag (0 if no lag matches by `least`), its match from 0 to 1, and the variance that repeats.

    `mismatch` is the mean squared difference at each lag. A lag is judged against the shorter lags, so slower
    movement counts for little.
    """
    curve = mismatch[1 : int(size / LEAST_CYCLES) + 2]
    usual = curve.cumsum() / np.arange(1.0, len(curve) + 1) + 1e-300
    match = 1 - curve / usual
    inner = curve[1:-1]
    dips = ((inner < curve[:-2]) & (inner <= curve[2:]) & (match[1:-1] > least / 2)).nonzero()[0] + 2
    matches = match[dips - 1]
    if not len(dips) or (best := matches.max()) < least:
        return 0, 0.0, 0.0
    full = dips[(matches >= 0.8 * best).argmax()]
    # A fair match at a half or a third of the lag is a harmonic. One at a seventh is the day within the week.
    fair = (matches >= 0.8 * best) | ((matches >= 0.4 * best) & (dips * 4.5 < full))
    first = dips[fair.argmax()]
    # Noise roughens a dip, so its floor may lie a little further on.
    lag = int(first + mismatch[first : first + first // 3 + 1].argmin())
    lag = min(lag, len(curve))
    return lag, float(match[lag - 1]), float(usual[lag - 1] - curve[lag - 1]) / 2


def _sharpen(mismatch: Floats, lag: int) -> float:
    """The period to a fraction of a row: a dip at many periods' distance divides its error by as many."""
    period = float(lag)
    reach = max(lag // 8, 1)
    ceiling = (mismatch[lag] + mismatch[1 : lag + 1].sum() / lag) / 2
    cycles = 1
    while cycles <= 64 and (centre := round(period * cycles)) + reach + 1 < len(mismatch):
        floor = centre - reach + int(mismatch[centre - reach : centre + reach + 1].argmin())
        before, at, after = mismatch[floor - 1 : floor + 2].tolist()
        if at > ceiling or at > min(before, after):
            break
        period = (floor + (before - after) / (2 * (before + after - 2 * at) + 1e-300)) / cycles
        if period * cycles > 16 and lag < 16:
            break
        cycles = min(4 * cycles, max(int((len(mismatch) - reach - 3) / period), cycles + 1))
    return period


def _from_lines(power: Floats, size: int) -> Rhythm | None:
    """The rhythm of the spectral lines that noise and drift cannot account for."""
    samples, centres, places, limits = _bands(size)
    background = np.log(np.sort(power[samples])[np.arange(len(samples)), _middles(samples)] + 1e-12 * power.max())
    excess = power / np.exp(np.interp(places, centres, background) + np.interp(places, centres, limits))
    padded = 2 * (len(power) - 1)
    excess[: math.ceil(LEAST_CYCLES * padded / size)] = 0
    if excess.max() < 1:
        return None
    lines = np.where(excess > 0.7, power, 0.0)
    products = np.fft.irfft(lines)[: size // 2 + 1]
    lag, _, variance = _first_dip(2 * (products[0] - products) / size, size, 0.3)
    if not lag:
        return None
    # The strongest line is a harmonic of the period, and places it more finely than the dip does.
    line = int(lines[:-1].argmax())
    before, at, after = np.sqrt(power[line - 1 : line + 2]).tolist()
    if line and at > max(before, after):
        cycle = padded / (line + (before - after) / (2 * (before + after - 2 * at)))
        period = cycle * round(lag / cycle)
        if abs(period - lag) < 0.5 + 0.05 * lag:
            return Rhythm(period, variance)
    return Rhythm(lag, variance)


def _middles(samples: Ints) -> Ints:
    return (samples > 0).sum(axis=1) // 2 + (samples == 0).sum(axis=1)


@lru_cache(maxsize=32)
def _bands(size: int) -> tuple[Ints, Floats, Floats, Floats]:
    padded = _padded(size)
    last = size // 2
    count = max(int(2 * math.log2(last / 3)), 1) + 1
    centres = np.geomspace(3, last, count)
    samples = np.zeros((count, 127), np.int64)
    limits = np.empty(count)
    for band, centre in enumerate(centres):
        half = max(int(centre * 0.6), 3)
        cycles = np.arange(max(round(centre) - half, 1), min(round(centre) + half, last) + 1)
        cycles = cycles[:: -(-len(cycles) // 127)]
        samples[band, : len(cycles)] = cycles * padded // size
        chance = FALSE_ALARMS / (centre * count)
        ranks = np.arange(len(cycles), (len(cycles) - 1) // 2, -1)
        ratios = np.geomspace(4, 4000, 100)
        limits[band] = np.interp(-math.log(chance), np.log1p(ratios[:, None] / ranks).sum(axis=1), np.log(ratios))
    return samples, np.log(centres * padded / size), np.log(np.arange(padded // 2 + 1) + 1e-9), limits

"""The rhythm of each of many stretches: the period, to a fraction, and the variance that repeats.

A strong rhythm shows as a lag at which the series matches itself, measured as in YIN (de Cheveigné and Kawahara,
2002). A rhythm under noise or drift shows as lines above the spectrum's own background, and those lines alone are
then matched the same way. All of it is NumPy over a table: that is as quick as a kernel, whose compiling would add
seconds to a first query. A table has a stretch a row, filled up with zeros, and goes with the stretches' `sizes`.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Array, Bools, Floats, Ints

LEAST_ROWS = 12
LEAST_CYCLES = 2.4
RIPPLE = 0.1
"""A rhythm with less than this share of a slower one's variance is a ripple on it, not the period."""
FALSE_ALARMS = 0.003
"""The chance that noise raises a line anywhere in a spectrum."""
BAND_SAMPLES = 127
LEAST_ROWS_TO_CUT = 1000
WHOLE_VECTORS = 16
"""A table's width is a multiple of this, so that more zeros do not change how a row's sums are rounded."""
TINY = 1e-300


def find_rhythms(stretches: Sequence[Floats]) -> Floats:
    """Shape (2, stretches): periods and variances, 0 where there is no rhythm. The values are finite."""
    found = np.zeros((2, len(stretches)))
    alike: dict[tuple[int, bool], list[int]] = {}
    for index, size in enumerate(map(len, stretches)):
        if size >= LEAST_ROWS:
            alike.setdefault((_padded(size), size >= LEAST_ROWS_TO_CUT), []).append(index)
    for (_, cut), indices in alike.items():
        own = [stretches[index] for index in indices]
        sizes = np.array(list(map(len, own)))
        table = np.zeros((len(own), -(-sizes.max() // WHOLE_VECTORS) * WHOLE_VECTORS))
        table[_inside(table, sizes)] = np.concatenate(own)
        with np.errstate(all="ignore"):
            found[:, indices] = _search(table, sizes, cut)
    return found


def _search(values: Floats, sizes: Ints, cut: bool) -> Floats:
    # Ways to see a rhythm, the plainest first. Each works on what the one before has left.
    attempts: list[tuple[Callable[[Floats, Ints], Floats], Callable[[Floats, Ints], Floats]]]
    attempts = [(lambda values, _: values, _from_repeats), (_mend, _from_lines), (_cut_down, _from_either)]
    values, units = _normalise(values, sizes)
    best, open_rows = np.zeros((2, len(values))), np.flatnonzero(units)
    values, enough = values[open_rows], RIPPLE * _dots(values, values) / sizes
    for change, look in attempts[: 2 + cut]:
        if len(open_rows):
            own = sizes[open_rows]
            values = change(values, own)
            found, earlier = look(values, own), best[:, open_rows]
            # A variance below this is rounding error.
            best[:, open_rows] = period, variance = np.where(
                (found[1] > 1e-14) & is_better(found, earlier), found, earlier
            )
            unsure = (variance <= enough[open_rows]) & (period <= own / 10)
            values, open_rows = values[unsure], open_rows[unsure]
    best[1] *= units * units
    return best


def is_better(rhythms: Floats, earlier: Floats) -> Bools:
    """Whether the earlier rhythm is none, or a harmonic of this one, or a ripple on it."""
    ratio = rhythms[0] / np.maximum(earlier[0], 1)
    harmonic = (ratio < 4.5) & (np.abs(ratio - np.rint(ratio)) < 0.1)
    return (earlier[0] == 0) | ((ratio > 1.5) & (earlier[1] < np.where(harmonic, 0.5, RIPPLE) * rhythms[1]))


def _dots(one: Floats, other: Floats) -> Floats:
    """Row by row. A matrix product's rounding would depend on the other rows."""
    return np.einsum("...i,...i->...", one, other)


def _inside(table: Floats, sizes: Ints) -> Bools:
    return np.arange(table.shape[1]) < sizes[:, None]


def _at(table: Array, columns: Ints) -> Array:
    return table[np.arange(len(table)), columns]


def _lowest(curves: Floats, start: Ints, stop: Ints) -> Ints:
    """Where each curve is lowest between its own bounds."""
    columns = np.minimum(start[:, None] + np.arange((stop - start).max()), stop[:, None] - 1)
    return _at(columns, curves[np.arange(len(curves))[:, None], columns].argmin(axis=1))


def _ranked(values: Floats, sizes: Ints, *ranks: Ints) -> Floats:
    """For each of `ranks`, a column of each row's value of that rank."""
    return _at(np.sort(np.where(_inside(values, sizes), values, np.inf)), np.array(ranks))[..., None]


def _normalise(values: Floats, sizes: Ints) -> tuple[Floats, Floats]:
    """The values without their line of trend or their few wildest rows, and the unit they are now in (0 if flat)."""
    wild = 1 + sizes // 400
    low, inner_low, inner_high, high = _ranked(values, sizes, 0 * wild, wild, sizes - 1 - wild, sizes - 1)
    margin = np.where(inner_low < inner_high, (inner_high - inner_low) / 4, np.inf)
    low, high = np.maximum(low, inner_low - margin), np.minimum(high, inner_high + margin)
    units = high - low
    values = np.minimum(np.maximum(values, low), high)
    values -= low
    values /= units
    values *= _inside(values, sizes)
    for trend in _trends(values, sizes, 2):
        values -= _dots(values, trend)[:, None] * trend
    # What a straight line leaves is rounding error, which does repeat.
    rounding = 1e-15 * np.maximum(np.abs(low), np.abs(high)) / units + 1e-12
    moves = (units > TINY) & (units < np.inf) & (_dots(values, values)[:, None] > sizes[:, None] * rounding**2)
    return values, np.where(moves, units, 0.0)[:, 0]


def _mend(values: Floats, sizes: Ints) -> Floats:
    """The values without level shifts or a curved trend, either of which raises the whole spectrum's background."""
    inside = _inside(values, sizes)[:, 1:]
    steps = (values[:, 1:] - values[:, :-1]) * inside
    heights = np.abs(steps)
    shifts = heights > 2.5 * np.partition(heights, -4)[:, -4, None]
    if shifts.any():
        values[:, 1:] -= (steps * shifts).cumsum(axis=1) * inside
    trends = _trends(values, sizes, 3)
    weights = [_dots(values, trend) for trend in trends]
    curved = sum(weight * weight for weight in weights) > 0.3 * _dots(values, values)
    if curved.any():
        values -= sum((weight * curved)[:, None] * trend for weight, trend in zip(weights, trends, strict=True))
    return values


def _cut_down(values: Floats, sizes: Ints) -> Floats:
    """Bursts and odd beats can outweigh hundreds of ordinary cycles until they are cut down to size."""
    inside = _inside(values, sizes).astype(np.float64)
    values = np.clip(values, *_ranked(values, sizes, sizes // 12, sizes + -sizes // 12))
    return (values - (_dots(values, inside) / sizes)[:, None]) * inside


def _trends(table: Floats, sizes: Ints, count: int) -> list[Floats]:
    """The first orthonormal polynomials for each row, from a constant to a parabola."""
    sizes = sizes[:1] if sizes.min() == sizes.max() else sizes
    inside = _inside(table, sizes).astype(np.float64)
    trends = [inside, (np.arange(table.shape[1]) + (1 - sizes[:, None]) / 2) * inside]
    if count > 2:
        trends.append(trends[1] * trends[1] - (sizes * sizes - 1)[:, None] / 12 * inside)
    return [trend / np.sqrt(_dots(trend, trend))[:, None] for trend in trends]


def _padded(size: int) -> int:
    """A quick FFT size with room for every lag up to half the series. It is the same for a whole table."""
    step = 1 << (size.bit_length() - 2)
    return -(-(size + size // 2) // step) * step


def _power(values: Floats, sizes: Ints) -> Floats:
    spectrum = np.fft.rfft(values, _padded(sizes.item(0)))
    return spectrum.real**2 + spectrum.imag**2


def _from_either(values: Floats, sizes: Ints) -> Floats:
    found = _from_repeats(values, sizes)
    return found if found[0].all() else np.where(found[0] > 0, found, _from_lines(values, sizes))


def _from_repeats(values: Floats, sizes: Ints) -> Floats:
    """The rhythm of a series that plainly matches itself one period later."""
    mismatch = _mismatch(values, sizes)
    lag, match, variance = _first_dip(mismatch, sizes, 0.25)
    # Drift can retrace itself a few times by chance, but its single steps do not.
    doubted = (lag > 0) & ((match < np.minimum(2.2 / np.sqrt(sizes / lag - 1), 0.95)) | ((sizes < 48) & (match < 0.9)))
    if doubted.any():
        lag[doubted] *= _steps_repeat(values[doubted], sizes[doubted], lag[doubted]) & (match[doubted] >= 0.3)
    # Of a handful of spikes, some are evenly spaced by chance.
    squares = values * values
    lag[(match < 0.9) & (_dots(squares, squares) > match * _dots(values, values) ** 2 / 4)] = 0
    found, kept = np.zeros((2, len(values))), lag > 0
    if kept.any():
        found[:, kept] = _sharpen(mismatch[kept], sizes[kept] // 2, lag[kept]), variance[kept]
    return found


def _steps_repeat(values: Floats, sizes: Ints, lag: Ints) -> Bools:
    steps = np.diff(values, append=0.0)
    later = np.arange(steps.shape[1]) + lag[:, None]
    paired = later < sizes[:, None] - 1
    early, late = steps * paired, steps[np.arange(len(steps))[:, None], later * paired] * paired
    likeness = _dots(early, late) / (np.sqrt(_dots(early, early) * _dots(late, late)) + TINY)
    return likeness >= np.tanh(4.6 / np.sqrt(sizes - 1 - lag))


def _mismatch(values: Floats, sizes: Ints) -> Floats:
    """The variance of the difference between rows, at each lag. It means nothing past half of a row's size."""
    lags = sizes.max() // 2
    pairs = sizes[:, None] - np.arange(1, lags + 1)
    head, tail = values[:, :lags], values[np.arange(len(values))[:, None], pairs]
    products = np.fft.irfft(_power(values, sizes))[:, : lags + 1]
    mismatch = 2 * (products[:, :1] - products)
    mismatch[:, 1:] -= (head * head + tail * tail).cumsum(axis=1) + (tail - head).cumsum(axis=1) ** 2 / pairs
    mismatch[:, 1:] /= pairs
    return mismatch


def _first_dip(mismatch: Floats, sizes: Ints, least: float) -> tuple[Ints, Floats, Floats]:
    """The period's lag (0 if no lag matches by `least`), its match from 0 to 1, and the variance that repeats.

    A lag is judged against the shorter lags, so slower movement counts for little.
    """
    ends = (sizes / LEAST_CYCLES).astype(np.int64) + 1
    curve = mismatch[:, 1 : ends.max() + 1]
    lags = np.arange(1.0, curve.shape[1] + 1)
    usual = curve.cumsum(axis=1) / lags + 1e-14
    depth = usual - curve
    match, inner, merits = depth / usual, curve[:, 1:-1], np.zeros(curve.shape)
    merits[:, 1:-1] = match[:, 1:-1] * (
        (inner < curve[:, :-2]) & (inner <= curve[:, 2:]) & (match[:, 1:-1] > least / 2) & _inside(inner, ends - 2)
    )
    found = merits.max(axis=1) >= least
    if not found.any():
        return np.zeros(len(curve), np.int64), np.zeros(len(curve)), np.zeros(len(curve))
    # An imperfect match over few cycles is partly luck.
    merits /= 1 + 2 * (1 - merits) * np.sqrt((lags - 1) / sizes[:, None])
    merits *= depth >= RIPPLE * (depth * (merits >= 0.7 * merits.max(axis=1, keepdims=True))).max(axis=1, keepdims=True)
    best = merits.max(axis=1, keepdims=True)
    good = merits >= 0.8 * best
    # A fair match at a half or a third of the lag is a harmonic. One at a seventh is the day within the week.
    first = (good | ((merits >= 0.4 * best) & (lags < (good.argmax(axis=1, keepdims=True) + 1) / 4.5))).argmax(axis=1)
    # Noise roughens a dip, so its floor may lie a little further on.
    floor = _lowest(curve, first, np.minimum(first + first // 3 + 1, ends))
    return (floor + 1) * found, _at(match, floor), _at(depth, floor) / 2


def _sharpen(mismatch: Floats, last: Ints, lag: Ints) -> Floats:
    """The period to a fraction of a row: the dip at many periods' distance divides its error by as many."""
    period, reach = lag.astype(np.float64), np.maximum(lag // 4, 1)
    lowest, usual = _at(mismatch, lag), _at(mismatch[:, : lag.max() + 1].cumsum(axis=1), lag) / lag
    going = np.ones(len(lag), np.bool_)
    # Whole weeks, where a weekly rhythm does not tilt the daily one's dip.
    for multiple in (1, 3, 7, 14, 28):
        cycles = np.minimum(multiple, (last - reach - 2) // period)
        going &= (cycles >= 1) & ((lag > 32) | (multiple <= 3))
        if not going.any():
            break
        start = np.maximum(np.rint(period * cycles).astype(np.int64) - reach, 1)
        floor = _lowest(mismatch, start, np.minimum(start + 2 * reach, last) + 1)
        before, at, after = _around(mismatch, floor)
        sharper = going & (floor < last) & (at <= np.minimum(np.minimum(before, after), 0.8 * lowest + 0.2 * usual))
        lowest = np.where(sharper, np.minimum(lowest, at), lowest)
        period = np.where(sharper, (floor + _vertex(before, at, after)) / cycles, period)
        going &= cycles == multiple
    return np.maximum(period, 2.0)


def _around(table: Floats, columns: Ints) -> Floats:
    return table[np.arange(len(table)), np.minimum(columns + np.arange(-1, 2)[:, None], table.shape[1] - 1)]


def _vertex(before: Floats, at: Floats, after: Floats) -> Floats:
    """Where the parabola through three neighbours turns, relative to the middle one."""
    bend = before + after - 2 * at
    return np.where(bend == 0, 0.0, (before - after) / (2 * bend))


def _from_lines(values: Floats, sizes: Ints) -> Floats:
    """The rhythm of the spectral lines that noise and drift cannot account for."""
    power, padded = _power(values, sizes), _padded(sizes.item(0))
    excess = np.empty(power.shape)
    for size in set(sizes.tolist()):
        rows = sizes == size
        excess[rows] = _excess(power[rows], size)
    found, kept = np.zeros((2, len(values))), excess.max(axis=1) >= 1
    if kept.any():
        power, lines, sizes = power[kept], power[kept] * (excess[kept] > 0.7), sizes[kept]
        products = np.fft.irfft(lines)[:, : sizes.max() // 2 + 1]
        lag, _, variance = _first_dip(2 * (products[:, :1] - products) / sizes[:, None], sizes, 0.3)
        # The strongest line is a harmonic of the period, and places it more finely than the dip does.
        line = 1 + lines[:, 1:-1].argmax(axis=1)
        before, at, after = np.sqrt(_around(power, line))
        cycle = padded / (line + _vertex(before, at, after))
        period = cycle * np.rint(lag / cycle)
        finer = (at > np.maximum(before, after)) & (np.abs(period - lag) < 0.5 + 0.05 * lag)
        found[:, kept] = np.where(finer, period, lag), variance * (lag > 0)
    return found


def _excess(power: Floats, size: int) -> Floats:
    """Each bin's power over the most that the background would give it."""
    bands = _bands(size)
    medians = np.sort(power[:, bands.samples] * bands.filled).reshape(len(power), -1)[:, bands.middles]
    limits = np.log(medians + 1e-12 * size) + bands.margins
    excess = power / np.exp(limits[:, bands.below] + np.diff(limits)[:, bands.below] * bands.shares)
    excess[:, : math.ceil(LEAST_CYCLES * _padded(size) / size)] = 0
    return np.asarray(excess)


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
    below: Ints
    shares: Floats
    """For every bin, the band before it and its share of the way to the next, in log frequency."""


@lru_cache(maxsize=256)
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
    places = np.interp(np.log(np.arange(_padded(size) // 2 + 1) / stretch + TINY), np.log(centres), np.arange(count))
    before = np.minimum(places.astype(np.int64), count - 2)
    return Bands(samples, filled, middles, margins, before, places - before)

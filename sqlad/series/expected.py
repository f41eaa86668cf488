"""What each row would have been with nothing wrong, and the band that healthy rows keep to.

A counter is modelled by its increments. Each cycle of the calendar, and the estimated period, is tried as the season,
on the values and on their logarithms, and the smallest residuals win. What still recurs in any cycle is added.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import quantile, sample_rows, taken
from sqlad.series.band import Band
from sqlad.series.batch import Batch
from sqlad.series.calendar import (
    CYCLES,
    DAY,
    DAY_SECONDS,
    PERIOD,
    WEEK,
    WORKING_DAY,
    YEAR,
    broader_phases,
    find_phases,
    is_routine,
)
from sqlad.series.counters import accumulate, find_increments
from sqlad.series.decomposition import AGREED, decompose, deviation, group_by_phase, peer_medians
from sqlad.series.noise import busy_rows, coarseness, find_noise, widen_by_effects, widen_by_phase
from sqlad.series.sections import over_sections
from sqlad.series.signal import Signal
from sqlad.series.switching import allow_jumps

EXPECTED, LOWER, UPPER, MODELLED, FORECAST, NOISE, RESIDUAL, LEVEL = range(8)
"""The rows of a fit. `MODELLED` is the values or their increments, and `FORECAST` and `NOISE` are in its units.
`RESIDUAL` is in deviations, and so is `LEVEL`, which leaves out the trend."""
PARTS = 8
CYCLE_LENGTH, TIES, COUNTER, GRAIN, SLOPE = range(5)
"""The traits of a fit. `GRAIN` is the share of the noise that the coarseness of the values accounts for.
`SLOPE` is the trend's, in deviations a row."""

SAMPLE = 1024
CONTEST_ROWS, CONTEST_CYCLES = 2048, 5
LEAST_REACH, MOST_REACH = 5, 32
"""The level is a median of this many rows on each side, or of a cycle and a half where there are cycles enough."""
SMOOTH, NIMBLEST = 0.85, 3
"""Where residuals change by less than this share of what noise would, the level lags, and gets a shorter reach."""
ADVANTAGE = 0.04
"""The share by which a rival's residuals must be smaller to win."""
STRANGE_PERIOD = 0.25
"""And by how much more for the estimated period."""
RESTLESS = 0.1
"""What the level's own movement counts for in that contest, against the residuals."""
RECURRING = 2.5
"""In deviations: what a row's peers must agree on for it to be expected."""
FORTNIGHTS = 5
"""From so many, a period of two weeks takes the place of the week."""
FEW_BUSY = 3
"""So many busy rows tell half of what many would."""
COVERAGE, LEAST_BAND, MOST_BAND = 0.995, 2.7, 12.0
WILD = 1e3
"""Values this many ranges out are sentinels, and are drawn in."""


def expect(signal: Signal, flagged: Bools | None = None) -> Band:
    """Learned from every seen row that is not flagged."""
    return expect_each([signal], [flagged])[0]


def expect_each(signals: Sequence[Signal], flags: Sequence[Bools | None]) -> list[Band]:
    unflagged = []
    for signal, flagged in zip(signals, flags, strict=True):
        seen = signal.seen if flagged is None else ~flagged if signal.seen is None else signal.seen & ~flagged
        unflagged.append(replace(signal, seen=seen, train=None))
    return [Band(parts[EXPECTED], parts[LOWER], parts[UPPER]) for parts in over_sections(unflagged, _band_of)]


def _band_of(batch: Batch) -> Floats:
    return fit_batch(batch, banded=True)[0][:MODELLED].copy()


def fit_batch(batch: Batch, banded: bool = False) -> tuple[Floats, Floats]:
    """The fit, of shape (parts, rows), and the traits of each series. Unless `banded`, its band is left unset."""
    fit, traits = np.empty((PARTS, len(batch.values))), np.empty((len(batch.periods), 5))
    values, clock, slots, seen, _, teach, edges, steps, periods, trained = batch
    _fit_all(values, clock, slots, seen, teach, edges, steps, periods, trained, banded, fit, traits)
    return fit, traits


@kernel
def _fit_all(
    values: Floats,
    clock: Floats,
    slots: Ints,
    seen: Bools,
    teach: Bools,
    edges: Ints,
    steps: Floats,
    periods: Ints,
    trained: Bools,
    banded: bool,
    fit: Floats,
    traits: Floats,
) -> None:
    for series in range(len(periods)):
        start, stop = edges[series], edges[series + 1]
        own, known, usable = values[start:stop], teach[start:stop], seen[start:stop]
        places, size = slots[start:stop], stop - start
        rows = sample_rows(known, SAMPLE)
        if len(rows) < 2:
            known = usable = np.zeros(size, np.bool_)
            for row in range(size):
                known[row] = True
            rows = sample_rows(known, SAMPLE)
        modelled = fit[MODELLED, start:stop]
        counter = find_increments(own, places, rows, modelled)
        floor, ties = coarseness(modelled, own, rows)
        extent = places[rows[-1]] - places[rows[0]] + 1
        phases, lengths = find_phases(
            clock[start:stop], steps[series], places, periods[series], extent, trained[series]
        )
        # Under a week a step, the level follows the year well enough.
        rivals = YEAR + (steps[series] > 1.25 * DAY_SECONDS)
        offset, cycle, reach, parts = _contest(modelled, usable, known, rows, phases, lengths, rivals, floor)
        length = lengths[cycle] if cycle >= 0 else 0
        shaped, least = _transformed(modelled, rows, offset, floor)
        broader = broader_phases(phases, lengths, cycle, 0, size)
        if len(parts[0]) < size:
            parts = decompose(shaped, usable, known, phases[cycle], broader, length, reach, least)
        residuals, level, slope = parts
        if length and ties:
            # Steps that the season explains say nothing of how coarse the values are.
            strays = np.empty(size)
            for row in range(size):
                strays[row] = modelled[row] * (abs(residuals[row]) > least / 10)
            share = min(coarseness(strays, own, rows)[0] / floor, 1.0)
            floor, least = share * floor, share * least
        scale, pace = max(deviation(residuals, rows), least), _pace(residuals, rows)
        nimble = max(int(reach * (pace / (SMOOTH * scale)) ** 2), length, NIMBLEST)
        if least < pace and nimble < 0.8 * reach:
            residuals, level, slope = decompose(shaped, usable, known, phases[cycle], broader, length, nimble, pace)
            # The season may have won only by making up for a level that lagged.
            plain = decompose(shaped, usable, known, phases[cycle], broader, 0, nimble, pace)
            if deviation(plain[0], rows) < deviation(residuals, rows):
                (residuals, level, slope), cycle, length = plain, -1, 0
            scale = max(deviation(residuals, rows), pace)
        effects = _take_recurring(residuals, known, phases, lengths, cycle, scale)
        if counter:  # The first reading has no increment of its own.
            residuals[0] = 0.0
        if trained[series]:
            _confine(residuals, level, slope, places, rows)
        for row in range(size):
            shaped[row] -= residuals[row]
        noise = find_noise(residuals, shaped, level, slope, rows, scale, offset > 0)
        recurs = widen_by_effects(residuals, effects, rows, noise)
        routine = cycle if cycle >= 0 else DAY if lengths[DAY] else PERIOD
        if lengths[routine] and (cycle >= 0 or routine == DAY or is_routine(lengths[PERIOD], size)):
            widen_by_phase(residuals, noise, known, rows, phases[routine], lengths[routine], least)
        jumps = allow_jumps(shaped, residuals, level, known, 0 <= cycle != PERIOD, offset > 0, noise)
        scale = max(scale, least, jumps)
        _fill_fit(shaped, residuals, level, noise, offset, floor, scale, fit, start)
        if ties and (length or recurs):
            # A shop's closed hours do not make its sales small counts.
            busy = busy_rows(fit[FORECAST, start:stop], rows)
            ties -= max(ties - coarseness(modelled, own, busy)[1], 0.0) * len(busy) / (len(busy) + FEW_BUSY)
            least = min(least, scale * floor / quantile(taken(fit[NOISE, start:stop], busy), 0.5))
        if banded:
            _fill_band(shaped, noise, rows, offset, floor, fit, start)
        if banded and counter:
            accumulate(own, places, usable, fit[:MODELLED], start)
        traits[series, CYCLE_LENGTH], traits[series, TIES], traits[series, COUNTER] = length, ties, counter
        traits[series, GRAIN], traits[series, SLOPE] = max(least, jumps) / scale, slope / scale


@kernel
def _pace(residuals: Floats, rows: Ints) -> float:
    """The deviation that the changes from row to row imply, were the residuals independent."""
    changes = np.empty(len(residuals))
    for row in rows:
        changes[row] = residuals[row] - residuals[abs(row - 1)]
    return deviation(changes, rows) / math.sqrt(2)


@kernel
def _transformed(values: Floats, rows: Ints, offset: float, floor: float) -> tuple[Floats, float]:
    """The values, or with an offset their logarithms, and the least noise in those units."""
    known, shaped = taken(values, rows), np.empty(len(values))
    low, middle, high = quantile(known, 0.1), quantile(known, 0.5), quantile(known, 0.9)
    room = WILD * (high - low + WILD * floor)
    for row in range(len(values)):
        value = values[row]
        if not offset:
            shaped[row] = min(max(value, low - room), high + room)
        else:
            shaped[row] = math.log(value / offset + 1) if value >= 0 else max(value / offset, -WILD)
    return shaped, floor / (max(middle, 0.0) + offset) if offset else floor


@kernel
def _contest(
    values: Floats, seen: Bools, teach: Bools, rows: Ints, phases: Ints, lengths: Ints, rivals: int, floor: float
) -> tuple[float, int, int, tuple[Floats, Floats, float]]:
    """The logarithm's offset (0 for none), the cycle (-1 for none) and the level's reach that fit best.

    Last comes what `decompose` gave for them, which has fewer rows than `values` unless it can be used as it is.
    """
    plain = min(max((rows[-1] - rows[0] + 1) // 8, LEAST_REACH), MOST_REACH)
    shortest = longest = 0
    for cycle in range(rivals):
        if lengths[cycle] and cycle < YEAR:
            shortest = min(shortest, lengths[cycle]) if shortest else lengths[cycle]
        longest = max(longest, lengths[cycle])
    known = taken(values, rows)
    positive = quantile(known, 0.02) >= 0 and quantile(known, 0.98) > 1.01 * quantile(known, 0.02)
    offset = max(quantile(known, 0.75) / 50, 3 * floor) if positive else 0.0
    stop = rows[-1] + 1
    start = rows[
        min(
            max(len(rows) - len(rows) * max(CONTEST_ROWS, CONTEST_CYCLES * longest) // (stop - rows[0]), 0),
            len(rows) - 2,
        )
    ]
    values, seen, teach = values[start:stop], seen[start:stop], teach[start:stop]
    rows = sample_rows(teach, SAMPLE)
    sizes, reach = np.empty(len(rows)), max(plain, min(shortest + shortest // 2, len(values) // 7))
    best, best_offset, best_cycle = math.inf, offset, -1
    parts = unusable = sizes[:0], sizes[:0], 0.0
    shaped, least = _transformed(values, rows, offset, floor)
    # A payday is too few rows to lose the week its contest, and half the peers of its weekday.
    fortnightly = lengths[PERIOD] == 2 * lengths[WEEK] and len(values) >= FORTNIGHTS * lengths[PERIOD]
    # Every cycle in turn, and then the winner without logarithms.
    for turn in range(-1, rivals + positive):
        cycle, trial = (turn, offset) if turn < rivals else (best_cycle, 0.0)
        if (cycle >= 0 and not lengths[cycle]) or (cycle == WEEK and fortnightly):
            continue
        if turn == rivals:
            shaped, least = _transformed(values, rows, trial, floor)
        length = lengths[cycle] if cycle >= 0 else 0
        own, broader = phases[cycle, start:stop], broader_phases(phases, lengths, cycle, start, stop)
        residuals, level, slope = decompose(shaped, seen, teach, own, broader, length, reach, least)
        stretch = 0.0
        for index in range(len(rows)):
            sizes[index] = abs(residuals[rows[index]])
            stretch += shaped[rows[index]] - residuals[rows[index]]
        cap, total = quantile(sizes, 0.85), 0.0
        for index in range(len(rows)):
            # A level that has to follow the weekends leaves small residuals too, but explains less.
            row = rows[index]
            total += min(sizes[index], cap) + RESTLESS * min(abs(level[row] - level[max(row - reach, 0)]), 4 * cap)
        loss = math.log(total / len(rows) + 0.1 * least) + (stretch / len(rows) + math.log(trial) if trial else 0.0)
        # A period that the calendar does not vouch for may be chance, or may slip from cycle to cycle.
        loss += STRANGE_PERIOD * (cycle == PERIOD)
        if loss < best - ADVANTAGE:
            best, best_offset, best_cycle, parts = loss, trial, cycle, (residuals, level, slope)
    chosen = reach if best_cycle >= 0 else plain
    if best_cycle == PERIOD:
        chosen = max(plain, min(lengths[PERIOD] + lengths[PERIOD] // 2, len(values) // 7))
    return best_offset, best_cycle, chosen, parts if chosen == reach else unusable


@kernel
def _take_recurring(residuals: Floats, teach: Bools, phases: Ints, lengths: Ints, chosen: int, scale: float) -> Floats:
    """Take out and return what a few phases show in every cycle: a weekly job, the month's end, a yearly holiday.

    The cycle that explains most goes first, since one that nearly fits would take its effect to the wrong rows.
    """
    untried, total = lengths.copy(), np.zeros(len(residuals))
    # These add nothing to the season, and their peers lie so close together that a long fault would seem to recur.
    untried[WORKING_DAY] *= lengths[DAY] > 0 and chosen != WEEK
    untried[DAY] *= not WORKING_DAY <= chosen <= WEEK
    while True:
        best, most, taken_out = -1, 0.0, residuals
        for cycle in range(CYCLES):
            if (
                not untried[cycle]
                or cycle == chosen
                or (cycle == PERIOD and not is_routine(lengths[cycle], len(total)))
            ):
                continue
            effects = _recurring(residuals, teach, phases[cycle], lengths[cycle], RECURRING * scale)
            gain = loss = 0.0
            for row in range(len(effects)):
                own = teach[row] * (abs(residuals[row]) - abs(residuals[row] - effects[row]))
                gain, loss = gain + max(own, 0.0), loss - min(own, 0.0)
            untried[cycle] = gain > loss
            # A run that did not come may be a fault, and must not tip the choice to a cycle that excuses it.
            if gain > loss and gain - loss / 2 > most:
                best, most, taken_out = cycle, gain - loss / 2, effects
        if best < 0:
            return total
        untried[best] = 0
        for row in range(len(residuals)):
            residuals[row] -= taken_out[row]
            total[row] += taken_out[row]


@kernel
def _recurring(residuals: Floats, teach: Bools, phases: Ints, length: int, least: float) -> Floats:
    """What each row's peers agree on, where that is more than `least`."""
    marked = np.zeros(2 * length, np.int64)
    for row in range(len(residuals)):
        if abs(residuals[row]) > least and phases[row] >= 0 and teach[row]:
            marked[phases[row]] += 1
    wanted, effects = np.empty(len(phases), np.int64), np.zeros(len(phases))
    for row in range(len(phases)):
        wanted[row] = phases[row] if phases[row] >= 0 and marked[phases[row]] > 1 else -1
    members, starts = group_by_phase(wanted)
    peer_medians(residuals, teach, members, starts, AGREED, effects)
    for row in range(len(phases)):
        effects[row] *= abs(effects[row]) > least
    return effects


@kernel
def _confine(residuals: Floats, level: Floats, slope: float, slots: Ints, rows: Ints) -> None:
    """Keep the level to where that of the training rows could have wandered, so that a lasting change stays odd."""
    known, lag = taken(level, rows), max(len(rows) // 3, 1)
    changes, nearest = np.empty(len(rows) - lag), 0
    for index in range(len(changes)):
        changes[index] = abs(known[index + lag] - known[index])
    wander = 3 * quantile(changes, 0.5) / math.sqrt(max(slots[rows[lag]] - slots[rows[0]], 1))
    low, high = quantile(known, 0.0), quantile(known, 1.0)
    for row in range(len(level)):
        while nearest + 1 < len(rows) and rows[nearest + 1] <= row:
            nearest += 1
        anchor = rows[nearest]
        away = slots[row] - slots[anchor]
        room, trend = wander * math.sqrt(abs(away)), 1.5 * slope * away
        change = level[row] + slope * (row - anchor)
        excess = change - min(max(change, low - room + min(trend, 0.0)), high + room + max(trend, 0.0))
        residuals[row] += excess
        level[row] -= excess


@kernel
def _fill_fit(
    shaped: Floats,
    residuals: Floats,
    level: Floats,
    noise: Floats,
    offset: float,
    floor: float,
    scale: float,
    fit: Floats,
    start: int,
) -> None:
    """Back from `shaped`, the expected values as they were modelled, to the series' own units."""
    stop = start + len(shaped)
    forecast, standard = fit[FORECAST, start:stop], fit[RESIDUAL, start:stop]
    for row in range(len(shaped)):
        forecast[row], gain = shaped[row], 1.0
        if offset:
            gain = offset * math.exp(min(max(shaped[row], 0.0), 300.0))
            forecast[row] = gain - offset
        noise[row] = max(noise[row], floor / gain)
        standard[row] = residuals[row] / noise[row]
        fit[NOISE, start + row], fit[LEVEL, start + row] = noise[row] * gain, level[row] / scale


@kernel
def _fill_band(shaped: Floats, noise: Floats, rows: Ints, offset: float, floor: float, fit: Floats, start: int) -> None:
    """After `_fill_fit`, which raises the `noise` to its floor."""
    stop = start + len(shaped)
    forecast, known = fit[FORECAST, start:stop], taken(fit[RESIDUAL, start:stop], rows)
    for index in range(len(known)):
        known[index] *= abs(known[index]) < 2 * MOST_BAND
    # Few rows tell the noise only roughly, and their extremes may be the anomalies.
    least, share = LEAST_BAND * (1 + 6 / len(rows)), min(COVERAGE, 1 - 3 / max(len(rows), 6))
    below = min(max(-quantile(known, 1 - share), least), MOST_BAND)
    above = min(max(quantile(known, share), least), MOST_BAND)
    known = taken(fit[MODELLED, start:stop], rows)
    bottom, top = quantile(known, 0.0), quantile(known, 1.0)
    lowest, highest, room = bottom, top, max((top - bottom) / 2, least * floor)
    bottom, top = 0.0 if bottom >= 0 else -math.inf, top if top == 1 or top == 100 else math.inf
    for row in range(len(shaped)):
        low, high = shaped[row] - below * noise[row], shaped[row] + above * noise[row]
        if offset:
            low, high = offset * math.expm1(min(low, 300.0)), offset * math.expm1(min(high, 300.0))
        # Where the season fits badly, the noise can come out larger than the whole series.
        low, high = max(low, min(lowest, forecast[row]) - room), min(high, max(highest, forecast[row]) + room)
        middle = min(max(forecast[row], bottom), top)
        fit[EXPECTED, start + row] = middle
        fit[LOWER, start + row] = min(max(low, bottom), middle)
        fit[UPPER, start + row] = max(min(high, top), middle)

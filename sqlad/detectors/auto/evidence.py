"""The judge's inputs: every measure against what is usual for it in its series, and facts about the row and series."""

import math

import numpy as np

from sqlad.arrays import Bools, Floats, Ints, Singles
from sqlad.detectors.auto import changes, cycles, habits, neighbours, residuals, shifts, spells, trends
from sqlad.detectors.auto.changes import measure_changes
from sqlad.detectors.auto.cycles import measure_cycles
from sqlad.detectors.auto.gaps import FOR_SPIKES, FOR_STRETCHES, measure_gaps
from sqlad.detectors.auto.habits import measure_habits
from sqlad.detectors.auto.neighbours import measure_neighbours
from sqlad.detectors.auto.residuals import measure_residuals
from sqlad.detectors.auto.schedules import measure_schedules
from sqlad.detectors.auto.shifts import log_levels, measure_shifts
from sqlad.detectors.auto.spells import measure_spells
from sqlad.detectors.auto.stuck import persistence, stuck_rows, without_stuck
from sqlad.detectors.auto.trends import measure_trends
from sqlad.detectors.auto.windows import tamed
from sqlad.detectors.auto.years import measure_years
from sqlad.kernels.compiler import kernel, vector_kernel
from sqlad.kernels.logarithm import logarithm
from sqlad.kernels.network import GROUP
from sqlad.kernels.robust import columns_to_sort, sample_rows, sort_columns, widened
from sqlad.series.batch import Batch
from sqlad.series.calendar import DAY_SECONDS
from sqlad.series.expected import COUNTER, CYCLE_LENGTH, GRAIN, MODELLED, RESIDUAL, TIES, fit_batch

SIGNED_FLOORS = residuals.FLOORS | cycles.FLOORS | changes.JUMPS
SIGNED = len(SIGNED_FLOORS)
FIRST_JUMP = SIGNED - len(changes.JUMPS)
MEASURES = SIGNED + neighbours.MEASURES
FLOORS = np.array([*SIGNED_FLOORS.values(), *[neighbours.FLOOR] * neighbours.MEASURES])

CENTRE, BULK, PEAK, RIVAL = range(4)
"""A measure's yardsticks on each side of its median: its quartile; the median of its highest values in many stretches;
and the third highest of those in `BLOCKS` stretches, which one anomaly cannot reach."""
YARDSTICKS = 3
BLOCKS, BLOCK_ROWS, MOST_PARTS = 20, 400, 8
"""For the median, blocks are split into parts of about so many rows, so that most hold no anomaly even if it recurs."""

TAMED_SAMPLE, YEAR_DAYS = 512, 365
PLENTY = 32_768
SHARES = 9
"""How a row's short evidence compares with the strongest nearby, at several reaches."""
BRIEF = np.array([0, 1, 2, 16, *range(SIGNED, SIGNED + 18)])
NOVEL = MEASURES - neighbours.BLENDS + np.array([0, len(neighbours.SEARCHES)])
"""The measures that tell how far windows near the period, and of all lengths, lie from all others."""
GAP_NAMES = (
    "residual",
    "its median of 3",
    "row against 9",
    "step over 9",
    "raw residual",
    "raw against all",
    "raw bend",
    "rows on one line",
    "log drop from the expected",
    "cycle before",
    "a quarter cycle outside them",
    "step over 3",
    "jump over 6",
    "jump over 24",
    "lull",
    "cycle before, made up for after",
    "9 rows outside them",
    "size of the residual over a quarter cycle",
    "roughness over 15",
    "roughness over 45",
    "bend of the residual",
    "ratio to the expected",
    "raw against 9",
    "onset after 81",
    "its mean of 27",
    "3 rows against 81",
)
GAPS = np.array([*map(list(SIGNED_FLOORS).index, GAP_NAMES), *SIGNED + np.array([0, 6, 12, 14]), *NOVEL, *NOVEL + 3])
"""The measures whose highest peaks are searched for a gap: those named, novelty, and rarity."""
UNSCALED = sum(it.MEASURES for it in (changes, shifts, trends, habits, spells)) + 2 * (len(GAPS) + 1) + 3 + SHARES + 2
"""The evidence that needs no yardstick: that of those five modules, excesses, gaps, a stuck value, a schedule, the
climb, shares, and two sizes."""
RISING = YARDSTICKS * MEASURES + UNSCALED
"""The judge's output never falls as one of the first so many inputs rises."""
ROW_FACTS, SERIES_FACTS = 3, 18
INPUTS = -(-(RISING + ROW_FACTS + SERIES_FACTS) // GROUP) * GROUP
NOVELTY = YARDSTICKS * (SIGNED + np.flatnonzero(neighbours.IS_NOVELTY)) + RIVAL - 1
"""The inputs that set each measure of novelty against its rivals."""
SIZE = RISING + ROW_FACTS
"""The input that tells a series' rows."""
CYCLE, TIED, TRAINED = 3, 4, 6
"""The facts that tell the length of its season, the share of its values that tie, and whether it has training rows."""
FIRST_SHIFT = MEASURES + changes.MEASURES
FIRST_TREND = FIRST_SHIFT + shifts.MEASURES
FIRST_HABIT = FIRST_TREND + trends.MEASURES
FIRST_SPELL = FIRST_HABIT + habits.MEASURES
FIRST_EXCESS = FIRST_SPELL + spells.MEASURES
SPIKE_EXCESS = FIRST_EXCESS + len(GAPS)
FIRST_GAP = SPIKE_EXCESS + 1
SPIKE_GAP = FIRST_GAP + len(GAPS)
STUCK = SPIKE_GAP + 1
SCHEDULE = STUCK + 1
FIRST_SHARE = SCHEDULE + 2
TABLE_ROWS = MEASURES + UNSCALED + ROW_FACTS


def gather(batch: Batch) -> tuple[Singles, Singles, Singles]:
    """A table with a column per row of the batch; then each series' yardsticks, and its facts."""
    batch = batch._replace(teach=without_stuck(batch.teach, batch.values, batch.seen, batch.edges, batch.trained))
    fit, traits = fit_batch(batch)
    table, yardsticks, facts = blank(batch)
    slow = np.where((batch.steps == DAY_SECONDS) & (np.diff(batch.edges) >= 3 * YEAR_DAYS), YEAR_DAYS, batch.periods)
    _measure_residuals(fit, traits, batch.values, batch.seen, batch.teach, batch.edges, slow, batch.trained, table)
    _measure_schedules(fit, batch.seen, batch.clock, batch.steps, batch.edges, batch.trained, table)
    measure_shapes(fit, batch, table)
    _compare(table, batch.joined, batch.teach, batch.edges, traits, batch.periods, batch.trained, yardsticks, facts)
    facts[:, -1] = batch.steps > 2 * DAY_SECONDS
    return table, yardsticks, facts


def blank(batch: Batch) -> tuple[Singles, Singles, Singles]:
    count, table = len(batch.periods), np.zeros((TABLE_ROWS, len(batch.values)), np.float32)
    return table, np.empty((count, MEASURES, 2, RIVAL + 1), np.float32), np.empty((count, SERIES_FACTS), np.float32)


def measure_shapes(fit: Floats, batch: Batch, table: Singles) -> None:
    _measure_neighbours(fit, *batch[2:7], batch.periods, batch.trained, table[SIGNED:])
    # Called apart, so that a first run on short cycles need not compile it.
    if batch.periods.max() >= cycles.SHORTEST:
        _measure_cycles(fit, batch.slots, *batch[4:7], batch.periods, table[residuals.MEASURES :])


@kernel
def _measure_residuals(
    fit: Floats,
    traits: Floats,
    values: Floats,
    seen: Bools,
    teach: Bools,
    edges: Ints,
    periods: Ints,
    trained: Bools,
    table: Singles,
) -> None:
    for series in range(len(trained)):
        start, stop = edges[series], edges[series + 1]
        measure_residuals(fit, traits[series], seen[start:stop], teach[start:stop], trained[series], table, start)
        if not trained[series]:
            cycle = int(traits[series, CYCLE_LENGTH])
            weight = max(_untied(traits[series, TIES]), persistence(table[residuals.RAW, start:stop]))
            measure_changes(fit, seen[start:stop], cycle, table[FIRST_JUMP:], table[MEASURES:], start)
            levels = log_levels(fit[MODELLED, start:stop], seen[start:stop], cycle, fit[RESIDUAL, stop - 1])
            measure_shifts(levels, cycle, weight, table[FIRST_SHIFT:], start)
            measure_trends(levels, cycle, weight, table[FIRST_TREND:], start)
            in_ranges, _ = tamed(fit[MODELLED, start:stop], sample_rows(teach[start:stop], TAMED_SAMPLE))
            measure_habits(in_ranges, seen[start:stop], table[FIRST_HABIT:], start)
            measure_spells(in_ranges, seen[start:stop], cycle, periods[series], weight, table[FIRST_SPELL:], start)
            for row, plainness in enumerate(stuck_rows(values[start:stop], seen[start:stop])):
                if plainness:
                    table[STUCK, start + row] = logarithm(np.float32(1 + 4 * min(plainness, 2.0) ** 4))


@kernel
def _measure_schedules(
    fit: Floats, seen: Bools, clock: Floats, steps: Floats, edges: Ints, trained: Bools, table: Singles
) -> None:
    for series in range(len(trained)):
        own, step = slice(edges[series], edges[series + 1]), steps[series]
        if not trained[series]:
            measure_schedules(table[residuals.RAW_RESIDUAL, own], clock[own], step, table[SCHEDULE, own])
            measure_years(fit[MODELLED, own], seen[own], clock[own], step, table[SCHEDULE, own])


@kernel
def _untied(ties: float) -> float:
    """What moves and gaps count for. In mostly-zero counts, any two in a row would be a great one."""
    return min(2 * (1 - ties), 1.0)


@kernel
def _measure_neighbours(
    fit: Floats,
    slots: Ints,
    seen: Bools,
    joined: Bools,
    teach: Bools,
    edges: Ints,
    periods: Ints,
    trained: Bools,
    table: Singles,
) -> None:
    for series in range(len(trained)):
        own, start, period = slice(edges[series], edges[series + 1]), edges[series], periods[series]
        values, least = tamed(fit[MODELLED, own], sample_rows(teach[own], TAMED_SAMPLE))
        measure_neighbours(
            values, least, slots[own], joined[own], teach[own], seen[own], trained[series], period, table, start
        )


@kernel
def _measure_cycles(
    fit: Floats, slots: Ints, joined: Bools, teach: Bools, edges: Ints, periods: Ints, table: Singles
) -> None:
    for series in range(len(periods)):
        own = slice(edges[series], edges[series + 1])
        values, _ = tamed(fit[MODELLED, own], sample_rows(teach[own], TAMED_SAMPLE))
        measure_cycles(values, slots[own], joined[own], teach[own], periods[series], table, own.start)


@vector_kernel
def _find_yardsticks(table: Singles, start: int, teach: Bools, grain: float, yardsticks: Singles) -> None:
    rows = sample_rows(teach, len(teach))
    sample, blocks = sample_rows(teach, min(128 + len(rows) // 32, 1024)), max(min(len(rows) // 3, BLOCKS), 1)
    parts = max(min(len(rows) // (BLOCKS * BLOCK_ROWS), MOST_PARTS), 1)
    ordered, count = columns_to_sort(len(sample), MEASURES), blocks * parts
    peaks, rivals = columns_to_sort(count, 2 * MEASURES), columns_to_sort(blocks, 2 * MEASURES)
    # A short series is whole in `ordered`, where a row's measures lie side by side and are quicker to compare.
    whole = len(sample) == len(rows)
    for index in range(len(sample)):
        at = np.uint64(start + sample[index])
        for measure in range(MEASURES):
            ordered[index, measure] = table[measure, at]
    for measure in range(0 if whole else MEASURES):
        for part in range(count):
            first, last = rows[part * len(rows) // count], rows[(part + 1) * len(rows) // count - 1]
            values, taught = table[measure, start + first :], teach[first : last + 1]
            high = low = known = values[0]
            for row in range(len(taught)):
                value = values[row] if taught[row] else known
                high, low = max(high, value), min(low, value)
            peaks[part, measure], peaks[part, MEASURES + measure] = high, -low
    for part in range(count):
        found, block, first = peaks[part], rivals[part // parts], part * len(rows) // count
        for index in range(first, (part + 1) * len(rows) // count if whole else first):
            for measure in range(MEASURES):
                value, other = ordered[index, measure], MEASURES + measure
                found[measure] = max(found[measure], value) if index > first else value
                found[other] = max(found[other], -value) if index > first else -value
        for column in range(2 * MEASURES):
            block[column] = max(block[column], found[column]) if part % parts else found[column]
    for columns in (ordered, peaks, rivals):
        sort_columns(columns)
    last = len(sample) - 1
    outer = 3 * last // 4
    for measure in range(MEASURES):
        centre, floor = (
            (ordered[last // 2, measure] + ordered[(last + 1) // 2, measure]) / 2,
            max(FLOORS[measure], grain**2 / 3),
        )
        above, below = ordered[outer, measure] - centre, centre - ordered[last - outer, measure]
        for side in range(2):
            own, sign = yardsticks[measure, side], 1 - 2 * side
            # A long anomaly widens its own side, so the other side holds that in check.
            bulk = min(below if side else above, 3 * (above if side else below) + floor)
            own[CENTRE], own[BULK] = centre, 1 / (bulk + floor)
            own[PEAK] = 1 / (max(peaks[(count - 1) // 2, side * MEASURES + measure] - sign * centre, 0) + floor)
            own[RIVAL] = 1 / (max(rivals[max(blocks - 3, 0), side * MEASURES + measure] - sign * centre, 0) + floor)


@vector_kernel
def _against(values: Singles, yardsticks: Singles, yardstick: int, signed: bool, ratios: Singles) -> None:
    centre, above = yardsticks[0, CENTRE], yardsticks[0, yardstick]
    below = -yardsticks[1, yardstick] * np.float32(signed)
    for row in range(len(values)):
        change = values[row] - centre
        ratios[row] = change * (above if change > 0 else below)


@kernel
def _compare(
    table: Singles,
    joined: Bools,
    teach: Bools,
    edges: Ints,
    traits: Floats,
    periods: Ints,
    trained: Bools,
    yardsticks: Singles,
    facts: Singles,
) -> None:
    """Find each series' yardsticks and facts, and fill the rows of the table that follow the measures."""
    for series in range(len(periods)):
        start, stop = edges[series], edges[series + 1]
        size, own = stop - start, yardsticks[series]
        _find_yardsticks(table, start, teach[start:stop], traits[series, GRAIN], own)
        if not trained[series]:
            heights, weight = np.empty((len(GAPS), size), np.float32), _untied(traits[series, TIES]) ** 2
            # The peaks of small counts are alike by chance. Those of values that are held show the end of their range.
            weights = weight, max((1 - traits[series, TIES]) ** 4, persistence(table[residuals.RAW, start:stop]))
            for index, measure in enumerate(GAPS):
                _against(table[measure, start:stop], own[measure], PEAK, measure < SIGNED, heights[index])
            measure_gaps(
                heights, teach[start:stop], FOR_STRETCHES, weights, table[FIRST_GAP:], table[FIRST_EXCESS:], start
            )
            # Hundreds of spikes would pass for the usual peak, so three quartiles stand in for it.
            _against(table[0, start:stop], own[0], BULK, True, heights[0])
            for row in range(size):
                heights[0, row] /= 3
            measure_gaps(
                heights[:1], teach[start:stop], FOR_SPIKES, weights, table[SPIKE_GAP:], table[SPIKE_EXCESS:], start
            )
        ratios, share = np.empty(size, np.float32), FIRST_SHARE
        # A brief fault raises every long window round it. Its own rows are those where short evidence is strongest.
        for chosen, reaches in ((BRIEF[:4], 6), (BRIEF[4:], 3)):
            strength = np.zeros(size)
            for measure in chosen:
                _against(table[measure, start:stop], own[measure], PEAK, measure < SIGNED, ratios)
                for row in range(size):
                    strength[row] += ratios[row] / len(chosen)
            strongest = strength
            for power in range(6):
                strongest = widened(strongest, 3**power)
                if power >= 6 - reaches:
                    for row in range(size):
                        table[share, start + row] = (strength[row] + 1) / (strongest[row] + 1)
                    share += 1
        since, count = 0, 0
        for row in range(start, stop):
            since = since + 1 if joined[row] else 0
            table[share, row] = min(max(abs(table[0, row]), abs(table[19, row])), 4) / 4
            table[share + 1, row] = abs(table[32, row])
            table[share + 2, row] = table[0, row] / (abs(table[0, row]) + 1)
            table[share + 3, row] = 4 / (4 + since)
            table[FIRST_SHARE - 1, row] = logarithm(np.float32(1) + table[residuals.CLIMB, row] ** 2)
            count += teach[row]
        for row in range(stop - 1, start - 1, -1):
            since = since + 1 if row + 1 < stop and joined[row + 1] else 0
            table[share + 4, row] = 4 / (4 + since)
        known = facts[series]
        # The judge has seen few longer series, and would grow ever more doubtful.
        count = min(count, PLENTY)
        known[0], known[1] = math.log(count) / 4, 4 / math.sqrt(count)
        known[2], known[CYCLE] = math.log(periods[series] + 1) / 4, math.log(traits[series, CYCLE_LENGTH] + 1) / 4
        known[TIED], known[5], known[TRAINED] = traits[series, TIES], traits[series, COUNTER], trained[series]
        known[16] = traits[series, GRAIN]
        # How heavy the tails are, how smooth the series is, and how well its windows match.
        for index, measure in enumerate((0, 2, 6, 14, 23, 25)):
            known[7 + index] = -(math.log(own[measure, 0, PEAK]) + math.log(own[measure, 1, PEAK])) / 4
        for index in range(3):
            known[13 + index] = -math.log(own[SIGNED + 12 * index, 0, PEAK] * FLOORS[SIGNED]) / 2


@vector_kernel
def fill_inputs(
    table: Singles, start: int, stop: int, yardsticks: Singles, facts: Singles, tile: Singles, at: int
) -> None:
    """Put the inputs of the table's columns from `start` to `stop` into those of `tile` from `at`."""
    until = at + stop - start
    for measure in range(MEASURES):
        values, own = table[measure, start:stop], yardsticks[measure]
        for yardstick in range(YARDSTICKS):
            target, centre, above = (
                tile[YARDSTICKS * measure + yardstick, at:until],
                own[0, CENTRE],
                own[0, 1 + yardstick],
            )
            below = -own[1, 1 + yardstick] * np.float32(measure < SIGNED)
            for row in range(len(values)):
                change = values[row] - centre
                ratio = min(change * (above if change > 0 else below), np.float32(1e6))
                target[row] = logarithm(np.float32(1) + ratio * ratio) * np.float32(0.5)
    for extra in range(TABLE_ROWS - MEASURES):
        values, target = table[MEASURES + extra, start:stop], tile[YARDSTICKS * MEASURES + extra, at:until]
        for row in range(len(values)):
            target[row] = values[row]
    for fact in range(SERIES_FACTS):
        target = tile[RISING + ROW_FACTS + fact, at:until]
        for row in range(len(target)):
            target[row] = facts[fact]

"""What the live judge is told of each row.

Each measure of oddness comes as it is, and beside its earlier peaks. Then come facts of the row and the series.
"""

import math
from typing import Any

import numpy as np

from sqlad.arrays import Array, Bools, Floats, Singles
from sqlad.detectors.auto.live.neighbours import DISTANCES, SCALES
from sqlad.detectors.auto.live.peaks import PEAKS, WIDTH, rank, squashed
from sqlad.detectors.auto.live.sizes import (
    ABSOLUTE,
    COMPARISONS,
    RECENT_FADINGS,
    SIZES,
    Z_LAG,
    compare,
    measure_sizes,
    remember,
)
from sqlad.kernels.compiler import kernel
from sqlad.kernels.records import record
from sqlad.series.forecast.state import NORMAL_SPREAD, ODD, STILL_ODD

MEAN_GAINS = (0.5, 0.15, 0.04)
ROUGHNESS_GAINS = (0.2, 0.04)
SHAPES = SCALES * DISTANCES
Z, SLOW_Z, MEANS, STEP, VALUE, ROUGHNESS, REPEATS, DISTANCE = 0, 1, 2, 5, 6, 7, 9, 10
SIZE = DISTANCE + SHAPES
MEASURES = SIZE + SIZES
FACTS = MEASURES * WIDTH + COMPARISONS
"""Where the facts begin. The judge's output never falls as one of the features before them rises."""
FEATURES = FACTS + 42
ODD_GAINS = (0.02, 0.003)
PLAIN = 1.3
"""The third feature of a row that is about twice as far off as the third highest peak."""

EVIDENCE = record(
    "age aftermath usual_roughness since_odd since_hole odd_share",
    means=len(MEAN_GAINS),
    roughness=len(ROUGHNESS_GAINS),
    residuals=2,
    latest_z=Z_LAG,  # Both newest first.
    recent=len(RECENT_FADINGS),  # The largest recent errors, in spreads.
    ranges=(2, 2),
    odd_rates=len(ODD_GAINS),
    usual=(SHAPES + 1, 3),  # Of each distance and of the value: its mean, its mean deviation, and their age.
    peaks=(MEASURES, 2, PEAKS),
    rising=(MEASURES, 2, 2),  # The peak that is not over yet, and the rows since it.
)


@kernel
def _standardised(usual: Floats, number: float, floor: float, learn: bool, span: float) -> float:
    if math.isnan(number):
        return 0.0
    deviation = NORMAL_SPREAD * usual[1] + floor + 1e-300
    difference = number - usual[0]
    if learn:
        usual[2] += 1
        gain = max(2 / (usual[2] + 1), 1 / span)
        change = difference if usual[2] < 16 else min(max(difference, -ODD * deviation), ODD * deviation)
        usual[0] += gain * change
        usual[1] += gain * (abs(change) - usual[1]) * (usual[2] > 1)
    return difference / deviation if usual[2] >= 8 else 0.0


@kernel
def weigh(
    state: Any,
    cadence: Any,
    kept: Floats,
    values: Floats,
    exempt: Bools,
    outlooks: Array,
    distances: Floats,
    window: int,
    features: Singles,
) -> None:
    """Fill a row of `features` for each of `values`, with which the `kept` rows end. `distances` has the shape
    (scales, rows, distances), and `window` is the rows of the longest scale.
    """
    measures, units, start = np.empty(MEASURES), np.ones(MEASURES), len(kept) - len(values)
    memory = min(max(30 * cadence.patience, 100 * cadence.length, 10_000), 30_000)
    for row in range(len(values)):
        value, outlook, found = values[row], outlooks[row], features[row]
        if exempt[row]:
            continue
        odd = outlook.odd > 0
        state.age += 1
        # The peaks of a young series say more of its forecast than of the series, so they fade fast.
        fading = min(memory, 2 * state.age + 50)
        residual = value - outlook.slow
        z, slow_z = (value - outlook.expected) / outlook.spread, residual / outlook.slow_spread
        step = (residual - state.residuals[0]) / outlook.spread
        # Once the values are back from a plain fault, its rows no longer count against those that follow.
        state.aftermath = max(state.aftermath - 1, window * outlook.returning)
        over = state.aftermath > 0 and not odd
        back = over and not state.since_odd and abs(slow_z) < STILL_ODD
        step = z if over and not state.since_odd else step
        measures[Z], measures[SLOW_Z], measures[STEP] = z, slow_z, step
        for index, gain in enumerate(MEAN_GAINS):
            state.means[index] *= not back
            state.means[index] += gain * (min(max(slow_z, -4 * ODD), 4 * ODD) - state.means[index])
            measures[MEANS + index] = state.means[index] * math.sqrt(2 / gain - 1)
        compare(state, value, outlook, found[MEASURES * WIDTH :])
        # Where most rows repeat the last, any move at all makes a rough stretch and a new shape.
        rough, moving = min(abs(step), 2 * ODD), 1 - outlook.ties**2
        state.usual_roughness += (rough - state.usual_roughness) * max(1 / state.age, 1 / cadence.span)
        for index, gain in enumerate(ROUGHNESS_GAINS):
            state.roughness[index] = state.usual_roughness if back else state.roughness[index]
            state.roughness[index] += (rough - state.roughness[index]) * max(gain, 1 / state.age)
            ratio = (state.roughness[index] + 0.02) / (state.usual_roughness + 0.02)
            measures[ROUGHNESS + index] = moving * math.log(ratio) / math.sqrt(gain / 2)
        measures[REPEATS] = outlook.repeats
        learn = outlook.episode < 2
        measures[VALUE] = _standardised(state.usual[SHAPES], value, outlook.spread / 4, learn, 4 * cadence.span)
        for index in range(SHAPES):
            usual, distance = state.usual[index], distances[index // DISTANCES, row, index % DISTANCES]
            distance = math.nan if over else distance
            floor = usual[0] / 50 + (0.002 if index % DISTANCES == 2 else outlook.spread / 50)
            distance = _standardised(usual, distance, floor, learn, 4 * cadence.span)
            measures[DISTANCE + index] = moving * max(distance, 0.0)
        mean, swing = state.usual[SHAPES, 0], NORMAL_SPREAD * state.usual[SHAPES, 1] + outlook.spread / 4
        measure_sizes(state, kept, start + row, value, outlook, mean, over, measures[SIZE:])
        for index in range(ABSOLUTE):
            units[SIZE + index] = swing / 4

        hold = min(max(state.age / 16, 1), max(cadence.memory, 12))
        rank(state.peaks, state.rising, measures, units, hold, 8 * cadence.patience, fading, found)

        if odd and found[2] > PLAIN:
            state.aftermath = window
        state.since_hole = 0.0 if outlook.idle > 0.5 and state.since_odd else state.since_hole + 1
        size, side = abs(value) + abs(outlook.expected) + 1e-300, 1.0 if z > 0 else -1.0
        facts = (
            math.log(min(state.age, 1e4)) / 4,
            math.log(cadence.length) / 4,
            min(state.age / cadence.length, 8.0) / 4,
            math.log(outlook.reach / 3),
            math.log(outlook.slow_spread / outlook.spread),
            math.log(min(max(size / outlook.spread, 1.0), 1e5)) / 4,
            math.sqrt(abs(value - outlook.expected) / size),
            1.0 * (value == 0),
            1.0 * (outlook.least >= 0),
            outlook.ties,
            outlook.whole,
            2 * outlook.whole / (1 + abs(value - outlook.expected) / 2),
            squashed(state.peaks[Z, int(z < 0), PEAKS - 1]),
            outlook.seasonal,
            outlook.explained,
            1 / (1 + outlook.since_shift),
            squashed(outlook.episode),
            min(outlook.episode / cadence.patience, 1.0),
            1 / (1 + state.since_odd / 4),
            1 / (1 + state.since_odd / cadence.length),
            1 / (1 + state.since_hole / cadence.length),
            math.sqrt(state.odd_share) * 4,
            math.sqrt(state.odd_rates[0]) * 2,
            math.sqrt(state.odd_rates[1]) * 2,
            math.log(max(outlook.spread / swing, 1e-3)) / 2,
            outlook.overruled,
            outlook.odd,
            z / (1 + abs(z)),
            measures[ROUGHNESS] / (4 + abs(measures[ROUGHNESS])),
            measures[ROUGHNESS + 1] / (4 + abs(measures[ROUGHNESS + 1])),
            squashed(side * state.latest_z[0]),
            side * measures[MEANS + 1] / (4 + abs(measures[MEANS + 1])),
            side * measures[VALUE] / (2 + abs(measures[VALUE])),
            side * step / (4 + abs(step)),
        )
        for index, fact in enumerate(facts):
            found[FACTS + index] = fact
        for index in range(2):
            place = FACTS + len(facts) + 4 * index
            found[place] = squashed(side * outlook.cycle_z[index])
            found[place + 1] = math.sqrt(outlook.peers[index] / 4)
            found[place + 2] = squashed(3 * outlook.scatter[index])
            found[place + 3] = outlook.peer_marks[index] / 2
        state.since_odd = 0.0 if odd else state.since_odd + 1
        state.odd_share += ((odd and outlook.episode == 1) - state.odd_share) * max(1 / (state.age + 50), 2 / memory)
        for index, gain in enumerate(ODD_GAINS):
            state.odd_rates[index] += (odd - state.odd_rates[index]) * gain
        remember(state, kept, start + row, value, outlook, mean, fading)

"""What a row should be, from the rows before it alone.

Several forecasters run side by side: three levels, and for each cycle the same phase of earlier cycles, moved to
today's level by a sum or by a ratio. They are mixed by how well each has done, and the mix is corrected by its latest
errors. A row far outside the band is *odd*, and teaches nothing. Odd rows that go on become the new level.

All that it knows is in one `FORECAST` record and the marks of earlier rows, so rows may arrive in any pieces.
"""

import math
from typing import Any

import numpy as np

from sqlad.arrays import Array, Floats
from sqlad.kernels.compiler import kernel
from sqlad.series.cadence import CYCLES
from sqlad.series.forecast.episodes import explain, settle
from sqlad.series.forecast.mixing import correct, learn, mix, rate
from sqlad.series.forecast.noise import is_straight, learn_noise, usual_error
from sqlad.series.forecast.peers import find_peers, learn_peers, median, recall
from sqlad.series.forecast.state import EXEMPT, FIRST_ROWS, FORECASTERS, FORMER, FOUND, LEVELS, ODD, PEERS, STILL_ODD


@kernel
def begin(state: Any, values: Floats) -> None:
    """Start from the medians of the first rows, which are all there before any is judged."""
    count = min(FIRST_ROWS, len(values))
    work = np.empty((3, count))
    for row in range(count):
        work[0, row], work[2, row] = values[row], 1.0
    level = median(work, np.int64(0), count)
    for row in range(count):
        work[1, row] = abs(values[row] - level)
    error = median(work, np.int64(1), count)
    for index in range(LEVELS):
        state.levels[index] = level
    state.size = abs(level) + error
    state.log_size = math.log(state.size or 1.0)
    for power in range(3):
        state.errors[power] = error / (state.size + 1e-300) ** (power / 2)
    state.previous, state.least, state.whole = values[0], level, 1.0
    state.ties = 1.0 if error == 0 else 0.0
    state.slow_ratio, state.reach = 1.0, 3.0
    for index in range(1, FORECASTERS):
        state.regrets[index] = 0.3  # The plainest forecaster leads until another has proved better.


@kernel
def _report(state: Any, value: float, found: Array, outlook: Any) -> None:
    outlook.ties, outlook.whole, outlook.least = state.ties, state.whole, state.least
    outlook.episode = outlook.accepted = 0
    outlook.repeats = state.repeats + 1 if value == state.previous and state.age else 0.0
    best = longest = -1
    for cycle in range(CYCLES):
        if found[cycle].support:
            better = best < 0 or state.regrets[LEVELS + 2 * cycle] < state.regrets[LEVELS + 2 * best]
            best, longest = cycle if better else best, cycle
    for index, cycle in enumerate((best, longest)):
        peers, unit = found[max(cycle, 0)], outlook.slow_spread
        outlook.cycle_z[index] = (value - peers.best) / unit if cycle >= 0 else 0.0
        outlook.peers[index], outlook.scatter[index] = peers.support, peers.scatter / unit
        outlook.peer_marks[index] = peers.marks


@kernel
def forecast(
    state: Any, cadence: Any, clocks: Any, values: Floats, marks: Array, start: int, offset: int, outlooks: Array
) -> None:
    """Fill `outlooks` and the `marks` of the rows from `start`. `offset` rows of the series came before `values`.

    `clocks` has the time, and then the clock of each cycle. An exempt row's value is replaced by the expected one,
    and the others lose the digits that are far below their noise, which makes them a third of the size to store.
    """
    guesses, work, peers = np.empty(FORECASTERS), np.empty((3, PEERS)), np.empty((CYCLES, PEERS))
    found, rows = np.empty(CYCLES, FOUND), np.empty(PEERS, np.int64)
    for cycle in range(CYCLES):
        found[cycle].best = found[cycle].support = found[cycle].scatter = found[cycle].marks = 0.0
        for peer in range(PEERS):
            peers[cycle, peer] = math.nan
    for row in range(start, len(values)):
        value, outlook = values[row], outlooks[row - start]
        if not state.age:
            state.began = state.learned_at = clocks[0][row]
        steps = max((clocks[0][row] - state.learned_at) / cadence.step, 1.0)
        last_shift = state.shifts[int(state.shift_count) - 1, 0] if state.shift_count else -math.inf
        outlook.idle, outlook.since_shift = steps - 1, (row + offset - last_shift) / cadence.patience

        guesses[0], guesses[1], guesses[2] = state.levels[0], state.levels[1], state.levels[2] + state.slope * steps
        tolerance = STILL_ODD * state.slow_ratio * usual_error(state, max(state.previous, state.size))
        first = max(row - int(cadence.capacity) + 2, int(state.oldest_peer) - offset, 1)
        for cycle in range(CYCLES):
            if cadence.cycles[cycle]:
                find_peers(clocks[cycle + 1], row, first, cadence.cycles[cycle], cadence.step, rows)
                recall(state, cadence, cycle, rows, values, marks, offset, peers[cycle], work, tolerance, found[cycle])
        mix(state, guesses, found, outlook)
        correct(state, cadence.memory, outlook)
        if marks[row] == EXEMPT:
            values[row] = outlook.expected
            continue
        explain(state, value, found, cadence.patience, outlook)
        _report(state, value, found, outlook)

        z, gate = (value - outlook.expected) / outlook.spread, max(ODD, 1.2 * state.reach)
        stuck = outlook.repeats > 2 * state.longest_repeats + 4 and state.ties < 0.5
        second = abs(z) > gate * STILL_ODD / ODD and abs(state.last_z) > STILL_ODD and z * state.last_z > 0
        odd = abs(z) > gate or second or stuck
        if state.age < FIRST_ROWS - 1:
            odd = abs(z) > 5 * gate > abs(state.last_z)
        outlook.odd = odd
        mark, grain = int(min(4 * abs(z), -FORMER - 1)), 2.0 ** math.floor(math.log2(outlook.spread) - 10)
        marks[row], values[row] = -max(mark, 1) if odd else mark, np.rint(value / grain) * grain

        # A hole that someone has filled with a straight line would teach that there is no noise.
        drawn = state.age > cadence.span and state.ties < 0.5 and is_straight(values, row, outlook.spread / 100)
        if not outlook.explained and not stuck and not drawn and (not odd or state.episode < 2):
            learn_noise(state, value, cadence.span, outlook)
        if not odd or not state.episode:
            rate(state, value, guesses, cadence.span, outlook)
        if not odd and not outlook.returning:
            learn_peers(state, value, STILL_ODD * outlook.slow_spread, cadence.memory, peers)
            if not outlook.explained and (not outlook.overruled or outlook.seasonal > 0.5):
                learn(state, value, cadence.memory, outlook)
            state.learned_at, state.least = clocks[0][row], min(state.least, value)
        if settle(state, cadence, value, stuck, marks[: row + 1], offset, outlook):
            state.learned_at, outlook.accepted = clocks[0][row], not outlook.returning
        if not outlook.repeats:
            state.longest_repeats = max(state.longest_repeats * (1 - 0.2 / cadence.span), state.repeats)
        state.whole *= value == np.floor(value)
        state.age, state.previous, state.repeats, state.last_z = state.age + 1, value, outlook.repeats, z

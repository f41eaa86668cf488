"""Odd rows in a row: a fault that passes, or a new level, which may itself prove to have been a fault."""

import math
from typing import Any

from sqlad.arrays import Array
from sqlad.kernels.compiler import kernel
from sqlad.series.cadence import CYCLES
from sqlad.series.forecast.noise import usual_error
from sqlad.series.forecast.state import (
    CALM_ROWS,
    CORRECTION_GAINS,
    DEAD_PATIENCE,
    EXEMPT,
    FEW_PEERS,
    FIRST_ROWS,
    FORMER,
    LEVELS,
    ODD,
    OUTAGE,
    PEERS,
    SHIFTS,
    STILL_ODD,
)


@kernel
def explain(state: Any, value: float, found: Array, patience: float, outlook: Any) -> None:
    """A row that is far off may yet match the level before the last shift, or a cycle, while some have few peers."""
    outlook.explained = outlook.returning = 0
    error, shift = abs(value - outlook.expected), state.shifts[max(int(state.shift_count) - 1, 0)]
    unsure = outlook.leader >= LEVELS and found[max(int(outlook.leader) - LEVELS, 0) // 2].support < FEW_PEERS
    # A level that was held only briefly, as in a long outage, is not the normal one.
    held = shift[0] - (state.shifts[int(state.shift_count) - 2, 0] if state.shift_count > 1 else 0.0)
    may_return = outlook.since_shift < 2 * min(DEAD_PATIENCE, held / patience)
    for cycle in range(CYCLES + 1 if error > STILL_ODD * outlook.spread else 0):
        if cycle == CYCLES and may_return:
            other = (outlook.slow - shift[1]) / shift[2]
        elif cycle < CYCLES and found[cycle].support and (unsure or found[cycle].support < FEW_PEERS):
            other = found[cycle].best if found[cycle].trusted else math.nan
        else:
            continue
        spread = max(state.slow_ratio * usual_error(state, other), outlook.slow_spread)
        if abs(value - other) < min(ODD * spread, error / 2):
            outlook.slow = outlook.expected = other
            outlook.spread = outlook.slow_spread = spread
            outlook.explained, outlook.returning = 1, cycle == CYCLES
            return


@kernel
def settle(state: Any, cadence: Any, value: float, stuck: bool, marks: Array, offset: int, outlook: Any) -> bool:
    """Open, extend or end an episode at the last of `marks`. Returns whether the level has changed."""
    row, odd = len(marks) - 1, outlook.odd > 0
    state.returning = state.returning + 1 if outlook.returning else 0.0
    state.calm = 0.0 if odd else state.calm + 1
    outlook.episode = state.episode = state.episode + 1 if odd or (state.episode and state.calm < CALM_ROWS) else 0.0
    if state.returning >= CALM_ROWS:
        # What was accepted proves to have been a long fault, or a first weekend.
        state.shift_count -= 1
        shift = state.shifts[int(state.shift_count)]
        for earlier in range(max(int(shift[0]) - offset, 0), row + 1 - CALM_ROWS):
            marks[earlier] = min(marks[earlier], FORMER)
        _shift(state, cadence, -shift[1] / shift[2], 1 / shift[2], shift[3])
        return True
    if not state.episode:
        return False
    _follow_episode(state, value, outlook.slow, cadence.patience)
    dead = stuck or (value == 0 and state.least >= 0 and state.ties < 0.5)
    if odd and dead and state.episode > cadence.patience:
        marks[row] = OUTAGE
    if not odd or state.episode < cadence.patience * (DEAD_PATIENCE if dead else 1):
        return False
    for earlier in range(max(row + 1 - int(state.episode), 0), row + 1):
        marks[earlier] = marks[earlier] if marks[earlier] == EXEMPT else 0
    state.levels[2] += state.slope * (outlook.idle + 1)
    state.ties, state.least = 1.0 if stuck else state.ties, min(state.least, value)
    _accept(state, cadence, row + offset + 1 - state.episode, outlook.spread / outlook.widening)
    return True


@kernel
def _follow_episode(state: Any, value: float, slow: float, patience: float) -> None:
    gain, moments = max(1 / state.episode, 3 / patience), state.moments
    change, level = value - slow - moments[0], slow - moments[1]
    moments[0], moments[1] = moments[0] + gain * change, moments[1] + gain * level
    moments[2] = (1 - gain) * (moments[2] + gain * change * change)
    moments[3] = (1 - gain) * (moments[3] + gain * change * level)
    moments[4] = (1 - gain) * (moments[4] + gain * level * level)


@kernel
def _accept(state: Any, cadence: Any, first_row: float, spread: float) -> None:
    """Take the episode for the new normal, by a ratio or a sum, whichever leaves less unexplained."""
    change, before = state.moments[0], state.moments[1]
    add, times, left = change, 1.0, state.moments[2]
    share = change / before if state.least >= 0 and before > 0 else -1.0
    left_by_ratio = left - 2 * share * state.moments[3] + share * share * state.moments[4]
    if -0.95 < share < 20 and left_by_ratio < 1.1 * left:
        add, times, left = 0.0, 1 + share, left_by_ratio
    if state.shift_count == SHIFTS:
        state.oldest_peer, state.shift_count = state.shifts[0, 0], SHIFTS - 1
        for index in range(SHIFTS - 1):
            for part in range(4):
                state.shifts[index, part] = state.shifts[index + 1, part]
    last = state.shifts[int(state.shift_count)]
    last[0], last[1], last[2], last[3] = first_row, add, times, state.learned_at - state.began
    state.shift_count += 1
    _shift(state, cadence, add, times, last[3])
    # If a shift does not explain the episode, a wider band lets the next rows be learned.
    widening = max(math.sqrt(max(left, 0.0)) / (spread * max(times, 1.0)), 1.0)
    for power in range(3):
        state.errors[power] *= widening


@kernel
def _shift(state: Any, cadence: Any, add: float, times: float, time_before: float) -> None:
    """Move all that is known to a new level. The noise is taken to be the larger of what it may now be."""
    for index in range(LEVELS):
        state.levels[index] = add + times * state.levels[index]
    for cycle in range(CYCLES):
        for peer in range(PEERS):
            state.peer_means[cycle, peer, 2] *= time_before > cadence.cycles[cycle]
            for side in range(2):
                state.peer_means[cycle, peer, side] = add + times * state.peer_means[cycle, peer, side]
    size = max(abs(add + times * state.size), state.size / 100)
    growth = (size + state.errors[0] + 1e-150) / (state.size + state.errors[0] + 1e-150)
    for power in range(3):
        state.errors[power] *= max(times, 1.0) / growth ** (power / 2)
    for index in range(len(CORRECTION_GAINS)):
        state.corrections[index] = 0.0
    state.size, state.log_size, state.slope = size, state.log_size + math.log(growth), state.slope * times
    state.spread_age = min(state.spread_age, 2.0 * FIRST_ROWS)
    state.episode = state.calm = state.returning = 0.0

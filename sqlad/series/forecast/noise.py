"""How far off a row usually is, which may grow with the level."""

import math
from typing import Any

from sqlad.arrays import Floats
from sqlad.kernels.compiler import kernel
from sqlad.series.forecast.state import FIRST_ROWS, NORMAL_SPREAD, ODD, OUTSIDE_BAND

STRAIGHT_ROWS = 8


@kernel
def is_straight(values: Floats, row: int, tolerance: float) -> bool:
    """Whether the rows up to `row` lie on a line that is not level."""
    for last in range(row, row - STRAIGHT_ROWS + 2, -1):
        if abs(values[last] - 2 * values[last - 1] + values[last - 2]) > tolerance:
            return False
    return bool(values[row] != values[row - STRAIGHT_ROWS + 1])


@kernel
def usual_error(state: Any, level: float) -> float:
    """The usual error at a level."""
    laws, errors = state.laws, state.errors
    size = max(level, 0.0) + state.size / 40 + errors[0] / 4
    spread = (errors[0] + laws[0] * errors[1] * math.sqrt(size) + laws[1] * errors[2] * size) / (1 + laws[0] + laws[1])
    # Where most rows repeat the last, the mean error says little of what a move is worth.
    move = max(state.jump, state.whole) / 3 + state.ties * state.size / 2000
    return max(NORMAL_SPREAD * spread, state.ties**2 * move, 1e-12 * state.size, 1e-150)


@kernel
def learn_noise(state: Any, value: float, span: float, outlook: Any) -> None:
    # Errors from before the leading forecaster's time say little, and those of a first cycle are mostly its swing.
    haste = outlook.seasonal * max(1 - state.age / (4 * FIRST_ROWS), 0.0)
    state.spread_age = min(state.spread_age + 1, state.ages[int(outlook.leader)] + FIRST_ROWS * (1 - haste))
    gain = max((2 + 2 * haste) / (state.spread_age + 4), 1 / span)
    z, spread = abs(value - outlook.expected) / outlook.spread, outlook.spread / outlook.widening
    error = max(min(z, ODD), 1e-3) * spread
    state.errors[0] += (error - state.errors[0]) * gain
    size = max(outlook.slow, 0.0) + state.size / 40 + state.errors[0] / 4
    state.log_size += (math.log(size) - state.log_size) * gain
    state.errors[1] += (error / math.sqrt(size) - state.errors[1]) * gain
    state.errors[2] += (error / size - state.errors[2]) * gain
    for power in range(1, 3):
        loss = math.log(state.errors[power] / state.errors[0]) + state.log_size * power / 2
        likely = state.least >= 0 and state.size > 0 and math.isfinite(loss)
        state.laws[power - 1] = math.exp(min(-min(state.spread_age, 200.0) * loss, 30.0)) if likely else 0.0
    # The errors of the slow forecast are set against the fast one's, so that both share a law of noise.
    excess = min(abs(value - outlook.slow) / spread, ODD * state.slow_ratio) - state.slow_ratio * error / spread
    state.slow_ratio = max(state.slow_ratio + NORMAL_SPREAD * excess * min(gain, 0.1), 1.0)
    state.reach = max(state.reach * (1 + 0.1 * ((z > state.reach) - OUTSIDE_BAND)), 2.0)
    state.ties += ((outlook.repeats > 0) - state.ties) * max(1 / (state.age + 4), 1 / span)
    if not outlook.repeats and state.age:
        move = abs(value - state.previous)
        state.jump += (min(move, 3 * state.jump) - state.jump) / 8 if state.jump else move

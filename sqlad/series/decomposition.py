"""values = level + season + residual, by medians, so that an anomaly stays in the residual.

The level is a moving median about a line. The season is the median of a row's nearest peers, without the row itself.
"""

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.kernels.compiler import kernel
from sqlad.kernels.robust import (
    agreed,
    bridge_over,
    middle_of_three,
    middles_of_eight,
    moving_mean,
    moving_median,
    quantile,
    sample_rows,
)

PEERS = 8
SAMPLE = 256
OUTLIER = 4.0
"""Rows this many deviations out are left out of the second pass."""
SCALE_SHARE, SCALE_QUANTILE = 0.7, 1.036
"""That share of normal noise lies within so many deviations."""
WITH_OWN, WITHOUT_OWN, AGREED = 0.0, 1.0, 2.0
FAR = 1e300


@kernel
def deviation(residuals: Floats, rows: Ints) -> float:
    """The standard deviation of the bulk of these rows' residuals."""
    sizes = np.empty(len(rows))
    for index in range(len(rows)):
        sizes[index] = abs(residuals[rows[index]])
    return quantile(sizes, SCALE_SHARE) / SCALE_QUANTILE


@kernel
def group_by_phase(phases: Ints) -> tuple[Ints, Ints]:
    """The rows by phase and then by time, and where each phase starts among them."""
    count = 0
    for phase in phases:
        count = max(count, phase + 1)
    starts, rows = np.zeros(count + 2, np.int64), np.empty(len(phases), np.int64)
    for phase in phases:
        starts[phase + 2] += phase >= 0
    for phase in range(count):
        starts[phase + 2] += starts[phase + 1]
    for row in range(len(phases)):
        if phases[row] >= 0:
            rows[starts[phases[row] + 1]] = row
            starts[phases[row] + 1] += 1
    return rows, starts[:-1]


@kernel
def peer_medians(values: Floats, kept: Bools, rows: Ints, starts: Ints, mode: float, medians: Floats) -> None:
    """Set each row that has kept peers to the median of the nearest.

    `WITH_OWN` counts the row too, and breaks a tie with 0. `AGREED` needs two peers, and of two middle values takes
    the one nearer 0. It takes most peers from the past, or the last run of a job that stops would be the odd one.
    """
    group, earlier = np.empty(len(values) + PEERS + 1), PEERS // 2 + (mode == AGREED)
    for phase in range(len(starts) - 1):
        members, total = rows[starts[phase] : starts[phase + 1]], 0
        for row in members:
            group[total] = values[row]
            total += kept[row]
        # Too few peers are made up with values far below and far above, in turn.
        for index in range(total, PEERS):
            group[index] = FAR if index & 1 else -FAR
        before = 0
        for row in members:
            own, value = kept[row], values[row]
            count = min(total - own, PEERS)
            near = group[max(min(before - earlier, total - own - count), 0) :]
            last = near[count]
            if own:  # The last peer takes the row's place for the moment.
                group[before] = last
                near[count] = -FAR if not count & 1 else 0.0 if mode == WITH_OWN else FAR
            low, high = middles_of_eight(near[0], near[1], near[2], near[3], near[4], near[5], near[6], near[7])
            if own:
                near[count], group[before] = last, value
                before += 1
            if mode == WITH_OWN and own:
                low = middle_of_three(low, high, value)
            elif not count & 1:
                low = agreed(low, high) if mode == AGREED else (low + high) / 2
            if count >= (2 if mode == AGREED else 1):
                medians[row] = low


@kernel
def steady_slope(values: Floats, rows: Ints) -> float:
    """The change per row that most stretches of these rows agree on."""
    lag = max(len(rows) // 6, 1)
    slopes = np.empty(max(len(rows) - lag, 0))
    for index in range(len(slopes)):
        first, last = rows[index], rows[index + lag]
        slopes[index] = (values[last] - values[first]) / (last - first)
    low, middle, high = quantile(slopes, 0.3), quantile(slopes, 0.5), quantile(slopes, 0.7)
    return middle if agreed(low, high) else 0.0


@kernel
def _level(values: Floats, season: Floats, kept: Bools, slope: float, reach: int) -> Floats:
    """Without the line of that slope."""
    rest = np.empty(len(values))
    for row in range(len(values)):
        rest[row] = values[row] - season[row] - slope * row
    bridge_over(rest, kept)
    return moving_median(rest, reach)


@kernel
def decompose(
    values: Floats, seen: Bools, teach: Bools, phases: Ints, broader: Ints, length: int, reach: int, floor: float
) -> tuple[Floats, Floats, float]:
    """The residuals, the level about its line, and that line's slope. `length` is the cycle's; 0 for none.

    The level follows the `seen` rows, and all else is learned from the `teach` rows. Noise is at least `floor`.
    Where a row and its only peer differ, the season of the `broader` phases, if any, tells which of them is odd.
    """
    size, sample = len(values), sample_rows(teach, SAMPLE)
    season, rest, kept = np.zeros(size), np.empty(size), np.empty(size, np.bool_)
    rows, starts = group_by_phase(phases[: size if length else 0])
    if length:
        for row in range(size):
            rest[row] = values[row]
        bridge_over(rest, seen)
        # A mean over one whole cycle holds none of the season.
        level = moving_median(moving_mean(rest, length), max(reach, min(length + length // 2, size // 5)))
        for row in range(size):
            rest[row] = values[row] - level[row]
        usual = np.zeros(len(broader))
        members, firsts = group_by_phase(broader)
        peer_medians(rest, teach, members, firsts, WITH_OWN, usual)
        for row in range(len(broader)):
            rest[row] -= usual[row]
        peer_medians(rest, teach, rows, starts, WITH_OWN, season)
        for row in range(len(broader)):
            season[row] += usual[row]
    for row in range(size):
        rest[row] = values[row] - season[row]
    slope = steady_slope(rest, sample)
    level = _level(values, season, seen, slope, reach)
    for row in range(size):
        rest[row] -= level[row] + slope * row
    # Each row had a say in its own season, which makes the residuals look smaller than they are.
    limit = OUTLIER * max(deviation(rest, sample) * (1 + 1.5 * length / (sample[-1] - sample[0] + 1)), floor)
    for row in range(size):
        kept[row] = seen[row] and abs(rest[row]) <= limit
    level = _level(values, season, kept, slope, reach)
    for row in range(size):
        rest[row] = values[row] - level[row] - slope * row
        kept[row] &= teach[row]
    peer_medians(rest, kept, rows, starts, WITHOUT_OWN, season)
    for row in range(size):
        rest[row] -= season[row]
    return rest, level, slope

"""A slow, obvious twin of the allowance for routine jumps."""

import numpy as np

from naive.robust import quantile
from sqlad.series.switching import DEVIATIONS, LEAST, ROUTINE, STAY, STRETCHES, WHOLE


def jump_at(values, row, rest):
    before, after = values[row - STAY : row], values[row : row + STAY]
    from_rest = (after[0] - rest) * np.allclose(before[-2:], rest, rtol=0, atol=1e-11)
    return max(
        min(abs(after[0] - before[-1]), 2 * max(after.min() - before.max(), before.min() - after.max())), from_rest, 0
    )


def allowed(values, residuals, level, teach, timed, logarithmic, noise):
    """The deviation of the jumps, and the noise."""
    rows, rest = np.flatnonzero(teach), values[teach].min()
    stretches = np.split(rows, np.arange(1, STRETCHES) * len(rows) // STRETCHES)
    inner = [own[(own >= STAY) & (own <= len(values) - STAY)] for own in stretches]
    jumps = np.array([max((jump_at(values, row, rest) for row in own), default=0) for own in inner])
    surprises = np.array([abs(np.diff(level + residuals)[own - 1]).max(initial=0) for own in inner])
    tops, bottoms = np.array([(values[own].max(), values[own].min()) for own in stretches]).T
    jump = min(quantile(jumps, ROUTINE), quantile(surprises, ROUTINE if timed else 1 - ROUTINE))
    low, high = quantile(bottoms, 0.2), quantile(tops, 0.8)
    largest = [max(own, key=lambda row: jump_at(values, row, rest), default=STAY) for own in inner]
    top = quantile(np.array([values[row - 1 : row + 1].max() for row in largest]) * (jumps > 0), 0.5)
    part, whole = np.exp([top, high]) - np.exp([top - jump, low]) if logarithmic else (jump, high - low)
    deviation = jump / DEVIATIONS * np.interp(part / whole, (LEAST, WHOLE), (0, 1))
    beyond = (abs(values - values.clip(low, high)) / abs(residuals)).clip(max=1)
    units = np.maximum(noise, np.where(values > high, high - quantile(tops, 0.3), quantile(bottoms, 0.7) - low))
    if not deviation:
        return 0, noise
    return deviation, np.maximum(noise, 1 / (beyond / units.clip(max=deviation) + (1 - beyond) / deviation))

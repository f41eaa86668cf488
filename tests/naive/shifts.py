"""The slow, obvious twin of the kernels that measure moves to another level."""

import numpy as np

from naive.robust import agreed, bridged, median_of_three, moving_mean, quantile
from sqlad.detectors.auto.shifts import FEWEST, LEAST, PARTS, PLAIN, SAMPLE, TAIL, VIEWS


def without_season(values, seen, cycle):
    values = bridged(values, seen)
    if 1 < cycle <= len(values) // 3:
        swings = values - moving_mean(values, cycle)
        values = values - np.array([swings[row % cycle :: cycle].mean() for row in range(len(values))])
    return values


def widths_of(size, parts, cycle):
    widths = [max(size // part, FEWEST) for part in parts]
    return [int(width / cycle + 0.5) * cycle if 0 < cycle <= 1.5 * width else width for width in widths]


def logarithms(values):
    low, high = (quantile(values[:: 1 + len(values) // SAMPLE], share) for share in (TAIL, 1 - TAIL))
    zero = low - (high - low) if low < 0 else 0
    return np.log(((values - zero) / (high - zero + 1e-150)).clip(0, 10) + LEAST)


def log_levels(values, seen, cycle, last_residual):
    logs = median_of_three(without_season(logarithms(values), seen, cycle))
    return np.r_[logs[:-1], np.interp(abs(last_residual), [PLAIN - 1, PLAIN], logs[-2:])]


def views(levels, width):
    gap, found = width // 2, np.zeros((VIEWS, len(levels)))
    rows = np.arange(gap + (width + 1) // 2, len(levels))
    stretches = [(levels[: row - gap][-width:], levels[row:][:width]) for row in rows]
    befores = np.array([before.mean() for before, _ in stretches])
    moves = np.array([after.mean() for _, after in stretches]) - befores
    for row, (before, after), whole in zip(rows, stretches, moves, strict=True):
        move = agreed(whole, 1.2 * (levels[row] - before.mean())) * np.sqrt(min(2 * len(after) / width, 1))
        earlier, past, reached = moves[rows < row - 2 * gap], befores[rows <= row], before.mean() + move
        others = np.r_[earlier, moves[rows >= row + gap + width]]
        trust, trend = len(earlier) / (len(earlier) + width), earlier.sum() / (len(earlier) + width)
        spread = np.sqrt(np.sum(earlier**2) / max(len(earlier), 1) - trend**2 + LEAST**2)
        usual = abs(others).sum() / max(len(others), 1)
        plain, height = np.exp(levels[: row - gap]), np.exp(reached) - np.exp(before.mean())
        found[:, row] = (
            trust * agreed(move, move - trend) / spread,
            len(others) / (len(others) + width) * move / (usual + LEAST) / 2,
            move / np.sqrt(before.var() + after.var() + LEAST**2) / 2,
            trust * agreed(np.exp(reached) - plain.mean(), 1.5 * height) / np.sqrt(plain.var() + LEAST**2) / 2,
            2 * trust * (reached - np.clip(reached, past.min(), past.max())) / (np.ptp(past) + 5 * LEAST),
            4 * move,
            6 * height,
        )
    return np.log1p(found**2)


def measure_shifts(values, seen, cycle, weight, last_residual):
    widths = widths_of(len(values), PARTS, cycle)
    found = np.vstack([views(log_levels(values, seen, cycle, last_residual), width) for width in widths])
    return found * weight

"""Slow, obvious twins of the kernels that measure lasting changes."""

import numpy as np

from naive.robust import agreed, bridged, median_of_three, moving_mean, quantile, shifted
from sqlad.detectors.auto.changes import BLOCKS, LEAST_LEVELS, LEAST_SIZE, LEAST_SLOPE, LIMIT, STRETCH
from sqlad.series.expected import LEVEL, MODELLED, NOISE, RESIDUAL


def contrast(values, gap, width, least):
    found = np.zeros(len(values))
    for row in range(gap, len(values)):
        before, after = values[: row - gap + 1][-width:], values[row:][:width]
        trust = len(before) / width * min(2 * len(after) / width, 1)
        found[row] = (after.mean() - before.mean()) * np.sqrt(trust / (before.var() + after.var() + least**2))
    return found


def sizes(values, seen, width):
    return 2 * np.log(moving_mean(bridged(np.sqrt(abs(values).clip(max=LIMIT)), seen), width) + 0.2)


def against_all(values, block):
    low, middle, high = (quantile(values[:: max(block // 2, 1)], share) for share in (0.25, 0.5, 0.75))
    return agreed(values - middle, 2 * (shifted(values, -(block // 2)) - middle)) / (high - low + LEAST_SIZE)


def records(values, block):
    """How far each block lies under all those before, and over them."""
    until, later, found = shifted(values, -(block // 2)), shifted(values, block // 2), np.zeros((2, len(values)))
    for row in range(2 * block, len(values)):
        past, trust = until[: row - 2 * block + 1], (row - 2 * block) / (row + 2 * block)
        found[:, row] = past.min() - max(values[row], later[row]), min(until[row], later[row]) - past.max()
        found[:, row] *= 3 * trust
    return found.clip(0)


def measure_changes(fit, seen, cycle):
    """The jumps, and the other measures."""
    block = max(len(seen) // BLOCKS, 2)
    whole = int(np.ceil(block / cycle)) * cycle if 0 < cycle <= 3 * block else block
    levels = (fit[LEVEL] - fit[LEVEL, len(seen) // 2] + fit[RESIDUAL]).clip(-LIMIT, LIMIT)
    levels = median_of_three(bridged(levels, seen))
    means, swings = moving_mean(levels, block), (fit[MODELLED] - moving_mean(fit[MODELLED], whole)) / fit[NOISE]
    slopes = shifted(means, block // 2) - shifted(means, block // 2 - block)
    steps = np.diff(fit[RESIDUAL], prepend=fit[RESIDUAL, 1])
    textures = (sizes(steps, seen, block), block), (sizes(swings, seen, whole), whole)
    strays = [against_all(*texture) for texture in textures]
    found = [
        contrast(slopes, block, STRETCH * block, LEAST_SLOPE),
        *(contrast(shifted(own, -(gap // 2)), gap, STRETCH * block, LEAST_SIZE) for own, gap in textures),
        np.minimum(*strays).clip(max=0),
        np.maximum(*strays).clip(min=0),
        *np.maximum(*(records(*texture) for texture in textures)),
    ]
    jumps = [contrast(levels, 2, width, least) for width, least in zip((6, 24), LEAST_LEVELS, strict=True)]
    return jumps, np.log1p(np.square(found))

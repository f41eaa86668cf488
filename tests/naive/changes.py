"""Slow, obvious twins of the kernels that measure lasting changes."""

import numpy as np

from naive.robust import bridged, median_of_three, moving_mean, quantile, shifted
from sqlad.detectors.auto.changes import BLOCKS, FLOORS, LIMIT, STRETCH
from sqlad.series.expected import LEVEL, MODELLED, NOISE, RESIDUAL


def contrast(values, gap, width, least):
    found = np.zeros(len(values))
    for row in range(gap, len(values)):
        before, after = values[: row - gap + 1][-width:], values[row:][:width]
        trust = len(before) / width * min(2 * len(after) / width, 1)
        found[row] = trust * (after.mean() - before.mean()) ** 2 / (before.var() + after.var() + least**2)
    return np.log1p(found)


def sizes(values, seen, width):
    return 2 * np.log(moving_mean(bridged(np.sqrt(abs(values).clip(max=LIMIT)), seen), width) + 0.2)


def against_all(values, block, least):
    low, middle, high = (quantile(values[:: max(block // 2, 1)], share) for share in (0.25, 0.5, 0.75))
    changes = (values - middle) / (high - low + least)
    return np.log1p(np.array([changes.clip(max=0), changes.clip(min=0)]) ** 2)


def measure_changes(fit, seen, cycle):
    block = max(len(seen) // BLOCKS, 2)
    whole = int(np.ceil(block / cycle)) * cycle if 0 < cycle <= 3 * block else block
    levels = (fit[LEVEL] - fit[LEVEL, len(seen) // 2] + fit[RESIDUAL]).clip(-LIMIT, LIMIT)
    levels = median_of_three(bridged(levels, seen))
    means, swings = moving_mean(levels, block), (fit[MODELLED] - moving_mean(fit[MODELLED], whole)) / fit[NOISE]
    aspects = {
        "level over 6": (levels, 2, 6),
        "level over 24": (levels, 2, 24),
        "slope": (shifted(means, block // 2) - shifted(means, block // 2 - block), block, STRETCH * block),
        "roughness": (sizes(np.diff(fit[RESIDUAL], prepend=fit[RESIDUAL, 1]), seen, block), block, STRETCH * block),
        "swing": (sizes(swings, seen, whole), whole, STRETCH * block),
    }
    quieter, louder = np.maximum(*(against_all(*aspects[name][:2], FLOORS[name]) for name in ("roughness", "swing")))
    return [*(contrast(*aspects[name], least) for name, least in FLOORS.items()), quieter, louder]

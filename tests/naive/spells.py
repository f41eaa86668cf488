"""A slow, obvious twin of the evidence of a spell."""

import numpy as np

from naive.robust import agreed, median_of_three, moving_mean, moving_median, quantile
from naive.shifts import widths_of, without_season
from sqlad.detectors.auto.spells import CLIP, LEAST, PARTS, SAMPLE, SLOW, STEADIER


def measure_spells(values, seen, cycle, period, weight):
    size, rows, found, heights = len(values), np.arange(len(values)), [], []
    levels = median_of_three(without_season(values.clip(-CLIP, CLIP), seen, cycle))
    if SLOW * max(cycle, 2) < period <= size / 3:
        both, lag = np.array([levels, without_season(levels, seen, period)]), period // SLOW
        levels = both[np.argmin(abs(both[:, lag:] - both[:, :-lag]).sum(axis=1) * [STEADIER, 1])]
    own = moving_median(levels, size // PARTS[0]) if size >= 4 * PARTS[0] else levels
    for width in widths_of(size, PARTS, cycle):
        means, lag = moving_mean(levels, width), 3 * width // 2
        sides = means.take([rows - lag, rows + lag], mode="clip")
        depths = agreed(*(means - sides)) * (width <= rows) * (rows < size - width)
        moves = (means[lag:] - means[:-lag])[:: 1 + size // SAMPLE]
        usual = quantile(abs(moves - quantile(moves, 0.5)), 0.5)
        rival = abs(depths)[abs(rows - abs(depths).argmax()) > lag].max(initial=usual)
        depths = agreed(depths, 1.5 * agreed(*(own - sides)))
        found.append(np.log1p((depths * size / (size + 30) / (2 * usual + LEAST)) ** 2))
        found.append(np.log1p((1.2 * depths / (rival + LEAST)) ** 4) / 2)
        heights.append(np.log1p((5 * depths) ** 2))
    return weight * np.vstack([*found, np.max(heights, axis=0)])

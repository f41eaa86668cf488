"""The slow, obvious twin of the search for gaps among the highest peaks."""

import numpy as np

from sqlad.detectors.auto.gaps import BLOCK_ROWS, BLOCKS, HIGHEST, LEAST, LEAST_SPREAD, MANY, STRAGGLERS, UPPER


def measure_gaps(heights, teach, most_rows):
    count = np.clip(len(heights) // BLOCK_ROWS, HIGHEST, max(BLOCKS, len(heights) // most_rows))
    peaks = np.maximum.reduceat(heights.clip(0) * teach, np.arange(count) * len(heights) // count)
    peaks, widest = LEAST + np.sort(peaks)[::-1], np.zeros(len(heights))
    for rank in range(1, count // HIGHEST + 1):
        reached = (LEAST + heights).clip(peaks[rank], peaks[rank - 1])
        within = rank // STRAGGLERS
        foot = min(peaks[rank + within] ** 2 / peaks[rank + 2 * within], peaks[rank])
        widest = np.maximum(widest, min(rank, MANY) ** 0.5 * np.log(reached / foot) * (LEAST + heights > peaks[rank]))
    spread = np.log(peaks[count // UPPER or 1] / peaks[count // 2]) + LEAST_SPREAD + 1 / count
    excess = np.log(np.maximum((LEAST + heights) / peaks[count // HIGHEST], 1)) / spread
    return np.log1p([4 * widest**2, excess**2 / 4])

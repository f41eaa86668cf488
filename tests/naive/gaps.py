"""The slow, obvious twin of the search for gaps among the highest peaks."""

import numpy as np

from sqlad.detectors.auto.gaps import BLOCK_ROWS, BLOCKS, HIGHEST, LEAST


def measure_gaps(heights, teach):
    count = np.clip(len(heights) // BLOCK_ROWS, HIGHEST, BLOCKS)
    peaks = np.maximum.reduceat(heights.clip(0) * teach, np.arange(count) * len(heights) // count)
    peaks, widest = LEAST + np.sort(peaks)[::-1], np.zeros(len(heights))
    for rank in range(1, count // HIGHEST + 1):
        reached = (LEAST + heights).clip(peaks[rank], peaks[rank - 1])
        widest = np.maximum(widest, rank**0.5 * np.log(reached / peaks[rank]))
    return np.log1p(4 * widest**2)

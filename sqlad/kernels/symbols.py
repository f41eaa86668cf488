"""Z-normalisation, piecewise means and SAX words (Keogh, Lin, Lee and Van Herle, 2006, section 4.1)."""

from functools import cache
from statistics import NormalDist
from string import ascii_lowercase

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.errors import SqladError
from sqlad.kernels.moving import FLATNESS


def znorm(x: Floats) -> Floats:
    """Mean 0 and population deviation 1 along the last axis. Flat values give zeros."""
    # A power of two scales without rounding, and keeps the squares from overflowing or vanishing.
    _, exponent = np.frexp(np.abs(x).max(axis=-1, keepdims=True))
    scaled = np.ldexp(x, -exponent)
    centred = scaled - scaled[..., :1]
    centred -= centred.mean(axis=-1, keepdims=True)
    deviation = np.sqrt(np.square(centred).mean(axis=-1, keepdims=True))
    varies = deviation > FLATNESS * np.abs(scaled[..., :1])
    return np.divide(centred, deviation, out=np.zeros_like(centred), where=varies)


def paa(x: Floats, segments: int) -> Floats:
    """The means of `segments` equal stretches. A row that straddles two is shared in proportion."""
    size = len(x)
    if not 1 <= segments <= size:
        raise SqladError(f"segments is {segments}, but it must be from 1 to the length of the list, {size:,}")
    if size % segments == 0:
        return x.reshape(segments, -1).mean(axis=1)
    # In units of 1 / segments of a row, both rows and stretches begin on whole numbers.
    edges = np.union1d(np.arange(size + 1) * segments, np.arange(segments) * size)
    starts = edges[:-1]
    return np.bincount(starts // size, x[starts // segments] * np.diff(edges)).astype(np.float64) / size


def sax(x: Floats, segments: int, alphabet: int) -> str:
    """One letter per stretch of the z-normalised values, from `a` for the lowest."""
    if not 2 <= alphabet <= len(ascii_lowercase):
        raise SqladError(f"alphabet is {alphabet}, but it must be from 2 to {len(ascii_lowercase)}")
    # Rounding error must not move a mean of 0 across the middle breakpoint.
    means = paa(znorm(x), segments).round(12)
    return "".join(ascii_lowercase[letter] for letter in np.searchsorted(breakpoints(alphabet), means, "right"))


@cache
def breakpoints(alphabet: int) -> tuple[float, ...]:
    """The cuts that make every letter equally likely under a standard normal (Definition 9)."""
    return tuple(NormalDist().inv_cdf(cut / alphabet) for cut in range(1, alphabet))


def window_words(values: Floats, length: int, scales: Floats, segments: int, alphabet: int) -> Ints:
    """Every window's SAX word as a number, its stretches cut at whole rows. `scales` is 1 / deviation, or 0."""
    count = len(scales)
    segments = min(segments, length)
    sums = np.concatenate(([0.0], np.cumsum(values - values[0])))
    means = (sums[length:] - sums[:count]) / length
    words = np.zeros(count, np.int64)
    for segment in range(segments):
        start, stop = segment * length // segments, (segment + 1) * length // segments
        level = ((sums[stop : stop + count] - sums[start : start + count]) / (stop - start) - means) * scales
        words *= alphabet
        for cut in breakpoints(alphabet):
            words += level >= cut
    return words

"""Distances between two lists of finite values."""

import math
from collections.abc import Callable

import numpy as np

from sqlad.arrays import Floats
from sqlad.errors import SqladError
from sqlad.kernels.symbols import znorm

# Past this many products, a cross-correlation is quicker by FFT.
DIRECT_PRODUCTS = 250_000


def _euclidean(x: Floats, y: Floats) -> float:
    if len(x) != len(y):
        raise SqladError(
            f"the lists have {len(x):,} and {len(y):,} values, but only sbd and wasserstein allow unequal lengths"
        )
    gaps = np.abs(x - y)
    _, exponent = math.frexp(gaps.max())
    return float(np.ldexp(np.sqrt(np.square(np.ldexp(gaps, -exponent)).sum()), exponent))


def _normalised(x: Floats, y: Floats) -> float:
    return _euclidean(znorm(x), znorm(y))


def _shape_based(x: Floats, y: Floats) -> float:
    """One less the highest cross-correlation of the z-normalised lists at any shift: k-Shape's distance."""
    x, y = znorm(x), znorm(y)
    if not (x.any() and y.any()):
        return float(x.any() or y.any())
    if len(x) * len(y) <= DIRECT_PRODUCTS:
        products = np.correlate(x, y, "full")
    else:
        size = 1 << (len(x) + len(y) - 2).bit_length()
        products = np.fft.irfft(np.fft.rfft(x, size) * np.fft.rfft(y[::-1], size), size)
    return max(1.0 - float(products.max()) / math.sqrt(len(x) * len(y)), 0.0)


def _wasserstein(x: Floats, y: Floats) -> float:
    """The first Wasserstein distance: the area between the two distribution functions."""
    x, y = np.sort(x), np.sort(y)
    if len(x) == len(y):
        return float(np.abs(x - y).mean())
    steps = np.sort(np.concatenate((x, y)))
    gaps = np.searchsorted(x, steps[:-1], "right") / len(x) - np.searchsorted(y, steps[:-1], "right") / len(y)
    return float((np.abs(gaps) * np.diff(steps)).sum())


_FUNCTIONS: dict[str, Callable[[Floats, Floats], float]] = {
    "znorm": _normalised,
    "euclidean": _euclidean,
    "sbd": _shape_based,
    "wasserstein": _wasserstein,
}
MEASURES = tuple(_FUNCTIONS)


def distance(x: Floats, y: Floats, measure: str) -> float:
    function = _FUNCTIONS.get(measure.lower())
    if function is None:
        raise SqladError(f"measure is {measure[:60]!r}, but it must be one of {', '.join(MEASURES)}")
    return function(x, y)

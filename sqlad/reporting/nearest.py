"""The normal stretch that looks most like an event."""

import numpy as np

from sqlad.arrays import Array, Bools, Floats

# A series can have thousands of events, so each searches only this many rows on either side, or ten times its size.
REACH = 25_000
# The level counts for less than the shape, so that a trend does not force a neighbour that is out of phase.
LEVEL_WEIGHT = 0.1


def search_range(start: int, stop: int, size: int) -> slice:
    reach = max(REACH, 10 * (stop - start))
    return slice(max(start - reach, 0), min(stop + reach, size))


def nearest_normal(values: Floats, times: Array, normal: Bools, start: int, stop: int) -> int | None:
    """The first row of the all-normal stretch nearest to rows `start` to `stop`, by Euclidean distance."""
    length, size = stop - start, len(normal)
    usable = _sums(~normal, length) == 0
    # A stretch across a hole in time would not line up with the event.
    usable &= times[length - 1 :] - times[: size - length + 1] <= 1.5 * (times[stop - 1] - times[start])
    if not usable.any():
        return None
    usual = values[normal & np.isfinite(values)]
    if not len(usual):
        return None
    # Clipped, so that a spike does not decide the match.
    values = np.nan_to_num(np.clip(values, usual.min(), usual.max()) - usual.mean())
    return int(np.argmin(np.where(usable, _squared_distances(values, values[start:stop]), np.inf)))


def _squared_distances(values: Floats, query: Floats) -> Floats:
    length, padded = len(query), 1 << (len(values) - 1).bit_length()
    spectrum = np.fft.rfft(values, padded) * np.fft.rfft(query, padded).conj()
    products = np.fft.irfft(spectrum, padded)[: len(values) - length + 1]
    levels = (_sums(values, length) - query.sum()) ** 2 / length
    return _sums(values**2, length) - 2 * products + query @ query - (1 - LEVEL_WEIGHT) * levels


def _sums(values: Array, length: int) -> Array:
    totals = np.concatenate(([0], np.cumsum(values)))
    return totals[length:] - totals[:-length]

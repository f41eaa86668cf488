"""Channels that move together. Where one leaves the others, each may still look normal alone."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Bools, Floats, Ints
from sqlad.detectors.auto.distances import covariance_of, quantiles
from sqlad.kernels.robust import moving_mean, quantile
from sqlad.series.signal import Signal

EXPLAINED = 0.6
"""A channel is related if the others explain this share of its variance."""
ROWS_A_TERM = 8
SAMPLE = 4096
TRUSTED = 0.75, 0.9
"""Straight and then curved relations are fitted again on this share of the rows, those that keep to them best."""
KNOTS, MEMORIES, LONGEST_LAG = (0.1, 0.3, 0.5, 0.7, 0.9), (4, 12, 36), 32
"""A curved relation bends at these quantiles, follows the means of so many past rows, and may lag."""
RARE = 0.04
"""Beyond so many of a channel's values on each side, the curve is unknown."""
BETTER = 0.7
"""Curves can bend to a fault too, so they must bring the deviations under this share of the straight ones."""
LOOSEST = 3.0
RIDGE = 1e-5
WILD = 10.0


class Relations(NamedTuple):
    channels: Ints
    """Those that are related."""
    residuals: Floats
    """For each, its values less what the other channels imply, in deviations."""
    deviations: Floats
    """In the channel's units."""

    @property
    def distance(self) -> Floats:
        """How far each row is from keeping to all the relations."""
        return np.asarray(np.sqrt(np.square(self.residuals).mean(axis=0)))


def find_relations(signal: Signal) -> Relations | None:
    teach = np.ones(signal.size, np.bool_) if signal.train is None else signal.train
    rows = np.flatnonzero(teach if signal.seen is None else teach & signal.seen)
    rows = rows[:: 1 + len(rows) // SAMPLE]
    if len(rows) < ROWS_A_TERM * (len(signal.channels) + 1):
        return None
    low, middle, high = quantiles(signal.channels[:, rows], 0.05, 0.5, 0.95)
    moving = np.flatnonzero(high - low > 1e-12 * np.abs(middle) + 1e-150)
    if len(moving) < 2:
        return None
    units = (high - low)[moving]
    values = np.clip((signal.channels[moving] - middle[moving, None]) / units[:, None], -WILD, WILD)
    furthest = np.abs(values[:, rows]).max(axis=0)
    trusted = furthest <= max(quantile(furthest, TRUSTED[0]), 1.0)
    residuals, deviations, related = _regress(lambda: iter([values]), rows, trusted, TRUSTED[0])
    if len(rows) >= 2 * ROWS_A_TERM * len(moving) * (2 + len(KNOTS) + len(MEMORIES)):
        lags = _lags(values, rows)
        curved, smaller, explained = _regress(lambda: _terms(values, rows, lags), rows, furthest < WILD, TRUSTED[1])
        low, high = quantiles(values[:, rows], RARE, 1 - RARE)[..., None]
        curved /= 1 + np.maximum(low - values, values - high).max(axis=0).clip(0) / smaller[:, None]
        # The first rows have no past, and zeros there would look like a stuck value.
        past, limit = max(MEMORIES), 2 * smaller[:, None]
        curved[:, :past] = np.clip(curved[:, past : 2 * past], -limit, limit)
        if explained.any() and np.log(smaller / deviations)[explained].mean() < np.log(BETTER):
            # An effect may follow from its cause while the cause only seems to follow from the effect.
            residuals, deviations = curved, smaller
            related = explained & (smaller < LOOSEST * quantile(smaller[explained], 0.4))
    if not related.any():
        return None
    return Relations(moving[related], (residuals / deviations[:, None])[related], (deviations * units)[related])


def _regress(
    terms: Callable[[], Iterator[Floats]], rows: Ints, trusted: Bools, share: float
) -> tuple[Floats, Floats, Bools]:
    """Each channel's residuals from the others' terms, their deviation, and whether those explain the channel.

    The first term is the values. One inverse of the covariance gives all the regressions.
    """
    known = np.array([term[:, rows] for term in terms()]).swapaxes(0, 1)
    count, width, _ = known.shape
    known, channels = known.reshape(-1, len(rows)), np.arange(count)
    for _ in range(3):
        centre = known[:, trusted].mean(axis=1, keepdims=True)
        covariance = covariance_of(known[:, trusted]) + RIDGE * np.eye(len(known))
        precision = np.linalg.inv(covariance).reshape(count, width, -1)
        own = np.linalg.inv(precision.reshape(count, width, count, width)[channels, :, channels])[:, 0]
        weights, variances = np.einsum("ct,cti->ci", own, precision), own[:, 0]
        distances = (np.square(weights @ (known - centre)) / variances[:, None]).sum(axis=0)
        trusted = distances <= quantile(distances, share)
    residuals = sum((weights[:, index::width] @ term for index, term in enumerate(terms())), -weights @ centre)
    deviations = np.maximum(quantiles(np.abs(residuals[:, rows]), 0.68)[0], np.sqrt(variances))
    return residuals, deviations, variances < (1 - EXPLAINED) * np.diag(covariance)[::width]


def _terms(values: Floats, rows: Ints, lags: Ints) -> Iterator[Floats]:
    """One at a time, since each is as large as the values."""
    yield values
    for knots in quantiles(values[:, rows], *KNOTS):
        yield np.abs(values - knots[:, None])
    yield np.array([_delayed(own, lag) for own, lag in zip(values, lags, strict=True)])
    for width in MEMORIES:
        yield np.array([_delayed(moving_mean(own, width), width // 2) for own in values])


def _delayed(values: Floats, lag: int) -> Floats:
    return np.concatenate((np.full(lag, values[0]), values[: len(values) - lag]))


def _lags(values: Floats, rows: Ints) -> Ints:
    """For each channel, the lag at which it best foretells another."""
    standard = values[:, rows] - values[:, rows].mean(axis=1, keepdims=True)
    standard /= standard.std(axis=1, keepdims=True)
    matches = np.abs([values[:, np.maximum(rows - lag, 0)] @ standard.T for lag in range(1, LONGEST_LAG + 1)])
    return np.asarray(1 + (matches * (1 - np.eye(len(values)))).max(axis=2).argmax(axis=0))

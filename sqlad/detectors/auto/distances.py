"""How far each row lies from the others, over all channels at once."""

import numpy as np

from sqlad.arrays import Bools, Floats
from sqlad.series.signal import Signal

SHRINKAGE = 0.03
WILD, WILDEST = 20.0, 50.0
"""No channel counts for more deviations, or for more quartiles."""


def mahalanobis(signal: Signal) -> tuple[Floats, Floats]:
    """The squared distances of each row, and of its step from the one before, from those of the training rows."""
    changes, teach = _changes(signal), slice(None) if signal.train is None else signal.train
    return _from_mean(changes, teach), _from_mean(np.diff(changes, prepend=0), teach)


def _from_mean(changes: Floats, teach: Bools | slice) -> Floats:
    """Over all channels, even those that seldom move."""
    centres, deviations = (summary(changes[:, teach], axis=1, keepdims=True) for summary in (np.mean, np.std))
    values = np.clip((changes - centres) / (deviations + 1e-9), -WILD, WILD)
    precision = np.linalg.inv(covariance_of(values[:, teach]) + SHRINKAGE * np.eye(len(values)))
    return np.asarray(np.einsum("cr,cr->r", values, precision @ values))


def from_medians(signal: Signal) -> Floats:
    """Each row's squared distance from the channels' medians, in units that a long fault does not widen."""
    changes = _changes(signal)
    known = changes if signal.train is None else changes[:, signal.train]
    low, middle, high = quantiles(known, 0.25, 0.5, 0.75)[..., None]
    units = np.minimum(middle - low, high - middle) + known.std(axis=1, keepdims=True) / 20 + 1e-9
    return np.asarray(np.square(np.minimum(np.abs(changes - middle) / units, WILDEST)).sum(axis=0))


def _changes(signal: Signal) -> Floats:
    """Scaled, so that no square overflows. An on-off channel has no distance to speak of, and is left to the judge."""
    changes = signal.channels - signal.channels[:, :1]
    changes = np.asarray(changes / (np.abs(changes).max(axis=1, keepdims=True) + 1e-300))
    return np.where(np.isin(np.abs(changes), (0, 1)).all(axis=1, keepdims=True), 0.0, changes)


def quantiles(values: Floats, *shares: float) -> Floats:
    """Of each channel. On a short series, NumPy's own `quantile` and `cov` spend nearly all their time on arguments."""
    return np.sort(values).T[[round(share * (values.shape[1] - 1)) for share in shares]]


def covariance_of(values: Floats) -> Floats:
    centred = values - values.mean(axis=1, keepdims=True)
    return np.asarray(centred @ centred.T / (values.shape[1] - 1))

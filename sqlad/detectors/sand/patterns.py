"""SAND's model of normal behaviour: weighted clusters that take in each batch and keep none of its subsequences.

Algorithms 2 and 3 of Boniol et al., "SAND: Streaming Subsequence Anomaly Detection", PVLDB 2021.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.detectors.sand import kshape
from sqlad.kernels.shapes import shifted

# The scatter matrix S is kept as this many leading eigenvectors, which is linear in the pattern's length.
RANK = 4
# Patterns lighter than this are dropped, and at most this many times `clusters` are kept.
LEAST_WEIGHT = 0.005
MOST_PER_CLUSTER = 3
# Distances below this are rounding, so exact repeats match.
LEAST_THRESHOLD = 1e-4


@dataclass(frozen=True)
class Pattern:
    factors: Floats
    """Rows whose outer products sum to S. The first lies along the centroid."""
    mass: float = 0.0
    """The number of subsequences, with older ones faded."""
    size: int = 0
    threshold: float = 0.0
    """The mean distance of its subsequences to their centroid."""
    weight: float = math.nan
    last: int = 0
    """The slot at which its latest subsequence ends."""

    @property
    def centroid(self) -> Floats:
        norm = math.sqrt(self.factors[0] @ self.factors[0])
        return self.factors[0] / (norm or 1.0)


@dataclass(frozen=True)
class Subsequences:
    shapes: Floats
    ends: Ints


def absorb(patterns: list[Pattern], batch: Subsequences, clusters: int, fade: float, seed: int) -> list[Pattern]:
    """Cluster a batch. Each cluster joins the nearest pattern whose threshold it is within, or becomes a new one."""
    centroids, labels, shifts, distances = kshape.cluster(batch.shapes, clusters, np.random.default_rng(seed))
    known, fresh = list(_spectra(patterns)) if patterns else [], kshape.spectra(centroids)
    patterns = [replace(old, factors=old.factors * math.sqrt(fade), mass=old.mass * fade) for old in patterns]
    for label in np.argsort(-np.bincount(labels), kind="stable").tolist():
        members = labels == label
        shapes, place = batch.shapes[members], _match(fresh[label], known, patterns)
        if place is None:
            place, aligned = len(patterns), shifted(shapes, shifts[members])
            patterns.append(Pattern(np.zeros((RANK, shapes.shape[1])), last=int(batch.ends[0])))
            known.append(fresh[label])
        else:
            aligned = shifted(shapes, kshape.compare(kshape.spectra(shapes), known[place][np.newaxis])[1][:, 0])
        patterns[place] = merge(patterns[place], aligned, distances[members], int(batch.ends[members].max()))
    return patterns


def _spectra(patterns: list[Pattern]) -> Array:
    return kshape.spectra(np.array([pattern.centroid for pattern in patterns]))


def _match(spectrum: Array, known: list[Array], patterns: list[Pattern]) -> int | None:
    if not patterns:
        return None
    distances = kshape.compare(spectrum[np.newaxis], np.array(known))[0][0]
    distances[distances > [max(pattern.threshold, LEAST_THRESHOLD) for pattern in patterns]] = np.inf
    return int(distances.argmin()) if distances.min() < np.inf else None


def merge(pattern: Pattern, aligned: Floats, distances: Floats, last: int) -> Pattern:
    """Equation 3: add the subsequences' outer products to S, and take its leading eigenvectors again."""
    stacked = np.concatenate((pattern.factors, aligned))
    factors = np.linalg.eigh(stacked @ stacked.T)[1][:, : -RANK - 1 : -1].T @ stacked
    # An eigenvector has no sign of its own; the centroid must resemble its members.
    if factors[0] @ aligned.sum(axis=0) < 0:
        factors[0] *= -1
    mass = pattern.mass + len(aligned)
    threshold = (pattern.threshold * pattern.mass + float(distances.sum())) / mass
    return Pattern(factors, mass, pattern.size + len(aligned), threshold, pattern.weight, max(last, pattern.last))


def reweigh(patterns: list[Pattern], now: int, batch_size: int, alpha: float, clusters: int) -> list[Pattern]:
    """Equation 4: large, central and recent patterns weigh most. The heaviest come first; the lightest are dropped."""
    spectra = _spectra(patterns)
    isolation = kshape.compare(spectra, spectra)[0].sum(axis=1) + LEAST_THRESHOLD
    current = np.array([pattern.mass**2 / max(1, now - pattern.last - batch_size) for pattern in patterns]) / isolation
    current /= current.sum()
    previous = np.array([pattern.weight for pattern in patterns])
    weights = np.where(np.isnan(previous), current, (1 - alpha) * previous + alpha * current)
    kept = np.argsort(-weights, kind="stable")[: MOST_PER_CLUSTER * clusters]
    kept = kept[weights[kept] >= min(LEAST_WEIGHT * weights.sum(), weights.max())]
    return [replace(patterns[place], weight=float(weights[place] / weights[kept].sum())) for place in kept.tolist()]

"""k-Shape clustering and its shape-based distance (SBD).

Paparrizos and Gravano, "k-Shape: Efficient and Accurate Clustering of Time Series", SIGMOD 2015.
Shapes are the rows of a matrix, each with mean 0 and norm 1, or all zeros if flat.
"""

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.kernels.shapes import shifted

# Later batches refine the clusters further, so a few rounds on each are enough.
ROUNDS = 2
POWER_STEPS = 3


def normalised(shapes: Floats) -> Floats:
    """Each row with mean 0 and norm 1; a flat row becomes zeros."""
    centred = shapes - shapes.mean(axis=1, keepdims=True)
    norms = np.sqrt(np.einsum("ij,ij->i", centred, centred))[:, np.newaxis]
    return centred / np.where(norms > 0, norms, 1.0)


def spectra(shapes: Floats) -> Array:
    """Fourier transforms, padded so that a cross-correlation does not wrap round."""
    least = 2 * shapes.shape[1] - 1
    unit = 1 << max(least.bit_length() - 3, 1)
    size = next(unit * count for count in (4, 5, 6, 8) if unit * count >= least)
    return np.fft.rfft(shapes.astype(np.float32), size)


def compare(shapes: Array, centroids: Array) -> tuple[Floats, Ints]:
    """From two sets of spectra: the SBD of each pair, and how far right the shape must move to attain it."""
    correlations = np.fft.irfft(shapes.conj()[:, np.newaxis] * centroids)
    size, shifts = correlations.shape[2], correlations.argmax(axis=2)
    highest = correlations.ravel()[shifts.ravel() + np.arange(0, correlations.size, size)].reshape(shifts.shape)
    distances = np.maximum(1.0 - highest.astype(np.float64), 0.0)
    if not highest.all():
        distances[np.ix_(~shapes.any(axis=1), ~centroids.any(axis=1))] = 0.0
    return distances, np.where(shifts > size // 2, shifts - size, shifts)


def cluster(shapes: Floats, clusters: int, random: np.random.Generator) -> tuple[Floats, Ints, Ints, Floats]:
    """The centroids, and each shape's cluster, shift and distance. A cluster that ends up empty is dropped."""
    transformed, each = spectra(shapes), np.arange(len(shapes))
    flat, picks = np.count_nonzero(shapes, axis=1) == 0, random.permutation(len(shapes))
    # Flat shapes are equally far from all others, so they get a cluster of their own.
    centroids = shapes[np.concatenate((picks[~flat[picks]][:clusters], np.flatnonzero(flat)[:1]))]
    labels = np.full(len(shapes), -1)
    for rounds_left in range(ROUNDS, -1, -1):
        distances, shifts = compare(transformed, spectra(centroids))
        previous, nearest = labels, distances.argmin(axis=1)
        kept, labels = np.unique(nearest, return_inverse=True)
        centroids, distances, shifts = centroids[kept], distances[each, nearest], shifts[each, nearest]
        if not rounds_left or np.array_equal(labels, previous):
            break
        centroids = _extract(shifted(shapes, shifts), labels, centroids)
    return centroids, labels, shifts, distances


def _extract(aligned: Floats, labels: Ints, centroids: Floats) -> Floats:
    """Each cluster's leading eigenvector, by power iteration from its last centroid, which also fixes the sign."""
    members = labels == np.arange(len(centroids))[:, np.newaxis]
    for _ in range(POWER_STEPS):
        centroids = normalised((members * (centroids @ aligned.T)) @ aligned)
    return centroids

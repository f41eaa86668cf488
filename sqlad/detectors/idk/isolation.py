"""Level 2: isolate the windows' feature vectors (Ting et al., PVLDB 2022, Algorithm 1 and Table 4)."""

import math

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.detectors.idk.embedding import Embedding
from sqlad.detectors.idk.sampling import Partitionings
from sqlad.kernels.compiler import kernel

# Windows that differ by less than half a row, or by this share of their rows, are ordinary whatever the others do.
LEAST_DIFFERENCE = 0.01
ORDINARY_MULTIPLE = 2.0


class Isolation:
    """IDK² weighs a cell by the share of reference windows in it. IDK*IK, not `weighted`, only counts cells."""

    def __init__(
        self, references: Floats, embedding: Embedding, partitionings: Partitionings, weighted: bool, sliding: bool
    ) -> None:
        self.embedding, self.partitionings, self.weighted, self.sliding = embedding, partitionings, weighted, sliding
        products, norms = embedding.products(references)
        self.radii = cell_radii(products, norms, partitionings.centres, partitionings.edges)
        cells, remoteness = self._assign(products, norms)
        count, length = references.shape
        self.weights = np.bincount(cells.ravel(), minlength=len(self.radii) + 1) / count
        if not weighted:
            self.weights[:] = 1.0
        self.weights[-1] = 0.0
        least = max(0.5, LEAST_DIFFERENCE * length) * math.sqrt(cells.shape[1])
        self.ordinary = ORDINARY_MULTIPLE * max(float(np.median(remoteness)), least)

    def __call__(self, windows: Floats, starts: Ints | None) -> Floats:
        similarity, remoteness = self.measure(windows)
        # Similarity stops at 0, which healthy windows also reach, so distance takes over from there.
        return 1 - similarity + np.maximum(remoteness / self.ordinary - 1, 0)

    def measure(self, windows: Floats) -> tuple[Floats, Floats]:
        """The paper's similarity, and the mean distance to the nearest centre."""
        cells, remoteness = self._assign(*self.embedding.products(windows, self.sliding))
        similarity = mean_weights(cells, self.weights)
        return similarity if self.weighted else np.sqrt(similarity), remoteness

    def _assign(self, products: Array, norms: Ints) -> tuple[Array, Floats]:
        centres, edges = self.partitionings.centres, self.partitionings.edges
        return assign(products, norms, self.embedding.norms, centres, edges, self.radii)


@kernel
def cell_radii(products: Array, norms: Ints, centres: Ints, edges: Ints) -> Ints:
    """Each centre's squared distance to the nearest other of its partitioning; at least 1, to hold its own copies."""
    radii = np.empty(len(centres), np.int64)
    for partitioning in range(len(edges) - 1):
        for cell in range(edges[partitioning], edges[partitioning + 1]):
            centre, least = centres[cell], 1 << 62
            for other in centres[edges[partitioning] : edges[partitioning + 1]]:
                if other != centre:
                    least = min(least, norms[centre] + norms[other] - 2 * products[centre, other])
            radii[cell] = max(least, 1)
    return radii


@kernel
def assign(
    products: Array, norms: Ints, reference_norms: Ints, centres: Ints, edges: Ints, radii: Ints
) -> tuple[Array, Floats]:
    """Each window's cell in each partitioning (`len(centres)` for none), and mean distance to the nearest centre."""
    count, partitionings = len(products), len(edges) - 1
    cells, remoteness = np.empty((count, partitionings), np.uint32), np.zeros(count)
    # Windows lie along the rows, so that the search for their nearest centres vectorises.
    distances = np.empty((len(reference_norms), count))
    for reference in range(len(reference_norms)):
        for window in range(count):
            distances[reference, window] = norms[window] + reference_norms[reference] - 2 * products[window, reference]
    least, nearest = np.empty(count), np.empty(count, np.uint64)
    for partitioning in range(partitionings):
        for window in range(count):
            least[window] = np.inf
        for cell in range(edges[partitioning], edges[partitioning + 1]):
            centre, radius = centres[cell], float(radii[cell])
            for window in range(count):
                distance, known = distances[centre, window], least[window]
                holder = cell if distance < radius else len(centres)
                nearest[window] = holder if distance < known else np.int64(nearest[window])
                least[window] = distance if distance < known else known
        for window in range(count):
            remoteness[window] += math.sqrt(least[window]) / partitionings
        for window in range(count):
            cells[window, partitioning] = nearest[window]
    return cells, remoteness


@kernel
def mean_weights(cells: Array, weights: Floats) -> Floats:
    means = np.empty(len(cells))
    for window in range(len(cells)):
        total = 0.0
        for partitioning in range(cells.shape[1]):
            total += weights[cells[window, partitioning]]
        means[window] = total / cells.shape[1]
    return means

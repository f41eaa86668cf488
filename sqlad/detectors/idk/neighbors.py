"""The variants that compare a window with every reference window (Ting et al., PVLDB 2022, Table 4 and §5.2)."""

from abc import ABC, abstractmethod

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.detectors.idk.embedding import Embedding
from sqlad.detectors.idk.windows import STEPS, in_batches
from sqlad.kernels.compiler import kernel

# In deviations. Without it, exact repeats would be infinitely dense.
LEAST_REACH = 0.01
# Nor is the reach less than this many rows, each a deviation away, which is all that parts quantised windows.
LEAST_ROWS = 2


class Neighbors(ABC):
    """Scores a window by the distance to its k-th nearest reference window."""

    def __init__(self, starts: Ints, neighbors: int) -> None:
        self.starts, self.neighbors = starts, neighbors

    def __call__(self, windows: Floats, starts: Ints | None) -> Floats:
        return self.nearest(windows, starts)[0][:, -1]

    @abstractmethod
    def distances(self, windows: Floats) -> Floats:
        """Shape (windows, references)."""

    def nearest(self, windows: Floats, starts: Ints | None) -> tuple[Floats, Ints]:
        exclusion = 0 if starts is None else windows.shape[1]
        starts = np.zeros(len(windows), np.int64) if starts is None else starts
        return select(self.distances(windows), starts, self.starts, exclusion, self.neighbors)


class KernelNeighbors(Neighbors):
    """k-IDK, with the kernel normalised so that a window's similarity to itself is 1."""

    def __init__(self, embedding: Embedding, starts: Ints, neighbors: int) -> None:
        super().__init__(starts, neighbors)
        self.embedding = embedding

    def distances(self, windows: Floats) -> Floats:
        products, norms = self.embedding.products(windows)
        lengths = np.sqrt(np.outer(np.maximum(norms, 1.0), np.maximum(self.embedding.norms, 1.0)))
        return np.maximum(1 - products / lengths, 0.0)


class WassersteinNeighbors(Neighbors):
    def __init__(self, references: Floats, starts: Ints, neighbors: int) -> None:
        super().__init__(starts, neighbors)
        self.quantiles = np.ascontiguousarray(np.sort(references, axis=1).T)

    def distances(self, windows: Floats) -> Floats:
        return transport(np.sort(windows, axis=1), self.quantiles) / STEPS


class WassersteinOutliers(WassersteinNeighbors):
    """The local outlier factor of Breunig et al., "LOF: Identifying Density-Based Local Outliers", SIGMOD 2000."""

    def __init__(self, references: Floats, starts: Ints, neighbors: int) -> None:
        super().__init__(references, starts, neighbors)
        # A batch gives distances and indices side by side, as floats.
        both = in_batches(lambda batch: np.hstack(self.nearest(references[batch], starts[batch])), *references.shape)
        distances, nearest = both[:, :neighbors], both[:, neighbors:].astype(np.int64)
        self.radii = np.maximum(distances[:, -1], max(LEAST_REACH, LEAST_ROWS / references.shape[1]))
        self.densities = 1 / self._reach(distances, nearest)

    def __call__(self, windows: Floats, starts: Ints | None) -> Floats:
        distances, nearest = self.nearest(windows, starts)
        return self.densities[nearest].mean(axis=1) * self._reach(distances, nearest)

    def _reach(self, distances: Floats, nearest: Ints) -> Floats:
        return np.maximum(distances, self.radii[nearest]).mean(axis=1)


@kernel
def transport(windows: Floats, quantiles: Floats) -> Floats:
    """The first Wasserstein distance from each sorted window (a row) to each sorted reference (a column)."""
    length, references = quantiles.shape
    distances = np.zeros((len(windows), references))
    # A few ranks at a time, so that the references' values stay in the cache for all the windows.
    for first in range(0, length, 8):
        for window in range(len(windows)):
            for rank in range(first, min(first + 8, length)):
                value = windows[window, rank]
                for reference in range(references):
                    distances[window, reference] += abs(value - quantiles[rank, reference])
    return distances / length


@kernel
def select(
    distances: Floats, starts: Ints, reference_starts: Ints, exclusion: int, neighbors: int
) -> tuple[Floats, Ints]:
    """Each window's nearest references among those at least `exclusion` rows away, nearest first, ties to the earlier.

    In a very short series, the last one found stands in for those missing; a window with none is at distance 0.
    """
    least, nearest = np.zeros((len(distances), neighbors)), np.zeros((len(distances), neighbors), np.int64)
    for window in range(len(distances)):
        found = 0
        for reference in range(len(reference_starts)):
            distance = distances[window, reference]
            if found == neighbors and distance >= least[window, neighbors - 1]:
                continue
            if abs(starts[window] - reference_starts[reference]) < exclusion:
                continue
            place = min(found, neighbors - 1)
            while place and least[window, place - 1] > distance:
                least[window, place], nearest[window, place] = least[window, place - 1], nearest[window, place - 1]
                place -= 1
            least[window, place], nearest[window, place] = distance, reference
            found = min(found + 1, neighbors)
        for place in range(max(found, 1), neighbors):
            least[window, place], nearest[window, place] = least[window, place - 1], nearest[window, place - 1]
    return least, nearest

"""The random centres of an Isolation Kernel's partitionings."""

from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Array, Ints
from sqlad.kernels.compiler import kernel

# The sizes that the partitionings take in turn when the user gives none.
MIXED_SIZES = (2, 4, 8)


@dataclass(frozen=True)
class Partitionings:
    centres: Ints
    """Indices into the population: those of the first partitioning, ascending, then the second's, and so on."""
    edges: Ints
    """Partitioning `i` has `centres[edges[i] : edges[i + 1]]`."""


def draw(source: np.random.PCG64, population: int, psi: int | None, count: int) -> Partitionings:
    """`count` samples without replacement. They use raw bits, which NumPy keeps the same in every release."""
    sizes = np.minimum(np.resize(psi or MIXED_SIZES, count), max(population - 1, 2))
    edges = np.concatenate(([0], np.cumsum(sizes)))
    bits = (source.random_raw(int(edges[-1])) >> np.uint64(1)).astype(np.int64)
    return Partitionings(choose(bits, edges, population), edges)


@kernel
def choose(bits: Array, edges: Ints, population: int) -> Ints:
    centres = np.empty(len(bits), np.int64)
    for partitioning in range(len(edges) - 1):
        first = edges[partitioning]
        for drawn in range(first, edges[partitioning + 1]):
            # Draw among the members left, then step over those already taken.
            member, place = bits[drawn] % (population - (drawn - first)), first
            while place < drawn and centres[place] <= member:
                member += 1
                place += 1
            for later in range(drawn, place, -1):
                centres[later] = centres[later - 1]
            centres[place] = member
    return centres

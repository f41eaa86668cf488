"""Level 1: the Isolation Distributional Kernel between windows of values (Ting et al., PVLDB 2022, Equation 5).

A window's feature vector counts its values in each cell of each partitioning. On a line every cell is an interval, so
the ends of all cells cut the line into pieces whose values share all their cells, and one search places a value.
Everything is a whole number, so a product is exact however the windows are batched.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.detectors.idk.sampling import Partitionings
from sqlad.kernels.compiler import kernel, vector_kernel

# Rows a power of two apart would evict each other from the cache when a column is written.
PADDING = 8


@dataclass(frozen=True)
class Embedding:
    ends: Floats
    """Piece `i` holds the values from `ends[i]` up to `ends[i + 1]`. Padded with infinities to a power of two."""
    cells: Array
    """Shape (2, cells): each cell's first piece, and the piece after its last."""
    table: Array
    """Shape (pieces, references): the product of one value in that piece with that reference window."""
    norms: Ints
    """Each reference window's product with itself."""
    product_type: np.dtype[Any]

    @classmethod
    def of(cls, references: Floats, partitionings: Partitionings) -> "Embedding":
        bounds = cell_bounds(references.ravel()[partitionings.centres], partitionings.edges)
        inner, places = np.unique(bounds.ravel(), return_inverse=True)
        pieces = len(inner) + 1
        ends = np.full(1 << pieces.bit_length(), np.inf)
        ends[0], ends[1:pieces] = -np.inf, inner
        cells = (places.reshape(2, -1) + 1).astype(np.uint32)
        count, length = references.shape
        largest = (len(partitionings.edges) - 1) * length
        table = np.zeros((pieces, count), _narrowest(largest))
        norms = fill_table(references, ends, cells, table)
        return cls(ends, cells, table, norms, np.promote_types(_narrowest(largest * length), np.int32))

    def products(self, windows: Floats, sliding: bool = False) -> tuple[Array, Ints]:
        """Each window's products with the reference windows, and with itself."""
        products = np.zeros((len(windows), len(self.norms)), self.product_type)
        return products, multiply(windows, self.ends, self.cells, self.table, sliding, products)


def _narrowest(largest: int) -> np.dtype[Any]:
    """Reading the table is most of the work, and a narrow one stays in the cache."""
    return np.dtype(np.int16 if largest < 2**15 else np.int32 if largest < 2**31 else np.int64)


@kernel
def cell_bounds(centres: Floats, edges: Ints) -> Floats:
    """Shape (2, cells): the least whole number in each cell, and the least above it.

    A value belongs to its nearest centre, the lower of two, if it equals that centre or is closer to it than any other
    centre is. So a repeated centre, whose radius is 0, holds its own value, once.
    """
    bounds = np.empty((2, len(centres)))
    for partitioning in range(len(edges) - 1):
        first, stop = edges[partitioning], edges[partitioning + 1]
        ordered = centres[first:stop].copy()
        for unsorted in range(1, len(ordered)):
            place = unsorted
            while place and ordered[place - 1] > ordered[place]:
                ordered[place - 1], ordered[place] = ordered[place], ordered[place - 1]
                place -= 1
        for place in range(len(ordered)):
            centre = ordered[place]
            below = centre - ordered[place - 1] if place else np.inf
            above = ordered[place + 1] - centre if place + 1 < len(ordered) else np.inf
            radius = max(min(below, above), 1.0)
            bounds[0, first + place] = centre + 1 + max(-radius, np.floor(-below / 2))
            bounds[1, first + place] = centre + min(radius, np.floor(above / 2) + 1)
    return bounds


@kernel
def _locate(window: Floats, ends: Floats, places: Array) -> None:
    """Binary searches for all the values in step, which leaves the processor no branch to guess."""
    for row in range(len(window)):
        places[row] = 0
    step = len(ends) // 2
    while step:
        for row in range(len(window)):
            places[row] += step * (ends[np.uint64(places[row] + step)] <= window[row])
        step //= 2


@vector_kernel
def _count(places: Array, cells: Array, below: Array, features: Array) -> int:
    """Fill `features` with the number of values in each cell, and return its squared length."""
    for piece in range(len(below)):
        below[piece] = 0
    for row in range(len(places)):
        below[places[row]] += 1
    total = 0
    for piece in range(len(below)):
        below[piece], total = total, total + below[piece]
    for cell in range(len(features)):
        features[cell] = below[cells[1, cell]] - below[cells[0, cell]]
    norm = 0
    for cell in range(len(features)):
        norm += features[cell] * features[cell]
    return norm


@kernel
def fill_table(references: Floats, ends: Floats, cells: Array, table: Array) -> Ints:
    """Fill `Embedding.table`, and return `Embedding.norms`."""
    count, length = references.shape
    places, below = np.empty(length, np.uint32), np.empty(len(table), np.int32)
    features, norms = np.empty(cells.shape[1], np.int32), np.empty(count, np.int64)
    counts = np.empty((cells.shape[1], count + PADDING), table.dtype)
    for reference in range(count):
        _locate(references[reference], ends, places)
        norms[reference] = _count(places, cells, below, features)
        for cell in range(len(features)):
            counts[cell, reference] = features[cell]
    # A cell adds its counts where it begins and takes them away where it ends.
    for cell in range(cells.shape[1]):
        begins, stops = table[cells[0, cell]], table[cells[1, cell]]
        for reference in range(count):
            begins[reference] += counts[cell, reference]
        for reference in range(count):
            stops[reference] -= counts[cell, reference]
    for piece in range(1, len(table)):
        current, previous = table[piece], table[piece - 1]
        for reference in range(count):
            current[reference] += previous[reference]
    return norms


@kernel
def multiply(windows: Floats, ends: Floats, cells: Array, table: Array, sliding: bool, products: Array) -> Ints:
    """Fill `products`, and return each window's product with itself.

    `sliding` says that most windows are the one before, moved on by a row. It changes the speed only.
    """
    count, length = windows.shape
    norms = np.empty(count, np.int64)
    places, below = np.empty(length, np.uint32), np.empty(len(table), np.int32)
    features = np.empty(cells.shape[1], np.int32)
    for index in range(count):
        window, sums = windows[index], products[index]
        if sliding and index:
            for reference in range(len(sums)):
                sums[reference] = products[index - 1, reference]
            _slide(window, ends, table, places, sums)
        else:
            _locate(window, ends, places)
            _add_rows(table, places, sums)
        norms[index] = _count(places, cells, below, features)
    return norms


@vector_kernel
def _add_rows(table: Array, places: Array, sums: Array) -> None:
    # Four at a time, so that the sums are read and written a quarter as often.
    whole = len(places) - len(places) % 4
    for row in range(0, whole, 4):
        one, two, three, four = places[row], places[row + 1], places[row + 2], places[row + 3]
        for reference in range(len(sums)):
            sums[reference] += (
                table[one, reference] + table[two, reference] + table[three, reference] + table[four, reference]
            )
    for row in range(whole, len(places)):
        one = places[row]
        for reference in range(len(sums)):
            sums[reference] += table[one, reference]


@kernel
def _slide(window: Floats, ends: Floats, table: Array, places: Array, sums: Array) -> None:
    """Update the previous window's places and sums for the values that changed piece."""
    departed = places[0]
    for row in range(len(window)):
        old = new = np.int64(places[row + 1] if row + 1 < len(window) else departed)
        while window[row] < ends[new]:
            new -= 1
        while window[row] >= ends[new + 1]:
            new += 1
        places[row] = new
        if new != old:
            for reference in range(len(sums)):
                sums[reference] += table[new, reference] - table[old, reference]

"""Numbers with their like bytes side by side, which compress well."""

import numpy as np

from sqlad.arrays import Array, Ints
from sqlad.kernels.compiler import kernel


def shuffled(numbers: Ints) -> Array:
    """Shape (8, numbers), the lowest bytes first."""
    return numbers.view(np.uint8).reshape(-1, 8).T


@kernel
def unshuffled(planes: Array, summed: int) -> Ints:
    """The numbers again. The first `summed` were steps, and become their running total."""
    numbers = np.zeros(planes.shape[1], np.int64)
    for place in range(8):
        plane = planes[place]
        for index in range(len(numbers)):
            numbers[index] |= np.int64(plane[index]) << (8 * place)
    total = 0
    for index in range(summed):
        total += numbers[index]
        numbers[index] = total
    return numbers

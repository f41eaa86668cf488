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
    numbers = np.empty(planes.shape[1], np.int64)
    for index in range(len(numbers)):
        number = np.int64(0)
        for place in range(8):
            number |= np.int64(planes[place, index]) << (8 * place)
        numbers[index] = number
    total = 0
    for index in range(summed):
        total += numbers[index]
        numbers[index] = total
    return numbers

"""Run a small network of rectified linear layers, with one output."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Array, Ints, Singles
from sqlad.kernels import lanes
from sqlad.kernels.compiler import vector_kernel
from sqlad.kernels.lanes import LANES, add, multiply

TILE = 128
"""Rows go through this many at a time. A row's output does not depend on the rows that come with it."""
GROUP = 8
"""The inputs and each layer's units come to a multiple of this."""


class Network(NamedTuple):
    weights: Singles
    """For each layer, its matrix of shape (inputs, outputs) and then its biases."""
    sizes: Ints
    """The number of inputs, of units in each layer, and 1."""


def pack(layers: Sequence[tuple[Array, Array]]) -> Network:
    """From each layer's matrix and biases. Hidden layers have a multiple of `GROUP` units."""
    padded = [(np.pad(matrix, ((0, -len(matrix) % GROUP), (0, 0))), biases) for matrix, biases in layers]
    weights = np.concatenate([part.ravel() for layer in padded for part in layer], dtype=np.float32)
    return Network(weights, np.array([*(len(matrix) for matrix, _ in padded), 1]))


def unpack(network: Network) -> list[tuple[Singles, Singles]]:
    shapes = list(pairwise(network.sizes.tolist()))
    parts = np.split(network.weights, np.cumsum([size for one, other in shapes for size in (one * other, other)]))
    return [(parts[2 * index].reshape(shape), parts[2 * index + 1]) for index, shape in enumerate(shapes)]


def load(path: Path) -> Network:
    with np.load(path) as stored:
        return Network(stored["weights"], stored["sizes"])


def save(network: Network, path: Path) -> None:
    np.savez_compressed(path, weights=network.weights, sizes=network.sizes)


def run(network: Network, inputs: Array) -> Singles:
    """An output for each column of `inputs`."""
    outputs, tile = np.empty(inputs.shape[1], np.float32), np.zeros((network.sizes[0], TILE), np.float32)
    for start in range(0, len(outputs), TILE):
        part = inputs[:, start : start + TILE]
        tile[: len(part), : part.shape[1]] = part
        outputs[start : start + TILE] = forward(*network, tile)[: part.shape[1]]
    return outputs


@vector_kernel
def forward(weights: Singles, sizes: Ints, tile: Singles) -> Singles:
    """The outputs for a tile of shape (inputs, `TILE`)."""
    for units in sizes[1:-1]:
        tile, weights = _hidden_layer(weights, tile, units), weights[(len(tile) + 1) * units :]
    outputs = np.empty(TILE, np.float32)
    for row in range(0, TILE, LANES):
        total = lanes.repeat(weights[-1])
        for given in range(len(tile)):
            total = add(total, multiply(lanes.load(tile, given * TILE + row), weights[given]))
        lanes.store(outputs, row, total)
    return outputs


@vector_kernel
def _hidden_layer(weights: Singles, tile: Singles, units: int) -> Singles:
    # A third of a short series' inputs are zero, since it has no long windows.
    active, count, zero = np.empty(len(tile), np.uint64), 0, np.float32(0)
    for given in range(len(tile)):
        moves = False
        for row in range(TILE):
            moves |= tile[given, row] != 0
        active[count] = given
        count += moves
    sums, biases = np.empty((units, TILE), np.float32), weights[len(tile) * units :]
    for row in range(0, TILE, LANES):
        # The sums of four units stay in registers while all the inputs pass by.
        for unit in range(0, units, 4):
            first, second, third, fourth = weights[unit:], weights[unit + 1 :], weights[unit + 2 :], weights[unit + 3 :]
            a = b = c = d = lanes.repeat(zero)
            for index in range(count):
                values, at = lanes.load(tile, np.int64(active[index]) * TILE + row), active[index] * np.uint64(units)
                a, b = add(a, multiply(values, first[at])), add(b, multiply(values, second[at]))
                c, d = add(c, multiply(values, third[at])), add(d, multiply(values, fourth[at]))
            for index, total in enumerate((a, b, c, d)):
                total = add(total, biases[unit + index])
                lanes.store(sums, (unit + index) * TILE + row, lanes.if_greater(total, zero, total, zero))
    return sums

"""Fit a small network to bags of rows. A bag is faulty if any of its rows is, so its highest output is judged."""

from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.linalg import block_diag

from sqlad.arrays import Array, Bools, Ints, Singles
from sqlad.kernels.network import Network, pack, unpack

BATCH, ROUND = 448, 250
EASIEST = 0.04
"""Most bags soon teach nothing. So in each round of steps a bag is drawn the more often the more it last taught, and
counts for as much less. The easiest are drawn this share as often as the hardest."""

Layers = list[tuple[Any, Any]]


class Bags(NamedTuple):
    inputs: Array
    """Shape (bags, rows, inputs)."""
    faulty: Bools
    weights: Singles
    doubts: Singles
    """The chance that each bag's label is wrong, which bounds what it can teach."""

    @classmethod
    def joined(cls, parts: Sequence["Bags"]) -> "Bags":
        return cls(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


def fit(
    bags: Bags,
    rising: int,
    members: Sequence[Sequence[int]],
    steps: int = 4000,
    noise: float = 0.15,
    decay: float = 0.01,
    seed: int = 0,
    sparsity: float = 2e-5,
    gains: Singles | float = 1.0,
) -> list[Network]:
    """Networks whose output is the log odds of a fault, and never falls as one of the first `rising` inputs rises.

    That holds because their weights are not negative. Half the units are convex and half concave, so that evidence
    can both add up and be required together. The inputs are multiplied by `gains` before `noise` is added to them.
    `members` has the units of each network's layers. They learn apart but from the same batches, which saves time.
    """
    rng, width, needs = np.random.default_rng(seed), bags.inputs.shape[2], np.ones(len(bags.weights), np.float32)

    def draw(count: int) -> tuple[Ints, Singles]:
        shares = np.cumsum(bags.weights * needs, dtype=np.float64)
        chosen = np.searchsorted(shares, rng.random((count, BATCH)) * shares[-1], "right")
        return chosen, np.float32(shares[-1] / bags.weights.sum(dtype=np.float64)) / needs[chosen]

    def bounded(layers: Layers) -> Layers:
        floors = [np.where(np.arange(width) < rising, 0, -np.inf)[:, None], *[0 if rising else -np.inf] * len(layers)]
        return [(jnp.maximum(matrix, floor), biases) for (matrix, biases), floor in zip(layers, floors, strict=False)]

    centres = bags.inputs[draw(20)[0].ravel()].mean(axis=(0, 1), dtype=np.float32)
    networks = [bounded(_random_layers(rng, (width, *units, 1))) for units in members]
    schedule = optax.warmup_cosine_decay_schedule(0, 0.005, steps // 20, steps)
    optimiser = optax.adamw(schedule, weight_decay=decay, mask=[[(True, False)] * len(it) for it in networks])

    def loss(networks: list[Layers], inputs: Any, faulty: Any, doubts: Any, counts: Any) -> tuple[Any, Any]:
        odds = _outputs(networks, inputs).reshape(len(networks), len(faulty), -1).max(axis=2)
        margins = jnp.where(faulty, odds, -odds)
        likelihoods = jnp.logaddexp(jnp.log(doubts + 1e-30), jax.nn.log_sigmoid(margins))
        penalty = sparsity * sum(jnp.abs(layers[0][0]).sum() for layers in networks)
        return penalty - (counts * likelihoods).mean(axis=1).sum(), jax.nn.sigmoid(-margins).mean(axis=0)

    @jax.jit
    def step(networks: list[Layers], state: Any, inputs: Any, jitter: Any, *labels: Any) -> tuple[Any, Any, Any]:
        inputs = (gains * (inputs.astype(jnp.float32) - centres) + jitter).reshape(-1, width)
        slopes, errors = jax.grad(loss, has_aux=True)(networks, inputs, *labels)
        updates, state = optimiser.update(slopes, state, networks)
        return list(map(bounded, optax.apply_updates(networks, updates))), state, errors

    state = optimiser.init(networks)
    jitters = cycle([jnp.asarray(noise * rng.standard_normal((BATCH, 1, width), np.float32)) for _ in range(97)])
    for done in range(0, steps, ROUND):
        (draws, counts), found = draw(min(ROUND, steps - done)), []
        for chosen, own in zip(draws, counts, strict=True):
            labels = bags.faulty[chosen], bags.doubts[chosen], own
            networks, state, errors = step(networks, state, bags.inputs[chosen], next(jitters), *labels)
            found.append(errors)
        needs[draws] = np.maximum(np.sqrt(np.array(found)), EASIEST)
    return [_as_plain_layers(layers, gains, centres) for layers in networks]


def _random_layers(rng: np.random.Generator, sizes: Sequence[int]) -> Layers:
    return [
        (rng.normal(0, 1.0 / one**0.6, (one, other)).astype(np.float32), np.zeros(other, np.float32))
        for one, other in pairwise(sizes)
    ]


def _bends(count: int) -> Singles:
    return np.where(np.arange(count) % 2, -1, 1).astype(np.float32)


def _outputs(networks: list[Layers], inputs: Any) -> Any:
    """Shape (networks, rows). The first layers are most of the work, so they are multiplied as one."""
    firsts, outputs = [layers[0][0] for layers in networks], []
    parts = jnp.split(inputs @ jnp.hstack(firsts), np.cumsum([matrix.shape[1] for matrix in firsts[:-1]], dtype=int), 1)
    for sums, layers in zip(parts, networks, strict=True):
        for (_, biases), (matrix, _) in pairwise(layers):
            bends = _bends(len(biases))
            sums = bends * jax.nn.relu(bends * (sums + biases)) @ matrix
        outputs.append(sums[:, 0] + layers[-1][1])
    return jnp.stack(outputs)


def averaged(networks: Sequence[Network], shift: float = 0.0) -> Network:
    """One network whose output is the mean of theirs, plus `shift`."""
    (first, *hidden, last), biases = (
        [[layer[part] for layer in layers] for layers in zip(*map(unpack, networks), strict=True)] for part in range(2)
    )
    matrices = [np.hstack(first), *(block_diag(*layer) for layer in hidden), np.vstack(last) / len(networks)]
    return pack(list(zip(matrices, [*map(np.concatenate, biases[:-1]), np.mean(biases[-1], 0) + shift], strict=True)))


def _as_plain_layers(layers: Layers, gains: Singles | float, centres: Singles) -> Network:
    """A concave unit is an ordinary one with its signs turned."""
    layers = [(np.array(matrix), np.array(biases)) for matrix, biases in layers]
    first = layers[0][0] * np.reshape(gains, (-1, 1))
    layers[0] = first, layers[0][1] - centres @ first
    for index in range(len(layers) - 1):
        bends = _bends(len(layers[index][1]))
        layers[index] = layers[index][0] * bends, layers[index][1] * bends
        layers[index + 1] = layers[index + 1][0] * bends[:, None], layers[index + 1][1]
    return pack(layers)

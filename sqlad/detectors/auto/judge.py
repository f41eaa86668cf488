"""From evidence to severity, by a small network that `training/` fits. It gives each row the log odds of a fault."""

import math
from functools import cache
from pathlib import Path

import numpy as np

from sqlad.arrays import Floats, Ints, Singles
from sqlad.detectors.auto import evidence
from sqlad.detectors.auto.evidence import fill_inputs, gather
from sqlad.detectors.auto.extent import fit_extents
from sqlad.kernels import network
from sqlad.kernels.compiler import brief_kernel, kernel
from sqlad.kernels.network import TILE, Network, forward
from sqlad.series.batch import Batch

WEIGHTS = Path(__file__).parent / "judge.npz"
SOFTNESS = 4.0
"""Severity is log2(1 + odds ** (1 / SOFTNESS)): 1 at even odds, and near 0 for ordinary rows."""
NOVELTY, RIVALLED, SURFEIT = 20.0, math.log(2) / 2, 3.0
"""The judge flags a shape that recurs as readily as one never seen, but the latter should come first. So novelty past
that of the series' rivals, whose input is `RIVALLED`, counts this much more, and log odds past `SURFEIT` ever less."""
TRUSTED = 4096
"""Both fade out in a series of fewer rows, where novelty is a matter of chance."""
SLOPE, APART, LONG = 0.015, 100, 3000
"""Suspicion falls off from a row by so many log odds a row, times two more than the events that lie so far apart: the
more faults, the less the rows round one matter. It falls faster in a series of under `LONG` rows."""
SURE = 6.0
"""Higher log odds than these spread hardly any further."""
KNEE = -3.0
"""Above these log odds, suspicion from nearby is squeezed so that it never makes a flag."""


@cache
def shipped() -> Network:
    return network.load(WEIGHTS)


def judge_rows(judge: Network, batch: Batch) -> Floats:
    return weigh(judge, batch, *gather(batch))


def weigh(judge: Network, batch: Batch, table: Singles, yardsticks: Singles, facts: Singles) -> Floats:
    odds = log_odds(table, yardsticks, facts, batch.edges, *judge)
    fit_extents(odds, table, yardsticks, batch.joined, batch.edges)
    return odds


@kernel
def log_odds(table: Singles, yardsticks: Singles, facts: Singles, edges: Ints, weights: Singles, sizes: Ints) -> Floats:
    """The judge's output for each column of the table, raised for novel shapes."""
    odds, tile, series = np.empty(edges[-1]), np.zeros((evidence.INPUTS, TILE), np.float32), 0
    for first in range(0, len(odds), TILE):
        start, last = first, min(first + TILE, len(odds))
        while start < last:
            series += edges[series + 1] == start
            stop = min(edges[series + 1], last)
            fill_inputs(table, start, stop, yardsticks[series], facts[series], tile, start - first)
            start = stop
        outputs = forward(weights, sizes, tile)
        for row in range(last - first):
            own, trust = outputs[row], min(math.exp(4 * tile[evidence.SIZE, row]) / TRUSTED, 1.0)
            novelty = (tile[evidence.NOVELTY[0], row] + tile[evidence.NOVELTY[1], row]) / 2
            more = trust * NOVELTY * max(novelty - RIVALLED, 0.0)
            less = trust * (own - SURFEIT * math.log1p(own / SURFEIT)) if own > 0 else 0.0
            odds[first + row] = own - less + more if own >= 0 else own / (1 + more)
    return odds


@brief_kernel
def severity(odds: Floats, nearby: bool) -> Floats:
    """With `nearby`, the rows round a suspect one rank above ordinary rows, since a fault's edges are seldom sharp."""
    size = len(odds)
    found, events, last = np.empty(size), 0, -APART - 1
    for row in range(size):
        found[row] = odds[row]
        if odds[row] >= 0:
            events, last = events + (row - last > APART), row
    slope = SLOPE * (2 + events) * max(LONG / size, 1.0)
    for backwards in range(2 * nearby):
        reached = -math.inf
        for step in range(size):
            row = size - 1 - step if backwards else step
            reached = max(min(odds[row], SURE + odds[row] / 10), reached - slope)
            found[row] = max(found[row], reached if reached < KNEE else -(KNEE**2) / (reached - 2 * KNEE))
    for row in range(size):
        own = found[row] / SOFTNESS
        found[row] = (max(own, 0.0) + math.log1p(math.exp(-abs(own)))) / math.log(2)
    return found

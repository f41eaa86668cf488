"""From evidence to severity, by small networks that `training/` fits. They give each row the log odds of a fault."""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Floats, Ints, Singles
from sqlad.detectors.auto import evidence
from sqlad.detectors.auto.evidence import fill_inputs, gather
from sqlad.detectors.auto.extent import fit_extents
from sqlad.detectors.auto.regimes import cleared, find_regimes
from sqlad.kernels import network
from sqlad.kernels.compiler import brief_kernel, kernel
from sqlad.kernels.network import TILE, Network, forward
from sqlad.series.batch import Batch, stretches_of

FOLDER, FILES = Path(__file__).parent, ("screen.npz", "panel.npz")
CLEARED, LEEWAY = -5.0, 10.0
"""Rows under these log odds keep the screen's. The panel may stretch or shrink what the others have over them by this
factor, so that scores neither jump there nor fall as evidence grows."""
SOFTNESS = 4.0
"""Severity is log2(1 + odds ** (1 / SOFTNESS)): 1 at even odds, and near 0 for ordinary rows."""
NOVELTY, RIVALLED, SURFEIT = 40.0, math.log(2) / 2, 3.0
"""The judge flags a shape that recurs as readily as one never seen, but the latter should come first. So novelty past
that of the series' rivals, whose input is `RIVALLED`, counts this much more, and log odds past `SURFEIT` ever less."""
TRUSTED = 4096
"""Both fade out in a series of fewer rows, where novelty is a matter of chance."""
SLOPE, APART, LONG = 0.008, 100, 3000
"""Suspicion falls off from a row by so many log odds a row, times one more than the events that lie so far apart: the
more faults, the less the rows round one matter. It falls faster in a series of under `LONG` rows."""
SURE = 3.0
"""Higher log odds than these spread hardly any further."""
KNEE = -2.0
"""Above these log odds, suspicion from nearby is squeezed so that it never makes a flag."""


class Judge(NamedTuple):
    screen: Network
    """A small network, which reads every row."""
    panel: Network
    """The mean of several larger ones, whose whims cancel. It reads the rows that the screen does not clear."""


@cache
def shipped() -> Judge:
    return Judge(*(network.load(FOLDER / name) for name in FILES))


def judge_rows(judge: Judge, batch: Batch) -> Floats:
    return weigh(judge, batch, *gather(batch))


def weigh(judge: Judge, batch: Batch, table: Singles, yardsticks: Singles, facts: Singles) -> Floats:
    odds = _first_verdict(judge, batch, table, yardsticks, facts)
    if len(regimes := find_regimes(odds, table, batch.joined, batch.edges, batch.periods, batch.trained)):
        apart, rows = stretches_of(batch, regimes)
        odds[rows] = cleared(odds[rows], _first_verdict(judge, apart, *gather(apart)), apart.joined)
    return odds


def _first_verdict(judge: Judge, batch: Batch, table: Singles, yardsticks: Singles, facts: Singles) -> Floats:
    odds = log_odds(table, yardsticks, facts, batch.edges, *judge.screen, *judge.panel)
    fit_extents(odds, table, yardsticks, batch.joined, batch.edges)
    return odds


@kernel
def log_odds(
    table: Singles,
    yardsticks: Singles,
    facts: Singles,
    edges: Ints,
    screen: Singles,
    screen_sizes: Ints,
    panel: Singles,
    panel_sizes: Ints,
) -> Floats:
    """The judge's output for each column of the table."""
    odds, tile, series = np.empty(edges[-1]), np.zeros((evidence.INPUTS, TILE), np.float32), 0
    suspects, rows, count = np.zeros((evidence.INPUTS, TILE), np.float32), np.empty(TILE, np.int64), 0
    for first in range(0, len(odds), TILE):
        start, last = first, min(first + TILE, len(odds))
        while start < last:
            series += edges[series + 1] == start
            stop = min(edges[series + 1], last)
            fill_inputs(table, start, stop, yardsticks[series], facts[series], tile, start - first)
            start = stop
        outputs = forward(screen, screen_sizes, tile)
        for row in range(last - first):
            odds[first + row] = outputs[row]
            if outputs[row] > CLEARED:
                for given in range(evidence.INPUTS):
                    suspects[given, count] = tile[given, row]
                rows[count], count = first + row, count + 1
            if count == TILE or (count and first + row + 1 == len(odds)):
                _settle(forward(panel, panel_sizes, suspects), suspects, rows[:count], odds)
                count = 0
    return odds


@kernel
def _settle(outputs: Singles, inputs: Singles, rows: Ints, odds: Floats) -> None:
    """Put the panel's outputs, raised for novel shapes, in place of the screen's."""
    for index, row in enumerate(rows):
        own, trust = outputs[index], min(math.exp(4 * inputs[evidence.SIZE, index]) / TRUSTED, 1.0)
        novelty = 0.0
        for given in evidence.NOVELTY:
            novelty += max(inputs[given, index] - RIVALLED, 0.0)
        more = trust * NOVELTY * novelty / len(evidence.NOVELTY)
        less = trust * (own - SURFEIT * math.log1p(own / SURFEIT)) if own > 0 else 0.0
        found, doubt = own - less + more if own >= 0 else own / (1 + more), odds[row] - CLEARED
        odds[row] = CLEARED + min(max(found - CLEARED, doubt / LEEWAY), doubt * LEEWAY)


@brief_kernel
def severity(odds: Floats, nearby: bool) -> Floats:
    """With `nearby`, the rows round a suspect one rank above ordinary rows, since a fault's edges are seldom sharp."""
    size = len(odds)
    found, events, last = np.empty(size), 0, -APART - 1
    for row in range(size):
        found[row] = odds[row]
        if odds[row] >= 0:
            events, last = events + (row - last > APART), row
    slope = SLOPE * (1 + events) * max(LONG / size, 1.0)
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

"""The graph of a series: how it is learned, stored and used to score."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import State
from sqlad.detectors.series2graph import edges
from sqlad.detectors.series2graph.crossings import Crossings, trace
from sqlad.detectors.series2graph.embedding import Plane, find_plane
from sqlad.detectors.series2graph.nodes import Nodes, find_nodes
from sqlad.detectors.series2graph.sizes import Sizes, runs
from sqlad.errors import TooShortError
from sqlad.series.signal import Signal


@dataclass(frozen=True)
class Path:
    crossings: Crossings
    ranks: Array
    """The node that each crossing visits on its ray."""


@dataclass(frozen=True)
class Model:
    sizes: Sizes
    plane: Plane
    nodes: Nodes
    cells: Ints
    """The edges, as flat indices into the table of `edges.py`."""
    weights: Ints
    still: int
    """How many separate training windows took no edge."""

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        return edges.ends(self.cells, *self.nodes.radii.shape)

    @cached_property
    def degrees(self) -> Ints:
        return np.bincount(np.concatenate(self.ends), minlength=self.nodes.radii.size)

    @cached_property
    def normality(self) -> Ints:
        """Of each edge (Definition 3)."""
        return self.weights * (self.degrees[self.ends[0]] - 1)

    def follow(self, signal: Signal) -> Path:
        """The paper's Time2Path, for a whole signal."""
        if not signal.usable(self.sizes.query).any():
            raise TooShortError(f"no window of {self.sizes.query:,} rows fits")
        crossings = trace(signal.values, self.plane, self.sizes, len(self.nodes.radii))
        return Path(crossings, self.nodes.ranks(crossings))

    def scores(self, signal: Signal, path: Path) -> Floats:
        query = self.sizes.query
        roots = np.zeros(edges.table_shape(*self.nodes.radii.shape))
        roots.flat[self.cells] = edges.root(self.normality)
        # Standing still counts as one more edge, from a node of the usual degree.
        usual = max(self.normality.sum() / max(self.weights.sum(), 1), 1.0)
        still = float(edges.root(self.still * usual))
        scores = edges.window_scores(path.crossings, path.ranks, signal.usable(query), roots, still, self.sizes)
        return signal.centre(scores, query)

    def state(self) -> State:
        return {
            "range": np.array([self.plane.level, self.plane.unit]),
            "axes": self.plane.axes,
            "origin": self.plane.origin,
            "radii": self.nodes.radii,
            "extents": self.nodes.extents,
            "cells": self.cells,
            "weights": self.weights,
            "still": np.array([self.still]),
        }

    @classmethod
    def restore(cls, state: State, sizes: Sizes) -> "Model":
        # Stored arrays may be read-only, for which each kernel would be compiled again.
        axes, origin, radii, extents = (np.array(state[name]) for name in ("axes", "origin", "radii", "extents"))
        level, unit = state["range"].tolist()
        plane = Plane(level, unit, axes, origin)
        return cls(sizes, plane, Nodes(radii, extents), state["cells"], state["weights"], int(state["still"][0]))


def learn(signal: Signal, settings: Settings) -> tuple[Model, Path]:
    """The graph of the training rows, and the path of all rows through it."""
    sizes, rays = Sizes.of(signal.length, settings), settings["rays"]
    windows = runs(signal.learnable(sizes.query))
    if not len(windows):
        raise TooShortError(f"there is no window of {sizes.query:,} rows to learn from")
    learnable = signal.learnable(sizes.pattern)
    plane = find_plane(signal, sizes, learnable)
    crossings = trace(signal.values, plane, sizes, rays)
    learned = crossings.within(runs(learnable))
    nodes = find_nodes(crossings, learned, rays, settings["bandwidth"])
    ranks = nodes.ranks(crossings)
    cells, weights = edges.weigh(crossings, ranks, learned, edges.table_shape(*nodes.radii.shape))
    still = edges.count_still(crossings.passed, windows, sizes.steps, sizes.query)
    return Model(sizes, plane, nodes, cells, weights, still), Path(crossings, ranks)

"""The settings of one run: the user's options, and the parts that the paper's ablations leave out."""

from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Ints
from sqlad.detectors.method_options import OPTIONS
from sqlad.detectors.options import settle

DEFAULTS = settle("graphsad", OPTIONS["graphsad"], None)


@dataclass(frozen=True)
class Recipe:
    steps: int = DEFAULTS["steps"]
    learning_rate: float = DEFAULTS["learning_rate"]
    alpha: float = DEFAULTS["alpha"]
    neighbors: int = DEFAULTS["neighbors"]
    seed: int = DEFAULTS["seed"]
    logarithmic: bool = False
    """Whether edges carry log distances; `Model.learn` decides."""
    # Only benchmarks and tests change the rest.
    semantic: bool = True
    temporal: bool = True
    injection: bool = True
    selection: bool = True
    fixed_length: bool = False

    def semantic_edges(self, sources: Ints) -> Ints:
        return sources if self.semantic else np.full_like(sources, -1)

    def temporal_edges(self, sources: Ints) -> Ints:
        return sources if self.temporal else np.full_like(sources, -1)

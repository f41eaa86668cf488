"""The paper's detectors by name: what each is built from, and its defaults."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.detectors.idk.embedding import Embedding
from sqlad.detectors.idk.isolation import Isolation
from sqlad.detectors.idk.neighbors import KernelNeighbors, WassersteinNeighbors, WassersteinOutliers
from sqlad.detectors.idk.sampling import Partitionings, draw
from sqlad.detectors.idk.windows import VIEWS, Scorer, View
from sqlad.detectors.options import Settings
from sqlad.series.severity import Scale, spread_scale


def _isolation_scale(scores: Floats, length: int, margin: float) -> Scale:
    """Healthy windows come close to 1, which means outside every cell; more of them reach further past it."""
    scale = spread_scale(scores, length, 1.5, 0.2)
    growth = math.sqrt(max(math.log(len(scores) / length + 1) / 4, 1.0))
    return Scale(scale.typical, max(scale.limit, 1 + margin * growth))


@dataclass(frozen=True)
class Variant:
    scale: Callable[[Floats, int], Scale]
    """The severity scale for the scores of the training rows and the length."""
    references: int = 256
    neighbors: int = 0
    """0 for the variants that isolate windows instead of comparing them with every other."""


# The floors that fall with the length keep a few rows on another level of quantised data from being an event.
VARIANTS = {
    "idk2": Variant(partial(_isolation_scale, margin=0.15)),
    "sliding": Variant(partial(_isolation_scale, margin=0.15)),
    "idk_ik": Variant(partial(_isolation_scale, margin=0.02)),
    "k_idk": Variant(lambda scores, length: spread_scale(scores, length, 8, max(0.002, 10 / length**2)), 4096, 3),
    "wasserstein_knn": Variant(lambda scores, length: spread_scale(scores, length, 6, max(0.02, 3 / length)), 4096, 3),
    "wasserstein_lof": Variant(lambda scores, length: spread_scale(scores, length, 6, 1.0), 4096, 10),
}


def build_scorer(view: View, references: Floats, starts: Ints, settings: Settings) -> Scorer:
    """The variant's scorer for one view of the reference windows."""
    name = settings["variant"]
    neighbors = settings["neighbors"] or VARIANTS[name].neighbors
    if name == "wasserstein_knn":
        return WassersteinNeighbors(references, starts, neighbors)
    if name == "wasserstein_lof":
        return WassersteinOutliers(references, starts, neighbors)
    of_values, of_windows = draw_levels(view, references, settings)
    embedding = Embedding.of(references, of_values)
    if name == "k_idk":
        return KernelNeighbors(embedding, starts, neighbors)
    return Isolation(references, embedding, of_windows, weighted=name != "idk_ik", sliding=name == "sliding")


def draw_levels(view: View, references: Floats, settings: Settings) -> tuple[Partitionings, Partitionings]:
    source = np.random.PCG64([settings["seed"], 1 + VIEWS.index(view.name)])
    count = settings["partitionings"]
    return draw(source, references.size, settings["psi"], count), draw(source, len(references), settings["psi2"], count)

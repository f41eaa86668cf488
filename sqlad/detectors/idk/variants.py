"""The paper's detectors by name: what each is built from, and its defaults."""

from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.detectors.idk.embedding import Embedding
from sqlad.detectors.idk.isolation import Isolation
from sqlad.detectors.idk.neighbors import KernelNeighbors, WassersteinNeighbors, WassersteinOutliers
from sqlad.detectors.idk.sampling import Partitionings, draw
from sqlad.detectors.idk.windows import VIEWS, Scorer, View
from sqlad.detectors.options import Settings


@dataclass(frozen=True)
class Variant:
    references: int
    tolerance: float
    floor: float
    """The least distance from the typical score to severity 1."""
    neighbors: int = 0
    """0 for the variants that isolate windows instead of comparing them with every other."""


VARIANTS = {
    "idk2": Variant(256, 3.0, 0.6),
    "sliding": Variant(256, 3.0, 0.6),
    "idk_ik": Variant(256, 3.0, 0.6),
    "k_idk": Variant(4096, 3.0, 0.002, neighbors=3),
    "wasserstein_knn": Variant(4096, 3.0, 0.02, neighbors=3),
    "wasserstein_lof": Variant(4096, 3.0, 0.5, neighbors=10),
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

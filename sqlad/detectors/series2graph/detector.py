"""Series2Graph behind the detector protocol."""

import math

import numpy as np

from sqlad.arrays import Bools, Floats
from sqlad.detectors.method_options import OPTIONS
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import Detector, Evidence, Graph, State
from sqlad.detectors.series2graph.crossings import Crossings, directions
from sqlad.detectors.series2graph.model import Model, learn
from sqlad.detectors.series2graph.sizes import Sizes
from sqlad.series.severity import SAMPLE, Scale
from sqlad.series.signal import Signal

# Severity 1 lies this far above the median score, plus so many interquartile ranges.
LEAST_DROP = 0.8
TOLERANCE = 3.0


def detect(signal: Signal, settings: Settings) -> Evidence:
    model, path = learn(signal, settings)
    scores, query = model.scores(signal, path), model.sizes.query
    learned = scores if signal.train is None else scores[signal.train]
    return Evidence(scores, _scale(learned, query), query)


def _scale(scores: Floats, query: int) -> Scale:
    """From the quartiles, because recurring anomalies can fill more than a tenth of a series."""
    growth = math.sqrt(max(math.log(len(scores) / query + 1) / 3, 1.0))
    if np.isnan(scores.min()):
        scores = scores[~np.isnan(scores)]
    if len(scores) > SAMPLE:
        # A fixed stride could fall in step with the period.
        scores = scores[(np.arange(SAMPLE) * (math.sqrt(5) - 1) / 2 % 1 * len(scores)).astype(np.int64)]
    low, typical, high = np.sort(scores)[np.arange(1, 4) * len(scores) // 4].tolist()
    return Scale(typical, typical + growth * (LEAST_DROP + TOLERANCE * (high - low)))


def fit(signal: Signal, settings: Settings) -> State:
    return learn(signal, settings)[0].state()


def predict(state: State, signal: Signal, settings: Settings) -> Evidence:
    model = Model.restore(state, Sizes.of(signal.length, settings))
    return Evidence(model.scores(signal, model.follow(signal)), width=model.sizes.query)


def reach(length: int, settings: Settings) -> int:
    """The last row takes the last window, and the moving averages look back from that window's start."""
    sizes = Sizes.of(length, settings)
    return sizes.query + sizes.pattern


def graph(signal: Signal, settings: Settings) -> Graph:
    model, path = learn(signal, settings)
    radii, pattern, crossings = model.nodes.radii, model.sizes.pattern, path.crossings
    real = np.isfinite(radii)
    numbers = np.where(real.ravel(), np.cumsum(real) - 1, -1)
    rays, (cosines, sines) = np.nonzero(real)[0], directions(len(radii))
    visited = numbers[crossings.rays.astype(np.int64) * radii.shape[1] + path.ranks]
    # A visit falls on the middle row of the first pattern past its ray.
    places = np.repeat(np.arange(1, len(crossings.passed)) + pattern // 2, np.diff(crossings.passed))
    usable, learned = (_among(crossings, points) for points in (signal.usable(pattern), signal.learnable(pattern)))
    return Graph(
        nodes={
            "node": np.arange(len(rays)),
            "degree": model.degrees[real.ravel()],
            "weight": np.bincount(visited[learned], minlength=len(rays)),
            "x": radii[real] * cosines[rays],
            "y": radii[real] * sines[rays],
        },
        edges={
            "from_node": numbers[model.ends[0]],
            "to_node": numbers[model.ends[1]],
            "kind": np.full(len(model.cells), "transition"),
            "weight": model.weights,
            "normality": model.normality,
        },
        path={"place": places[usable], "node": visited[usable]},
    )


def _among(crossings: Crossings, points: Bools) -> Bools:
    """For each crossing, whether the points on both sides of it are among `points`."""
    return np.repeat(points[:-1] & points[1:], np.diff(crossings.passed))


DETECTOR = Detector(
    description="How rare a window's path is in a graph of the series' shapes; linear time. Patented by its authors.",
    reason="a rarely taken path between shapes",
    options=OPTIONS["series2graph"],
    detect=detect,
    fit=fit,
    predict=predict,
    tolerance=TOLERANCE,
    reach=reach,
    graph=graph,
)

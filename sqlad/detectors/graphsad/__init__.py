"""GraphSAD: a graph neural network that scores each window against its look-alikes and its neighbours in time.

"Time Series Subsequence Anomaly Detection via Graph Neural Networks". Only `model` and the modules that it alone
imports (`network`, `training`, `scoring`) need JAX.
"""

from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np

from sqlad.arrays import Ints
from sqlad.detectors.graphsad.recipe import Recipe
from sqlad.detectors.graphsad.resampled import LEAST_ROWS
from sqlad.detectors.graphsad.survey import Survey
from sqlad.detectors.graphsad.tables import tabulate
from sqlad.detectors.method_options import OPTIONS
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import Detector, Evidence, Graph, State
from sqlad.errors import SqladError
from sqlad.series.severity import spread_scale
from sqlad.series.signal import Signal

if TYPE_CHECKING:
    from sqlad.detectors.graphsad.model import Model

MOST_ROWS = 500_000
MOST_CHANNELS = 64
REASON = "unlike both its closest matches and its surroundings"
TOLERANCE = 4.0
# The loss reads a score s as an anomaly with probability 1 - exp(-s * s), which at this score is about a half.
LEAST_MARGIN = 0.8


def check_size(rows: int, settings: Settings) -> None:
    if rows > MOST_ROWS:
        raise SqladError(
            f"a series has {rows:,} rows, but graphsad allows at most {MOST_ROWS:,}; method := 'auto' takes longer ones"
        )


def detect(signal: Signal, settings: Settings) -> Evidence:
    return detect_with(signal, Recipe(**settings))


def detect_with(signal: Signal, recipe: Recipe) -> Evidence:
    model_class = _model_class()
    training = _survey(signal, recipe)
    model = model_class.learn(signal, training, recipe)
    whole = training.widened(signal, recipe.neighbors)
    scores = whole.on_rows(model.score(whole.resampled, whole.semantic, whole.twins_in(training), recipe), signal.size)
    learned = scores if signal.train is None else scores[signal.train]
    scale = spread_scale(learned, whole.gauge.cycle, TOLERANCE, LEAST_MARGIN)
    return Evidence(scores, scale, whole.gauge.cycle)


def fit(signal: Signal, settings: Settings) -> State:
    recipe = Recipe(**settings)
    return _model_class().learn(signal, _survey(signal, recipe), recipe).state()


def predict(state: State, signal: Signal, settings: Settings) -> Evidence:
    check_size(signal.size, settings)
    model, recipe = _model_class().restore(state), Recipe(**settings)
    whole = Survey.of_all_rows(signal, model.gauge, model.reference(), recipe.neighbors)
    scores = model.score(whole.resampled, whole.semantic, np.full(whole.resampled.windows, -1), recipe)
    return Evidence(whole.on_rows(scores, signal.size), None, whole.gauge.cycle)


def graph(signal: Signal, settings: Settings) -> Graph:
    recipe = Recipe(**settings)
    training = _survey(signal, recipe)
    whole = training.widened(signal, recipe.neighbors)

    def select() -> Ints | None:
        if not recipe.steps or not _has_extra():
            return None
        return _model_class().learn(signal, training, recipe).lengths_for(whole.semantic).argmax(axis=1)

    return tabulate(training, whole, select)


def reach(length: int, settings: Settings) -> int:
    """Two layers and two hops of a period and a stride each, half the longest view, the encoder and smoothing."""
    return 9 * max(length * 5 // 4, length + LEAST_ROWS)


def _has_extra() -> bool:
    return all(find_spec(name) for name in ("jax", "optax"))


def _model_class() -> "type[Model]":
    if not _has_extra():
        raise SqladError('graphsad needs JAX and Optax; install them with pip install ".[neural]" in a clone of sqlad')
    from sqlad.detectors.graphsad.model import Model

    return Model


def _survey(signal: Signal, recipe: Recipe) -> Survey:
    check_size(signal.size, {})
    if len(signal.channels) > MOST_CHANNELS:
        raise SqladError(
            f"value has {len(signal.channels)} channels, but graphsad allows at most {MOST_CHANNELS}; "
            "method := 'auto' takes more"
        )
    return Survey.of_training_rows(signal, recipe.neighbors)


DETECTOR = Detector(
    description="A graph neural network, trained on each series, that also learns the window length; needs JAX.",
    reason=REASON,
    options=OPTIONS["graphsad"],
    detect=detect,
    fit=fit,
    predict=predict,
    tolerance=TOLERANCE,
    multichannel=True,
    check_size=check_size,
    reach=reach,
    graph=graph,
)

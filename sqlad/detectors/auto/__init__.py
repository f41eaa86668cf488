"""`auto`: nearest neighbours at many window lengths, by shape, statistics and time of day, on one scale.

`plan` picks the lengths; `channel` runs `windows`, `survey`, `surprise` and `rows` for one channel, with `limits`,
`level` and `routine`; `verdict` joins the channels and gives the `reasons`. `memory` is what a model keeps.
"""

from dataclasses import fields

import numpy as np

from sqlad.detectors.auto import memory
from sqlad.detectors.auto.channel import Findings, Normal, examine
from sqlad.detectors.auto.plan import Plan, longest_in_model, plan_detection, plan_model
from sqlad.detectors.auto.reasons import SHAPE
from sqlad.detectors.auto.verdict import channel_weights, conclude
from sqlad.detectors.options import Settings
from sqlad.detectors.protocol import Detector, Evidence, State
from sqlad.kernels.parallel import parallel_map
from sqlad.series.signal import Signal

RELEARN_SHARE = 1 / 8
"""`advance` works out afresh what is usual once this share of a model's rows is new."""


def detect(signal: Signal, settings: Settings) -> Evidence:
    plan = plan_detection(signal)
    return conclude(signal, plan, _learn(signal, plan, local=signal.train is None), channel_weights(signal))


def fit(signal: Signal, settings: Settings) -> State:
    """The latest training rows themselves, and what is usual for them."""
    stored = memory.pack(memory.latest_training(signal, memory.capacity(signal)))
    history = memory.unpack(stored, signal)
    plan = plan_model(history)
    normals = [found.normal for found in _learn(history, plan, local=False)]
    return {
        **stored,
        **{field.name: np.array([getattr(normal, field.name) for normal in normals]) for field in fields(Normal)},
        "lengths": np.array(plan.lengths),
        "cycles": np.array(plan.cycles),
        "channel_weights": channel_weights(history),
        "rows_since_learning": np.array([0]),
    }


def predict(state: State, signal: Signal, settings: Settings) -> Evidence:
    history = memory.unpack(state, signal)
    both = memory.followed_by(history, signal)
    day, week = state["cycles"].tolist()
    plan = Plan(tuple(state["lengths"].tolist()), (day, week))

    def examine_one(index: int) -> Findings:
        normal = Normal(**{field.name: state[field.name][index] for field in fields(Normal)})
        return examine(both.channel(index), plan, normal, history.size)

    findings = parallel_map(examine_one, range(len(signal.channels)))
    return conclude(both, plan, findings, state["channel_weights"], history.size)


def advance(state: State, signal: Signal, settings: Settings) -> State:
    fresh = memory.latest_training(signal, signal.size, signal.context)
    if not fresh.size:
        return state
    history = memory.extended(memory.unpack(state, signal), fresh, memory.capacity(signal))
    since = state["rows_since_learning"] + fresh.size
    if since[0] >= RELEARN_SHARE * history.size:
        return fit(history, settings)
    return {**state, **memory.pack(history), "rows_since_learning": since}


def _learn(signal: Signal, plan: Plan, local: bool) -> list[Findings]:
    return parallel_map(lambda index: examine(signal.channel(index), plan, local=local), range(len(signal.channels)))


DETECTOR = Detector(
    description="Shapes, spikes, levels and rhythms at many lengths, with nothing to tune; linear time.",
    reason=SHAPE,
    options=(),
    detect=detect,
    fit=fit,
    predict=predict,
    multichannel=True,
    advance=advance,
    reach=lambda length, settings: 2 * longest_in_model(length),
)

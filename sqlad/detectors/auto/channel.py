"""Score one channel, learning what is usual for it unless a model has done so."""

from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Floats, Ints, Singles
from sqlad.detectors.auto import level, limits, routine, rows, surprise
from sqlad.detectors.auto.memory import slots_of
from sqlad.detectors.auto.plan import Plan
from sqlad.detectors.auto.survey import DAY_MEASURE, WEEK_MEASURE, Layer, survey
from sqlad.detectors.auto.turns import in_turn
from sqlad.series.signal import Signal

WIDE_SHARE = 32
WIDE_EMPHASIS = 9.0
"""Windows over 1 / `WIDE_SHARE` of the series rank rows this many times more: a short series is read as a whole."""


@dataclass(frozen=True)
class Normal:
    """What is usual for one channel. A model stores each field under its name."""

    typical: Singles
    gains: Singles
    """As in `surprise.Calibration`."""
    emphasis: Floats
    """For each length, its part in the ranking against its part in flagging."""
    spike_limit: Floats
    level_band: Floats
    routine: Floats
    """For each cycle and phase, a factor on the energy that flags."""
    mean_energy: Floats


@dataclass(frozen=True)
class Findings:
    normal: Normal
    own: Floats
    """The energy that flags a row."""
    broad: Floats
    """The energy that ranks it."""
    clock: list[tuple[Ints, Singles]]
    """For each length, the windows' centres, and their energy in all, by the day and by the week."""


def examine(signal: Signal, plan: Plan, normal: Normal | None = None, first: int = 0, local: bool = False) -> Findings:
    """Rows before `first` are only learned from. With `local`, the yardstick follows slow changes in the series."""
    with in_turn(signal.size):
        return judge(signal, plan, survey(signal, plan, first, local), normal, local)


def judge(signal: Signal, plan: Plan, layers: list[Layer], normal: Normal | None, local: bool) -> Findings:
    logs = [surprise.log_distances(layer, signal, local) for layer in layers]
    sizes, lone = limits.spike_sizes(signal)
    train = slice(None) if signal.train is None else signal.train
    if normal:
        calibration = surprise.Calibration(normal.typical, normal.gains)
        emphasis, spike_limit, band = normal.emphasis, float(normal.spike_limit), normal.level_band
    else:
        noise = limits.measure_noise(signal.values[train], sizes[train], signal.period, signal.size)
        # A length that fits no segment must not take a share of the limit.
        weights = surprise.measure_weights(plan, signal) * [[layer.learned.any()] for layer in layers]
        calibration, spike_limit = surprise.calibrate(layers, logs, weights, noise, signal.period), noise.spike_limit
        band = level.learn_band(signal.values, train, noise.allowance)
        emphasis = np.where(WIDE_SHARE * np.array(plan.lengths) > signal.size, WIDE_EMPHASIS, 1.0)
        emphasis *= weights.sum() / (emphasis[:, None] * weights).sum()

    per_length, clock = np.empty((len(layers), signal.size), np.float32), []
    for layer, energy, target in zip(layers, surprise.energies(logs, calibration), per_length, strict=True):
        total = np.add.reduce(energy)
        target[:] = rows.on_rows(signal, layer, total)
        clock.append((layer.starts + layer.length // 2, np.array([total, energy[DAY_MEASURE], energy[WEEK_MEASURE]])))
    spikes = rows.spike_energy(lone, spike_limit)
    del logs, sizes, lone
    layers.clear()  # The windows are most of a long series' memory.
    own = rows.own_energy(plan.lengths, per_length, spikes)
    per_length *= emphasis[:, None]
    broad = spikes + np.add.reduce(per_length)
    shifts = level.level_energy(signal.values, signal.bounds, band)
    np.maximum(own, shifts, out=own)
    np.maximum(broad, shifts / 4, out=broad)

    slots, factors = slots_of(signal), np.empty((len(plan.cycles), routine.PHASES))
    for index, cycle in enumerate(plan.cycles):
        factors[index] = normal.routine[index] if normal else routine.learn_routine(own[train], slots[train], cycle)
        own *= routine.quieten(factors[index], slots, cycle)
    normal = normal or Normal(
        calibration.typical,
        calibration.gains,
        emphasis,
        np.array(spike_limit),
        band,
        factors,
        np.array(broad[train].mean()),
    )
    return Findings(normal, own, broad, clock)

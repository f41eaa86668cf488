"""What happens at the same time of every day or week is no anomaly, however brief: a weekend's start, a backup."""

import numpy as np

from sqlad.arrays import Floats, Ints

PHASES = 256
"""The most parts that a cycle is cut into; a shorter cycle has one per row."""
QUIET = 0.35
"""The energy to which a routine is brought down."""


def learn_routine(energy: Floats, slots: Ints, cycle: float) -> Floats:
    """For each phase, the factor that quietens the energy that most cycles have there. Slots are rising."""
    factors = np.ones(PHASES)
    if not cycle or energy.max() <= QUIET:
        return factors
    count = _phase_count(cycle)
    turns, phases = np.divmod(_steps(slots, cycle), count)
    turns = np.concatenate(([0], np.cumsum(turns[1:] != turns[:-1])))
    peaks = np.full((turns[-1] + 1) * count + 2, -1.0)
    np.maximum.at(peaks, 1 + turns * count + phases, energy)
    # A routine may come a phase early or late.
    ordered = np.maximum(np.maximum(peaks[:-2], peaks[2:]), peaks[1:-1]).reshape(-1, count)
    ordered.sort(axis=0)
    seen = np.count_nonzero(ordered >= 0, axis=0)
    ranks = np.minimum(len(ordered) - seen + (0.3 * seen).astype(np.int64), len(ordered) - 1)
    factors[:count] = np.where(seen >= 2, QUIET / np.maximum(ordered[ranks, np.arange(count)], QUIET), 1.0)
    return factors


def quieten(factors: Floats, slots: Ints, cycle: float) -> Floats | float:
    return factors[_steps(slots, cycle) % _phase_count(cycle)] if factors.min() < 1 else 1.0


def _phase_count(cycle: float) -> int:
    return min(int(cycle), PHASES)


def _steps(slots: Ints, cycle: float) -> Ints:
    return np.floor(slots * (_phase_count(cycle) / cycle)).astype(np.int64)

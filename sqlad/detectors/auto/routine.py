"""What happens at the same time of every day or week is no anomaly, however brief: a weekend's start, a backup."""

import numpy as np

from sqlad.arrays import Floats, Ints

PHASES = 256
QUIET = 0.35
"""The energy to which a routine is brought down."""


def learn_routine(energy: Floats, slots: Ints, cycle: float) -> Floats:
    """For each phase, the factor that quietens the energy that most cycles have there. Slots are rising."""
    factors = np.ones(PHASES)
    if not cycle or energy.max() <= QUIET:
        return factors
    # A short cycle has fewer rows than phases, so each row counts for those of the rows beside it too.
    reach = 1 + int(PHASES / cycle)
    turns, phases = np.divmod(_steps(slots, cycle), PHASES)
    turns = np.concatenate(([0], np.cumsum(turns[1:] != turns[:-1])))
    peaks = np.full((turns[-1] + 1) * PHASES + 2 * reach, -1.0)
    np.maximum.at(peaks, reach + turns * PHASES + phases, energy)
    peaks = np.max([peaks[shift : len(peaks) - 2 * reach + shift] for shift in range(2 * reach + 1)], axis=0)
    ordered = np.sort(peaks.reshape(-1, PHASES), axis=0)
    seen = np.count_nonzero(ordered >= 0, axis=0)
    usual = ordered[
        np.minimum(len(ordered) - seen + (0.3 * seen).astype(np.int64), len(ordered) - 1), np.arange(PHASES)
    ]
    return np.where(seen >= 2, QUIET / np.maximum(usual, QUIET), factors)


def quieten(factors: Floats, slots: Ints, cycle: float) -> Floats | float:
    return factors[_steps(slots, cycle) % PHASES] if factors.min() < 1 else 1.0


def _steps(slots: Ints, cycle: float) -> Ints:
    return np.floor(slots * (PHASES / cycle)).astype(np.int64)

"""The training rows that a model keeps, and their place before new rows."""

from dataclasses import replace

import numpy as np

from sqlad.arrays import Array, Ints
from sqlad.detectors.auto.plan import DAY_SECONDS
from sqlad.detectors.protocol import State
from sqlad.series.signal import Signal

LARGEST_SINGLE = 1e37
LEAST_CAPACITY = 16_384
MOST_CAPACITY = 65_536


def capacity(signal: Signal) -> int:
    """How many rows a model keeps: room for 8 lengths, and for 22 days unless those are too many."""
    weeks = round(22 * DAY_SECONDS / signal.step_seconds) if signal.step_seconds else 22 * signal.length
    return max(LEAST_CAPACITY, 8 * signal.length, min(weeks, MOST_CAPACITY))


def latest_training(signal: Signal, most: int, first: int = 0) -> Signal:
    """Up to `most` of the latest training rows from row `first` on. Rows left out become cuts."""
    rows = np.arange(first, signal.size) if signal.train is None else first + np.flatnonzero(signal.train[first:])
    rows = rows[-most:]
    slots = slots_of(signal)[rows]
    return replace(signal, channels=signal.channels.take(rows, axis=1), slots=slots, bounds=_bounds(slots), train=None)


def followed_by(history: Signal, later: Signal) -> Signal:
    """One signal of both, cut between them, that learns from the first alone."""
    return replace(
        later,
        channels=np.concatenate((history.channels, later.channels), axis=1),
        slots=np.concatenate((slots_of(history), slots_of(later))),
        bounds=np.concatenate((history.bounds[:-1], history.size + later.bounds)),
        train=np.arange(history.size + later.size) < history.size,
    )


def extended(history: Signal, later: Signal, most: int) -> Signal:
    return latest_training(replace(followed_by(history, later), train=None), most)


def pack(history: Signal) -> dict[str, Array]:
    """Single precision halves the size, and loses nothing that matters once the level is taken out."""
    origins = np.sort(history.channels, axis=1)[:, history.size // 2, None]
    changes = history.channels - origins
    sizes = np.sort(np.abs(changes), axis=1)
    units = np.where(sizes[:, history.size // 2] > 0, sizes[:, history.size // 2], sizes[:, -1])
    units = np.ldexp(1.0, np.frexp(units)[1])[:, None]
    return {
        "history": (np.clip(changes, -LARGEST_SINGLE * units, LARGEST_SINGLE * units) / units).astype(np.float32),
        "history_origins": origins,
        "history_units": units,
        "history_bounds": history.bounds,
        "history_first_slots": slots_of(history)[history.bounds[:-1]],
    }


def unpack(state: State, like: Signal) -> Signal:
    bounds = state["history_bounds"]
    slots = np.arange(bounds[-1]) + np.repeat(state["history_first_slots"] - bounds[:-1], np.diff(bounds))
    channels = state["history"] * state["history_units"] + state["history_origins"]
    return replace(like, channels=channels, bounds=bounds, slots=slots, train=None, context=0)


def slots_of(signal: Signal) -> Ints:
    return np.arange(signal.size) if signal.slots is None else signal.slots


def _bounds(slots: Ints) -> Ints:
    return np.concatenate(([0], 1 + np.flatnonzero(np.diff(slots) != 1), [len(slots)]))

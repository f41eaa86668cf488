"""New rows as a model sees them: with its channels, on its clock and on its grid."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.engine.models.model import Model, Track
from sqlad.errors import SqladError, SqladWarning
from sqlad.kernels.bridging import CONTEXT, bridge
from sqlad.kernels.parallel import checkpoint
from sqlad.series import holes
from sqlad.series.clock import place_clock
from sqlad.series.preparation import LARGEST_VALUE, Ordered
from sqlad.series.rows import Rows
from sqlad.series.signal import Signal
from sqlad.series.timeline import JITTER, lay_out

# A hole that is bridged from the past looks this many lengths back and this many rows ahead.
DONOR_LENGTHS = 3
LOOK_AHEAD = CONTEXT
LEAST_ROWS_TO_JUDGE_STEP = 50


@dataclass(frozen=True)
class NewRows:
    ordered: Ordered
    times: Array
    """The time of each position, in the model's unit."""
    slots: Ints
    track: Track

    def seen_before(self, position: int) -> int:
        """How many rows of the track come before a position."""
        positions = self.ordered.positions
        return position if positions is None else int(np.searchsorted(positions, position))

    def position(self, seen: int) -> int:
        """The position of a row of the track; past its end, the number of positions."""
        if seen >= len(self.track):
            return len(self.times)
        return seen if self.ordered.positions is None else int(self.ordered.positions[seen])

    def moved(self, slots: int) -> "NewRows":
        return replace(self, slots=self.slots + slots, track=replace(self.track, slots=self.track.slots + slots))


def new_rows_of(ordered: Ordered, times: Array, slots: Ints) -> NewRows:
    seen = slice(None) if ordered.positions is None else ordered.positions
    train = ordered.rows.train
    train = np.ones(ordered.size, np.bool_) if train is None else train[ordered.timeline.rows()][seen]
    return NewRows(ordered, times, slots, Track(times[seen], slots[seen], ordered.channels, train))


def receive(model: Model, rows: Rows, timed: bool = True, only_later: bool = False) -> tuple[Model, NewRows]:
    """The model, on a finer clock if the rows need one, and the rows. Without `timed`, they follow the model's."""
    rows = replace(rows, channels=_in_model_order(model, rows), names=model.names)
    timeline = lay_out(rows)
    order = timeline.rows()
    if timed:
        model, times = _on_one_clock(model, rows, rows.times[order])
        _check_step(model, rows, times)
    else:
        step = model.step or 1
        times = model.last_time + np.arange(1, len(order) + 1) * (step if _floating(model) else round(step))
    if only_later:
        first = int(np.searchsorted(times, model.last_time, "right"))
        order, times = order[first:], times[first:]
    channels = rows.channels.take(order, axis=1)
    channels[~np.array(model.reported)] = 0.0
    present = (np.abs(channels) < LARGEST_VALUE).all(axis=0)
    positions = None if present.all() else np.flatnonzero(present)
    channels = channels if positions is None else channels.take(positions, axis=1)
    ordered = Ordered(rows, replace(timeline, order=order, size=len(order)), channels, positions)
    return model, new_rows_of(ordered, times, _slots(model, times))


def _in_model_order(model: Model, rows: Rows) -> Floats:
    if rows.names == model.names:
        return rows.channels
    given, wanted = ([name.lower() for name in names] for names in (rows.names, model.names))
    if sorted(given) != sorted(wanted):
        has, needs = (
            f"a struct of {', '.join(names)[:200]}" if names else "a single number"
            for names in (rows.names, model.names)
        )
        raise SqladError(f"value is {has}, but it must be {needs}, as when the model of {rows.title} was fitted")
    return rows.channels[[given.index(name) for name in wanted]]


def _floating(model: Model) -> bool:
    return model.tail.times.dtype.kind == "f"


def _on_one_clock(model: Model, rows: Rows, times: Array) -> tuple[Model, Array]:
    ours, theirs = model.tick_seconds, rows.tick_seconds
    if not len(times):
        return model, model.tail.times[:0]
    if (ours is None) != (theirs is None):
        has, needs = ("a number" if tick is None else "a timestamp or date" for tick in (theirs, ours))
        raise SqladError(f"time is {has}, but it must be {needs}, as when the model of {rows.title} was fitted")
    if ours is None or theirs is None:
        if _floating(model) or times.dtype.kind != "f":
            return model, times.astype(model.tail.times.dtype, copy=False)
        tail = replace(model.tail, times=model.tail.times.astype(np.float64))
        return replace(model, tail=tail, last_time=float(model.last_time)), times
    finer = round(max(ours, theirs) / min(ours, theirs))
    coarse = times[[0, -1]].tolist() if ours <= theirs else [int(model.tail.times[0]), model.last_time]
    if max(map(abs, coarse)) * finer >= 2**63:
        raise SqladError(f"the times of {rows.title} do not fit the finer of two time types; cast time as at the fit")
    if ours <= theirs:
        return model, times * finer
    tail, step = replace(model.tail, times=model.tail.times * finer), model.step and model.step * finer
    return replace(model, tail=tail, last_time=model.last_time * finer, step=step, tick_seconds=theirs), times


def _steps(times: Array) -> Array:
    steps = np.diff(times)
    return steps.view(np.uint64) if steps.dtype.kind == "i" else steps  # Far-apart times overflow int64.


def _check_step(model: Model, rows: Rows, times: Array) -> None:
    if model.step and len(times) >= LEAST_ROWS_TO_JUDGE_STEP:
        ratios = _steps(times[:1000]) / model.step
        if np.mean(np.abs(ratios - 1) <= JITTER) < 0.25:
            message = f"the step of {rows.title} is {np.median(ratios):.3g} times its model's; fit it again"
            warnings.warn(message, SqladWarning, 1)


def _slots(model: Model, times: Array) -> Ints:
    """Each stride depends on two neighbouring times alone, so rows get the same slots however they are split."""
    if not len(times):
        return np.empty(0, np.int64)
    tail, step = model.tail, model.step
    if times[0] > model.last_time:
        anchor_time, anchor_slot = model.last_time, model.last_slot
    elif earlier := int(np.searchsorted(tail.times, times[0])):
        anchor_time, anchor_slot = tail.times[earlier - 1], int(tail.slots[earlier - 1])
    else:
        back = round(min((tail.times[0].item() - times[0].item()) / step, 2**31)) if step else 0
        anchor_time, anchor_slot = times[0], int(tail.slots[0]) - back - 1
    if step is None:
        return anchor_slot + 1 + np.arange(len(times))
    ratios = _steps(np.concatenate(([anchor_time], times), dtype=times.dtype)) / step
    return anchor_slot + np.cumsum(np.clip(np.rint(ratios), 1, 2**31).astype(np.int64))


def signal_of(model: Model, context: Track, track: Track, from_past: bool = False) -> tuple[Signal, Ints]:
    """One signal of both, and the place in it of each row of `track`.

    `from_past` bridges holes from earlier rows only, so that later rows cannot change a bridge.
    """
    whole = context + track
    spacing = holes.space_out([whole.slots], [holes.longest_short_hole(model.length)])
    channels, slots, train = whole.channels, whole.slots, whole.train
    if spacing.size > len(whole):
        length = model.length
        channels = _fill_from_past(channels, spacing, length) if from_past else holes.fill(channels, spacing, [length])
        slots, train = spacing.every_slot(slots), spacing.carried(train)
    signal = Signal(
        channels=np.require(channels, np.float64, ("C", "W")),
        length=model.length,
        bounds=spacing.bounds,
        train=None if train.all() else train,
        length_given=model.length_given,
        period=model.period,
        names=model.names,
        slots=slots,
        step_seconds=model.step * model.tick_seconds if model.step and model.tick_seconds else None,
        context=int(spacing.places[len(context) - 1]) + 1 if len(context) else 0,
        clock=place_clock(whole.times, spacing.places, model.tick_seconds, model.zone),
        seen=spacing.seen() if spacing.size > len(whole) else None,
    )
    return signal, spacing.places[len(context) :]


def _fill_from_past(channels: Floats, spacing: holes.Spacing, length: int) -> Floats:
    seen = spacing.seen()
    before = np.flatnonzero(np.diff(spacing.places) > 1)
    starts, stops = spacing.places[before] + 1, spacing.places[before + 1]
    straight = spacing.straight(channels)
    filled = straight.copy()
    for start, stop in zip(starts.tolist(), stops.tolist(), strict=True):
        checkpoint()
        near = slice(max(start - DONOR_LENGTHS * length, 0), stop + LOOK_AHEAD)
        for values, target in zip(straight, filled, strict=True):
            bridge(values[near], seen[near], start - near.start, stop - near.start, length, target[near])
    return filled

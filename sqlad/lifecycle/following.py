"""Follow a stream: score each row once, with the model as it was before the row's block, then learn the block.

Blocks are counted from the first row, so their edges do not depend on the pieces in which rows arrive. A method with
batches also waits for every row that a score depends on, which makes its scores the same in any pieces.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Floats
from sqlad.detectors.channels import for_channels
from sqlad.detectors.options import Settings
from sqlad.detectors.registry import find_detector
from sqlad.detectors.verdict import conclude
from sqlad.errors import TooShortError
from sqlad.lifecycle import learning
from sqlad.lifecycle.arrival import LOOK_AHEAD, Arrival, receive
from sqlad.lifecycle.model import Model
from sqlad.lifecycle.prediction import predict
from sqlad.series.holes import longest_short_hole
from sqlad.series.lengths import Duration, Length
from sqlad.series.preparation import Ordered, prepare, put_in_order
from sqlad.series.rows import Rows

# A model keeps its length for good, so the first fit waits for this many lengths, and rows if it must estimate one.
FIRST_LENGTHS = 4
FIRST_ROWS = 256
# A method with batches estimates its length from a fixed number of rows, however many have arrived.
ESTIMATING_ROWS = 5000
# A model that does not learn scores this many rows at a time.
SCORING_ROWS = 250_000


@dataclass(frozen=True)
class Progress:
    model: Model | None
    ordered: Ordered
    done: int
    """How many positions are dealt with. The rest wait."""
    scores: Floats
    severity: Floats
    """One for each of those positions that has a value."""


def follow(method: str, settings: Settings, length: Length, model: Model | None, rows: Rows) -> Progress:
    """`rows` are all that are later than the model's last; the first three arguments serve the first fit."""
    if model is not None:
        model, arrival = receive(model, rows)
        return _go_on(Progress(model, arrival.ordered, 0, np.empty(0), np.empty(0)), model, arrival)
    ordered = put_in_order(rows)
    try:
        opening = _open_on_a_batch if find_detector(method).batch else _open_on_all
        model, arrival, start = opening(method, settings, length, ordered)
    except TooShortError:
        return Progress(None, ordered, 0, np.empty(0), np.empty(0))
    return _go_on(start, model, arrival)


def _open_on_all(method: str, settings: Settings, length: Length, ordered: Ordered) -> tuple[Model, Arrival, Progress]:
    if length is None and ordered.size < FIRST_ROWS:
        raise TooShortError("it has too few rows to estimate a length")
    prepared = prepare(ordered, length, FIRST_LENGTHS)
    last_segment = prepared.signal.bounds[-2:-1]
    if prepared.signal.size - last_segment[0] < 2 * prepared.signal.length and last_segment[0]:
        # The rows since the last long hole may be too few to score as yet.
        prepared = prepare(_first(ordered, int(prepared.positions(last_segment)[0])), length)
    signal = prepared.signal
    detector = for_channels(find_detector(method), signal.names)
    if detector.check_size:
        detector.check_size(signal.size, settings)
    verdict = conclude(detector, signal, detector.detect(signal, settings))
    model, arrival = _rest(learning.fit_prepared(method, settings, prepared, verdict.scale), ordered)
    scores = prepared.on_seen_rows(verdict.scores)
    done = prepared.ordered.timeline.size
    return model, arrival, Progress(model, arrival.ordered, done, scores, verdict.scale.severity(scores))


def _open_on_a_batch(
    method: str, settings: Settings, length: Length, ordered: Ordered
) -> tuple[Model, Arrival, Progress]:
    batch, count = find_detector(method).batch, 0
    assert batch is not None
    while True:
        # A stream may start with little but holes, so the opening doubles until it serves.
        count = 2 * count or (ESTIMATING_ROWS if length is None else FIRST_ROWS)
        opening = _first(ordered, count, whole=True)
        try:
            rows = prepare(opening, length, 0).signal.length if isinstance(length, Duration | None) else length
        except TooShortError:
            continue
        wanted = max(count, batch(rows, settings))
        opening = _first(ordered, wanted, whole=True)
        if opening.size >= wanted // 2:
            with suppress(TooShortError):
                fitted = learning.fit(method, settings, rows, opening)
                break
    model, arrival = _rest(fitted, ordered)
    done = opening.timeline.size
    if _ready(model, arrival, context=False) < done:
        raise TooShortError("the rows that the first scores depend on have not all arrived")
    seen = arrival.seen_before(done)
    scores, severity = predict(model, arrival.track[: seen + _ahead(model)], from_past=True, stop=0)
    return model, arrival, Progress(model, arrival.ordered, done, scores[:seen], severity[:seen])


def _first(ordered: Ordered, count: int, whole: bool = False) -> Ordered:
    """The first `count` positions and any that tie with the last. With `whole`, there must be that many."""
    times = ordered.rows.times[ordered.timeline.rows()]
    if whole and count > len(times):
        raise TooShortError("its first batch is not full")
    return learning.part_of(ordered, 0, int(np.searchsorted(times, times[count - 1], "right")))


def _rest(model: Model, ordered: Ordered) -> tuple[Model, Arrival]:
    """All rows, on the slots that the fit gave the first of them."""
    model, arrival = receive(model, ordered.rows)
    last = int(np.searchsorted(arrival.times, model.last_time, "right")) - 1
    return model, arrival.moved(model.last_slot - int(arrival.slots[last]))


def _ahead(model: Model) -> int:
    """Enough rows to settle the score of the row before them, even if that one begins a segment."""
    return model.length + model.reach + LOOK_AHEAD


def _ready(model: Model, arrival: Arrival, context: bool = True) -> int:
    """How many positions can be scored now."""
    track, waits = arrival.track, model.detector.batch is not None
    earlier = model.tail.slots if context else track.slots[:0]
    slots = np.concatenate((earlier, track.slots))
    cuts = np.flatnonzero(np.diff(slots) - 1 > longest_short_hole(model.length))
    segment = int(cuts[-1]) + 1 if len(cuts) else 0
    size, start = len(slots) - segment, max(segment - len(earlier), 0)
    seen = max(len(track) - model.reach - LOOK_AHEAD, 0) if waits else len(track)
    # Rows that follow a long hole wait until there are enough of them to score.
    if waits and size < _ahead(model):
        seen = min(seen, start)
    elif not waits and size < model.history and np.isnan(predict(model, track[start:])[0]).any():
        seen = start
    done = arrival.position(seen)
    # Rows with equal times stay together, because the next run starts after a time.
    return done if done == len(arrival.times) else int(np.searchsorted(arrival.times, arrival.times[done]))


def _go_on(progress: Progress, model: Model, arrival: Arrival) -> Progress:
    start, scores, severity = progress.done, [progress.scores], [progress.severity]
    done = max(_ready(model, arrival, context=not start), start)
    learns, waits = model.detector.advance is not None, model.detector.batch is not None
    block = learning.block(model) if learns else SCORING_ROWS
    while start < done:
        first = arrival.seen_before(start)
        stop = min(arrival.position(first + max(block - model.pending, 1)), done)
        count = arrival.seen_before(stop) - first
        found = predict(model, arrival.track[first : first + count + _ahead(model)], waits, len(model.tail))
        scores.append(found[0][:count])
        severity.append(found[1][:count])
        model = learning.take_in(model, arrival, start, stop)
        while model.pending >= block:
            model = learning.learn(model, block)
        model, start = learning.trimmed(model), stop
    return Progress(model, arrival.ordered, done, np.concatenate(scores), np.concatenate(severity))

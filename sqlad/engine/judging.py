"""A batch of series in, their scores and events out."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

from sqlad.detectors.channels import for_channels
from sqlad.detectors.verdict import conclude
from sqlad.engine.conditions import mark
from sqlad.engine.findings import Findings
from sqlad.engine.records import NO_EVENTS, Found, event_records, row_records, unscored_records
from sqlad.engine.settings import Request
from sqlad.engine.skipping import warn_of_short
from sqlad.errors import TooShortError
from sqlad.kernels.parallel import checkpoint
from sqlad.series.groups import GROUP_ROWS, in_groups
from sqlad.series.preparation import Ordered, PreparedGroup, prepare_all, prepare_joined, put_all_in_order
from sqlad.series.rows import Rows

# A method that takes one series at a time may be slow, and gets few enough rows that the cores share the work.
SMALL_GROUP_ROWS = 1024


class Short(NamedTuple):
    """A series that is too short to judge."""

    ordered: Ordered
    cause: str


def find_scores(request: Request, batch: Sequence[Rows]) -> list[Found]:
    return _in_groups(request, batch, _scores)


def find_anomalies(request: Request, batch: Sequence[Rows]) -> list[Found | None]:
    """A series that is too short gets None, and a warning."""

    def events(judged: Findings | Short) -> Found | Short:
        return judged if isinstance(judged, Short) else event_records(judged)

    # Unless events are made up or gaps count, a series that stays under the threshold has nothing to record.
    least = 0.0 if request.top or request.near_misses or request.gaps else request.threshold
    found = [it or NO_EVENTS for it in _in_groups(request, batch, events, least)]
    warn_of_short([(it.ordered.rows, it.cause) for it in found if isinstance(it, Short)])
    return [None if isinstance(it, Short) else it for it in found]


def find_both(
    request: Request, batch: Sequence[Rows], done: Callable[[], None] = lambda: None
) -> list[tuple[Found, Found | None]]:
    """Scores and events from one detection, calling `done` after each series. One that is too short has no events."""

    def both(judged: Findings | Short) -> tuple[Found, Found | None]:
        done()
        return _scores(judged), None if isinstance(judged, Short) else event_records(judged)

    return _in_groups(request, batch, both)


def _scores(judged: Findings | Short) -> Found:
    return unscored_records(judged.ordered) if isinstance(judged, Short) else row_records(judged)


def _in_groups(
    request: Request, batch: Sequence[Rows], finish: Callable[[Findings | Short], Any], least: float = 0.0
) -> list[Any]:
    """Each group is judged and finished on one thread, so that only its results stay in memory."""
    request.check_size(max(map(len, batch), default=0))

    def work(group: list[Rows]) -> list[Any]:
        results = [None] * len(group)
        for index, judged in judge(request, group, least):
            results[index] = finish(judged)
        return results

    return in_groups(work, batch, GROUP_ROWS if request.detector.detect_many else SMALL_GROUP_ROWS)


def judge(request: Request, group: Sequence[Rows], least: float) -> Iterator[tuple[int, Findings | Short]]:
    """Each series with its index. Those whose severity is known to stay under `least` are left out."""
    prepared = prepare_all(put_all_in_order([mark(request, rows) for rows in group]), request.length)
    yield from _judge_members(request, prepared, least)
    if prepared.causes and request.length is None:
        prepared = prepare_joined(prepared)
        yield from _judge_members(request, prepared, least)
    for index, cause in prepared.causes.items():
        yield index, Short(prepared.ordered[index], cause)


def _judge_members(request: Request, prepared: PreparedGroup, least: float) -> Iterator[tuple[int, Findings | Short]]:
    detector = for_channels(request.detector, prepared.ordered[0].rows.names)
    signals, wanted, survey = prepared.signals, list(prepared.members), None
    if detector.detect_many and signals and (survey := detector.detect_many(signals, request.options)):
        wanted = list(compress(wanted, (~(survey.peaks < least)).tolist()))
    for index in wanted:
        checkpoint()
        series = prepared.series(index)
        try:
            evidence = (
                survey.evidence(prepared.members[index]) if survey else detector.detect(series.signal, request.options)
            )
        except TooShortError as failure:
            yield index, Short(series.ordered, str(failure))
        else:
            yield index, Findings(request, series, conclude(detector, series.signal, evidence))

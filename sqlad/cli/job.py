"""What `sqlad detect` was asked to do, and what it says about that."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass

from sqlad.cli.output import Format
from sqlad.cli.text import printable
from sqlad.engine.settings import Request
from sqlad.errors import SqladError
from sqlad.reading.names import fold
from sqlad.reading.notes import listing
from sqlad.reading.roles import Roles
from sqlad.reading.settings import Settings
from sqlad.reading.sources import File

NEAR_MISSES = 3


@dataclass(frozen=True)
class Job:
    sources: Sequence[str]
    files: list[File]
    asked: Roles
    settings: Settings
    request: Request
    exempt: str | None
    output_format: Format
    each: bool = False


def say(message: str) -> None:
    print(printable(message), file=sys.stderr)


def describe(roles: Roles, job: Job) -> str:
    what = f"the {job.request.aggregate} of " if job.request.bucket else "" if job.each else "value "
    value = f"{what}{'each of ' * job.each}{listing(roles.value) or 'rows'}"
    time = f"time {' + '.join(map(repr, roles.time))}" if roles.time else "row order for time"
    series = f", series {listing(roles.series)}" if roles.series else ", one series" * (not job.each)
    return f"{value}, {time}{series}"


def exempt_column(job: Job, columns: Sequence[str]) -> str:
    for name in sorted(columns, key=lambda name: name != job.exempt):
        if fold(name) == fold(job.exempt or ""):
            return name
    raise SqladError(f"--exempt is {job.exempt!r}, but it must be one of the columns: {listing(columns, 30)}.")


def tally(anomalies: int) -> str:
    return f"{anomalies:,} {'anomaly' if anomalies == 1 else 'anomalies'}." if anomalies else "No anomalies."

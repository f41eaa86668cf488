"""Times on the local wall clock, which is the one that people's routines follow."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from sqlad.arrays import Array, Floats, Ints
from sqlad.kernels.bridging import straight_lines
from sqlad.series.groups import count_in_each, on_rows

DAY = 86400
# A zone's changes of offset are looked up an era at a time, from 1868 to 2242, and are at least a probe apart.
PROBE = 4 * DAY
ERA = 128 * PROBE
FIRST_ERA, LAST_ERA = -73, 194


def wall_clock(times: Array, tick_seconds: float, zone: str | None) -> Floats:
    """Seconds since 1970 on the zone's clock."""
    # Dividing is exact for whole seconds, where multiplying by 1e-6 is not.
    seconds = times * tick_seconds if tick_seconds >= 1 else times / round(1 / tick_seconds)
    return seconds if zone is None or not len(seconds) else seconds + offsets(seconds, zone)


def place_clock(
    times: Array, places: Ints, tick_seconds: float | None, zone: str | None, edges: Ints | None = None
) -> Floats | None:
    """The wall clock of every place, from the `times` of the rows at `places`. None unless times have a unit.

    `edges` are those of a group's series, in places.
    """
    if tick_seconds is None:
        return None
    if places[-1] < len(places):
        return wall_clock(times, tick_seconds, zone)
    seconds = wall_clock(times, tick_seconds, None)
    absolute = wall_clock(straight_lines(seconds, places), 1, zone)
    if zone is None:
        return absolute
    # Across a change of the clocks, hours stay evenly spaced in absolute time, and days on the wall.
    edges = np.array([0, len(absolute)]) if edges is None else edges
    brief, rows = np.append(np.diff(seconds) / np.diff(places) <= DAY / 2, False), places.searchsorted(edges)
    brief[rows - 1] = False
    daily = on_rows(count_in_each(brief, rows) == 0, edges)
    return np.where(daily, straight_lines(seconds + offsets(seconds, zone), places), absolute)


def offsets(seconds: Floats, zone: str) -> Floats:
    """How far the zone's clock is ahead of UTC at each of these moments."""
    first, last = (min(max(int(edge // ERA), FIRST_ERA), LAST_ERA) for edge in (seconds.min(), seconds.max()))
    changes, ahead = _changes(zone, first, last)
    return ahead[changes.searchsorted(seconds, "right")]


@lru_cache(maxsize=256)
def _changes(zone: str, first: int, last: int) -> tuple[Floats, Floats]:
    """The moments in these eras at which the offset changes, and the offsets before, between and after them."""
    rules = _rules(zone)

    def offset(moment: int) -> float:
        local = (datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=moment)).astimezone(rules)
        return (local.utcoffset() or timedelta()).total_seconds()

    changes, ahead = [], [offset(first * ERA)]
    for early in range(first * ERA, (last + 1) * ERA, PROBE):
        late = early + PROBE
        if offset(late) != ahead[-1]:
            while late - early > 1:
                middle = (early + late) // 2
                early, late = (middle, late) if offset(middle) == ahead[-1] else (early, middle)
            changes.append(late)
            ahead.append(offset(late))
    return np.array(changes, np.float64), np.array(ahead)


def _rules(zone: str) -> tzinfo:
    """A name that the time zone database lacks is taken for UTC."""
    if fixed := re.fullmatch(r"(?:UTC)?([+-])(\d\d):?(\d\d)?", zone):
        return timezone(int(f"{fixed[1]}1") * timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0)))
    try:
        return ZoneInfo(zone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return UTC

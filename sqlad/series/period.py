"""The period of a series, or None when it has none.

A long series is searched in a few stretches at a few resolutions, which bounds the cost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sqlad.arrays import Floats
from sqlad.series.rhythm import find_rhythms, is_better

STRETCH = 8192
"""The most points that are searched at once."""
BLOCKS = (1, 16, 256)
"""Rows averaged into one point, at each resolution."""


class Rhythm(NamedTuple):
    period: float
    variance: float
    """The part of the series' variance that repeats."""


def estimate_period(values: Floats) -> int | None:
    """The shortest period that explains the series, in rows: 2 or more. `values` are finite."""
    return estimate_periods([values])[0]


def estimate_periods(series: Sequence[Floats]) -> list[int | None]:
    """Much quicker than one at a time for short series of like size."""
    short = iter(_rhythms([values for values in series if len(values) <= STRETCH]))
    found = [next(short) if len(values) <= STRETCH else _search(values) for values in series]
    return [
        None if not best else _settle(values, round(best.period)) if best.period > STRETCH / 4 else round(best.period)
        for values, best in zip(series, found, strict=True)
    ]


def _search(values: Floats) -> Rhythm | None:
    best = None
    whole = -(-len(values) // STRETCH)
    for block in sorted({min(block, whole) for block in BLOCKS}):
        found = _vote(values, block)
        if best and found and found.period > 32 * block and abs(found.period - best.period) < 0.1 * best.period:
            best = found  # the same rhythm, measured over more cycles
        elif found and (not best or (found.period > 4 * block and is_better(np.array(found), np.array(best)))):
            best = found
    return best


def _settle(values: Floats, period: int) -> int:
    """A nearby lag, if it matches far better: block means can leave a long, sharp-edged period a row or two out."""
    rows = min(len(values) - period - 2, period + 4)
    lags = range(period - 2, period + 3)
    with np.errstate(all="ignore"):
        mismatches = np.array([np.var(values[lag : lag + rows] - values[:rows]) for lag in lags])
    return lags[mismatches.argmin()] if mismatches.min() < mismatches[2] / 2 else period


def _vote(values: Floats, block: int) -> Rhythm | None:
    """The median rhythm of up to three stretches, so that a flat or anomalous one does not decide."""
    rows = min(STRETCH, len(values) // block) * block
    spare = len(values) - rows
    found = []
    for start in (spare // 2,) if spare < rows // 2 else (spare // 16, spare - spare // 16, spare // 2):
        stretch = values[start : start + rows]
        if rhythm := _rhythms([stretch.reshape(-1, block) @ np.full(block, 1 / block) if block > 1 else stretch])[0]:
            found.append(Rhythm(rhythm.period * block, rhythm.variance))
        if len(found) == 2 and abs(found[0].period - found[1].period) < 0.5:
            break
    return sorted(found)[(len(found) - 1) // 2] if found else None


def _rhythms(stretches: Sequence[Floats]) -> list[Rhythm | None]:
    return [Rhythm(period, variance) if period else None for period, variance in find_rhythms(stretches).T.tolist()]

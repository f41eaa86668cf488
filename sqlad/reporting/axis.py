"""Times as a plot can show them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from sqlad.arrays import Array
from sqlad.series.rows import Rows

# Plotly's dates run from year 1 to 9999, and no finer than about a millisecond.
CALENDAR_SECONDS = (-62e9, 253e9)
FINEST_SECONDS = 1e-3


@dataclass(frozen=True)
class Axis:
    calendar: bool
    """Whether positions are milliseconds since 1970 on the wall clock. If not, they are plain numbers."""
    note: str = ""
    origin: int = 0
    scale: float = 1.0
    """A position is `(time - origin) * scale`."""
    zone: pl.Datetime | None = None

    @classmethod
    def of(cls, kind: pl.DataType, fleet: Sequence[Rows]) -> "Axis":
        fleet = [rows for rows in fleet if len(rows)]
        tick = fleet[0].tick_seconds if fleet else None
        if tick is None:
            return cls(False)
        if kind not in (pl.Date, pl.Datetime):
            return cls(False, "times in seconds", scale=tick)
        first, last = min(int(rows.times[0]) for rows in fleet), max(int(rows.times[-1]) for rows in fleet)
        if not CALENDAR_SECONDS[0] < first * tick <= last * tick < CALENDAR_SECONDS[1]:
            return cls(False, "times in seconds after 1970", scale=tick)
        if any(0 < usual_step(rows.times[:100]) * tick < 0.999 * FINEST_SECONDS for rows in fleet[:100]):
            origin = first - first % round(1 / tick)
            start = np.datetime64(origin // round(1 / tick), "s")
            suffix = " UTC" if getattr(kind, "time_zone", None) else ""
            return cls(False, f"times in seconds after {str(start).replace('T', ' ')}{suffix}", origin, tick)
        if isinstance(kind, pl.Datetime) and kind.time_zone:
            return cls(True, f"times in {kind.time_zone}", 0, tick * 1000, kind)
        return cls(True, scale=tick * 1000)

    def positions(self, times: Array) -> Array:
        if self.zone:
            times = pl.Series(times).cast(self.zone).dt.replace_time_zone(None).to_physical().to_numpy()
        positions = (times - self.origin) * self.scale
        return np.rint(positions) if self.calendar else positions

    def pack(self, times: Array) -> dict[str, Any]:
        """Positions as whole steps of `unit`, which compress well."""
        positions = self.positions(times)
        if not len(positions):
            return {"first": 0, "unit": 1, "steps": []}
        unit = 1.0
        if (positions != np.rint(positions)).any():
            unit = 10.0 ** (math.floor(math.log10(usual_step(positions) or 1)) - 4)
        counts = np.rint((positions - positions[0]) / unit)
        return {"first": float(positions[0]), "unit": unit, "steps": list(map(int, np.diff(counts, prepend=0)))}


def usual_step(times: Array) -> float:
    """The median distance between different times, or 0."""
    steps = np.diff(times[:2000])
    steps = np.sort(steps[steps > 0])
    return float(steps[len(steps) // 2]) if len(steps) else 0.0

"""One series as it arrives: unordered, with holes."""

from dataclasses import dataclass

from sqlad.arrays import Array, Bools, Floats

OK, MISSING_VALUE, MISSING_TIME, TOO_SHORT, NO_MODEL, EXEMPT = range(6)
STATUSES = ("ok", "missing value", "missing time", "too short", "no model", "exempt")


@dataclass
class Rows:
    channels: Floats
    """Shape (channels, rows). NaN and infinity are missing values."""
    times: Array
    """int64 or float64."""
    timed: Bools | None = None
    """Which rows have a time; None means all."""
    train: Bools | None = None
    names: tuple[str, ...] = ()
    tick_seconds: float | None = None
    """The unit of `times`, when they are timestamps or dates."""
    key: str | None = None
    """The series' key as text, for messages."""
    zone: str | None = None
    """The time zone in which `times` are read, where they are moments in UTC and it is another."""
    exempt: Bools | None = None
    """The rows known to be odd. `engine.conditions.mark` makes holes of them."""

    def __len__(self) -> int:
        return len(self.times)

    @property
    def title(self) -> str:
        return "the series" if self.key is None else f"series {self.key[:60]!r}"

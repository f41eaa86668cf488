"""A method's own settings, and the check that users' values get."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from sqlad.errors import SqladError

Settings = Mapping[str, Any]


@dataclass(frozen=True)
class Option:
    name: str
    kind: type[bool] | type[int] | type[float] | type[str]
    default: bool | int | float | str | None
    """None means that the method works it out; the description says how."""
    description: str
    least: float | None = None
    most: float | None = None
    choices: tuple[str, ...] = ()

    def check(self, value: object) -> Any:
        """The value as `kind`, or an error that says what is allowed."""
        if self.kind is bool and isinstance(value, bool):
            return value
        if self.kind is str and isinstance(value, str) and value.lower() in self.choices:
            return value.lower()
        if self.kind in (int, float) and isinstance(value, int | float | Decimal) and not isinstance(value, bool):
            within = math.isfinite(value) and (self.least is None or value >= self.least)
            if within and (self.most is None or value <= self.most) and (self.kind is float or value == int(value)):
                return self.kind(value)
        raise SqladError(f"{self.name} is {shown(value)}, but it must be {self.allowed()}")

    def allowed(self) -> str:
        if self.kind is bool:
            return "true or false"
        if self.kind is str:
            return f"one of {', '.join(self.choices)}"
        noun = "a whole number" if self.kind is int else "a number"
        if self.least is not None and self.most is not None:
            return f"{noun} from {self.least:,} to {self.most:,}"
        if self.least is not None:
            return f"{noun} of at least {self.least:,}"
        return noun if self.most is None else f"{noun} of at most {self.most:,}"


def shown(value: object) -> str:
    """A user's value as they would write it in SQL, cut short for an error message."""
    if value is None:
        return "NULL"
    text = repr(value) if isinstance(value, str) else str(value).lower() if isinstance(value, bool) else str(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def settle(owner: str, options: Sequence[Option], given: Mapping[str, object] | None) -> dict[str, Any]:
    """Every option's value: the user's where given and not NULL, else the default."""
    known = {option.name: option for option in options}
    settings = {option.name: option.default for option in options}
    for name, value in (given or {}).items():
        option = known.get(name.lower())
        if option is None:
            listing = f"its options are {', '.join(known)}" if known else "it takes none"
            raise SqladError(f"{owner} has no option {shown(name)}; {listing}")
        if value is not None:
            settings[option.name] = option.check(value)
    return settings

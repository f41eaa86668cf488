"""The settings, each declared and checked once for every way in. The checks import nothing heavy."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sqlad.detectors.method_options import OPTIONS
from sqlad.detectors.options import Option, Settings, settle, shown
from sqlad.detectors.registry import MODULES, find_detector
from sqlad.errors import SettingError, SqladError
from sqlad.quoting import literal
from sqlad.series.durations import Duration, parse_duration
from sqlad.series.limits import LEAST_LENGTH, THRESHOLD

if TYPE_CHECKING:
    from sqlad.detectors.protocol import Detector

Arguments = Mapping[str, Any]

MOST_LENGTH = 100_000_000
DIRECTIONS = ("both", "up", "down")
AGGREGATES = ("mean", "sum", "count", "min", "max", "last", "increase")


def _plain(value: Any) -> object:
    """A NumPy scalar as Python's own."""
    return value.item() if getattr(value, "shape", None) == () else value


def _checker(kind: type, **limits: Any) -> Callable[[str, object], Any]:
    def check(name: str, value: object) -> Any:
        option = Option(name, kind, None, "", **limits)
        try:
            return option.check(_plain(value))
        except SqladError:
            raise SettingError.must_be(name, shown(value), option.allowed()) from None

    return check


def _duration(value: object) -> Duration | None:
    if isinstance(value, timedelta):
        return Duration(0, value.days, (value.seconds * 10**6 + value.microseconds) * 1000)
    return parse_duration(value) if isinstance(value, str) else value if isinstance(value, Duration) else None


def _length(name: str, value: object) -> int | Duration:
    if duration := _duration(value):
        if duration.seconds <= 0:
            raise SettingError.must_be(name, str(duration), f"a span of at least {LEAST_LENGTH} rows")
        return Duration(0, 0, round(duration.seconds * 1e9))
    try:
        return int(_checker(int, least=LEAST_LENGTH, most=MOST_LENGTH)(name, value))
    except SqladError:
        allowed = f"a whole number of rows, at least {LEAST_LENGTH} and at most {MOST_LENGTH:,}, or {{a_duration}}"
        raise SettingError.must_be(name, shown(value), allowed) from None


def _bucket(name: str, value: object) -> int | float | Duration:
    duration = _duration(value)
    try:
        size = _checker(float)(name, duration.seconds if duration else value)
    except SqladError:
        size = 0
    if not 0 < size < 2**62:
        allowed = "{a_duration}, or a number where times are numbers, and over 0"
        raise SettingError.must_be(name, shown(duration or value), allowed)
    return duration or (int(size) if size == int(size) else size)


def _options(name: str, value: object) -> dict[str, object]:
    if not isinstance(value, Mapping) or not all(isinstance(key, str) for key in value):
        raise SettingError.must_be(name, shown(value), "{some_options}")
    return {key: _plain(item) for key, item in value.items()}


def _country(name: str, code: object) -> str:
    import holidays

    if isinstance(code, str) and code.replace("-", "").isalnum():
        country, _, region = code.upper().partition("-")
        with suppress(NotImplementedError, TypeError):
            holidays.country_holidays(country, subdiv=region or None, years=2000)
            return code.upper()
    raise SettingError.must_be(name, shown(code), "a country's ISO code, such as US, or a region's, such as DE-BY")


def _moment(name: str, text: object) -> str:
    """It stays text, because 20240101 is a date or a number as the times are."""
    if as_datetime(str(text)) is None and as_number(str(text)) is None:
        raise SettingError.must_be(name, shown(text), "a time such as 2026-01-31 or 2026-01-31T12:00, or a number")
    return str(text)


def as_datetime(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.fromisoformat(text)
    return None


def as_number(text: str) -> float | None:
    with suppress(ValueError):
        return int(text) if text.isdecimal() and len(text) < 19 else float(text) if math.isfinite(float(text)) else None
    return None


def _setting(default: object, check: Callable[[str, object], object]) -> Any:
    return field(default=default, metadata={"check": check})


@dataclass(frozen=True)
class Request:
    """What to run on each series. `train` and `exempt` differ from row to row, so they travel with the rows."""

    method: str = _setting("auto", _checker(str, choices=tuple(MODULES)))
    threshold: float = _setting(THRESHOLD, _checker(float, least=0))
    top: int | None = _setting(None, _checker(int, least=1))
    length: int | Duration | None = _setting(None, _length)
    options: Settings = _setting(None, _options)
    details: bool = _setting(False, _checker(bool))
    direction: str = _setting("both", _checker(str, choices=DIRECTIONS))
    min_change: float = _setting(0.0, _checker(float, least=0))
    gaps: bool = _setting(False, _checker(bool))
    bucket: int | float | Duration | None = _setting(None, _bucket)
    aggregate: str = _setting("mean", _checker(str, choices=AGGREGATES))
    # The command line's ways to say `exempt` and `train`.
    holidays: str | None = _setting(None, _country)
    train_until: str | None = _setting(None, _moment)
    near_misses: int = 0
    """No setting: without `top`, how many stretches a series with no anomaly gives all the same."""
    bands: bool = False
    """No setting: with `details`, whether scores carry the band of every channel, for pictures."""

    @cached_property
    def detector(self) -> "Detector":
        return find_detector(self.method)

    def check_size(self, rows: int) -> None:
        if self.detector.check_size:
            self.detector.check_size(rows, self.options)

    def as_sql(self) -> str:
        """A struct that `read_request` reads back.

        Datasets store it to know their own work again, so settings after `options` are left out at their defaults.
        """
        given = {it.name: getattr(self, it.name) for it in fields(self)}
        later = fields(self)[list(given).index("options") + 1 :]
        unset = {it.name for it in later if given[it.name] == it.default}
        return sql_of({name: value for name, value in given.items() if name not in unset})


CHECKS: dict[str, Callable[[str, object], Any]] = {
    it.name: it.metadata["check"] for it in fields(Request) if it.metadata
}


def check_settings(arguments: Arguments) -> dict[str, Any]:
    """Those of the `arguments` that are settings and not None, checked."""
    given = {name: check(name, arguments[name]) for name, check in CHECKS.items() if arguments.get(name) is not None}
    if given.get("aggregate", Request.aggregate) != Request.aggregate and "bucket" not in given:
        raise SettingError(
            "aggregate", "{aggregate} is {given}, which needs {bucket} too", given=repr(given["aggregate"])
        )
    return given


def read_request(arguments: Arguments, default_method: str = "auto") -> Request:
    """From any mapping that holds the settings by name, such as a function's `locals()`."""
    request = replace(Request(default_method), **check_settings(arguments))
    return replace(request, options=settle(f"method {request.method!r}", OPTIONS[request.method], request.options))


def read_options(owner: str, options: Sequence[Option], given: object) -> dict[str, Any]:
    return settle(owner, options, None if given is None else _options("options", given))


def read_length(length: object) -> int | Duration | None:
    return None if length is None else _length("length", length)


def read_count(name: str, count: object) -> int | None:
    return None if count is None else CHECKS["top"](name, count)


def sql_of(value: Any) -> str:
    """A setting's value as SQL."""
    if isinstance(value, Duration):
        parts = {"months": value.months, "days": value.days, "microseconds": round(value.nanoseconds / 1000)}
        return " + ".join(f"to_{unit}({count})" for unit, count in parts.items() if count) or "to_microseconds(0)"
    if isinstance(value, Mapping):
        return (
            "{" + ", ".join(f"{literal(key)}: {sql_of(item)}" for key, item in value.items()) + "}" if value else "NULL"
        )
    return literal(value)

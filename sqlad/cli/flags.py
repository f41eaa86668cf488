"""The settings as flags, for every command that detects. A parameter is named as its setting is."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from sqlad.cli.messages import UsageError
from sqlad.engine.settings import Request, read_request
from sqlad.errors import SettingError, SqladError


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


# Numbers come as text too, so that a wrong one gets the sentence that it gets everywhere.
Method = Annotated[str, _flag("--method", "NAME", "auto, matrix_profile, series2graph, sand, idk or graphsad.")]
Length = Annotated[str | None, _flag("--length", "LENGTH", "The period, in rows or such as 1d. Else estimated.")]
Top = Annotated[str | None, _flag("--top", "COUNT", "Show this many events a series, anomalies or not.")]
Threshold = Annotated[str | None, _flag("--threshold", "SEVERITY", "The least severity of an anomaly.  [default: 1]")]
TrainUntil = Annotated[str | None, _flag("--train-until", "TIME", "Learn only from the rows before this time.")]
Options = Annotated[list[str] | None, _flag("--option", "NAME=VALUE", "One of the method's options. May be repeated.")]
Details = Annotated[bool, typer.Option("--details", help="Add the expected value and more to what is written.")]
Direction = Annotated[str, _flag("--direction", "up|down|both", "Flag only rises, or only falls.")]
MinChange = Annotated[
    str | None, _flag("--min-change", "SHARE", "Flag only what is off the expected by this share, such as 0.1.")
]
Exempt = Annotated[str | None, _flag("--exempt", "COLUMN", "A column that is true on rows known to be odd.")]
Holidays = Annotated[
    str | None, _flag("--holidays", "COUNTRY", "Exempt public holidays, such as those of US or DE-BY.")
]
Gaps = Annotated[bool, typer.Option("--gaps", help="Absent or empty rows are events too, unless usual at that time.")]
Bucket = Annotated[str | None, _flag("--bucket", "DURATION", "Score buckets of time, such as 1h, not rows.")]
Aggregate = Annotated[
    str, _flag("--aggregate", "NAME", "What a bucket holds: mean, sum, count, min, max, last or increase.")
]

NUMBERS = ("length", "top", "threshold", "min_change", "bucket")


def request(given: Mapping[str, Any]) -> Request:
    """From a command's `locals()`. This imports nothing heavy."""
    with as_usage():
        numbers = {name: _typed(given[name]) for name in NUMBERS if given.get(name) is not None}
        return read_request({**given, **numbers, "options": dict(map(_option, given.get("options") or ()))})


@contextmanager
def as_usage() -> Iterator[None]:
    """An error inside is the fault of a flag."""
    try:
        yield
    except SqladError as error:
        raise UsageError(str(error).removesuffix(".") + ".") from None


def _option(text: str) -> tuple[str, object]:
    name, sign, value = text.partition("=")
    if not sign:
        raise SettingError.must_be("options", repr(text), "{some_options}")
    return name.strip(), {"true": True, "false": False}.get(value.strip().lower(), _typed(value))


def _typed(text: str) -> int | float | str:
    if re.fullmatch(r"\s*[-+]?[0-9]{1,18}\s*", text):
        return int(text)
    try:
        return float(text)
    except ValueError:
        return text.strip()

"""The settings as flags, for every command that detects. A parameter is named as its setting is."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from sqlad.cli.messages import UsageError
from sqlad.cli.output import Format
from sqlad.engine.settings import Request, read_request
from sqlad.errors import SettingError, SqladError

PATH = click.Path(path_type=Path, readable=False)


def option(names: str, metavar: str | None, text: str, **more: Any) -> click.Option:
    """`names` is the flag, and then its parameter where that has another name."""
    return click.Option(names.split(), metavar=metavar, help=text, show_default=True, **more)


def switch(name: str, text: str) -> click.Option:
    return click.Option([name], is_flag=True, help=text)


def argument(name: str, text: str, **more: Any) -> click.Argument:
    return click.Argument([name], required=True, help=text, **more)


def output_format(text: str) -> click.Option:
    return option("--format output_format", None, text, type=click.Choice(Format, False), default=Format.TABLE.value)


# Numbers come as text too, so that a wrong one gets the sentence that it gets everywhere.
SETTINGS = (
    option("--bucket", "DURATION", "Score buckets of time, such as 1h, not rows."),
    option("--aggregate", "NAME", "What a bucket holds: mean, sum, count, min, max, last or increase.", default="mean"),
    option("--method", "NAME", "auto, matrix_profile, series2graph, sand, idk or graphsad.", default="auto"),
    option("--length", "LENGTH", "The period, in rows or such as 1d. Else estimated."),
    option("--threshold", "SEVERITY", "The least severity of an anomaly.  [default: 1]"),
    option("--train-until", "TIME", "Learn only from the rows before this time."),
    option("--option options", "NAME=VALUE", "One of the method's options. May be repeated.", multiple=True),
    option("--direction", "up|down|both", "Flag only rises, or only falls.", default="both"),
    option("--min-change", "SHARE", "Flag only what is off the expected by this share, such as 0.1."),
    option("--exempt", "COLUMN", "A column that is true on rows known to be odd."),
    option("--holidays", "COUNTRY", "Exempt public holidays, such as those of US or DE-BY."),
    switch("--gaps", "Absent or empty rows are events too, unless usual at that time."),
    switch("--details", "Add the expected value and more to what is written."),
)
NUMBERS = ("length", "top", "threshold", "min_change", "bucket")


def request(given: Mapping[str, Any]) -> Request:
    """From the values of a command's flags. This imports nothing heavy."""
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

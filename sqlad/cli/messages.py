"""Errors and warnings as one line each on standard error."""

import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import click

from sqlad.cli.text import printable
from sqlad.errors import SqladError

FAILED = 1
ANOMALY_FOUND = 3
INTERRUPTED = 130

_WRAPPING = re.compile(
    r"(?:[A-Z][A-Za-z]*(?: [A-Za-z]+){0,2} Error: "
    r"|Attempting to execute an unsuccessful or closed pending query result\s+Error: "
    r"|Python exception occurred while executing the UDF[^:]*: "
    r"|(?:Sqlad|TooShort)Error: )*"
)
_EXCERPT = re.compile(r"\n+(?:LINE \d+:|At:\n|Stack Trace:)")


class UsageError(SqladError):
    """A flag has a wrong value."""

    exit_code = 2


@contextmanager
def plain_messages() -> Iterator[None]:
    """Report whatever the body raises or warns of, and exit with the matching status."""
    warnings.showwarning = lambda message, *_, **__: _say("warning", str(message))
    try:
        yield
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except Exception as error:
        if os.environ.get("SQLAD_TRACEBACK"):
            raise
        if not isinstance(error, BrokenPipeError):
            _say("error", explain(error))
        if isinstance(error, OSError) and error.errno:
            # Python would fail again, aloud, when it flushes standard output at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(getattr(error, "exit_code", FAILED))


def explain(error: Exception) -> str:
    """The error's message without the layers that DuckDB wraps round it."""
    if isinstance(error, click.ClickException):
        return error.format_message()
    if isinstance(error, SqladError):
        return str(error)
    duckdb = sys.modules.get("duckdb")
    # Arrow passes on an error in a streaming query as an OSError.
    if isinstance(error, OSError) or (duckdb and isinstance(error, duckdb.Error)):
        message = _EXCERPT.split(str(error))[0]
        return _WRAPPING.sub("", message, count=1)
    return f"Unexpected {type(error).__name__}: {error} (set SQLAD_TRACEBACK=1 for the traceback)."


def _say(kind: str, message: str) -> None:
    line = re.sub(r"\s*\n\s*", " ", message.strip())
    print(f"{kind}: {printable(line)}", file=sys.stderr)

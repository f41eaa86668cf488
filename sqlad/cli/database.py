"""A command's connection, and stopping its work on Ctrl-C."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import sqlad
from sqlad.cli.messages import INTERRUPTED
from sqlad.cli.process import spare_pandas
from sqlad.cli.progress import showing_progress
from sqlad.errors import SqladError

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

GRACE_SECONDS = 0.4


def with_database(
    path: Path | None, work: Callable[["DuckDBPyConnection"], None], read_only: bool = False, functions: bool = True
) -> None:
    """Call `work` on a connection to an existing file, or to memory. Ctrl-C ends the process."""
    if path is not None and not path.is_file():
        raise SqladError(f"There is no database file {str(path)!r}; --database takes an existing DuckDB file.")
    # An absolute path cannot be taken for a URL or an extension's prefix.
    name = str(path.absolute()) if path else ":memory:"
    connections: list[DuckDBPyConnection] = []
    failures: list[BaseException] = []
    finished = threading.Event()

    def run() -> None:
        try:
            import duckdb

            spare_pandas()
            with (sqlad.connect if functions else duckdb.connect)(name, read_only=read_only) as connection:
                connections.append(connection)
                # Otherwise a mistyped table name could match one of this program's variables.
                connection.execute("SET python_enable_replacements = false")
                work(connection)
        except BaseException as failure:
            failures.append(failure)
        finally:
            finished.set()

    # Python handles a signal only on the main thread and between bytecodes, so that thread stays out of native code.
    try:
        with showing_progress():
            threading.Thread(target=run, daemon=True).start()
            while not finished.wait(0.1):
                pass
    except KeyboardInterrupt:
        with suppress(BaseException):
            for connection in connections:
                connection.interrupt()
            finished.wait(GRACE_SECONDS)
        # A kernel or the compiler may still be running. DuckDB's log keeps all that was committed.
        os._exit(INTERRUPTED)
    if failures:
        raise failures[0]

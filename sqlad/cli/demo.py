"""`sqlad demo`."""

import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sqlad.cli.database import with_database
from sqlad.cli.output import Format, write_result

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

SETUP = "CREATE TABLE readings AS FROM sqlad.example()"
QUERY = "FROM sqlad.anomalies(readings, cpu, ts, series := host)"
REPORT = "sqlad-demo.html"


@click.command
def demo() -> None:
    """Find the anomalies planted in a generated fleet, and write a report on them."""
    print(f"{SETUP};\n{QUERY};", flush=True)
    with_database(None, _show)


def _show(connection: "DuckDBPyConnection") -> None:
    from sqlad.reporting import report

    connection.execute(SETUP)
    folder = Path.cwd() if os.access(".", os.W_OK) else Path(tempfile.mkdtemp(prefix="sqlad-"))
    path = report(connection.table("readings").pl(), "cpu", "ts", series="host", path=folder / REPORT)
    write_result(connection.sql(QUERY), Format.TABLE)
    print(f"Open {path} to see these events plotted.")

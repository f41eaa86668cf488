"""`sqlad demo`."""

from typing import TYPE_CHECKING

from sqlad.cli.database import with_database
from sqlad.cli.output import Format, write_result

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

SETUP = "CREATE TABLE readings AS FROM sqlad.example()"
QUERY = "FROM sqlad.anomalies(readings, cpu, ts, series := host)"


def demo() -> None:
    """Find the anomalies planted in a generated fleet."""
    print(f"{SETUP};\n{QUERY};\n", flush=True)
    with_database(None, _show)


def _show(connection: "DuckDBPyConnection") -> None:
    connection.execute(SETUP)
    write_result(connection.sql(QUERY), Format.TABLE)

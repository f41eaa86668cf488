"""`sqlad query`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sqlad.cli import flags
from sqlad.cli.database import with_database
from sqlad.cli.output import Format, write_result
from sqlad.errors import SqladError

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

FLAGS = [
    flags.argument("sql", "The statements to run, or - to read them from input."),
    flags.option("--database", "FILE", "An existing DuckDB file to query.", type=flags.PATH),
    flags.output_format("How to print the result."),
]


@click.command(params=FLAGS)
def query(sql: str, database: Path | None, output_format: Format) -> None:
    """Run SQL with sqlad's functions and print the last result."""
    if sql == "-":
        sql = sys.stdin.read()
    if not sql.strip():
        raise SqladError('The SQL is empty; give a query such as "FROM sqlad.methods()".')

    def show(connection: "DuckDBPyConnection") -> None:
        result = connection.sql(sql)
        # CREATE, SET and the like answer with an empty column of one of these names.
        if result is not None and (result.columns not in (["Success"], ["Count"]) or result.limit(1).fetchall()):
            write_result(result, output_format)

    with_database(database, show, read_only=database is not None and database.is_file() and _only_reads(sql))


def _only_reads(sql: str) -> bool:
    import duckdb

    return all(statement.type == duckdb.StatementType.SELECT for statement in duckdb.extract_statements(sql))

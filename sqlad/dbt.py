"""A dbt-duckdb plugin that gives models the sqlad functions. Name it in profiles.yml as `module: sqlad.dbt`."""

from duckdb import DuckDBPyConnection

from sqlad.udfs.registration import register

try:
    from dbt.adapters.duckdb.plugins import BasePlugin
except ModuleNotFoundError as missing:
    raise ImportError('sqlad.dbt needs the dbt extra; install it with pip install ".[dbt]" in a clone.') from missing

__all__ = ["Plugin"]


class Plugin(BasePlugin):  # type: ignore[misc]
    def configure_connection(self, conn: DuckDBPyConnection) -> None:
        register(conn)

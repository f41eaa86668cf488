"""The served database: read-only, cut off from files and Python, with its settings locked."""

from importlib import resources
from pathlib import Path

import duckdb

from sqlad.errors import SqladError
from sqlad.quoting import identifier, literal
from sqlad.server.failures import for_client
from sqlad.server.guard import Guard
from sqlad.server.pg_types import BY_OID, TEXT, WireType, wire_type
from sqlad.server.variables import FIXED
from sqlad.udfs.registration import install

SHADOW = "__pg_catalog"
_PROGRAM_BYTES = 300 * 10**6
_SCRIPTS = ("objects.sql", "types.sql", "absent.sql", "functions.sql", "information_schema.sql")


class Database:
    def __init__(self, path: Path, memory_bytes: int, scratch: Path) -> None:
        self._con = install(_open(path, memory_bytes, scratch), sealed=True)
        self.name: str = self._con.execute("SELECT current_database()").fetchall()[0][0]
        self.schemas = self._names("SELECT lower(schema_name) FROM duckdb_schemas() WHERE database_name = $1")
        # `main` is shown as `public`, which PostgreSQL's clients take for granted, unless that name is in use.
        self.public = "public" if "public" in self.schemas else "main"
        self.objects = self._names("""
            SELECT lower(name) FROM (
                SELECT database_name, table_name AS name FROM duckdb_tables()
                UNION SELECT database_name, view_name FROM duckdb_views()
                UNION SELECT database_name, function_name FROM duckdb_functions()
                UNION SELECT database_name, type_name FROM duckdb_types() WHERE NOT internal
            ) WHERE database_name = $1""")
        self.guard = Guard(self._con)
        self._build_catalog(scratch / "catalog.duckdb")
        self._con.execute("""
            SET GLOBAL TimeZone = 'UTC';
            SET GLOBAL python_enable_replacements = false;
            SET enable_external_access = false;
            SET allowed_configs = ['TimeZone', 'search_path', 'enable_progress_bar'];
            SET lock_configuration = true""")

    def cursor(self, time_zone: str = "UTC", schemas: tuple[str, ...] = ()) -> duckdb.DuckDBPyConnection:
        """A connection that finds names in `schemas`, then in `main`, then in the shadow catalog."""
        own = [self.public if schema.lower() == "public" else schema.lower() for schema in schemas]
        path = [f"{identifier(self.name)}.{identifier(name)}" for name in [*own, "main"] if name in self.schemas]
        cursor = self._con.cursor()
        cursor.execute(f"""
            SET enable_progress_bar = false;
            SET search_path = {literal(",".join([*dict.fromkeys(path), f"{SHADOW}.main"]))}""")
        if time_zone != "UTC":
            cursor.execute(f"SET SESSION TimeZone = {literal(time_zone)}")
        return cursor

    def close(self) -> None:
        self._con.close()

    def _names(self, query: str) -> set[str]:
        return {name for (name,) in self._con.execute(query, [self.name]).fetchall()}

    def _build_catalog(self, path: Path) -> None:
        """Describe the database in PostgreSQL's terms. Once is enough, as nobody can change it while it is served."""
        declared = self._con.execute(
            "SELECT DISTINCT data_type FROM duckdb_columns() WHERE database_name = $1", [self.name]
        ).fetchall()
        columns = {name: self._wire_type(name) for (name,) in declared}
        variables = {
            "served": self.name,
            "settings": [{"name": name, "setting": value} for name, value in FIXED.items()],
            "types": [{**vars(wire.element), "is_array": wire.is_array} for wire in BY_OID.values()],
            "column_types": [
                {"data_type": name, "type_oid": wire.oid, "modifier": wire.modifier}
                for name, wire in ({"VARCHAR": TEXT} | columns).items()
            ],
        }
        with self._con.cursor() as cursor:
            for name, value in variables.items():
                cursor.execute(f"SET VARIABLE {name} = $1", [value])
            file = literal(str(path))
            cursor.execute(f"ATTACH {file} AS {SHADOW} (READ_WRITE, STORAGE_VERSION 'latest'); USE {SHADOW}; BEGIN")
            main_as = "main" if self.public == "public" else "public"
            cursor.execute(f"CREATE MACRO __shown(name) AS if(name = 'main', '{main_as}', name)")
            for script in _SCRIPTS:
                cursor.execute((resources.files("sqlad.server") / "catalog" / script).read_text(encoding="utf-8"))
            cursor.execute("COMMIT")
        self._con.execute(f"DETACH {SHADOW}; ATTACH {file} AS {SHADOW} (READ_ONLY)")

    def _wire_type(self, declared: str | None) -> WireType:
        try:
            return wire_type(self._con.sql(f"SELECT NULL::{declared}").types[0])
        except duckdb.Error:
            return TEXT


def _open(path: Path, memory_bytes: int, scratch: Path) -> duckdb.DuckDBPyConnection:
    config: dict[str, str | bool | int | float | list[str]] = {
        # The other half is for the detectors and for results on their way out, which DuckDB does not count.
        "memory_limit": f"{(memory_bytes - _PROGRAM_BYTES) // 2}B",
        # Hand freed memory back, or the next statement would be blamed for it.
        "allocator_background_threads": True,
        "allocator_bulk_deallocation_flush_threshold": "32MB",
        "temp_directory": str(scratch / "spill"),
        "max_temp_directory_size": f"{4 * memory_bytes}B",
        "autoinstall_known_extensions": False,
        "autoload_known_extensions": False,
        "allow_persistent_secrets": False,
        # Nothing can be corrupted, so one client's internal error need not end the service for all.
        "disable_database_invalidation": True,
    }
    try:
        with path.open("rb") as file:
            if file.read(12)[8:] != b"DUCK":
                raise SqladError(f"{str(path)!r} is not a DuckDB database; load it into one, and serve that.")
        return duckdb.connect(str(path.absolute()), read_only=True, config=config)
    except duckdb.Error as failure:
        if "lock" in str(failure).replace(str(path.absolute()), "").lower().split():
            raise SqladError(f"Another process is writing to {str(path)!r}; close it, or serve a copy.") from None
        raise SqladError(f"{str(path)!r} cannot be opened: {for_client(failure)}") from None

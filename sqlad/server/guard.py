"""The statement filter. It reads DuckDB's own parse of the final text, so no rewriting can slip past it."""

import json
from typing import Any

import duckdb

from sqlad.server.failures import NOT_ALLOWED, PAST_LIMIT, READ_ONLY, UNSUPPORTED, ClientError

# Other built-in table functions read files, take pointers, run SQL from a string or change the server's state.
_TABLE_FUNCTIONS = {
    *("range", "generate_series", "unnest", "repeat", "repeat_row", "query_table", "summary", "json_each", "json_tree"),
    *("pg_timezone_names", "icu_calendar_names", "pragma_table_info", "pragma_version", "test_all_types"),
    *(f"duckdb_{what}" for what in ("columns", "constraints", "functions", "indexes", "keywords", "schemas")),
    *(f"duckdb_{what}" for what in ("sequences", "tables", "types", "views")),
}
_SCALARS_REFUSED = {"json_serialize_plan", "write_log", "nextval", "setval"}
_QUERY_NODES = {"SELECT_NODE", "SET_OPERATION_NODE", "CTE_NODE", "RECURSIVE_CTE_NODE"}


def only_reads(statement: str) -> ClientError:
    return ClientError(READ_ONLY, f"{statement[:40]} is not allowed: this server is read-only and runs only queries")


class Guard:
    def __init__(self, con: duckdb.DuckDBPyConnection) -> None:
        built_in = con.execute("SELECT function_name FROM duckdb_functions() WHERE function_type = 'table'").fetchall()
        self._refused = {name.lower() for (name,) in built_in} - _TABLE_FUNCTIONS

    def check(self, cursor: duckdb.DuckDBPyConnection, sql: str) -> None:
        tree = cursor.execute("SELECT system.main.json_serialize_sql($1, skip_null := true)", [sql]).fetchall()[0][0]
        try:
            parsed = json.loads(tree, object_hook=self._check_node)
        except RecursionError:
            raise ClientError(PAST_LIMIT, "the statement is nested too deeply") from None
        if not parsed["error"] and len(parsed["statements"]) == 1:
            return
        # Only a SELECT can be serialized. This raises a syntax error as one, and names anything else.
        kinds = [statement.type.name for statement in cursor.extract_statements(sql)]
        if kinds == ["MULTI"]:
            raise ClientError(UNSUPPORTED, "PIVOT must list its values on this server, as in ON host IN ('a', 'b')")
        if kinds == ["SELECT"]:
            raise ClientError(UNSUPPORTED, f"this query cannot be served: {parsed['error_message']}")
        raise only_reads(" and ".join(kinds))

    def _check_node(self, node: dict[str, Any]) -> dict[str, Any]:
        kind = str(node.get("type"))
        if kind.endswith("_NODE") and kind not in _QUERY_NODES:
            raise only_reads(kind.split("_")[0])
        in_from = kind == "TABLE_FUNCTION"
        name = (node["function"] if in_from else node).get("function_name", "").lower()
        if name in (self._refused if in_from else _SCALARS_REFUSED):
            raise ClientError(NOT_ALLOWED, f"{name}() is not allowed: clients read only the served database")
        return node

"""All that programs rely on, as plain data. `python tests/interface.py` prints it, to be kept at a release."""

import inspect
import json

import polars as pl

import sqlad
import sqlad.polars
from sqlad.cli import app

SERIES = "readings, cpu, ts, series := host"
PROFILE = f"{SERIES}, method := 'matrix_profile'"
CALLS = {
    **dict.fromkeys(("scores", "anomalies", "fit", "inspect", "profile", "discords", "unusual_series"), SERIES),
    **dict.fromkeys(("graph_nodes", "graph_edges", "graph_path", "patterns"), SERIES),
    **dict.fromkeys(("predict", "advance"), f"models, {SERIES}"),
    **dict.fromkeys(("methods", "example"), ""),
    "windows": f"{SERIES}, length := 9",
    "evaluate": "readings, cpu, planted, ts, series := host",
}
SCALARS = ("znorm(x)", "paa(x, 2)", "sax(x, 2, 2)", "distance(x, x)", "period(x)", "score_list(x)")


def describe():
    with sqlad.connect() as con:
        con.execute(
            "CREATE TABLE readings AS FROM sqlad.example() QUALIFY rank() OVER (PARTITION BY host ORDER BY ts) < 400"
        )
        con.execute(f"CREATE TABLE models AS FROM sqlad.fit({PROFILE})")
        macros = con.execute("""
            SELECT function_name, parameters FROM duckdb_functions()
            WHERE database_name = 'sqlad' AND schema_name = 'main'
        """).fetchall()
        results = {name: columns(con.sql(f"FROM sqlad.{name}({call})")) for name, call in CALLS.items()}
        scalars = ", ".join(f'sqlad.{call} AS "{call}"' for call in SCALARS)
        results["scalars"] = columns(con.sql(f"SELECT {scalars} FROM (SELECT [1.0, 2.0] AS x)"))
        run = sqlad.monitor(con, "watch", "readings", "cpu", "ts", series="host", method="matrix_profile")
        results["a monitor's scores"] = columns(con.table("watch_scores"))
        readings = con.table("readings").pl()
    for function in (sqlad.scores, sqlad.anomalies):
        frame = function(readings, "cpu", "ts", series="host", method="matrix_profile")
        results[f"{function.__name__} in Python"] = [f"{name} {kind}" for name, kind in frame.schema.items()]
    expression = pl.col("cpu").sqlad.score(method="matrix_profile")
    # Spelled out, since a schema prints differently from one Python to the next.
    results["the expression"] = [f"Schema({list(readings.lazy().select(expression).collect_schema().items())})"]
    functions = {name: getattr(sqlad, name) for name in sqlad.__all__ if name != "SqladError"}
    functions["polars"] = sqlad.polars.Namespace.score
    return {
        "arguments": {
            **{f"sqlad.{name} in SQL": parameters for name, parameters in sorted(macros)},
            **{f"sqlad.{name}": parameters_of(function) for name, function in functions.items()},
            "a monitor's run": list(inspect.signature(type(run)).parameters),
        },
        "results": results,
        "flags": {name: flags_of(command) for name, command in app.commands.items()},
    }


def columns(relation):
    return [f"{name} {kind}" for name, kind in zip(relation.columns, relation.types, strict=True)]


def parameters_of(function):
    """Each as `*name=default`, where the star means that it can only be given by name."""
    return [
        "*" * (it.kind is it.KEYWORD_ONLY) + it.name + f"={it.default!r}" * (it.default is not it.empty)
        for it in inspect.signature(function).parameters.values()
    ]


def flags_of(command):
    """A flag that takes a value ends in `=`, and one that may be repeated in `...`. Arguments are numbered."""
    flags = [it for it in command.params if it.opts[0].startswith("-")]
    places = [f"argument {place + 1}" for place in range(len(command.params) - len(flags))]
    return places + [name + "=" * (not it.is_flag) + "..." * it.multiple for it in flags for name in it.opts]


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))

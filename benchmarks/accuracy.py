"""The mean VUS-PR of every method on every suite of a labelled corpus, with nothing given but the values.

A suite is a Parquet file with columns `series, t, label` and one or more columns of values.
"""

from pathlib import Path

import duckdb

import sqlad
from benchmarks.harness import corpus_parser
from sqlad.detectors.registry import MODULES
from sqlad.quoting import identifier, literal


def load_suite(con: duckdb.DuckDBPyConnection, file: Path, every: int = 1) -> str:
    """Create the table `suite` from every n-th series by name, and return its `value` argument."""
    con.execute(f"""
        CREATE OR REPLACE TABLE suite AS FROM {literal(str(file))}
        WHERE series IN (
            FROM (SELECT DISTINCT series FROM {literal(str(file))})
            QUALIFY (row_number() OVER (ORDER BY series) - 1) % {every} = 0
        )
    """)
    channels = [identifier(name) for name in con.table("suite").columns if name not in ("series", "t", "label")]
    return channels[0] if len(channels) == 1 else f"struct_pack({', '.join(channels)})"


def measure(con: duckdb.DuckDBPyConnection, value: str, method: str) -> float:
    """The mean VUS-PR on the table `suite`."""
    query = f"""
        WITH scored AS (
            SELECT series, time AS t, max(score) AS score
            FROM sqlad.scores(suite, {value}, t, series := series, method := {literal(method)}) GROUP BY ALL
        ), labelled AS (SELECT series, t, score, label FROM suite JOIN scored USING (series, t))
        SELECT avg(vus_pr) FROM sqlad.evaluate(labelled, score, label, t, series := series)
    """
    return float(con.execute(query).fetchall()[0][0])


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--methods", nargs="+", default=list(MODULES))
    parser.add_argument("--suites", nargs="+", help="by default, every Parquet file")
    parser.add_argument("--every", type=int, default=1, help="take only every n-th series")
    arguments = parser.parse_args()
    con = sqlad.connect().execute("SET enable_progress_bar = false")
    print("| suite | series |", " | ".join(f"`{method}`" for method in arguments.methods), "|")
    print("| --- " * (2 + len(arguments.methods)) + "|")
    for suite in arguments.suites or sorted(file.stem for file in arguments.corpus.glob("*.parquet")):
        value = load_suite(con, arguments.corpus / f"{suite}.parquet", arguments.every)
        cells = [f"`{suite}`", str(con.execute("SELECT count(DISTINCT series) FROM suite").fetchall()[0][0])]
        for method in arguments.methods:
            try:
                cells.append(f"{measure(con, value, method):.2f}")
            except duckdb.InvalidInputException as failure:
                if "at most" not in str(failure):
                    raise
                cells.append("too long")
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()

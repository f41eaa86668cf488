"""IDK on the labelled periodic series: each variant's defaults, and the paper's search over psi and psi2."""

import csv
from itertools import product

import numpy as np
from duckdb import DuckDBPyConnection
from sklearn.metrics import roc_auc_score

import sqlad
from benchmarks.harness import corpus_parser
from sqlad.detectors.idk.variants import VARIANTS

SIZES = (2, 4, 8, 16, 32, 64)


def period_auc(con: DuckDBPyConnection, length: int, options: dict[str, object]) -> float:
    """AUC-ROC over the whole periods of table `labelled`, each scored by the mean of its rows."""
    rows = con.sql(f"""
        SELECT score, label
        FROM sqlad.scores(labelled, value, t, method := 'idk', length := {length}, options := {options})
        JOIN labelled ON time = t ORDER BY t
    """).fetchnumpy()
    whole = len(rows["score"]) // length * length
    scores, labels = (np.asarray(rows[name])[:whole].reshape(-1, length) for name in ("score", "label"))
    return float(roc_auc_score(labels.any(axis=1), scores.mean(axis=1)))


def measure(con: DuckDBPyConnection, length: int, seeds: int) -> dict[str, float]:
    def averaged(**options: object) -> float:
        return float(np.mean([period_auc(con, length, options | {"seed": seed}) for seed in range(seeds)]))

    found = {variant: averaged(variant=variant) for variant in VARIANTS}
    found["idk2, best psi and psi2"] = max(averaged(psi=psi, psi2=psi2) for psi, psi2 in product(SIZES, SIZES))
    return found


def main() -> None:
    parser = corpus_parser(__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="average each setting over this many seeds")
    arguments = parser.parse_args()
    con = sqlad.connect()
    con.execute("SET enable_progress_bar = false")
    with (arguments.corpus / "catalog.csv").open(newline="") as file:
        entries = [entry for entry in csv.DictReader(file) if entry["suite"] == "periodic"]
    results = []
    for entry in entries:
        source = [str(arguments.corpus / "periodic.parquet"), entry["series"]]
        con.execute("CREATE OR REPLACE TABLE labelled AS FROM read_parquet(?) WHERE series = ?", source)
        results.append(measure(con, int(entry["length"]), arguments.seeds))
    print(f"| | {' | '.join(entry['series'] for entry in entries)} | mean |")
    for name in results[0]:
        figures = [found[name] for found in results]
        print(f"| {name} | {' | '.join(f'{figure:.2f}' for figure in figures)} | {np.mean(figures):.3f} |")


if __name__ == "__main__":
    main()

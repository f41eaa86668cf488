"""From process start to a first result on a small input, against STUMPY's import and compile.

A first run has an empty Numba cache. STUMPY keeps no cache, so its every run is a first run.
Python's own bytecode is compiled beforehand for both, as pip does when it installs.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import fleet_query, report

ROWS = 1000
LENGTH = 75
SOURCE = f"WITH small AS ({fleet_query(1, ROWS, LENGTH)})"
QUERIES = {
    "profile": f"{SOURCE} FROM sqlad.profile(small, value, t, length := {LENGTH})",
    "anomalies": f"{SOURCE} FROM sqlad.anomalies(small, value, t, top := 1)",
}
IMPORTS = "import numba, sqlad.cli, stumpy; sqlad.connect(); numba.njit(lambda: 0)()"
STUMPY = f"import numpy, stumpy; stumpy.stump(numpy.random.default_rng(0).normal(size={ROWS}), {LENGTH})"


def process_seconds(arguments: list[str], folder: Path, cache: str) -> float:
    environment = os.environ | {
        "NUMBA_CACHE_DIR": str(folder / cache),
        "PYTHONPYCACHEPREFIX": str(folder / "bytecode"),
        "PYTHONDONTWRITEBYTECODE": "",
    }
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as directory:
        folder = Path(directory)
        process_seconds(["-c", IMPORTS], folder, "imports")
        stumpy = process_seconds(["-c", STUMPY], folder, "stumpy")
        for name, query in QUERIES.items():
            python = ["-c", f"import sqlad; assert sqlad.connect().sql({query!r}).fetchall()"]
            report(f"`{name}`, first run", process_seconds(python, folder, name), "STUMPY", stumpy)
            for way, arguments in (("cached", python), ("cached, command line", ["-m", "sqlad", "query", query])):
                best = min(process_seconds(arguments, folder, name) for _ in range(2))
                report(f"`{name}`, {way}", best, "STUMPY", stumpy)


if __name__ == "__main__":
    main()

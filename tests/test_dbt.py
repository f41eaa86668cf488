"""The real dbt builds the example project."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from server.running import needs

import sqlad

ROOT = Path(__file__).parents[1]


def test_dbt_builds_the_example_project(tmp_path):
    # dbt and mypy need different versions of pathspec, so dbt may have an environment of its own.
    folders = [ROOT / ".venv-dbt" / "bin", Path(sys.executable).parent]
    dbt = needs(os.environ.get("SQLAD_DBT") or shutil.which("dbt", path=os.pathsep.join(map(str, folders))), "dbt")
    leftovers = shutil.ignore_patterns("target", "logs", "*.duckdb*")
    project = shutil.copytree(ROOT / "examples" / "dbt", tmp_path / "project", ignore=leftovers)
    variables = os.environ | {"DO_NOT_TRACK": "1", "PYTHONPATH": str(ROOT)}
    done = subprocess.run([dbt, "build"], cwd=project, env=variables, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "PASS=5" in done.stdout, done.stdout + done.stderr

    with sqlad.connect(project / "fleet.duckdb", read_only=True) as con:
        expected = con.execute("""
            SELECT series, start_time, end_time, severity, reason
            FROM sqlad.anomalies(readings, cpu, ts, series := host)""").fetchall()
        assert expected and con.execute("FROM anomalies").fetchall() == expected
        assert con.execute("SELECT count(*) FROM scores").fetchall() == [(6 * 3024,)]

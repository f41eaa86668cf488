"""The docs cover every function, and their examples and those in examples/ run."""

import re
import runpy
from pathlib import Path

import pytest

from sqlad.detectors.registry import MODULES

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLES = sorted(path for path in (ROOT / "examples").iterdir() if path.suffix in (".sql", ".py"))


def name(path):
    return str(path.relative_to(ROOT))


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def run(con, script):
    """The rows of each statement."""
    return [con.execute(statement).fetchall() for statement in con.extract_statements(script)]


def test_every_function_is_in_the_reference_with_its_arguments(con):
    reference = (ROOT / "docs/sql.md").read_text(encoding="utf-8")
    functions = con.execute("""
        SELECT function_name, parameters, comment FROM duckdb_functions()
        WHERE database_name = 'sqlad' AND schema_name = 'main'
    """).fetchall()
    assert len(functions) > 10
    for function, parameters, comment in functions:
        assert comment, f"{function} has no COMMENT"
        assert f"`sqlad.{function}(" in reference, f"{function} is not in docs/sql.md"
        assert all(re.search(rf"\b{parameter}\b", reference) for parameter in parameters)


@pytest.mark.parametrize("method", MODULES)
def test_every_method_has_a_page_that_names_its_options(con, method):
    page = (ROOT / f"docs/methods/{method}.md").read_text(encoding="utf-8")
    rows = con.execute("SELECT option, description FROM sqlad.methods() WHERE method = ?", [method]).fetchall()
    assert rows and all(description for _, description in rows)
    assert [option for option, _ in rows if option and f"`{option}`" not in page] == []


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sql")], ids=name)
def test_the_sql_in_a_page_runs(con, page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    con.execute("CREATE TABLE readings AS FROM sqlad.example()")
    assert any([any(run(con, block)) for block in blocks(page, "sql")])  # noqa: C419 (every block must run)


def test_the_python_in_the_readme_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(blocks(ROOT / "README.md", "python")), {})
    assert "web-2" in capsys.readouterr().out


@pytest.mark.parametrize("example", EXAMPLES, ids=name)
def test_an_example_gives_a_result(con, example, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if example.suffix == ".sql":
        assert run(con, example.read_text(encoding="utf-8"))[-1]
    else:
        runpy.run_path(str(example), run_name="__main__")
        assert capsys.readouterr().out


def test_the_example_fleet_gives_exactly_its_planted_anomalies(con):
    con.execute("CREATE TABLE readings AS FROM sqlad.example()")
    events = con.execute("""
        SELECT series, bool_or(planted) FROM sqlad.anomalies(readings, cpu, ts, series := host)
        JOIN readings ON host = series AND ts BETWEEN start_time AND end_time GROUP BY series, rank ORDER BY series
    """).fetchall()
    assert events == [("api-2", True), ("db-1", True), ("web-2", True)]

import csv
import io
import json
import re
import signal
import subprocess
import sys
import warnings
from pathlib import Path

import duckdb
import pytest

from sqlad.cli import app, main

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "sqlad"]


@pytest.fixture
def sqlad(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sqlad", *map(str, arguments)])
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("default")
            main()
        return (stop.value.code or 0, *capsys.readouterr())

    return run


def start(*arguments):
    return subprocess.Popen([*COMMAND, *arguments], cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_every_command_and_flag_is_documented():
    opening, *sections = (ROOT / "docs/cli.md").read_text().split("\n## ")
    documented = {section.split("\n")[0]: section for section in sections}
    pages = [(app, opening), *((command, documented[f"`sqlad {name}`"]) for name, command in app.commands.items())]
    for command, page in pages:
        for link in re.findall(r"^Its flags are in \[.*?\]\((.*?)\)", page, re.MULTILINE):
            page += (ROOT / "docs" / link).read_text()
        for flag in (flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")):
            assert re.search(f"`{flag}[ `]", page), flag


@pytest.mark.parametrize(
    ("arguments", "answer"),
    [
        ("", "query"),
        ("detect README.md --treshold 2", "No such option"),
        ("detect README.md --threshold high", "--threshold is 'high'"),
        ("detect README.md --method sand --holidays Narnia", "--holidays is 'Narnia'"),
        ("detect README.md --method sand --option alfa=1", "has no option 'alfa'"),
        ("detect README.md --method idk --option psi=1", "psi is 1"),
        ("detect README.md --date-order ydm", "'ydm'"),
        ("detect README.md --scores out.pdf", "--scores is 'out.pdf'"),
        ("detect absent.csv --method sand", "There is no file 'absent.csv'"),
        ("query SELECT --database absent.duckdb", "no database file"),
        ("monitor absent.duckdb watch readings --time ts --value cpu", "no database file"),
        ("monitor absent.duckdb watch readings --time ts --value cpu --every often", "--every"),
        ("monitor absent.duckdb watch README.md --time ts --value cpu --notify nowhere", "URL 1 of --notify"),
        ("serve absent.duckdb", "no database file"),
    ],
)
def test_help_a_wrong_flag_and_a_missing_file_import_nothing_heavy(arguments, answer):
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], *arguments.split()]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert answer in result.stdout + result.stderr
    assert not re.findall(r"\| +(duckdb|numpy|numba|pyarrow|polars|pandas)$", result.stderr, re.MULTILINE)


def test_detect_leaves_pandas_unimported(tmp_path):
    (tmp_path / "rows.csv").write_text("t,value\n" + "".join(f"{row},{row * row % 7}\n" for row in range(90)))
    command = [COMMAND[0], "-X", "importtime", *COMMAND[1:], "detect", tmp_path / "rows.csv"]
    imports = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True).stderr
    assert "polars.series" in imports and "pandas.core" not in imports


def test_version(sqlad):
    status, out, _ = sqlad("--version")
    assert status == 0 and out.startswith("sqlad ")


def test_demo_prints_its_query_and_every_planted_host(sqlad, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    status, out, err = sqlad("demo")
    planted = sqlad("query", "SELECT DISTINCT host FROM sqlad.example() WHERE planted::BOOLEAN", "--format", "csv")[1]
    assert (status, err) == (0, "")
    assert "FROM sqlad.anomalies(readings, cpu, ts, series := host)" in out
    assert {line.split()[0] for line in out.splitlines()[4:-2]} == set(planted.split()[1:])
    assert (tmp_path / "sqlad-demo.html").exists()


def test_table_aligns_and_keeps_text_as_text(sqlad):
    sql = "FROM (VALUES ('[red]a[/red]', 1 / 3), ('日本', NULL), (chr(27) || '[2J', 1e9 + 0.5)) AS t(name, x)"
    assert sqlad("query", sql)[1].splitlines() == [
        "name                     x",
        "------------  ------------",
        "[red]a[/red]        0.3333",
        "日本                  NULL",
        r"\x1b[2J       1000000000.5",
        "(3 rows)",
    ]


def test_a_wide_table_is_split_to_fit_a_terminal(sqlad, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "30")
    lines = sqlad("query", "SELECT 1 AS id, repeat('a', 20) AS a, repeat('b', 20) AS b")[1].splitlines()
    assert (lines[2], lines[6]) == (" 1  " + "a" * 20, " 1  " + "b" * 20)


def test_csv_cells_are_not_formulas(sqlad):
    sql = """SELECT '=1+1' AS "@a", -1.5 AS b, '-2' AS c, 'x,"y"' || chr(10) AS d, NULL AS e, '+A1'::BLOB AS f"""
    rows = list(csv.reader(io.StringIO(sqlad("query", sql, "--format", "csv")[1])))
    assert rows == [["'@a", "b", "c", "d", "e", "f"], ["'=1+1", "-1.5", "-2", 'x,"y"\n', "", "'+A1"]]


def test_json_is_strict_for_every_type(sqlad):
    sql = r"""SET TimeZone = 'Asia/Tokyo';
        SELECT 'nan'::DOUBLE AS a, [1, '-inf'::DOUBLE] AS b, {'NaN': '"inf' || chr(155)} AS c, INTERVAL 1 MONTH AS d,
            TIMESTAMPTZ '2024-01-01 00:00:00Z' AS e, '\xFF'::BLOB AS f, 0.5 AS g, true AS g"""
    out = sqlad("query", sql, "--format", "json")[1]
    assert "\x9b" not in out
    assert json.loads(out, parse_constant=pytest.fail) == [
        {"a": None, "b": [1, None], "c": {"NaN": '"inf\x9b'}, "d": "1 month", "e": "2024-01-01 09:00:00+09"}
        | {"f": r"\xFF", "g": 0.5, "g_1": True}
    ]
    assert len(json.loads(sqlad("query", "FROM test_all_types()", "--format=json")[1], parse_constant=pytest.fail)) == 3


@pytest.mark.parametrize("rows", [0, 2048, 5000])
def test_every_row_is_printed_once(sqlad, rows):
    table, text, objects = (sqlad("query", f"FROM range({rows})", "--format", it)[1] for it in ("table", "csv", "json"))
    expected = [str(row) for row in range(rows)]
    assert table.split()[2:-2] == text.split()[1:] == [str(row["range"]) for row in json.loads(objects)] == expected


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["query", "SELEC 1"], 1, 'syntax error at or near "SELEC"'),
        (["query", " "], 1, "The SQL is empty"),
        (["query", "FROM sql"], 1, "does not exist"),
        (["query", "SELECT error(chr(27) || 'c')"], 1, r"\x1bc"),
        (["query", "FROM sqlad.scores('absent.csv', x)"], 1, "absent.csv"),
        (["query", "WITH t AS (FROM range(99)) FROM sqlad.scores(t, absent)"], 1, "absent"),
        (["query", "WITH t AS (FROM range(99)) FROM sqlad.scores(t, range, method := 'magic')"], 1, "magic"),
        (["query", "SELECT 1", "--format", "xml"], 2, "csv"),
        (["query"], 2, "SQL"),
        (["quarry"], 2, "quarry"),
    ],
)
def test_an_error_is_one_plain_line(sqlad, arguments, status, words):
    code, out, err = sqlad(*arguments)
    assert (code, out, err.count("\n")) == (status, "", 1)
    assert err.startswith("error: ") and words in err
    assert not re.search(r"Error:|LINE|\.py|UDF|Unexpected", err)


def test_a_warning_is_one_line(sqlad):
    sql = (
        "WITH t AS (SELECT 'tiny' AS k, range AS x FROM range(10)) FROM sqlad.anomalies(t, x, series := k, length := 8)"
    )
    status, _, err = sqlad("query", sql)
    assert (status, err.count("\n")) == (0, 1)
    assert err.startswith("warning: ") and "tiny" in err


def test_a_mistyped_database_is_not_created(sqlad, tmp_path):
    status, _, err = sqlad("query", "SELECT 1", "--database", tmp_path / "typo.duckdb")
    assert status == 1 and "typo.duckdb" in err
    assert not list(tmp_path.iterdir())


def test_a_database_is_written_once_and_shared_with_readers(sqlad, tmp_path, monkeypatch):
    path = tmp_path / "fleet.duckdb"
    assert sqlad("query", f"ATTACH '{path}'") == (0, "", "")
    assert sqlad("query", "CREATE TABLE t (x INT); INSERT INTO t VALUES (7)", "--database", path)[0] == 0
    monkeypatch.setattr(sys, "stdin", io.StringIO("FROM t"))
    with duckdb.connect(path, read_only=True):
        assert sqlad("query", "-", "--database", path, "--format", "csv") == (0, "x\n7\n", "")


def test_a_huge_result_streams_and_a_closed_pipe_is_quiet():
    with start("query", "FROM range(100_000_000)", "--format", "csv") as process:
        assert process.stdout.readline() == "range\n"
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (1, "")


def test_ctrl_c_exits_130_quietly():
    with start("query", "FROM range(100_000_000)", "--format", "csv") as process:
        assert process.stdout.readline() == "range\n"
        process.send_signal(signal.SIGINT)
        assert (process.wait(60), process.stderr.read()) == (130, "")

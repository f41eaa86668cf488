"""Untidy files give the clean file's frame, a warning for whatever is left out, or an error that names the cure."""

import bz2
import gzip
import io
import json
import math
import sys
from datetime import UTC, date, datetime, time, timedelta

import polars as pl
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal

import sqlad
from sqlad.errors import SqladError

CLEAN = pl.DataFrame(
    {
        "ts": [datetime(2024, 1, 9) + timedelta(hours=7 * row) for row in range(30)],
        "host": ["Zürich", "web 2"] * 15,
        "cpu": [round(1000.01 + 900 * math.sin(row), 2) for row in range(30)],
    }
)


def lines(separator=",", when="{:%Y-%m-%d %H:%M:%S}".format, number=str, header=True):
    rows = [(when(ts), host, number(cpu)) for ts, host, cpu in CLEAN.rows()]
    return [separator.join(row) for row in [CLEAN.columns] * header + rows]


def text(rows, end="\n"):
    return end.join(rows) + end


def european(number, thousands="."):
    return f"{number:,.2f}".translate({ord(","): thousands, ord("."): ","})


CSV = text(lines())
RECORDS = [{"ts": ts.isoformat(), "host": host, "cpu": cpu} for ts, host, cpu in CLEAN.rows()]
JSON_LINES = text(map(json.dumps, RECORDS))


@pytest.fixture
def column(read):
    """The cells of one column, read beside a counter."""

    def run(cells, name="x", separator=",", **settings):
        rows = [f'{row}{separator}"{cell}"' for row, cell in enumerate(cells)]
        frame, said = read(text([f"n{separator}{name}", *rows]), **settings)
        return frame[name].to_list(), said

    return run


SAME = {
    "plain": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "UTF-16": text(lines("\t"), "\r\n").encode("utf-16"),
    "UTF-16 with no mark": CSV.encode("utf-16-be"),
    "UTF-32": CSV.encode("utf-32"),
    "separate accents": CSV.replace("ü", "u\u0308"),
    "old Mac line ends": text(lines(), "\r"),
    "mixed line ends": CSV.replace("\n", "\r\n", 5).rstrip(),
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "tabs": text(lines("\t")),
    "bars": text(lines("|")),
    "spaces round cells": text(lines(" , ")),
    "quotes after spaces": text(f'"{line}"' for line in lines('", "')),
    "aligned with spaces": text(line.replace("web 2", '"web 2"') for line in lines("    ")),
    "declared separator": "sep=;\n" + text(lines(";")),
    "separator at the end": text(line + "," for line in lines()),
    "separator at the end of the data only": text([lines()[0], *(line + "," for line in lines()[1:])]),
    "empty rows": text(["", *lines()[:5], "", "  ", ",,", *lines()[5:], ",,", ""]),
    "empty first column": text("," + line for line in lines()),
    "decimal commas": text(lines(";", number=lambda cpu: european(cpu, ""))),
    "quoted decimal commas": text(lines(number=lambda cpu: f'"{european(cpu, "")}"')),
    "thousands points": text(lines(";", number=european)),
    "thousands spaces": text(lines(";", number=lambda cpu: european(cpu, "\u202f"))),
    "thousands commas": text(lines(number='"{:,.2f}"'.format)),
    "thousands apostrophes": text(lines(number=lambda cpu: f"{cpu:,.2f}".replace(",", "'"))),
    "currency": text(lines(number='"${:,.2f}"'.format)),
    "units": text(lines(number="{} °C".format)),
    "exponents": text(lines(number="{:.6E}".format)),
    "epoch seconds": text(lines(when=lambda ts: f"{ts.replace(tzinfo=UTC).timestamp():.0f}")),
    "epoch milliseconds": text(lines(when=lambda ts: f"{ts.replace(tzinfo=UTC).timestamp():.0f}000")),
    "epoch with decimals": text(lines(when=lambda ts: f"{ts.replace(tzinfo=UTC).timestamp():.3f}")),
    "each line in quotes": text(f'"{line}"' for line in lines()),
    "comment as header": "# " + CSV,
    "JSON Lines": JSON_LINES,
    "JSON array": json.dumps(RECORDS, indent=2),
    "JSON keys in two cases": JSON_LINES[:400] + JSON_LINES[400:].replace('"cpu"', '"CPU"'),
    "JSON numbers as text": text(json.dumps(record | {"cpu": str(record["cpu"])}) for record in RECORDS),
}


@pytest.mark.parametrize("kind", SAME)
def test_the_same_frame_with_nothing_to_say(read, kind):
    frame, said = read(SAME[kind])
    assert_frame_equal(frame, CLEAN)
    assert said == ""


LEFT_OUT = {
    "title": ("Load report, January\n\n" + CSV, "Load report"),
    "title as wide as the table": ("Load report,,\n,,\n" + CSV, "Load report"),
    "export details": ("Exported,2024-02-01\nRows,30\nSite,Berlin\n" + CSV, "3 rows above"),
    "another small table": ("lat,lon,height,zone\n52.5,13.4,38,GMT\n\n" + CSV, "2 rows above"),
    "groups": ("Where,,Load\n" + CSV, "Where"),
    "units": (text([lines()[0], "UTC,name,%", *lines()[1:]]), "UTC"),
    "total": (CSV + "Total,,31000.5\n", "Total"),
    "notes below": (CSV + "\nSource: the meter\n(30 rows)\n", "2 rows below"),
    "comment": (text([*lines()[:9], "# restarted", *lines()[9:]]), "restarted"),
    "joined files": (text([*lines()[:9], lines()[0], *lines()[9:]]), "among the data"),
    "Markdown": (text(f"| {line} |" for line in [lines(" | ")[0], "--- | --- | ---:", *lines(" | ")[1:]]), "---"),
    "code page": (CSV.encode("cp1252"), "--encoding"),
    "one stray byte": (CSV.encode().replace("ü".encode(), b"\xfc", 1), "not UTF-8"),
    "serial dates": (text(lines(when=lambda ts: f"{(ts - datetime(1899, 12, 30)) / timedelta(1):.6f}")), "spreadsheet"),
}


@pytest.mark.parametrize("kind", LEFT_OUT)
def test_the_same_frame_with_a_warning(read, kind):
    content, words = LEFT_OUT[kind]
    frame, said = read(content)
    assert_frame_equal(frame, CLEAN)
    assert words in said


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%dT%H:%M", "%Y/%m/%d %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%d.%m.%Y %H.%M.%S"),
        *("%d-%m-%y %H:%M", "%m/%d/%y, %I:%M %p", "%d %b %Y %H:%M", "%d-%b-%y %H:%M", "%B %d, %Y at %I%p"),
        *("%a %b %d %H:%M:%S %Y", "%A, %d %B %Y %H:%M", "%Y%m%dT%H%M%S", "%Y%m%d%H%M%S", "%Y%m%d%H"),
        *("%Y-%m-%d %H:%M:%S,000", "%Y年%m月%d日 %H:%M", "%d%b%Y:%H:%M:%S"),
    ],
)
def test_spellings_of_a_time(column, spelling):
    times = CLEAN["ts"].to_list()
    order = {"date_order": "dmy"} if spelling.startswith("%d-%m-%y") else {}
    order = {"date_order": "mdy"} if spelling.startswith("%m/%d/%y") else order
    assert column([ts.strftime(spelling).upper() for ts in times], "time", **order) == (times, "")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2024-03-31T01:30:00+01:00", "2024-03-31T03:30:00+02:00"], [(0, 30), (1, 30)]),
        (["2024-03-31 01:30:00 CET", "2024-03-31 03:30:00 CEST"], [(0, 30), (1, 30)]),
        (["2024-03-31T00:30:00Z", "2024-03-31T01:30:00.000Z"], [(0, 30), (1, 30)]),
        (["31/Mar/2024:06:00:00 +0530", "Sun, 31 Mar 2024 01:30:00 GMT"], [(0, 30), (1, 30)]),
    ],
)
def test_zones_become_utc(column, cells, expected):
    assert column(cells) == ([datetime(2024, 3, 31, *clock, tzinfo=UTC) for clock in expected], "")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2024-01", "2024-02"], [date(2024, 1, 1), date(2024, 2, 1)]),
        (["Jan 2024", "Okt 2024"], [date(2024, 1, 1), date(2024, 10, 1)]),
        (["2024-Q1", "2024-Q3"], [date(2024, 1, 1), date(2024, 7, 1)]),
        (["2024-W01", "2024-W02"], [date(2024, 1, 1), date(2024, 1, 8)]),
        (["20240131", "20240201"], [date(2024, 1, 31), date(2024, 2, 1)]),
        (["Dec-99", "Jan-00"], [date(1999, 12, 1), date(2000, 1, 1)]),
        (["2024-01-31 10:00 IST", "2024-01-31 11:00 IST"], [datetime(2024, 1, 31, 10), datetime(2024, 1, 31, 11)]),
        (["1/31/24", "2/1/24"], [date(2024, 1, 31), date(2024, 2, 1)]),
        (["2024-01-31", "2024-01-31 24:00"], [datetime(2024, 1, 31), datetime(2024, 2, 1)]),
        (["12:05 AM", "1:00 PM"], [time(0, 5), time(13)]),
    ],
)
def test_dates_and_times_of_day(column, cells, expected):
    assert column(cells, "date") == (expected, "")


def test_nanoseconds_are_kept(read):
    frame, _ = read("time,ts\n2024-01-01 00:00:00.123456789,1704067200123456789\n")
    assert frame.cast(pl.Int64).row(0) == (1704067200123456789,) * 2


def test_only_a_column_named_as_a_time_is_an_epoch(column):
    assert column([1_700_000_000, 1_700_000_060], "bytes") == ([1_700_000_000, 1_700_000_060], "")
    assert column([1_700_000_060, 1_700_000_000], "response_time")[0] == [1_700_000_060, 1_700_000_000]


def test_epochs_in_two_units(column):
    times, said = column([1_704_067_200, 1_704_067_260_000], "ts")
    assert times == [datetime(2024, 1, 1), datetime(2024, 1, 1, 0, 1)] and "both" in said


def test_rows_between_two_stray_quotes_are_mentioned(read):
    assert "stray quote" in read(CSV.replace("web 2", '"', 2))[1]


def test_day_and_month_are_never_guessed(column):
    cells = ["01/01/2024", "01/02/2024"]
    with pytest.raises(SqladError, match=r"'01/02/2024' in data row 2.*--date-order dmy or --date-order mdy"):
        column(cells)
    assert column(cells, date_order="dmy")[0][1] == date(2024, 2, 1)
    assert column(cells, date_order="mdy")[0][1] == date(2024, 1, 2)
    assert column(cells * 2000 + ["13/02/2024"])[0][1] == date(2024, 2, 1)
    with pytest.raises(SqladError, match="write them all one way"):
        column(["13/01/2024", "14/01/2024", "01/15/2024"])
    with pytest.raises(SqladError, match="--date-order ymd"):
        column(["24/01/13", "24/01/14"])
    with pytest.raises(SqladError, match="--date-order ymd"):
        column(["24-Jan-01", "24-Jan-02"])
    days, said = column(["01.01.2024", "01.02.2024"])
    assert days[1] == date(2024, 2, 1) and "--date-order" in said


def test_a_mark_that_could_be_either(column, read):
    with pytest.raises(SqladError, match=r"'1,234'.*--decimal"):
        column(["987", "1,234"], separator="\t")
    with pytest.raises(SqladError, match=r"'1.234'.*--decimal"):
        column(["987", "1.234"], separator=";")
    assert column(["987", "1.234"], separator=";", decimal=",") == ([987, 1234], "")
    assert column(["987", "1,234"], separator=";", decimal=",") == ([987, 1.234], "")
    assert column(["1.234", "2.5"]) == ([1.234, 2.5], "")
    assert read("a;b\n1.234;0,5\n987;1,25\n")[0]["a"].to_list() == [1234, 987]
    assert read('a,b\n1.234,"1,2"\n2.345,"3,4"\n')[0]["a"].to_list() == [1.234, 2.345]
    numbers, said = column(["987", "1,234"])
    assert numbers == [987, 1234] and "--decimal" in said


def test_missing_markers_and_signs(column):
    cells = ["N/A", "1.5", "null", "", "NaN", "#DIV/0!", "-", "\u22122", "(3.5)", "+4", "inf"]
    assert column(cells) == ([None, 1.5, None, None, None, None, None, -2, -3.5, 4, math.inf], "")


@pytest.mark.parametrize("row", [0, 1, 500, 999])
def test_a_bad_cell_is_named_and_its_row_kept(read, row):
    cells = [f"2024-01-01 00:00:00.{place:03},{'oops' if place == row else place}" for place in range(1000)]
    frame, said = read(text(["ts,x", *cells]))
    assert frame["x"].to_list() == [None if place == row else place for place in range(1000)]
    assert f"'oops' in data row {row + 1:,}" in said


def test_an_impossible_date_and_another_unit_are_not_guessed(column):
    days, said = column([f"2024-02-{day:02}" for day in range(1, 31)] + ["2024-03-01"])
    assert days[28:] == [date(2024, 2, 29), None, date(2024, 3, 1)] and "2024-02-30" in said
    numbers, said = column(["2 MB"] * 9 + ["5 kg"] + ["2 MB"] * 9)
    assert numbers[8:10] == [2, None] and "5 kg" in said


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["950 ms", "1.20 s", "800 ms", "2 mins", "500 µs"], [950, 1200, 800, 120_000, 0.5]),
        (["950ms", "1.5s", "800ms"], [950, 1500, 800]),
        (["512 MiB", "1.50 GiB", "900 MiB", "undefined"], [512, 1536, 900, None]),
        (["950", "1.25 K", "800", "2 Mil"], [950, 1250, 800, 2e6]),
        (["950 req/s", "1.20K req/s", "800 req/s"], [950, 1200, 800]),
        (["950 kB/s", "1.20 MB/s", "800 kB/s"], [950, 1200, 800]),
    ],
)
def test_a_unit_that_changes_with_the_size(column, cells, expected):
    numbers, said = column(cells)
    assert numbers == pytest.approx(expected) and "changes its unit" in said


@pytest.mark.parametrize(
    "cells", [["1234.50-", "7", "0.5-"], ["1.234,50-", "7,00", "0,50-"], ["1.234,50- €", "7,00 €", "0,50 €-"]]
)
def test_a_minus_after_the_number(column, cells):
    assert column(cells) == ([-1234.5, 7, -0.5], "")


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("region", ["NA", "EU"]),
        ("zip", ["01234", "98765"]),
        ("sensor", ["1.1", "1.10"]),
        ("store", [*map(str, range(40)), "all"]),
        ("address", ["10.0.0.1", "10.0.0.2"]),
        ("note", ['a, ""b""\nc', "d"]),
    ],
)
def test_names_stay_text(column, name, cells):
    assert column(cells, name) == ([cell.replace('""', '"') for cell in cells], "")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("1.5\n2\n-3e2\n", {"value": [1.5, 2, -300]}),
        ("NaN\n1\n2\n", {"value": [None, 1, 2]}),
        ('load\n1\n""\n3\n', {"load": [1, None, 3]}),
        ("Wert\n1,5\n2,25\n", {"Wert": [1.5, 2.25]}),
        ("1,5\n2\n2,05\n", {"value": [1.5, 2, 2.05]}),
        ("CPU load\n1 234,5\n987,5\n", {"CPU load": [1234.5, 987.5]}),
        ("[1.5, null, 3]", {"value": [1.5, None, 3]}),
        ("0,5\n1,7\n2,3\n", {"column1": [0, 1, 2], "column2": [5, 7, 3]}),
        ("1;0,5\n2;1,5\n", {"column1": [1, 2], "column2": [0.5, 1.5]}),
        ("  1  0.5\n  2  1.5\n", {"column1": [1, 2], "column2": [0.5, 1.5]}),
        (",0\n0,1.5\n1,2.5\n", {"column1": [0, 1], "0": [1.5, 2.5]}),
        ("step,101,102\n1,5,6\n2,7,8\n", {"step": [1, 2], "101": [5, 7], "102": [6, 8]}),
        ("a,A,\n1,2,3\n", {"a": [1], "A_2": [2], "column3": [3]}),
        ("host,x\na,\nb,N/A\na,1\nb,2\n", {"host": list("abab"), "x": [None, None, 1, 2]}),
        ("host,x\na,1\ntotal,1\na,2\ntotal,2\n", {"host": ["a", "total"] * 2, "x": [1, 1, 2, 2]}),
        ('{"a": {"b": 1}}\n{"a": {"b": 2.5}, "c": "x"}\n', {"a.b": [1, 2.5], "c": [None, "x"]}),
        ("host,x\na,N/A\n*,1.5\n", {"host": ["a", "*"], "x": [None, 1.5]}),
        ("*;^x$\n1;1,5\n2;2.5\n", {"*_": [1, 2], "^x$_": [1.5, 2.5]}),
        (",".join(map(str, range(30))), {"value": list(range(30))}),
        ("1.5,\n2.5,\n", {"value": [1.5, 2.5]}),
        ("x,up\n1,TRUE\n2,false\n", {"x": [1, 2], "up": [True, False]}),
    ],
)
def test_small_shapes(read, content, expected):
    frame, said = read(content)
    assert (frame.to_dict(as_series=False), said) == (expected, "")


def test_no_header(read):
    assert read(text(lines(header=False)))[0].rows() == CLEAN.rows()


def test_an_empty_line_in_a_bare_column_and_a_short_row_are_mentioned(read):
    assert "1 empty line" in read("1\n2\n\n4\n")[1]
    frame, said = read(CSV + "2024-02-01 00:00:00,web 2")
    assert frame["cpu"][-1] is None and "too few cells" in said


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Température extérieure", "cp1252"),
        ("Температура воздуха", "cp1251"),
        ("北京服务器温度", "gbk"),
        ("東京のサーバー", "cp932"),
        ("서울 온도", "cp949"),
        ("Łódź prędkość ciśnienie", "cp1250"),
    ],
)
def test_code_pages(read, word, encoding):
    content = CSV.replace("Zürich", word).encode(encoding)
    assert read(content)[0]["host"][0] == word
    frame, said = read(content, encoding=encoding)
    assert (frame["host"][0], said) == (word, "")


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        ("", {}, "nothing in"),
        (None, {}, "no file"),
        (text(lines(number="{:,.2f}".format)), {}, "Data row 1 .* more than the 3 columns"),
        (text(["a,b", *["1,2"] * 500, "1,2,3,4,5"]), {}, "more .* the header"),
        (text([*lines()[:9], '2024-01-01,"web,1', *lines()[9:]]), {}, "Line 10 .* quote that is not closed"),
        ("5,5\n2,7\n3,1\n", {}, "one number or two columns"),
        (JSON_LINES + '{"ts": ', {}, "malformed"),
        ('{"tags": ["a", "b"]}', {}, "one JSON object"),
        ('{"status": "error", "error": "bad step"}', {}, "query that failed: 'bad step'"),
        (gzip.compress(CSV.encode(), mtime=0)[:-20], {}, "cut short"),
        (b"PAR1\0\0\0", {}, "damaged"),
        (b"PK\x03\x04\0\0", {}, "damaged"),
        (bytes(range(256)), {}, "not CSV"),
        (CSV.encode("cp1252"), {"encoding": "utf-8"}, "Line 2 .* not utf-8"),
        (CSV, {"encoding": "rot13"}, "'rot13'"),
        (CSV, {"decimal": "comma"}, "'comma'"),
        (CSV, {"date_order": "us"}, "dmy, mdy or ymd"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals(read, content, settings, words):
    with pytest.raises(SqladError, match=words):
        read(content, **settings)


def test_parquet_keeps_its_types(read, tmp_path):
    zoned = pl.col("ts").dt.cast_time_unit("ns").dt.replace_time_zone("Asia/Tokyo")
    frame = CLEAN.with_columns(zoned, pl.col("host").cast(pl.Categorical), code=pl.lit("12"))
    frame.write_parquet(tmp_path / "a [1].bin")
    assert_frame_equal(read(None, "a [1].bin")[0], frame)


def test_a_workbook(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx", {"default_date_format": "dd/mm/yyyy hh:mm"}) as book:
        book.add_worksheet("Notes").write(0, 0, "Made in 2024")
        sheet, other = book.add_worksheet("Load"), book.add_worksheet("Small")
        sheet.write(0, 1, "Load report")
        for place, row in enumerate([CLEAN.columns, *CLEAN.rows()]):
            sheet.write_row(place + 2, 1, row)
        other.write_column(0, 0, ["x", 1 / 3, 1e-12, "N/A", "2.5"])
        other.write_column(0, 1, ["clock", *(time(hour) for hour in range(4))])
    frame, said = read(None, "book.xlsx")
    assert_frame_equal(frame, CLEAN)
    assert "Load report" in said
    small = read(None, "book.xlsx", sheet="small")[0].to_dict(as_series=False)
    assert small == {"x": [1 / 3, 1e-12, None, 2.5], "clock": [time(hour) for hour in range(4)]}
    with pytest.raises(SqladError, match="'Notes', 'Load', 'Small'"):
        read(None, "book.xlsx", sheet="Data")


def test_a_glob_is_one_table(read, tmp_path):
    header, *rows = lines(when="{:%d/%m/%Y %H:%M}".format)
    (tmp_path / "part-2.csv").write_text(text([header, *rows[:5]]), encoding="utf-8")
    (tmp_path / "part-10.csv").write_text(text([header.upper(), *rows[5:]]), encoding="utf-16")
    assert_frame_equal(read(None, "part-*.csv")[0], CLEAN)
    assert read(None, ".", filename=True)[0]["filename"].str.ends_with("part-2.csv").sum() == 5
    (tmp_path / "part-11.csv").write_text("ts,host\n31/01/2024 00:00,a\n")
    frame, said = read(None, "part-*.csv")
    assert frame.height == 31 and "'cpu' in" in said


def test_partition_folders_become_columns(read, tmp_path):
    CLEAN.write_parquet(tmp_path / "data", partition_by="host")
    for path in tmp_path.glob("data/*/*"):
        pl.read_parquet(path.read_bytes()).drop("host").write_parquet(path)
    assert_frame_equal(read(None, "data/**/*.parquet")[0].sort("ts"), CLEAN, check_column_order=False)


def test_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(JSON_LINES.encode()))))
    assert_frame_equal(sqlad.read("-"), CLEAN)

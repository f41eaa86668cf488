"""Printing a result a batch at a time. DuckDB turns every value into text, so every type prints as it does in SQL."""

import io
import json
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from enum import StrEnum
from itertools import chain
from typing import TYPE_CHECKING

from sqlad.cli.text import csv_cell, printable, strict_json, width

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation

Row = Sequence[str | None]

BATCH_ROWS = 2048
GAP = "  "
WIDEST_PADDING = 80
FLOATS = {"float", "double"}
INTEGERS = {sign + size for sign in ("", "u") for size in ("tinyint", "smallint", "integer", "bigint", "hugeint")}
NUMBERS = FLOATS | INTEGERS | {"decimal", "bignum"}


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def write_result(result: "DuckDBPyRelation", output_format: Format) -> None:
    """Print the rows on standard output; nothing is printed until the first batch has arrived."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        if output_format is Format.TABLE:
            sys.stdout.reconfigure(errors="backslashreplace")
        else:
            sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    kinds: list[str] = [column_type.id for column_type in result.types]
    for text in {Format.TABLE: _table, Format.CSV: _csv, Format.JSON: _json}[output_format](result, kinds):
        sys.stdout.write(text)
        sys.stdout.flush()


def _batches(result: "DuckDBPyRelation", as_json: Sequence[bool] = ()) -> Iterator[Sequence[Row]]:
    """The rows as text, in at least one batch."""
    columns = [f"#{place + 1}" for place in range(len(result.columns))]
    for place, wanted in enumerate(as_json):
        if wanted:
            columns[place] = f"to_json({columns[place]})"
    # Of a relation's ways to fetch, only the Arrow reader streams.
    reader = result.project(", ".join(f"{column}::VARCHAR" for column in columns)).to_arrow_reader(BATCH_ROWS)
    batches = (list(zip(*(column.to_pylist() for column in batch.columns), strict=True)) for batch in reader)
    yield next(batches, [])
    yield from batches


def _csv(result: "DuckDBPyRelation", kinds: list[str]) -> Iterator[str]:
    # A file keeps control characters as they are; a terminal would obey them.
    text_cell = (lambda text: csv_cell(printable(text))) if sys.stdout.isatty() else csv_cell
    writers = [str if kind in NUMBERS or kind == "interval" else text_cell for kind in kinds]
    header = ",".join(map(text_cell, result.columns)) + "\n"
    for rows in _batches(result):
        yield header + "".join(
            ",".join(["" if cell is None else write(cell) for write, cell in zip(writers, row, strict=True)]) + "\n"
            for row in rows
        )
        header = ""


def _json(result: "DuckDBPyRelation", kinds: list[str]) -> Iterator[str]:
    # Selecting again gives repeated names a suffix, so that no key hides another.
    names = result.columns if len(set(result.columns)) == len(kinds) else result.project("*").columns
    keys = [json.dumps(name, ensure_ascii=False) + ": " for name in names]
    opening = "[\n"
    for rows in _batches(result, as_json=[kind not in NUMBERS for kind in kinds]):
        if rows:
            objects = (", ".join([key + (cell or "null") for key, cell in zip(keys, row, strict=True)]) for row in rows)
            yield opening + ",\n".join("{" + strict_json(members) + "}" for members in objects)
            opening = ",\n"
    yield "[]\n" if opening == "[\n" else "\n]\n"


def _table(result: "DuckDBPyRelation", kinds: list[str]) -> Iterator[str]:
    """Aligned columns, sized by the first batch. Nothing is cut short: a longer cell pushes its row out."""
    if result.columns == ["explain_key", "explain_value"]:
        yield "".join(printable(line) + "\n" for _, plan in result.fetchall() for line in plan.splitlines())
        return
    batches = (
        [[_table_cell(cell, kind) for cell, kind in zip(row, kinds, strict=True)] for row in rows]
        for rows in _batches(result)
    )
    first = next(batches)
    names = [printable(name) for name in result.columns]
    widths = [min(max(map(width, column)), WIDEST_PADDING) for column in zip(names, *first, strict=True)]
    heading = [names, ["-" * room for room in widths]]

    def lines(rows: Iterable[list[str]], columns: Sequence[int]) -> str:
        return "".join(
            GAP.join([_pad(row[column], widths[column], kinds[column]) for column in columns]).rstrip(" ") + "\n"
            for row in rows
        )

    count = 0
    if sys.stdout.isatty() and len(first) < BATCH_ROWS:
        first.extend(chain.from_iterable(batches))
        count = len(first)
        yield "\n".join(lines(heading + first, columns) for columns in _fit(widths, shutil.get_terminal_size().columns))
    else:
        yield lines(heading, range(len(names)))
        for rows in chain([first], batches):
            count += len(rows)
            yield lines(rows, range(len(names)))
    yield f"({count:,} {'row' if count == 1 else 'rows'})\n"


def _fit(widths: list[int], room: int) -> list[list[int]]:
    """Groups of columns that each fit the terminal. Later groups repeat the first column, if it is narrow."""
    groups = [[0]]
    for column, needed in enumerate(widths[1:], 1):
        if sum(widths[other] + len(GAP) for other in groups[-1]) + needed > room:
            groups.append([0] if widths[0] <= room // 4 else [])
        groups[-1].append(column)
    return groups


def _table_cell(cell: str | None, kind: str) -> str:
    if cell is None:
        return "NULL"
    if kind in FLOATS:
        number = float(cell)
        return repr(round(number, 4)) if abs(number) >= 0.1 else repr(float(f"{number:.4g}"))
    return printable(cell)


def _pad(cell: str, room: int, kind: str) -> str:
    padding = " " * (room - width(cell))
    return padding + cell if kind in NUMBERS else cell + padding

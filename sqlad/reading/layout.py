"""Finding the table in a grid of text: its header, and the titles, notes and totals round it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from sqlad.errors import SqladError
from sqlad.reading import names
from sqlad.reading.notes import counted, quote, warn
from sqlad.reading.numbers import MISSING, looks_like_number
from sqlad.reading.times import looks_like_time

Row = Sequence[str | None]

HEAD_ROWS = 400
FOOTER_ROWS = 20
HEADER_ROWS = 4
DATA = ("number", "time")

_MARKERS = frozenset(MISSING)
_TOTAL = re.compile(
    r"(grand |sub)?(totals?|totale|sum|summe|gesamt\w*|somme|average|avg|mean|mittelwert|合計|合计|итого):?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[-:=+ ]+|.*[%°€$].?|[ymd]{2,4}[-/.].*|hh:mm.*|[kmµ]?(wh|w|hz|pa|g|m|s|b)(/\w+)?|units?|utc|text",
    re.IGNORECASE,
)


def kind_of(cell: str | None) -> str:
    if not cell or cell.lower() in _MARKERS:
        return "empty"
    return "time" if looks_like_time(cell) else "number" if looks_like_number(cell) else "text"


@dataclass(frozen=True)
class Body:
    """What a row of data looks like."""

    kinds: dict[int, str]
    """The columns that hold numbers or times."""
    keys: set[tuple[int, str | None]]
    """The texts that recur in the other columns."""

    def fits(self, row: Row) -> list[str]:
        return [kind for place, kind in self.kinds.items() if kind_of(row[place]) == kind]

    def misfits(self, row: Row) -> list[str]:
        return [kind for place, kind in self.kinds.items() if kind_of(row[place]) not in (kind, "empty")]

    def is_clean(self, row: Row) -> bool:
        return bool(self.fits(row)) and not self.misfits(row)


def find_table(grid: pl.DataFrame, name: str) -> pl.DataFrame:
    """Named columns of text. In the grid an empty cell is '', and null is past the end of a short row."""
    grid = grid.select(pl.all().str.strip_chars())
    if grid.width:
        grid = grid.filter(pl.any_horizontal(pl.all() != ""))
    if grid.is_empty():
        raise SqladError(f"There is nothing in {name}.")
    head = grid.head(HEAD_ROWS).rows()
    body = _describe(head)
    start = _first_data_row(head, body)
    header_at = _header_row(head[:start], head[start:])
    header = None if header_at is None else head[header_at]
    _report([row for place, row in enumerate(head[:start]) if place != header_at], f"above the data of {name}")
    grid = _without_footer(_without_interruptions(grid[start:], header, name), body, name)
    _check_widths(grid, header, name)
    labels = [None] * grid.width if header is None else [(header[0] or "").removeprefix("# "), *header[1:]]
    kept = [(label, cells) for label, cells in zip(labels, grid, strict=True) if label or (cells != "").any()]
    titles = names.distinct([label for label, _ in kept])
    return pl.DataFrame({title: cells.replace("", None) for title, (_, cells) in zip(titles, kept, strict=True)})


def _describe(head: Sequence[Row]) -> Body:
    kinds, keys = {}, set[tuple[int, str | None]]()
    for place, cells in enumerate(zip(*head[len(head) // 2 :][-50:], strict=True)):
        counts = Counter(kind for kind in map(kind_of, cells) if kind != "empty")
        kind = max(DATA, key=counts.__getitem__)
        if counts[kind] and counts[kind] >= counts.total() / 2:
            kinds[place] = kind
        else:
            keys |= {(place, cell) for cell, count in Counter(cells).items() if cell and count > 1}
    return Body(kinds, keys)


def _first_data_row(head: Sequence[Row], body: Body) -> int:
    if not body.kinds:
        filled = [sum(kind_of(cell) != "empty" for cell in row) for row in head[:HEADER_ROWS]]
        return filled.index(max(filled)) + 1 if any(filled) else 0
    # A note such as "Rows,40" can pass for data where little is known of data, so there it takes three in a row.
    telling = len(body.kinds) > 1 or "time" in body.kinds.values() or not any(any(row[1:]) for row in head)
    start = next(
        (
            place
            for place, row in enumerate(head)
            if (telling and len(body.fits(row)) == len(body.kinds)) or all(map(body.is_clean, head[place : place + 3]))
        ),
        1,
    )
    # pandas calls columns without names 0, 1, 2 and gives its index no name.
    first = [cell for cell in head[start] if cell is not None] if start < len(head) else []
    if len(first) > 1 and first == ["", *map(str, range(len(first) - 1))]:
        return start + 1
    # The first rows may have holes or bad cells. A header with numbers among its names has no header above it.
    while start and _is_data(head[start - 1], head[: start - 1], body):
        start -= 1
    return start


def _is_data(row: Row, above: Sequence[Row], body: Body) -> bool:
    """Whether the row just above the clean rows is one of them."""
    if "time" in body.fits(row):
        return True
    under_header = any(len(body.misfits(other)) == len(body.kinds) for other in above)
    if body.fits(row):
        return not body.misfits(row) or (under_header and len(above) < HEADER_ROWS - 1)
    if under_header and not body.keys.isdisjoint(enumerate(row)):
        return True
    if body.misfits(row) or len(body.kinds) > 1 or "time" in body.kinds.values():
        return False
    return under_header or kind_of(row[0]) == "empty"


def _header_row(above: Sequence[Row], data: Sequence[Row]) -> int | None:
    """Of the rows just above the data, the one most like names rather than a title, groups or units."""

    def merit(place: int) -> tuple[float, int]:
        cells = {cell for cell in above[place] if cell}
        units = sum(bool(_UNIT.fullmatch(cell)) or kind_of(cell) != "text" for cell in cells)
        known = any(names.names_time(cell) or names.names_value(cell) for cell in cells if len(cell.split()) < 3)
        # Of rows that name every column, the fullest is no better.
        return min(len(cells), width or len(cells)) - 0.75 * units + 0.5 * known, -place if known else place

    if not above:
        return None
    width = sum(any(cells) for cells in zip(*data, strict=True))
    best = max(range(max(len(above) - HEADER_ROWS, 0), len(above)), key=merit)
    first = above[best][0] or ""
    is_title = first.startswith("```") or (width > 1 and first and not any(above[best][1:]))
    return None if is_title or not any(above[best]) else best


def _without_interruptions(grid: pl.DataFrame, header: Row | None, name: str) -> pl.DataFrame:
    """Drop comments, and the repeated headers of files that were joined."""
    first = pl.nth(0)
    unwanted = first.str.starts_with("# ") & (pl.nth(grid.width - 1).is_null() | (grid.width == 1))
    if header:
        named = [pl.nth(place) == cell for place, cell in enumerate(header) if cell]
        unwanted |= pl.all_horizontal(named)
    marked = grid.select(unwanted.fill_null(False)).to_series()
    if not marked.any():
        return grid
    _report(grid.filter(marked).rows(), f"among the data of {name}")
    return grid.filter(~marked)


def _without_footer(grid: pl.DataFrame, body: Body, name: str) -> pl.DataFrame:
    def is_footer(row: Row) -> bool:
        if "time" in body.fits(row):
            return False
        place, label = next((place, cell) for place, cell in enumerate(row) if cell)
        # A label that earlier rows have too is the name of a series.
        if kind_of(label) != "text" or (grid.to_series(place) == label).sum() > 1:
            return "time" in body.misfits(row) and not body.fits(row)
        return bool(_TOTAL.fullmatch(label)) or "time" in body.misfits(row) or not body.fits(row)

    tail = grid.tail(FOOTER_ROWS).rows() if body.kinds else []
    count = 0
    while count < len(tail) and is_footer(tail[-1 - count]):
        count += 1
    _report(tail[len(tail) - count :], f"below the data of {name}")
    return grid.head(grid.height - count)


def _check_widths(grid: pl.DataFrame, header: Row | None, name: str) -> None:
    """A separator too many or too few moves values into the wrong column."""
    if grid.is_empty():
        return
    usual = sum(cells.count() > grid.height / 2 for cells in grid)
    width = usual if header is None else sum(cell is not None for cell in header)
    if (
        width < grid.width
        and (long := grid.select(pl.any_horizontal(pl.nth(range(width, grid.width)) != ""))).to_series().any()
    ):
        row = long.to_series().arg_true()[0]
        raise SqladError(
            f"Data row {row + 1:,} of {name} has more than the {counted(width, 'column')} of "
            f"{'the other rows' if header is None else 'the header'}: {_shown(grid.row(row))}; "
            "name every column, and quote any value that holds the separator."
        )
    needed = width if header is None else max(place for place, cell in enumerate(header, 1) if cell)
    short = grid.to_series(needed - 1).is_null()
    if short.any():
        row = short.arg_true()[0]
        warn(
            f"There {'is' if short.sum() == 1 else 'are'} {counted(int(short.sum()), 'row')} with too few cells in "
            f"{name}, such as {_shown(grid.row(row))} in data row {row + 1:,}; the last columns count as missing."
        )


def _shown(row: Row) -> str:
    return quote(" | ".join(cell for cell in row if cell))


def _report(rows: Sequence[Row], where: str) -> None:
    if rows:
        warn(f"Left out {counted(len(rows), 'row')} {where}: {_shown(rows[0])}{', ...' if rows[1:] else '.'}")

"""One sheet of an Excel workbook, as a grid of text."""

import polars as pl

from sqlad.errors import SqladError
from sqlad.reading import names
from sqlad.reading.layout import DATA, kind_of
from sqlad.reading.notes import listing, warn

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
PREVIEW_ROWS = 60
SAY_SHEET = "--sheet (sheet= in Python)"


def read_workbook(data: bytes, wanted: str | None, name: str) -> pl.DataFrame:
    import fastexcel

    try:
        book = fastexcel.read_excel(data)

        def cells(sheet: str, kind: "fastexcel.DType", rows: int | None = None) -> pl.DataFrame:
            return book.load_sheet(sheet, header_row=None, dtypes=kind, n_rows=rows).to_polars()

        sheets = book.sheet_names
        if wanted is not None:
            sheets = [sheet for sheet in sheets if names.fold(sheet) == names.fold(str(wanted))]
            if not sheets:
                raise SqladError(f"There is no sheet {wanted!r} in {name}; it has {listing(book.sheet_names)}.")
        elif len(sheets) > 1:
            rows = {sheet: _data_rows(cells(sheet, "string", PREVIEW_ROWS)) for sheet in sheets}
            sheets = [sheet for sheet in sheets if rows[sheet] >= max(rows.values()) / 2]
            if sheets[1:]:
                warn(f"Read sheet {sheets[0]!r} of {name}, not {listing(sheets[1:])}; {SAY_SHEET} picks another.")
        text, numbers = cells(sheets[0], "string"), cells(sheets[0], "float")
    except fastexcel.FastExcelError:
        raise SqladError(
            f"Cannot read {name}: it is a zip archive, or a workbook that is damaged or has a password."
        ) from None
    return pl.DataFrame([_restore(*pair) for pair in zip(text, numbers, strict=True)])


def _data_rows(preview: pl.DataFrame) -> int:
    return sum(any(kind_of(cell) in DATA for cell in row) for row in preview.rows())


def _restore(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """Undo what the cast to text did: it rounds numbers, and gives every date a time and every time a date."""
    rounded = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    text = numbers.cast(pl.String).zip_with(rounded, text).alias(text.name)
    stamps = text.filter(text.str.contains(r"^\d{4}-\d\d-\d\d \d\d:"))
    if len(stamps) and stamps.str.contains(r"^(1899-12-3.|1904-01-01) ").all():
        text = text.str.replace(r"^\d{4}-\d\d-\d\d ", "")
    elif len(stamps) and stamps.str.ends_with(" 00:00:00").all():
        text = text.str.strip_suffix(" 00:00:00")
    return text.fill_null("")

"""From a source to typed columns."""

import io
import os
from collections.abc import Mapping, Sequence

import polars as pl

from sqlad.errors import SqladError
from sqlad.reading import names, workbook
from sqlad.reading.columns import Role, type_columns
from sqlad.reading.decoding import to_utf8
from sqlad.reading.delimited import read_delimited
from sqlad.reading.layout import find_table
from sqlad.reading.notes import Column, counted, listing, warn
from sqlad.reading.records import is_json, read_records
from sqlad.reading.settings import Settings
from sqlad.reading.sources import File, Scratch, read_bytes, title

Table = dict[str, Column]

FILENAME = "filename"
PARQUET = b"PAR1"


def load(files: Sequence[File], settings: Settings, roles: Mapping[str, Role], filename: bool) -> Table:
    """Files are joined before their columns get types, so that a 13 in one settles day and month for all."""
    with Scratch() as scratch:
        frames, hints = zip(*(_read_file(file.path, settings, scratch) for file in files), strict=True)
    table = type_columns(stack(frames, files), settings, roles, set.intersection(*hints))
    if filename:
        # A name that is not UTF-8 cannot be stored as it is.
        paths = pl.Series([os.fsencode(file.path).decode(errors="replace") for file in files])
        rows = pl.concat([pl.repeat(place, len(frame), eager=True) for place, frame in enumerate(frames)])
        name = names.distinct([*table, FILENAME])[-1]
        table[name] = Column(paths.gather(rows).alias(name))
    return table


def _is_parquet(path: str) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(len(PARQUET)) == PARQUET


def _read_file(path: str, settings: Settings, scratch: Scratch) -> tuple[pl.DataFrame, set[str]]:
    name = title(path)
    data = PARQUET if (on_disk := _is_parquet(path)) else read_bytes(path)
    if data.startswith(PARQUET) and (data.endswith(PARQUET) or b"\0" in data[:100]):
        try:
            frame = pl.read_parquet(os.path.abspath(path) if on_disk else io.BytesIO(data), glob=False)
        except (pl.exceptions.PolarsError, OSError):
            raise SqladError(f"Cannot read {name}: it is a Parquet file that is damaged or cut short.") from None
        return frame, {"typed"}
    if data.startswith(workbook.MAGIC):
        return find_table(workbook.read_workbook(data, settings.sheet, name), name), set()
    data = to_utf8(data, settings.encoding, name)
    if is_json(data, path):
        return read_records(data, name, scratch), set()
    grid, hints = read_delimited(data, settings.decimal, name, scratch)
    del data
    return find_table(grid, name), hints


def stack(frames: Sequence[pl.DataFrame], files: Sequence[File]) -> pl.DataFrame:
    """One frame under another, with columns matched by name in any letter case."""
    frames = [
        frame.with_columns(
            pl.lit(text, pl.String).alias(key) for key, text in file.partitions.items() if key not in frame
        )
        for frame, file in zip(frames, files, strict=True)
    ]
    if len(frames) == 1:
        return frames[0]
    spellings: dict[str, str] = {}
    renamed = [
        frame.rename(
            {
                old: spellings.setdefault(names.fold(name), name)
                for old, name in zip(frame.columns, names.distinct(frame.columns), strict=True)
            }
        )
        for frame in frames
    ]
    partial = [(file.path, frame) for file, frame in zip(files, renamed, strict=True) if frame.width < len(spellings)]
    if partial:
        path, frame = partial[0]
        absent = listing([name for name in spellings.values() if name not in frame.columns])
        warn(
            f"Some columns are absent from {counted(len(partial), 'file')}, and count as missing: {absent} in {path!r}."
        )
    # As text, a column that is a date in one file and text in another is read like any other.
    kinds = {name: {frame.schema[name] for frame in renamed if name in frame.columns} for name in spellings.values()}
    mixed = {name for name, found in kinds.items() if len(found) > 1 and not all(kind.is_numeric() for kind in found)}
    try:
        as_text = [frame.cast({name: pl.String for name in mixed if name in frame.columns}) for frame in renamed]
        return pl.concat(as_text, how="diagonal_relaxed")
    except pl.exceptions.PolarsError:
        raise SqladError(f"The files disagree on the type of {listing(sorted(mixed))}; read them one by one.") from None

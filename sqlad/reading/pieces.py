"""Large files a piece at a time, for rows that only go into buckets.

Each piece of a text file is read between the file's first lines and some lines from all over it. So every piece finds
the same header, separator, encoding and order of day and month.
"""

import os
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import polars as pl
import pyarrow as pa

from sqlad.errors import SqladError, SqladWarning
from sqlad.reading import workbook
from sqlad.reading.columns import Role
from sqlad.reading.notes import Cells, warn
from sqlad.reading.scratch import Scratch
from sqlad.reading.settings import Settings
from sqlad.reading.sources import File, read_blocks, title, unpacked_size
from sqlad.reading.table import Table, damaged_parquet, is_parquet, read_cells, read_file, typed

MOST_AT_ONCE = 32 << 20
PIECE_BYTES = 8 << 20
PIECE_ROWS = 200_000
HEAD_BYTES = 1 << 16
SAMPLE_BYTES = 1 << 10
MOST_SAMPLES = 200
# How far back to look for a line that ends outside quotes.
MOST_QUOTED_LINES = 1000

# Wide characters, a JSON document, or InfluxDB's several tables.
_NOT_BY_LINES = re.compile(
    rb"(?s)\xff\xfe|\xfe\xff|.?\0|(?:\xef\xbb\xbf)?\s*(?:\[\s*[\[{]|\{\s*\n|#group|#data|,result)"
)
_PLACE = re.compile(r"([Ll]ine|[Dd]ata row) (\d+(?:,\d{3})*)")


def is_large(files: Sequence[File]) -> bool:
    """Standard input can be read only once, so it is read whole."""
    on_disk = all(os.path.isfile(file.path) for file in files)
    return on_disk and sum(unpacked_size(file.path) for file in files) > MOST_AT_ONCE


def load_pieces(
    files: Sequence[File], settings: Settings, roles: Mapping[str, Role], filename: bool
) -> Iterator[Table]:
    with Scratch() as scratch:
        for file in files:
            for cells, own, shift in _pieces(file.path, settings, scratch):
                yield {
                    name: replace(
                        column,
                        values=column.values[own],
                        note=column.note and _shifted(column.note, shift),
                        doubt=column.doubt and _shifted(column.doubt, shift),
                    )
                    for name, column in typed([cells], [file], settings, roles, filename).items()
                }


def _pieces(path: str, settings: Settings, scratch: Scratch) -> Iterator[tuple[Cells, slice, int]]:
    """The cells of each piece, which of their rows are its own, and how much later in the file those lie."""
    if is_parquet(path):
        yield from ((cells, slice(None), 0) for cells in _row_groups(path))
        return
    start = next(read_blocks(path, HEAD_BYTES), b"")
    head = start[: _last_line_end(start)]
    if len(start) < HEAD_BYTES or not head or start.startswith(workbook.MAGIC) or _NOT_BY_LINES.match(start):
        yield read_file(path, settings, scratch), slice(None), 0
        return
    read = partial(read_cells, path=path, settings=settings, scratch=scratch)
    samples = [piece[: _last_line_end(piece[:SAMPLE_BYTES])] for piece in _whole_lines(path)][1:]
    tail = b"".join(samples[:: len(samples) // MOST_SAMPLES + 1])
    with warnings.catch_warnings(action="ignore", category=SqladWarning):
        head_rows = read(head).frame.height
        tail_rows = read(head + tail).frame.height - head_rows
    lines, said = 0, set[str]()
    for piece in _whole_lines(path):
        shift = lines and lines - head.count(b"\n")
        with _renumbered(shift, said):
            cells = read((head if lines else b"") + piece + tail)
        yield cells, slice(lines and head_rows, cells.frame.height - tail_rows), shift
        lines += piece.count(b"\n")


def _row_groups(path: str) -> Iterator[Cells]:
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
            for batch in file.iter_batches(PIECE_ROWS):
                yield Cells(pl.DataFrame(batch), {"typed"})
    except (OSError, pa.ArrowException):
        raise damaged_parquet(title(path)) from None


def _whole_lines(path: str) -> Iterator[bytes]:
    rest = b""
    for block in read_blocks(path, PIECE_BYTES):
        block = rest + block
        end = _last_line_end(block)
        rest = block[end:]
        if end:
            yield block[:end]
    if rest:
        yield rest + b"\n"


def _last_line_end(data: bytes) -> int:
    """Outside quotes, unless a stray one makes that impossible to tell."""
    end = last = data.rfind(b"\n") + 1
    quotes = data.count(b'"', 0, end)
    for _ in range(MOST_QUOTED_LINES):
        if not quotes % 2:
            return end
        before = data.rfind(b"\n", 0, end - 1) + 1
        end, quotes = before, quotes - data.count(b'"', before, end)
    return last


def _shifted(message: str, shift: int) -> str:
    return _PLACE.sub(lambda place: f"{place[1]} {int(place[2].replace(',', '')) + shift:,}", message)


@contextmanager
def _renumbered(shift: int, said: set[str]) -> Iterator[None]:
    """Messages give places in the file, not in the piece, and each kind of warning is given once."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    except SqladError as error:
        raise SqladError(_shifted(str(error), shift)) from None
    for message in (str(warning.message) for warning in caught or ()):
        if (kind := re.sub(r"'.*'|[\d,]+|s\b", "", message)) not in said:
            said.add(kind)
            warn(_shifted(message, shift))

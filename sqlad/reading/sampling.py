"""A few rows from all over a Parquet dataset, enough to pick its columns."""

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from sqlad.errors import SqladError
from sqlad.reading.notes import Column
from sqlad.reading.sources import File
from sqlad.reading.table import Table, stack

FILES = 8
ROW_GROUPS = 2
ROWS = 2048


def sample_dataset(files: list[File]) -> Table:
    """With the types that are stored, since those are what a dataset is scored with."""
    chosen = [files[place] for place in _spread(len(files), FILES)]
    frames = [_sample_file(file.path) for file in chosen]
    return {values.name: Column(values) for values in stack(frames, chosen)}


def _sample_file(path: str) -> pl.DataFrame:
    try:
        with pq.ParquetFile(path, buffer_size=1 << 16, pre_buffer=False) as file:
            groups = _spread(file.num_row_groups, ROW_GROUPS)
            batches = [next(file.iter_batches(ROWS, [group]), None) for group in groups]
            return pl.DataFrame(pa.Table.from_batches([it for it in batches if it is not None], file.schema_arrow))
    except (OSError, pa.ArrowException):
        raise SqladError(
            f"Cannot read {path!r} as Parquet, which a folder of scores needs; "
            "for other files, give --scores a name that ends in .csv or .parquet."
        ) from None


def _spread(count: int, most: int) -> list[int]:
    return sorted({place * count // most for place in range(most)}) if count else []

"""How many rows fit in a memory limit."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sqlad.detectors.options import shown
from sqlad.errors import SqladError

# Python, DuckDB, Numba and the Parquet buffers, before any row is held.
START_UP_BYTES = 600_000_000
BYTES_PER_ROW = 250
BYTES_PER_CHANNEL = 50
LEAST_LIMIT = 700_000_000

UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12, "ki": 2**10, "mi": 2**20, "gi": 2**30, "ti": 2**40}


@dataclass(frozen=True)
class Budget:
    limit: int
    """The bytes that one process may use."""
    threads: int
    """The threads of one task."""
    sharers: int = 1
    """The tasks that one process runs at once."""
    slots: int = 1
    """The tasks that run at once in all."""

    @property
    def task_bytes(self) -> int:
        return (self.limit - START_UP_BYTES) // self.sharers

    def rows(self, channels: int) -> int:
        return self.task_bytes // _row_bytes(channels)

    def needed(self, rows: int, channels: int) -> int:
        return START_UP_BYTES + self.sharers * rows * _row_bytes(channels)


def _row_bytes(channels: int) -> int:
    return BYTES_PER_ROW + BYTES_PER_CHANNEL * channels


def read_limit(limit: int | str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?) *([kmgt]i?)?b?", str(limit).strip().lower())
    count = int(float(match[1]) * UNITS[match[2] or ""]) if match else 0
    if count < LEAST_LIMIT:
        raise SqladError(f"the memory limit is {shown(limit)}, but it must be a size of at least 700MB, such as '2GB'")
    return count


def default_limit() -> int:
    """Half of the machine's memory, or of its container's."""
    total = 8 * 10**9
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    for cap in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            total = min(total, int(Path(cap).read_text()))
    return max(total // 2, LEAST_LIMIT)

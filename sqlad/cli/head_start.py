"""Numba compiles on one core. On a first run, a second process compiles `auto`'s later kernels into the same cache."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import numpy as np

from sqlad.detectors.auto import evidence, judge
from sqlad.series.batch import batch_of
from sqlad.series.expected import PARTS
from sqlad.series.signal import Signal

ROWS = 64


class _Helper:
    process: "subprocess.Popen[bytes] | None" = None

    def notify(self, event: Any) -> None:
        """Numba calls this on a cache miss. If the helper fails, the command compiles everything itself."""
        if self.process is None:
            with suppress(OSError):
                # -P keeps the working folder, which holds the user's files, off the import path.
                command, nothing = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
                self.process = subprocess.Popen(command, stdin=nothing, stdout=nothing, stderr=nothing)


@contextmanager
def compiling_alongside(method: str) -> Iterator[None]:
    if method != "auto" or (os.cpu_count() or 1) < 2:
        yield
        return
    events, helper = import_module("numba.core.event"), _Helper()
    events.Listener.register(_Helper)
    try:
        with events.install_listener("numba:compile", helper):
            yield
    finally:
        if helper.process:
            helper.process.kill()
            helper.process.wait()


def compile_later_kernels() -> None:
    """Only the arguments' types matter, so constants stand in for what the earlier kernels would find."""
    batch = batch_of([Signal(np.ones((1, ROWS)), 8, np.array([0, ROWS]), None)])
    table, yardsticks, facts = evidence.blank(batch)
    evidence.measure_shapes(np.ones((PARTS, ROWS)), batch, table)
    judge.weigh(judge.shipped(), batch, table, np.ones_like(yardsticks), np.zeros_like(facts))


if __name__ == "__main__":
    compile_later_kernels()

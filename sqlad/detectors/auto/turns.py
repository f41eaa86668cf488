"""Threads take long turns at short series.

A short series is hundreds of small array operations, each of which offers the GIL to another thread. Two threads
that accept every offer are slower than one.
"""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

SHORT_ROWS = 800
PAUSE_SECONDS = 0.02

_turn = threading.Lock()


@contextmanager
def in_turn(rows: int) -> Iterator[None]:
    """The work inside must not wait for other threads."""
    if rows > SHORT_ROWS:
        yield
        return
    # A thread that queued for the lock would take it after every series.
    while not _turn.acquire(blocking=False):
        time.sleep(PAUSE_SECONDS)
    try:
        yield
    finally:
        _turn.release()


def _renew() -> None:
    global _turn
    _turn = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew)

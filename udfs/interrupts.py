"""Stop running UDFs when their query is interrupted, which DuckDB does not tell them."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sqlad.errors import CancelledError
from sqlad.kernels.parallel import Job, running
from sqlad.udfs.keyboard import watching_keyboard

NOTICE = 0.3
"""Seconds for the main thread to meet a Ctrl-C, lest the query fail first and the program get it afterwards."""
_jobs: dict[int, tuple[int, Job]] = {}
_connection: ContextVar[int | None] = ContextVar("connection", default=None)


@contextmanager
def interruptible(connection: int, threads: int) -> Iterator[None]:
    with watching_keyboard() as pressed:
        job = Job(threads, pressed=pressed)
        _jobs[id(job)] = connection, job
        token = _connection.set(connection)
        try:
            with running(job):
                yield
        except (KeyboardInterrupt, SystemExit):
            # A signal's handler raised this on the main thread, and DuckDB will wait for the others.
            stop_jobs(connection)
            raise
        except CancelledError:
            time.sleep(NOTICE * pressed())
            raise
        finally:
            _connection.reset(token)
            del _jobs[id(job)]


def current_connection() -> int | None:
    """Inside a UDF, the `current_connection_id()` of its query."""
    return _connection.get()


def stop_jobs(connection: int | None = None) -> None:
    """Stop the UDFs of the connection with this `current_connection_id()`, or of all."""
    for owner, job in _jobs.copy().values():
        if connection in (None, owner):
            job.stop.set()

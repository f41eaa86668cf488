"""One line on a terminal that says what is taking time."""

import shutil
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr
from importlib import import_module
from typing import Any, TextIO, cast

PATIENCE_SECONDS = 0.7
REDRAW_SECONDS = 0.1
# What a terminal prints after the line when the user interrupts.
ECHO = "^C"
SPINNER = "|/-\\"
COMPILING = "Compiling, once for this installation"


class Progress:
    """Also stands in for standard error, so that a message clears the line rather than running into it."""

    def __init__(self, terminal: TextIO, stage: str) -> None:
        self._terminal, self._lock, self._started = terminal, threading.RLock(), time.monotonic()
        self._stage, self._done, self._total = stage, 0.0, 0
        self._shown, self._line_is_free = "", True
        self._compiling = self._compiled = 0

    def begin(self, stage: str, total: int = 0) -> None:
        """An empty stage shows nothing, unless something is being compiled."""
        with self._lock:
            self._stage, self._done, self._total = stage, 0.0, total
            self.clear()

    def advance(self, series: float) -> None:
        with self._lock:
            self._done += series

    def notify(self, event: Any) -> None:
        """Numba calls this when it starts and finishes compiling a function, which it does on a cache miss."""
        with self._lock:
            self._compiling += 1 if event.is_start else -1
            self._compiled += event.is_end
            if not self._compiling:
                self.clear()

    def draw(self) -> None:
        seconds = time.monotonic() - self._started
        with self._lock:
            count = f" {self._done:,.0f} of {self._total:,} series" if self._total > 1 else ""
            stage = f"{COMPILING} (function {self._compiled + 1})" if self._compiling else self._stage + count
            if stage and self._line_is_free:
                line = f"{SPINNER[int(seconds / REDRAW_SECONDS) % len(SPINNER)]} {stage}, {seconds:.0f} s"
                line = line[: shutil.get_terminal_size().columns - 1 - len(ECHO)]
                self._show("\r" + line.ljust(len(self._shown)))
                self._shown = line

    def clear(self) -> None:
        with self._lock:
            if self._shown:
                self._show("\r" + " " * len(self._shown + ECHO) + "\r")
                self._shown = ""

    def write(self, text: str) -> int:
        with self._lock:
            if text:
                self.clear()
                self._line_is_free = text.endswith(("\n", "\r"))
            return self._terminal.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._terminal, name)

    def _show(self, text: str) -> None:
        self._terminal.write(text)
        self._terminal.flush()


@contextmanager
def showing_progress(stage: str = "") -> Iterator[Progress]:
    """Nothing is drawn for quick work, or where standard error is not a terminal."""
    progress, finished = Progress(sys.stderr, stage), threading.Event()
    if not sys.stderr.isatty():
        yield progress
        return

    def redraw() -> None:
        finished.wait(PATIENCE_SECONDS)
        while not finished.wait(REDRAW_SECONDS):
            progress.draw()

    painter = threading.Thread(target=redraw, daemon=True)
    painter.start()
    try:
        events = import_module("numba.core.event")
        events.Listener.register(Progress)
        with redirect_stderr(cast(TextIO, progress)), events.install_listener("numba:compile", progress):
            yield progress
    finally:
        finished.set()
        painter.join()
        progress.clear()

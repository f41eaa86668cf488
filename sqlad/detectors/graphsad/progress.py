"""Training progress on a terminal, and the points where training can stop."""

import sys
import threading
import time
from collections.abc import Iterator

from sqlad.kernels.parallel import checkpoint

PATIENCE_SECONDS = 2.0
REDRAW_SECONDS = 0.2

# Series train side by side, and one of them at a time has the line.
_line = threading.Lock()


def counted(steps: int) -> Iterator[int]:
    """`range(steps)`, with a checkpoint before each step and a count on standard error once it has taken a while."""
    terminal = sys.stderr is not None and sys.stderr.isatty()
    due, shown = time.monotonic() + PATIENCE_SECONDS, ""
    try:
        for step in range(steps):
            checkpoint()
            if terminal and time.monotonic() >= due and (shown or _line.acquire(blocking=False)):
                due, shown = time.monotonic() + REDRAW_SECONDS, f"graphsad: training step {step + 1:,} of {steps:,}"
                print(f"\r{shown}", end="", file=sys.stderr, flush=True)
            yield step
    finally:
        if shown:
            _line.release()
            print(f"\r{' ' * len(shown)}\r", end="", file=sys.stderr, flush=True)

"""What a detector is: NumPy in, NumPy out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sqlad.arrays import Array, Floats, Ints
from sqlad.detectors.options import Option, Settings
from sqlad.series.band import Band
from sqlad.series.severity import Scale
from sqlad.series.signal import Signal
from sqlad.series.signals import Signals

State = Mapping[str, Array]
"""What a detector has learned: named numeric arrays of any shape, so that it can be stored as Arrow data."""


@dataclass
class Evidence:
    """A detector's verdict on one signal."""

    scores: Floats
    """One per row, higher when more anomalous, centred on the stretch described. NaN where no window fits."""
    scale: Scale | None = None
    """Where severity is 0 and 1. None leaves it to the spread of the scores and the method's `tolerance`."""
    width: int | None = None
    """The rows that one score describes, and so the least distance between events. None means `signal.length`."""
    band: Callable[[], Band] | None = None
    """What the rows should have been, from a method that knows. None leaves it to `series/expected.py`."""
    blame: Ints | None = None
    """With several channels, the most responsible one at each row. None means the one furthest out of its band."""


@dataclass(frozen=True)
class Survey:
    """A detector's verdicts on a group of signals. Most raise no event, and then their evidence is never asked for."""

    peaks: Floats
    """Each signal's highest severity."""
    evidence: Callable[[int], Evidence]


@dataclass(frozen=True)
class Graph:
    """A graph method's graph, as columns of equal length. A column named `place` holds indices into the signal."""

    nodes: Mapping[str, Array]
    """`node`, `degree`, `weight`, then the method's own columns."""
    edges: Mapping[str, Array]
    """`from_node`, `to_node`, `kind` (text), `weight`, `normality`."""
    path: Mapping[str, Array]
    """`place` and `node` of each visit, in order."""


@dataclass(frozen=True)
class Detector:
    """One method. Each function raises `TooShortError` for a signal that it cannot score or learn from."""

    description: str
    reason: str
    """What a high score means, as a short phrase: the reason for an event that is a wrong shape."""
    options: tuple[Option, ...]
    detect: Callable[[Signal, Settings], Evidence]
    """Learn from the training rows and score all rows. A window is never its own neighbour."""
    fit: Callable[[Signal, Settings], State]
    """Learn from the training rows."""
    predict: Callable[[State, Signal, Settings], Evidence]
    """Score new rows, on the scale of `detect`. A score depends on the state and on nearby rows only.

    A `scale` in the evidence must come from the state. Without one, the scale that `detect` had at the fit is used.
    """
    tolerance: float = 3.0
    """How many spreads above the typical score a healthy series may reach; see `series/severity.py`."""
    multichannel: bool = False
    """Whether it takes several channels at once. If not, each is scored alone and the results are combined."""
    check_size: Callable[[int, Settings], None] | None = None
    """Raise `SqladError` for a row count past the method's limit, before any work is done."""
    advance: Callable[[State, Signal, Settings], State] | None = None
    """Learn from the training rows that follow `signal.context`, keeping the state's size bounded."""
    reach: Callable[[int, Settings], int] = lambda length, settings: length
    """For a length, how many rows on each side a predicted score depends on. Models keep trailing rows for it."""
    graph: Callable[[Signal, Settings], Graph] | None = None
    batch: Callable[[int, Settings], int] | None = None
    """For a length, the rows that it learns from at a time. Models then give `fit` and `advance` one batch each."""
    detect_many: Callable[[Signals, Settings], Survey | None] | None = None
    """`detect` on many short signals in one go, with the same results. None leaves each of them to `detect`."""

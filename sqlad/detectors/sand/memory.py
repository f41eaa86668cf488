"""All that SAND carries from one batch to the next, and its form as arrays."""

from dataclasses import dataclass

import numpy as np

from sqlad.detectors.protocol import State
from sqlad.detectors.sand.patterns import Pattern
from sqlad.series.severity import Scale

PATTERN_ARRAYS = ("factors", "mass", "size", "threshold", "weight", "last")


@dataclass(frozen=True)
class Memory:
    patterns: list[Pattern]
    floor: float
    """Windows with a smaller deviation are not magnified."""
    mean: float
    deviation: float
    """The running mean and deviation of the distances, by which they become scores."""
    scale: Scale

    def to_state(self) -> State:
        arrays = {name: np.array([getattr(pattern, name) for pattern in self.patterns]) for name in PATTERN_ARRAYS}
        return arrays | {
            "floor": np.array([self.floor]),
            "moments": np.array([self.mean, self.deviation]),
            "scale": np.array([self.scale.typical, self.scale.limit]),
        }

    @classmethod
    def from_state(cls, state: State) -> "Memory":
        columns = [list(state[name]) if name == "factors" else state[name].tolist() for name in PATTERN_ARRAYS]
        patterns = [Pattern(**dict(zip(PATTERN_ARRAYS, row, strict=True))) for row in zip(*columns, strict=True)]
        mean, deviation = state["moments"].tolist()
        return cls(patterns, float(state["floor"][0]), mean, deviation, Scale(*state["scale"].tolist()))

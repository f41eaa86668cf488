"""Where the line through the points crosses the rays from the origin (Definition 6)."""

import math
from dataclasses import dataclass

import numpy as np

from sqlad.arrays import Array, Floats, Ints, Singles
from sqlad.detectors.series2graph.embedding import Plane
from sqlad.detectors.series2graph.sizes import Sizes
from sqlad.kernels.compiler import kernel
from sqlad.kernels.parallel import parallel_map, spans

# A piece with more crossings a row than this is traced twice, because holding them twice takes too much memory.
MOST_KEPT = 8


@dataclass(frozen=True)
class Crossings:
    """In order of time. Each is on the ray of the one before it, or on one next to that."""

    rays: Array
    radii: Singles
    passed: Ints
    """For each point, how many crossings come before it."""

    def within(self, points: Ints) -> Ints:
        """For each (start, stop) of points, the (start, stop) of the crossings between them."""
        return self.passed[points - (0, 1)]


def directions(rays: int) -> tuple[Floats, Floats]:
    angles = 2 * np.pi * np.arange(rays) / rays
    return np.cos(angles), np.sin(angles)


def trace(values: Floats, plane: Plane, sizes: Sizes, rays: int) -> Crossings:
    cosines, sines = directions(rays)
    passed = np.zeros(len(values) - sizes.pattern + 1, np.int64)

    def trace_piece(span: tuple[int, int]) -> tuple[Array, Singles]:
        start, stop = span
        x, y = plane.points(values[start : stop + sizes.pattern], sizes)
        return cross(x, y, cosines, sines, passed[start + 1 : stop + 1])

    def trace_to_keep(span: tuple[int, int]) -> tuple[Array, Singles] | None:
        found = trace_piece(span)
        return found if len(found[0]) <= MOST_KEPT * sizes.piece else None

    pieces = spans(len(passed) - 1, sizes.piece)
    kept = parallel_map(trace_to_keep, pieces)
    offsets = np.cumsum([0, *(passed[stop] for _, stop in pieces)])
    crossings = Crossings(np.empty(offsets[-1], np.uint8), np.empty(offsets[-1], np.float32), passed)

    def move_piece(index: int) -> None:
        (start, stop), place = pieces[index], slice(offsets[index], offsets[index + 1])
        crossings.rays[place], crossings.radii[place] = kept[index] or trace_piece((start, stop))
        passed[start + 1 : stop + 1] += offsets[index]

    parallel_map(move_piece, range(len(pieces)))
    return crossings


@kernel
def cross(x: Floats, y: Floats, cosines: Floats, sines: Floats, passed: Ints) -> tuple[Array, Singles]:
    """The ray and radius of each crossing. `passed` receives their running count after each step."""
    rays = len(cosines)
    most = rays // 2 + 1
    crossed, radii = np.empty(most * len(passed), np.uint8), np.empty(most * len(passed), np.float32)
    count = 0
    # The point lies between the rays `behind` and `ahead`.
    behind = math.floor(math.atan2(y[0], x[0]) / (2 * math.pi) * rays) % rays
    ahead = (behind + 1) % rays
    for step in range(len(passed)):
        old_x, old_y, new_x, new_y = x[step], y[step], x[step + 1], y[step + 1]
        sweep = old_x * new_y - old_y * new_x
        for _ in range(most):
            ray = ahead if sweep > 0 else behind
            side = cosines[ray] * new_y - sines[ray] * new_x
            if (side >= 0) != (sweep > 0):
                break
            if sweep > 0:
                behind, ahead = ahead, ahead + 1 if ahead + 1 < rays else 0
            else:
                behind, ahead = behind - 1 if behind else rays - 1, behind
            approach = side - (cosines[ray] * old_y - sines[ray] * old_x)
            # Rounding must not throw a step that runs along the ray beyond its own ends.
            farthest = abs(old_x) + abs(old_y) + abs(new_x) + abs(new_y)
            crossed[count], radii[count] = ray, min(abs(sweep / approach), farthest) if approach else 0.0
            count += 1
        passed[step] = count
    return crossed[:count].copy(), radii[:count].copy()

"""Nodes: the places on each ray where crossings are densest (Algorithm 2)."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from sqlad.arrays import Array, Floats, Ints, Singles
from sqlad.detectors.series2graph.crossings import Crossings
from sqlad.detectors.series2graph.sizes import LEAST_SHARE, shares
from sqlad.kernels.compiler import kernel
from sqlad.kernels.parallel import parallel_map, spans

# Scott's rule alone would split a tight bundle of healthy cycles into common and rare ones.
LEAST_BANDWIDTH = 0.05
BINS_PER_BANDWIDTH = 8
GAUSSIAN = np.exp(-0.5 * np.linspace(-5, 5, 10 * BINS_PER_BANDWIDTH + 1) ** 2)
# How far outside a ray's training crossings the graph ends: in their deviations, and at least in their mean radius.
MARGIN_DEVIATIONS = 2.0
LEAST_MARGIN = 0.25


@dataclass(frozen=True)
class Nodes:
    """A node is known by its ray and its *rank*, counted outwards. The last rank means no node."""

    radii: Floats
    """Shape (rays, ranks), padded with infinity."""
    extents: Floats
    """Shape (rays, 2): the least and the greatest radius that belong to a node."""

    def ranks(self, crossings: Crossings) -> Array:
        """The nearest node of each crossing."""
        borders = (self.radii[:, :-1] + self.radii[:, 1:]) / 2
        ranks = np.empty(len(crossings.rays), np.uint16)

        def assign(span: tuple[int, int]) -> None:
            piece = slice(*span)
            nearest(crossings.rays[piece], crossings.radii[piece], borders, self.extents, ranks[piece])

        parallel_map(assign, spans(len(ranks), LEAST_SHARE))
        return ranks


def find_nodes(crossings: Crossings, learned: Ints, rays: int, bandwidth: float) -> Nodes:
    """The local maxima of a Gaussian density on each ray, from the runs of crossings in `learned`."""
    dealt = shares(learned)
    found = np.array(parallel_map(lambda share: moments(crossings.rays, crossings.radii, share, rays), dealt))
    counts, sums, squares = found[..., :3].sum(axis=0).T
    lows, highs = found[..., 3].min(axis=0), found[..., 4].max(axis=0)
    crossed = counts > 0
    counts = np.maximum(counts, 1)
    means = sums / counts
    deviations = np.sqrt(np.maximum(squares / counts - means**2, 0))
    widths = np.maximum(bandwidth * deviations * counts**-0.2, LEAST_BANDWIDTH * means + 1e-12) / BINS_PER_BANDWIDTH
    # Two spare bins on each side let the outermost crossing be a maximum.
    origins = lows - 2 * widths
    bins = np.where(crossed, (highs - origins) / widths + 4, 0).astype(np.int64)
    firsts = np.concatenate(([0], np.cumsum(bins)))
    masses = parallel_map(
        lambda share: histograms(crossings.rays, crossings.radii, share, origins, 1 / widths, firsts), dealt
    )
    peaks = maxima(reduce(np.add, masses), firsts, GAUSSIAN)
    peaks = peaks[:, : np.isfinite(peaks).sum(axis=1).max() + 1]
    margins = np.maximum(MARGIN_DEVIATIONS * deviations, LEAST_MARGIN * means)
    radii = np.where(crossed, origins, 0)[:, None] + widths[:, None] * peaks
    return Nodes(radii, np.column_stack((lows - margins, highs + margins)))


@kernel
def moments(rays: Array, radii: Singles, learned: Ints, count: int) -> Floats:
    """For each ray: the count, sum, sum of squares, least and greatest of its radii."""
    found = np.zeros((count, 5))
    for ray in range(count):
        found[ray, 3], found[ray, 4] = np.inf, -np.inf
    for run in range(len(learned)):
        for index in range(learned[run, 0], learned[run, 1]):
            ray, radius = rays[index], np.float64(radii[index])
            found[ray, 0] += 1
            found[ray, 1] += radius
            found[ray, 2] += radius * radius
            found[ray, 3] = min(found[ray, 3], radius)
            found[ray, 4] = max(found[ray, 4], radius)
    return found


@kernel
def histograms(rays: Array, radii: Singles, learned: Ints, origins: Floats, scales: Floats, firsts: Ints) -> Floats:
    """Every ray's histogram, end to end. A crossing is shared between the two bins around it."""
    masses = np.zeros(firsts[-1])
    for run in range(len(learned)):
        for index in range(learned[run, 0], learned[run, 1]):
            ray = rays[index]
            place = (radii[index] - origins[ray]) * scales[ray]
            lower = int(place)
            masses[firsts[ray] + lower] += 1 - (place - lower)
            masses[firsts[ray] + lower + 1] += place - lower
    return masses


@kernel
def maxima(masses: Floats, firsts: Ints, gaussian: Floats) -> Floats:
    """For each ray, the local maxima of its smoothed histogram, in bins, padded with infinity."""
    rays, half, most = len(firsts) - 1, len(gaussian) // 2, 0
    for ray in range(rays):
        most = max(most, firsts[ray + 1] - firsts[ray])
    peaks = np.full((rays, most // 2 + 1), np.inf)
    for ray in range(rays):
        bins = firsts[ray + 1] - firsts[ray]
        density = np.zeros(bins + 2 * half)
        for place in range(bins):
            mass, around = masses[firsts[ray] + place], density[place:]
            if mass:
                for offset in range(len(gaussian)):
                    around[offset] += mass * gaussian[offset]
        rank = 0
        for place in range(bins):
            rise = density[half + place] - density[half + place - 1]
            fall = density[half + place] - density[half + place + 1]
            if rise > 0 and fall >= 0:
                peaks[ray, rank] = place + (rise - fall) / (2 * (rise + fall))  # The top of the parabola.
                rank += 1
    return peaks


@kernel
def nearest(rays: Array, radii: Singles, borders: Floats, extents: Floats, ranks: Array) -> None:
    for index in range(len(rays)):
        ray, radius = rays[index], radii[index]
        rank = 0
        for border in range(borders.shape[1]):
            rank += radius > borders[ray, border]
        ranks[index] = rank if extents[ray, 0] <= radius <= extents[ray, 1] else borders.shape[1]

"""Series2Graph as Boniol and Palpanas describe it, with the departures that docs/methods/series2graph.md lists.

A node is a pair (ray, rank); a visit is a triple (point, ray, radius), where `point` is the first past the ray.
"""

from collections import Counter
from itertools import pairwise

import numpy as np


def pattern_matrix(values, pattern, convolution, stride=1):
    offsets = range(0, pattern - convolution + 1, stride)
    starts = range(len(values) - pattern + 1)
    return np.array([[sum(values[start + at : start + at + convolution]) for at in offsets] for start in starts])


def embed(values, pattern, convolution, learnable, stride=1):
    """Algorithm 1: three principal components, turned so that the first is the direction of a constant series."""
    matrix = pattern_matrix(values, pattern, convolution, stride)
    matrix = matrix - matrix[learnable].mean(axis=0)
    components = np.linalg.svd(matrix[learnable], full_matrices=False)[2][:3]
    reference = components @ np.ones(matrix.shape[1])
    rotation = np.linalg.qr(np.column_stack([reference, np.eye(3)]))[0]
    axes = components.T @ rotation[:, 1:]
    # The paper leaves the plane's turn and unit open.
    axes = axes @ np.linalg.svd(matrix[learnable] @ axes, full_matrices=False)[2].T
    points = matrix @ (axes * np.sign(np.arange(len(axes)) ** 2 @ axes))
    return points / np.sqrt((points[learnable] ** 2).sum(axis=1).mean())


def visits(points, rays):
    """Definition 6: every segment against every ray."""
    angles = 2 * np.pi * np.arange(rays) / rays
    found = []
    for point, (old, new) in enumerate(pairwise(points), 1):
        before, after = (np.cos(angles) * y - np.sin(angles) * x for x, y in (old, new))
        met = []
        for ray in np.flatnonzero(before * after < 0):
            share = before[ray] / (before[ray] - after[ray])
            radius = (old + share * (new - old)) @ (np.cos(angles[ray]), np.sin(angles[ray]))
            if radius > 0:
                met.append((share, ray, radius))
        found += [(point, ray, radius) for _, ray, radius in sorted(met)]
    return found


def density(radii, bandwidth):
    """Definition 7's Gaussian density, as a function, and its bandwidth."""
    width = max(bandwidth * np.std(radii) * len(radii) ** -0.2, 0.05 * np.mean(radii))
    return lambda places: np.exp(-0.5 * (np.subtract.outer(places, radii) / width) ** 2).sum(axis=-1), width


def ray_nodes(radii, bandwidth):
    """Algorithm 2 for one ray."""
    if not len(radii):
        return np.array([])
    height, width = density(radii, bandwidth)
    places = np.arange(min(radii) - width, max(radii) + width, width / 100)
    heights = height(places)
    return places[1:-1][(heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:])]


def nearest_node(ray, radius, nodes, radii):
    """Algorithm 3, line 10. None when the crossing is far outside those seen in training."""
    if not len(radii):
        return None
    margin = max(2 * np.std(radii), 0.25 * np.mean(radii))
    if min(radii) - margin <= radius <= max(radii) + margin:
        return ray, int(np.argmin(np.abs(nodes - radius)))
    return None


class Series2Graph:
    """Algorithm 4. `train` and `segment` have an entry per row. `nodes` replaces the radii found for each ray."""

    def __init__(self, values, pattern, convolution, train, segment, rays=50, bandwidth=0.6, stride=1, nodes=None):
        self.pattern, self.train, self.segment = pattern, train, segment
        learnable = [self.learnable(start, pattern) for start in range(len(values) - pattern + 1)]
        self.points = embed(values, pattern, convolution, learnable, stride)
        self.visits = visits(self.points, rays)
        learned = [visit for visit in self.visits if self.learnable(visit[0] - 1, pattern + 1)]
        self.radii = [[radius for _, on, radius in learned if on == ray] for ray in range(rays)]
        self.nodes = nodes or [ray_nodes(radii, bandwidth) for radii in self.radii]
        self.path = [
            (point, nearest_node(ray, radius, self.nodes[ray], self.radii[ray])) for point, ray, radius in self.visits
        ]
        self.weights = Counter(
            (node, following)
            for (point, node), (later, following) in pairwise(self.path)
            if self.learnable(point - 1, later - point + 1 + pattern)
        )
        self.degrees = Counter(node for edge in self.weights for node in edge)

    def usable(self, start, length):
        return self.segment[start] == self.segment[start + length - 1]

    def learnable(self, start, length):
        return bool(self.usable(start, length) and self.train[start : start + length].all())

    def normality(self, edge):
        return self.weights[edge] * (self.degrees[edge[0]] - 1)

    def window_scores(self, query):
        """NaN for a window that spans a hole."""
        starts = range(len(self.train) - query + 1)
        paths = [[node for point, node in self.path if at < point <= at + query - self.pattern] for at in starts]
        still = []
        for start in starts:
            if len(paths[start]) < 2 and self.learnable(start, query) and (not still or start >= still[-1] + query):
                still.append(start)
        usual = max(sum(map(self.normality, self.weights)) / max(self.weights.total(), 1), 1)
        roots = {
            start: np.mean(np.sqrt([self.normality(edge) for edge in pairwise(paths[start])] or [len(still) * usual]))
            for start in starts
            if self.usable(start, query)
        }
        for _ in range(2):
            roots = {start: np.mean([roots[at] for at in self.around(start) if at in roots]) for start in roots}
        return np.array([-np.log1p(roots.get(start, np.nan) ** 2) for start in starts])

    def around(self, start):
        return range(start - self.pattern // 2, start + self.pattern // 2 + 1)

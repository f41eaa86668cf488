"""IDK as the paper defines it: explicit feature maps, and every distance measured directly."""

from itertools import pairwise

import numpy as np


def feature_map(point, partitionings):
    """Definition 2. Each partitioning is a list of centres; of equally near ones, the first counts."""
    features = []
    for centres in partitionings:
        centres = np.array(centres, float).reshape(len(centres), -1)
        distances = np.sqrt(((centres - point) ** 2).sum(axis=1))
        nearest = int(distances.argmin())
        radius = np.sqrt(((np.delete(centres, nearest, axis=0) - centres[nearest]) ** 2).sum(axis=1)).min()
        inside = distances[nearest] < radius or distances[nearest] == 0
        features += [inside and cell == nearest for cell in range(len(centres))]
    return np.array(features, float)


def embed(windows, partitionings):
    """Definition 3's kernel mean maps, times the length so that equal distances stay equal."""
    ordered = [sorted(centres) for centres in partitionings]
    return np.array([sum(feature_map(value, ordered) for value in window) for window in windows])


def idk2(points, references, partitionings):
    """Algorithm 1, line 4."""
    typical = np.mean([feature_map(point, partitionings) for point in references], axis=0)
    return np.array([feature_map(point, partitionings) @ typical / len(partitionings) for point in points])


def idk_ik(points, partitionings):
    """Table 4, scaled to at most 1."""
    norms = [np.linalg.norm(feature_map(point, partitionings)) for point in points]
    return np.array(norms) / np.sqrt(len(partitionings))


def remoteness(points, partitionings):
    nearest = [[min(np.linalg.norm(point - c) for c in centres) for centres in partitionings] for point in points]
    return np.mean(nearest, axis=1)


def cosine_distance(x, y):
    return 1 - x @ y / np.sqrt(max(x @ x, 1) * max(y @ y, 1))


def wasserstein(x, y):
    """Equation 2 with p = 1, as the area between the two distribution functions."""
    steps = np.sort(np.concatenate((x, y)))
    return sum(abs(np.mean(x <= low) - np.mean(y <= low)) * (high - low) for low, high in pairwise(steps))


def neighbors(distances, starts, length, count):
    """For each window, the nearest of the windows that it does not overlap."""
    return [
        sorted((other for other in range(len(starts)) if abs(starts[other] - start) >= length), key=row.__getitem__)[
            :count
        ]
        for start, row in zip(starts, distances, strict=True)
    ]


def kth_distance(distances, nearest):
    return np.array([row[others[-1]] for row, others in zip(distances, nearest, strict=True)])


def local_outlier_factor(distances, nearest, least_reach):
    radii = np.maximum(kth_distance(distances, nearest), least_reach)
    densities = [
        1 / np.mean([max(row[other], radii[other]) for other in others])
        for row, others in zip(distances, nearest, strict=True)
    ]
    return np.array([np.mean([densities[other] for other in others]) for others in nearest]) / densities


def normalize(window, view):
    centred = window - window.mean()
    return {"none": window, "mean": centred, "znorm": centred / (window.std() or 1)}[view]


def blend(scores, starts, length, size):
    return np.interp(np.arange(size), starts + length // 2, scores)

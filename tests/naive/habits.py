"""A slow, obvious twin of the evidence of other habits."""

import numpy as np

from naive.robust import quantile
from sqlad.detectors.auto import habits


def traits_of(values, steps):
    mean, deviation, pace = (values.mean(), values.std(), steps.mean()) if len(values) else (0, 0, 0)
    return mean, np.log(np.hypot(deviation, habits.STILL)), np.log(pace + habits.STILL)


def measure_habits(values, seen):
    count = max(min(len(values) // habits.LEAST_BLOCK, habits.BLOCKS), 1)
    edges, steps = np.arange(count + 1) * len(values) // count, abs(np.diff(values, prepend=values[0]))
    firsts = np.clip(np.arange(count) - habits.WIDTH // 2, 0, max(count - habits.WIDTH, 0))
    spans = [np.arange(edges[first], edges[min(first + habits.WIDTH, count)]) for first in firsts]
    spans = [rows[seen[rows]] for rows in spans]
    traits, rows = np.transpose([traits_of(values[at], steps[at]) for at in spans]), np.maximum([*map(len, spans)], 1)
    chance, found = (quantile(np.array([np.count_nonzero(steps[at]) for at in spans]), 0.5) + 0.1) ** -0.5, []
    for trait, sign in habits.VIEWS:
        changes = sign * (traits[trait] - quantile(traits[trait], 0.5))
        usual = quantile(abs(changes), habits.USUAL) + habits.LEAST_SPREADS[trait]
        high = changes > changes.max() / 4
        peaks = [part.max() for part in np.split(changes * high, np.flatnonzero(np.diff(high)) + 1)]
        for rival in sorted([*peaks, 0, 0], reverse=True)[1:3]:
            spread = max(usual, chance / 2 if trait == habits.LEVEL else chance, rival / 1.5)
            found.append(np.clip(changes / spread * (rows - 1) / (rows - 1 + habits.FEW), 0, habits.GREAT))
    return np.repeat(np.log1p(np.power(found, 4) / 8), np.diff(edges), axis=1)

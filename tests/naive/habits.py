"""A slow, obvious twin of the evidence of other habits."""

import numpy as np

from naive.robust import quantile
from sqlad.detectors.auto import habits


def measure_habits(values, seen):
    count = max(min(len(values) // habits.LEAST_BLOCK, habits.BLOCKS), 1)
    edges, steps, found = np.arange(count + 1) * len(values) // count, abs(np.diff(values, prepend=values[0])), []
    for width in habits.WIDTHS:
        firsts = np.clip(np.arange(count) - width // 2, 0, max(count - width, 0))
        spans = [np.arange(edges[first], edges[min(first + width, count)]) for first in firsts]
        spans = [rows[seen[rows]] for rows in spans]
        traits = np.array(
            [[values[at].mean(), values[at].std(), steps[at].mean()] if len(at) else [0] * 3 for at in spans]
        )
        level, swing, pace = traits.T
        rows, views = np.maximum([*map(len, spans)], 1) - 1, []
        for trait, least in zip(
            (level, np.log(np.hypot(swing, habits.STILL)), np.log(pace + habits.STILL)),
            habits.LEAST_SPREADS,
            strict=True,
        ):
            changes = trait - quantile(trait, 0.5)
            views.append(changes / (2 * (quantile(abs(changes), habits.USUAL) + least)) * rows / (rows + habits.FEW))
        found += [views[0], *(np.maximum(sign * view, 0) for view in views[1:] for sign in (1, -1))]
    return np.repeat(np.log1p(np.square(found)), np.diff(edges), axis=1)

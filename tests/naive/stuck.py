"""Slow, obvious twins of the search for stuck values."""

import numpy as np

from sqlad.detectors.auto import stuck
from sqlad.kernels.robust import GOLDEN


def stuck_rows(values, seen):
    runs = np.split(np.arange(len(values)), np.flatnonzero((np.diff(values) != 0) | ~seen[1:]) + 1)
    runs.sort(key=len, reverse=True)
    found, ordinary = np.zeros(len(values)), [*map(len, runs[stuck.MOST :])]
    longest = max(ordinary, default=0)
    punctual = longest >= stuck.PAUSE and len(runs[1]) / longest < stuck.EVEN
    least = max(
        stuck.LEAST_RUN, stuck.LEAST_SHARE * len(values), longest * (stuck.PAUSES if punctual else stuck.RIVALS)
    )
    for run in runs[: stuck.MOST]:
        rest = len(values) - len(run)
        alike = [len(it) for it in runs[: stuck.MOST + 1] if it is not run and values[it[0]] == values[run[0]]]
        if run[0] and rest >= 2 * stuck.LEAST_RUN and max(alike, default=0) < stuck.ALIKE * len(run):
            most = sum(ordinary) / len(run) if rest - len(runs) >= stuck.TIES * rest and not punctual else np.inf
            found[run[1:]] = min((len(run) + 0.5) / least, most)
    return found


def without_stuck(teach, values, seen, trained):
    kept = teach & (stuck_rows(values, seen) <= 1)
    return kept if not trained and kept.sum() >= stuck.LEAST_RUN else teach


def persistence(values):
    others = values[(np.arange(len(values)) * GOLDEN % 1 * len(values)).astype(int)]
    return max(1 - (1 + np.count_nonzero(np.diff(values))) / (1 + np.sum(values[1:] != others[1:])), 0)

"""Slow, obvious twins of the search for stuck values."""

import numpy as np

from sqlad.detectors.auto import stuck


def stuck_run(values, seen):
    runs = np.split(np.arange(len(values)), np.flatnonzero((np.diff(values) != 0) | ~seen[1:]) + 1)
    longest, *others = sorted(runs, key=len, reverse=True)
    rest = len(values) - len(longest)
    if longest[0] == 0 or rest < 2 * stuck.LEAST_RUN or rest - len(others) - 1 >= stuck.TIES * rest:
        return 0, 0, 0
    least = max(stuck.LEAST_RUN, stuck.LEAST_SHARE * len(values), stuck.RIVALS * len(others[2]))
    return (len(longest) + 0.5) / least, longest[0], longest[-1] + 1


def without_stuck(teach, values, seen, trained):
    plainness, start, stop = stuck_run(values, seen)
    kept = teach & ~np.isin(np.arange(len(teach)), range(start, stop))
    return kept if plainness > 1 and not trained and kept.sum() >= stuck.LEAST_RUN else teach

"""A slow, obvious twin of the evidence that other years were alike."""

import numpy as np

from naive.robust import moving_mean, quantile
from naive.shifts import without_season
from sqlad.detectors.auto.schedules import AGREED, LEAST, NOISE, PEERS, SURE
from sqlad.detectors.auto.shifts import logarithms
from sqlad.detectors.auto.years import LEAST_YEARS, LOOSE, STRAY


def measure_years(values, seen, slots, days):
    """`slots` count steps of so many `days` from the first row."""
    year, logs, furthest, beyond = 365.2425 / days, without_season(logarithms(values), seen, 7 // days), [], []
    if len(slots) < LEAST_YEARS * year:
        return np.zeros(len(slots))
    heights = (logs - moving_mean(logs, int(year))) / (quantile(abs(np.diff(logs, prepend=logs[1])), 0.5) + LEAST**2)
    marks = np.array([heights, -heights])
    for slot, own in zip(slots, marks.T, strict=True):
        others = [slot + side * round(lag * year) for lag in range(1, PEERS + 1) for side in (-1, 1)]
        near = [abs(slots - other) <= 7 // days for other in others if 0 <= other <= slots[-1]]
        near = [rows for rows in near if rows.any()][:PEERS]
        peers = np.array([quantile(np.array([mark[rows].max() for rows in near]), AGREED) for mark in marks])
        furthest.append(max(*peers, 0))
        beyond.append(max(*(own - peers) / (LOOSE * abs(peers) + STRAY), 0))
    ratios = np.array(furthest) / NOISE / (quantile(np.array(furthest), 0.5) + LEAST)
    return -SURE * min(len(slots) / year - 1, 2) / 2 * np.log(np.clip(ratios**2, 1, np.e)) / (1 + np.array(beyond) ** 4)

"""Slow, obvious twins of the kernels that weigh auto's evidence and fit events to their faults."""

from itertools import pairwise

import numpy as np

from naive.robust import moving_maximum, quantile, sample_rows
from sqlad.detectors.auto import evidence, extent, judge
from sqlad.detectors.auto.evidence import BRIEF, MEASURES, PEAK, SIGNED


def forward(layers, inputs):
    for matrix, biases in layers:
        sums = inputs.T @ matrix + biases
        inputs = np.maximum(sums, 0).T
    return sums[:, 0]


def yardsticks(values, teach, floor):
    """For one measure and each side: the median, and the inverses of the bulk, the peak and the rival."""
    known = values[teach]
    sample = np.sort(values[sample_rows(teach, min(128 + len(known) // 32, 1024))])
    centre, outer, blocks = np.median(sample), 3 * (len(sample) - 1) // 4, min(len(known) // 3, evidence.BLOCKS)
    parts = blocks * np.clip(len(known) // (evidence.BLOCKS * evidence.BLOCK_ROWS), 1, evidence.MOST_PARTS)

    def highest(changes, count):
        return np.sort(np.maximum.reduceat(changes, np.arange(count) * len(changes) // count)).clip(0)

    found, quartiles = [], (sample[outer] - centre, centre - sample[-1 - outer])
    for sign in (1, -1):
        (own, other), changes = quartiles[::sign], sign * (known - centre)
        peak, rival = highest(changes, parts)[(parts - 1) // 2], highest(changes, blocks)[-3:][0]
        sizes = np.array([min(own, 3 * other + floor), peak, rival])
        found.append([centre, *1 / (sizes + floor)])
    return found


def ratios(table, yardsticks):
    """Shape (measures, yardsticks, rows). A window nearer to its neighbours than usual is no evidence."""
    changes = (table[:MEASURES] - yardsticks[:, 0, :1])[:, None]
    below = -changes * yardsticks[:, 1, 1:, None] * (np.arange(MEASURES) < SIGNED)[:, None, None]
    return np.where(changes > 0, changes * yardsticks[:, 0, 1:, None], below)


def shares(table, yardsticks):
    against = ratios(table, yardsticks)[:, PEAK - 1]
    rows, windows = 1 + against[BRIEF[BRIEF < SIGNED]].mean(axis=0), 1 + against[BRIEF[BRIEF >= SIGNED]].mean(axis=0)
    spans = [(rows, 3**power) for power in range(1, 7)] + [(windows, 3**power) for power in range(4, 7)]
    return np.array([strength / moving_maximum(strength, span // 2) for strength, span in spans])


def log_odds(table, yardsticks, facts, screen, panel):
    sizes = np.log(np.hypot(1, ratios(table, yardsticks).clip(max=1e6))).reshape(-1, table.shape[1])
    inputs = np.vstack([sizes, table[MEASURES:], np.tile(facts[:, None], table.shape[1])])
    inputs = np.pad(inputs, ((0, evidence.INPUTS - len(inputs)), (0, 0)))
    doubt, odds = forward(screen, inputs) - judge.CLEARED, forward(panel, inputs)
    trust = np.minimum(np.exp(4 * facts[0]) / judge.TRUSTED, 1)
    novelty = trust * judge.NOVELTY * np.maximum(inputs[evidence.NOVELTY] - judge.RIVALLED, 0).mean(axis=0)
    damped = trust * judge.SURFEIT * np.log1p(abs(odds) / judge.SURFEIT) + (1 - trust) * odds
    found = np.where(odds >= 0, damped + novelty, odds / (1 + novelty)) - judge.CLEARED
    return judge.CLEARED + np.where(doubt > 0, found.clip(doubt / judge.LEEWAY, doubt * judge.LEEWAY), doubt)


def severity(odds, nearby):
    apart = abs(np.subtract.outer(*[np.arange(len(odds))] * 2)) * max(judge.LONG / len(odds), 1)
    if nearby:
        events = np.sum(np.diff(np.flatnonzero(odds >= 0), prepend=-np.inf) > judge.APART)
        reached = np.max(np.minimum(odds, judge.SURE + odds / 10) - judge.SLOPE * (1 + events) * apart, axis=1)
        odds = np.maximum(odds, np.where(reached < judge.KNEE, reached, judge.KNEE**2 / (2 * judge.KNEE - reached)))
    return np.log2(1 + np.exp(odds / judge.SOFTNESS))


def join_dips(odds, bounds, length):
    odds, widest = odds.copy(), min(max(length, 3), extent.WIDEST_DIP, 3 + len(odds) // 100)
    for segment in np.split(odds, bounds[1:-1]):
        flagged = segment >= 0
        for before, after in pairwise(np.flatnonzero(flagged)):
            dip, so_far = segment[before + 1 : after], np.argmin(np.r_[segment[before::-1], -1] >= 0)
            ahead, own = np.argmin(np.r_[segment[after:], -1] >= 0), flagged[before + 1 - so_far : before + 1].sum()
            longer, near = max(so_far, ahead), len(dip) < min(widest, extent.REACH * (1 + (own * ahead) ** 0.5))
            brief = len(dip) <= 2 or (near and dip.mean() > -extent.DEEPEST_DIP)
            if brief or (len(dip) <= min(longer, extent.WIDEST_DIP - 1) and dip.mean() > extent.SUSPECT):
                dip[:] = extent.BELOW_PEAK * min(segment[before], segment[after]) / (1 + dip / extent.HALVED)
    return odds


def trimmed(odds, residuals, sides, levels, before):
    flagged, rows = odds >= 0, np.arange(len(odds))
    sizes = abs(residuals) * flagged
    off, heights = (sides != 0) | (residuals**2 > extent.ALONE * np.sum(residuals**2)), abs(levels - before) * flagged
    clear = rows[
        (off & (sizes > min(sizes.max() / 4, 2 * extent.PLAIN))) | (heights > max(extent.PLAIN, heights.max() / 4))
    ]
    sizes = np.maximum(sizes, (abs(levels - before) - extent.PLAIN) * flagged).clip(max=extent.GREAT)
    if np.sum(sizes[clear] ** 2) <= extent.MOST * np.sum(sizes**2):
        return odds
    length = np.ptp(clear) + 1
    if length >= extent.LEVEL_ROWS and sizes[clear[[0, -1]]].min() <= extent.ABRUPT * np.sqrt(
        np.sum(sizes[clear] ** 2) / length
    ):
        return odds
    return np.where(flagged & ((rows < clear[0]) | (rows > clear[-1])), -1 / (1 + odds), odds)


def way_back(levels, reached, wander, start, stop):
    few = extent.LEVEL_ROWS // 3
    if min(start, len(levels) - stop) < few:
        return stop
    before = quantile(levels[:start][-extent.LEVEL_ROWS :], 0.5)
    change = quantile(levels[start : stop + few][-few - extent.LEVEL_ROWS :], 0.5) - before
    least = max(extent.LEAST_PLATEAU, extent.MOST * wander, 2 * abs(before))
    if abs(change) < least or not 0.3 < (reached - before) / change < 3:
        return stop
    kept = (levels[stop : start + len(levels) // 2] - before) / change
    after = (levels[stop:] - before) / change
    for back in [row for row in np.flatnonzero(kept < 0.3) if quantile(after[row:][: extent.LEVEL_ROWS], 0.5) < 0.6][
        :1
    ]:
        high = max(np.flatnonzero(kept[:back] > 0.6), default=-1) + 1
        if back - high <= 3 + (stop + back - start) // 100:
            return stop + high
    return stop


def onset(levels, climbs, bulks, start, stop):
    sizes = np.where(climbs > 0, climbs * bulks[0], -climbs * bulks[1])[start:stop]
    for climb in climbs[start:stop][sizes > extent.LEAK][-1:]:
        usual = np.flatnonzero(np.sign(climb) * levels[:start] <= extent.PLAIN)
        return max(max(usual, default=-1) + 1, start - len(levels) // 4)
    return start


def without_forebodings(odds, residuals, moves):
    off = np.flatnonzero((odds >= 0) & (np.maximum(abs(residuals), abs(moves)) > extent.PLAIN))
    if (
        not len(off)
        or odds[off[0]] <= odds[: off[0]].max(initial=0)
        or np.sum(odds[: off[0]] >= 0) >= extent.LEVEL_ROWS
    ):
        return odds
    return np.where((np.arange(len(odds)) < off[0]) & (odds >= 0), -1 / (1 + abs(odds)), odds)

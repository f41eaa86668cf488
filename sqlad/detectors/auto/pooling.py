"""One verdict for each row from those on its channels and on the relations between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sqlad.arrays import Floats, Ints
from sqlad.detectors.auto.distances import from_medians, mahalanobis
from sqlad.detectors.auto.extent import join_dips
from sqlad.detectors.auto.judge import SOFTNESS, Judge, judge_rows, severity
from sqlad.detectors.auto.relations import Relations, find_relations
from sqlad.kernels.robust import moving_mean, quantile
from sqlad.series.band import Band
from sqlad.series.expected import LEAST_BAND, expect_each
from sqlad.series.sections import over_sections
from sqlad.series.signal import Signal

RELATED = 0.2
"""What the odds of a broken relation count for, since a relation is known only roughly."""
BRIEF, RESTLESS, LASTING = 10, 30, 100
"""Rows are ranked by what holds over so many rows round them, too."""


@dataclass
class Assessment:
    signal: Signal
    odds: Floats
    """The log odds that each row is faulty."""
    blame: Ints | None = None
    relations: Relations | None = None
    astray: Ints | None = None
    """The flagged rows that only a broken relation explains."""

    def severity(self) -> Floats:
        """What lies round a row moves it up or down the ranks, but never decides whether it is flagged."""
        if len(self.signal.channels) == 1:
            return severity(self.odds, True)
        usual, (levels, steps) = quantile(self.odds, 0.5), mahalanobis(self.signal)
        # One channel's certainty must not outweigh all else.
        own = 2 * np.arcsinh((self.odds - usual) / 2)
        others = np.log1p(moving_mean(levels, BRIEF)) + 3 * np.log1p(moving_mean(steps, RESTLESS))
        others += 2 * moving_mean(np.log1p(from_medians(self.signal)), LASTING)
        ranks = usual + own + others - quantile(others, 0.5)
        sides = np.where(self.odds >= 0, SOFTNESS, -SOFTNESS)
        return severity(sides * np.logaddexp(1e-3, ranks / sides), False)

    def band(self) -> Band:
        return bands([self])[0]

    def related(self, band: Band) -> Band:
        """Where a channel left the others, it is expected where they put it."""
        if self.relations and self.astray is not None and self.blame is not None:
            channels = self.blame[self.astray]
            related = np.searchsorted(self.relations.channels, channels)
            deviations = self.relations.deviations[related]
            implied = (
                self.signal.channels[channels, self.astray]
                - deviations * self.relations.residuals[related, self.astray]
            )
            for part, side in zip(band, (0, -LEAST_BAND, LEAST_BAND), strict=True):
                part[channels, self.astray] = implied + side * deviations
        return band


def bands(found: Sequence[Assessment]) -> list[Band]:
    return list(
        map(Assessment.related, found, expect_each([it.signal for it in found], [it.odds >= 0 for it in found]))
    )


def assess(signals: Sequence[Signal], judge: Judge) -> list[Assessment]:
    relations = [find_relations(signal) if len(signal.channels) > 1 else None for signal in signals]
    odds = over_sections(list(map(with_distance, signals, relations)), partial(judge_rows, judge))
    return list(map(pooled, signals, relations, odds))


def with_distance(signal: Signal, relations: Relations | None) -> Signal:
    """The distance from the relations is judged as one more channel."""
    return signal if relations is None else replace(signal, channels=np.vstack((signal.channels, relations.distance)))


def pooled(signal: Signal, relations: Relations | None, odds: Floats) -> Assessment:
    """`odds` has a row for each channel of `with_distance`."""
    count, blame, astray, total = len(signal.channels), None, None, odds[0]
    if count > 1:
        chances = np.exp(np.minimum(odds, 100))
        known = np.minimum(chances if signal.train is None else chances[:, signal.train], 1)
        # A channel that is often odd says less each time, and the more channels ever are, the further one strays.
        chances /= 1 + 10 * known.mean(axis=1, keepdims=True)
        if relations:
            # Keeping to the relations unusually well is no fault.
            distance = relations.distance
            chances[count] *= RELATED * (moving_mean(distance, BRIEF) > quantile(distance, 0.5))
        restless = max(known[:count].max(axis=1).sum(), 1.0)
        total, blame = np.log(chances.sum(axis=0) / restless + 1e-300), chances[:count].argmax(axis=0)
    join_dips(total, signal.bounds, signal.length)
    if relations and blame is not None:
        astray = np.flatnonzero((total >= 0) & (odds[:count].max(axis=0) < np.minimum(odds[count], 0)))
        # Of two channels that part, the one that also looks odder alone is the likelier culprit.
        suspicion = np.abs(relations.residuals[:, astray]) * np.exp(0.02 * odds[relations.channels][:, astray])
        for run in np.split(np.arange(len(astray)), 1 + np.flatnonzero(np.diff(astray) > 1)):
            blame[astray[run]] = relations.channels[suspicion[:, run].sum(axis=1).argmax()]
    return Assessment(signal, total, blame, relations, astray)

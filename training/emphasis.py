"""Which lessons count for more or less than their share, by what their rows show.

A fault that anyone can see must not be missed. A healthy row that looks the same shows a failure of its label or of
the expected value, and must not teach the judge to doubt such faults. None of this is asked when the judge runs.
"""

import numpy as np

from sqlad.arrays import Array, Bools, Singles
from sqlad.detectors.auto import changes, evidence, shifts, spells, trends
from sqlad.detectors.auto.evidence import BULK, GAP_NAMES, MEASURES, PEAK, RISING, SIGNED_FLOORS, SIZE, YARDSTICKS
from training.cases import CROWDED, GENERATED, MISSHAPEN
from training.fitting import Bags

LABELLED, SHAPES = ("nab", "wsd", "mscloud"), ("signals", "ucr", "ucr_aug", "recurring", "periodic", MISSHAPEN)
GLARING, EXCUSED = 3.0, 0.2
"""What a glaring fault counts for, and a healthy row that looks like one."""
MARKED = 2.0
"""What an anomaly that people marked counts for. They leave many others unmarked."""
CRISIS = 4.0
"""The least weight of a planted change of regime, which few inputs show. Also that of a level that leaves the whole
past in weeks or months, to balance the real series of that kind, which teach that smaller moves are healthy."""
PRICKS = 27.0
"""What a spike counts for that clearly exceeds light tails. Few are less than huge, so they would teach little."""
FEW_VALUES = 6.0
"""What a healthy stretch of a series with many ties counts for. Small counts form runs and clusters by chance."""
LONG_METRIC, LONG_SIGNAL = 2000, 8000
"""Longer generated series count for more, or the real ones would teach all that is known of long series."""

FIRST_CHANGE, FIRST_SHIFT, FIRST_TREND, FIRST_SPELL, FIRST_EXCESS, FIRST_GAP, STUCK = (
    (YARDSTICKS - 1) * MEASURES + row
    for row in (
        MEASURES,
        evidence.FIRST_SHIFT,
        evidence.FIRST_TREND,
        evidence.FIRST_SPELL,
        evidence.FIRST_EXCESS,
        evidence.FIRST_GAP,
        evidence.STUCK,
    )
)
RATIO = RISING - 1
GRAIN, COARSE = SIZE + evidence.SERIES_FACTS - 2, SIZE + evidence.SERIES_FACTS - 1
TEXTURE = [FIRST_CHANGE + measure for measure in (changes.ROUGHNESS, changes.QUIETER)]
COURSE = [
    *(FIRST_CHANGE + measure for measure in (changes.SWING, changes.QUIETEST, changes.LOUDEST)),
    FIRST_TREND - shifts.VIEWS + shifts.BEYOND,
    FIRST_TREND + trends.VIEWS + trends.BOTH,
]


def emphasised(suite: str, bags: Bags) -> Singles:
    """The weights of bags of one suite."""
    rows, faulty, weights = bags.inputs, bags.faulty, bags.weights.copy()
    size, broad = np.exp(4 * rows[:, 0, SIZE].astype(np.float32)), suite in ("metrics", "plain")
    tied, long = rows[..., SIZE + evidence.TIED] > 0.2, np.power(np.maximum(size / LONG_METRIC, 1), 0.7)

    def count(chosen: Bools, fault: Array | float, healthy: Array | float) -> None:
        weights[:] *= np.where(chosen.any(axis=1), np.where(faulty, fault, healthy), 1)

    # With training rows there are no gaps, and a lasting change must be flagged in every row.
    count((rows[..., SIZE + evidence.TRAINED] > 0) & (_input(rows, "its median of 27", PEAK) > 2), GLARING**2, 1)
    count(_spell(rows), 1, EXCUSED if suite in (*GENERATED, "business") else 1)
    if suite == "spells":
        count(np.ones_like(tied), long, 1)
        return weights
    if suite in SHAPES + CROWDED:
        clear = rows[..., FIRST_GAP:STUCK].max(axis=2) > 3
        if suite == "volleys":
            # Dozens of long faults with no gap under them look just like a machine that turns on and off.
            weights[faulty & ~clear.any(axis=1)] *= EXCUSED / GLARING
        count(clear, *((GLARING, 1) if suite in GENERATED else (1, EXCUSED)))
        return weights * np.maximum(size / LONG_SIGNAL, 0.3) if suite == "signals" else weights
    if suite in ("weather", "machines", "bounded"):
        count(_towers(rows) | (suite == "bounded"), GLARING**2, 1)
        # A heap's few dozen drops stand as clear of its other rows as a crowd of faults does.
        count((_gap(rows, "step over 3", "step over 9") > 2) & (rows[..., GRAIN] > 0.5), 1, GLARING**2)
        return weights
    if suite == "spikes":
        count(_pricks(rows) & ~tied, PRICKS, 1)
        count(tied, 1, FEW_VALUES)
        return weights
    if suite in GENERATED and not broad:
        return weights
    if suite in LABELLED:
        count(_spike(rows, 2), 1, EXCUSED)
        return weights * np.where(faulty, np.float32(MARKED), 1)
    # These show in only a measure or two, so they count again.
    narrow = _zero(rows) | _jump(rows) | _departure(rows) | _texture(rows)
    count(_far(rows) | _spike(rows, 0.7, 1.5) | narrow, GLARING, 1 if suite == "plain" else EXCUSED)
    count(narrow, GLARING, 1 if broad else EXCUSED)
    count(_spike(rows, 2), 2, 1)
    if broad:
        count(_spike(rows, 1.2), long, 1)
        count(tied, 1, FEW_VALUES)
        # Steady growth by a factor leaves its past as a crisis does.
        count(rows[..., FIRST_TREND + trends.VIEWS + trends.EITHER] > 3, 1, CRISIS)
    crises = _crisis(rows, COURSE if suite == "plain" else COURSE + TEXTURE).any(axis=1)
    return np.maximum(weights, np.float32(CRISIS) * (faulty & crises))


def plainest_shift(bags: Bags) -> float:
    views = FIRST_SHIFT + np.array([shifts.AGAINST_PAST, shifts.AGAINST_OTHERS, shifts.FACTOR])
    return float(bags.inputs[..., views].min(axis=2).max())


def _input(rows: Array, measure: str, yardstick: int = BULK) -> Array:
    return rows[..., YARDSTICKS * list(SIGNED_FLOORS).index(measure) + yardstick - BULK]


def _gap(rows: Array, *measures: str) -> Array:
    return np.asarray(rows[..., [FIRST_GAP + GAP_NAMES.index(measure) for measure in measures]].max(axis=2))


def _far(rows: Array) -> Bools:
    """A row, or a median of a few, that is ten deviations out, four times the usual peak, and off by a fifth.

    Values that go below zero have no such ratio, and must be off by several times their range.
    """
    ratio, medians = rows[..., RATIO], ("residual", "its median of 3", "its median of 9")
    large = (ratio > 0.1) | ((ratio == 0) & (_input(rows, "residual against the range") > 1.5))
    far = [(_input(rows, name) > 2.2) & (_input(rows, name, PEAK) > 1.4) for name in medians]
    return np.asarray(large & np.any(far, axis=0))


def _spike(rows: Array, gap: float, height: float = 1.3) -> Bools:
    clear = np.minimum(_gap(rows, "residual", "its median of 3"), _gap(rows, "raw residual")) > gap
    return np.asarray(clear & (_input(rows, "residual against the range") > height))


def _pricks(rows: Array) -> Bools:
    """A row far over the usual peaks, as those vary, both against its expected value and against the rows beside it."""
    excesses = rows[..., [FIRST_EXCESS + GAP_NAMES.index(name) for name in ("residual", "raw against 9")]]
    return np.asarray(excesses.min(axis=2) > 1)


def _towers(rows: Array) -> Bools:
    """Three times the usual peak, as plotted."""
    return np.asarray(np.minimum(_input(rows, "raw residual", PEAK), _input(rows, "raw against all", PEAK)) > 1.15)


def _zero(rows: Array) -> Bools:
    """Small counts fall to zero by chance."""
    return (_gap(rows, "log drop from the expected") > 1) & (rows[..., RATIO] > 0.5) & (rows[..., GRAIN] <= 0.1)


def _jump(rows: Array) -> Bools:
    names = "jump over 6", "jump over 24"
    return np.asarray((np.minimum(*(_input(rows, name, PEAK) for name in names)) > 1.6) & (_gap(rows, *names) > 1))


def _departure(rows: Array) -> Bools:
    """A level that moves a third of the plot to four deviations from its past, or halves as it never did before."""
    views = rows[..., FIRST_SHIFT:FIRST_TREND].reshape(*rows.shape[:2], -1, shifts.VIEWS)
    leaves = views[..., 0, [shifts.AGAINST_LEVELS, shifts.HEIGHT]].min(axis=2) > 1.6
    halves = (views[..., shifts.AGAINST_PAST] > 2.8) & (views[..., shifts.FACTOR] > 2) & (views[..., shifts.BEYOND] > 1)
    return np.asarray(leaves | halves[..., [0, 2]].any(axis=2))


def _spell(rows: Array) -> Bools:
    """Twice as deep as any other, and a quarter of the plot."""
    views = rows[..., FIRST_SPELL : FIRST_SPELL + spells.HEIGHT]
    deepest = views[..., spells.AGAINST_RIVAL :: spells.VIEWS].max(axis=2)
    return np.asarray((deepest > 1.75) & (rows[..., FIRST_SPELL + spells.HEIGHT] > 1))


def _texture(rows: Array) -> Bools:
    """A value that sticks, or a stretch far rougher than any other."""
    rough = (_gap(rows, "roughness over 15", "roughness over 45") > 2) & (_input(rows, "roughness over 15", PEAK) > 1)
    return np.asarray(rough | (rows[..., STUCK] > 1.6))


def _crisis(rows: Array, signs: list[int]) -> Bools:
    departs = (rows[..., COARSE] > 0) & (rows[..., FIRST_SHIFT + shifts.BEYOND] > 0.5)
    return np.asarray(departs | (rows[..., signs] > 2.5).any(axis=2))

"""Faults planted in healthy series. Only those that stand out from the series' own noise are kept."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from sqlad.arrays import Array, Floats
from training.draws import between, chance, one_of, profile, wander
from training.healthy import Healthy
from training.visibility import CLEARLY, TEXTURES, freaks, level_sizes, sizes_of

HEALTHY, FAULTY, UNDECIDED = 0, 1, -1
REGIMES = ("leak", "turn", "noisier", "quieter", "flatter", "later")
"""Lasting changes that are no new level. They take a while to show."""
RAMPS = ("leak", "turn")
LASTING = ("step", "slide", *REGIMES)
LEVELS = ("step", "slide", "shift", "scaled")


@dataclass(frozen=True)
class Fault:
    kind: str
    start: int
    stop: int
    """For a lasting change, the end of its first rows."""
    size: float = CLEARLY
    """Against the largest thing of its length that the healthy series does."""


@dataclass(frozen=True)
class Example:
    times: Array
    values: Floats
    labels: Array
    """For each row, `HEALTHY`, `FAULTY`, or `UNDECIDED` where either verdict is fair."""
    faults: list[Fault]
    train_rows: int = 0
    """How many leading rows are training rows; 0 for no such mark."""


def plant(
    rng: Generator, series: Healthy, shapes: bool, marked: bool = False, crowd: bool = False, spikes: bool = False
) -> Example:
    """With `marked`, the leading rows are training rows, and a lasting change is faulty to the end.

    With `crowd`, one fault comes dozens of times. With `spikes`, the faults are a few single rows.
    """
    size, values = len(series.values), series.values.copy()
    first = int(size * rng.uniform(0.3, 0.8)) if marked and size >= 24 and not series.change else 0
    labels, faults = np.zeros(size, np.int8), list[Fault]()
    labels[freaks(series)] = UNDECIDED
    if series.change:
        labels[max(series.change - 3 * series.cycle, 0) : series.change + 3 * series.cycle] = UNDECIDED
    wanted = {"none": 0, "one": 1, "few": int(rng.integers(2, 5)), "many": int(between(rng, 5, 30))}[
        one_of(rng, none=1 if shapes else 3, one=4, few=2, many=3.5 if shapes else 1.2)
    ]
    if crowd:
        wanted = int(between(rng, 20, 90) if shapes else min(size * between(rng, 0.003, 0.02), 150))
    if spikes:
        wanted = int(between(rng, 1, 20))
    wanted = min(wanted, 1 + size // (8 * series.cycle if shapes else 50))
    # Half the time the same fault comes again and again, and cannot be told by being the only one of its kind.
    seed, alike = int(rng.integers(2**32)), chance(rng, 0.7) or crowd
    taken: list[tuple[int, int]] = []
    for attempt in range(5 * wanted + 3):
        if len(faults) == wanted:
            break
        seed += not (alike and faults and faults[-1].kind not in LASTING)
        own = np.random.default_rng(seed)
        kind, length = (
            _shape_fault(own, series, first > 0)
            if shapes
            else _metric_fault(own, series, wanted if attempt or crowd else 2)
        )
        kind, length = ("spike", 1) if spikes else (kind, length)
        length = max(min(length, (size - first) // (3 + wanted)), 1)
        going_on = chance(rng, 0.03 if shapes else 0.3 if kind == "slide" else 0.12)
        start = size - length if going_on else int(rng.integers(first, size - length + 1))
        if series.phases is not None and alike and start + length + series.cycle < size:
            start += int(((series.phases[start : start + series.cycle] - own.random()) % 1).argmin())
        lasting, stop = kind in LASTING, start + length
        if lasting:
            ends = not first and kind not in RAMPS and chance(rng, 0.35)
            stop = min(stop + int(size * rng.uniform(0.04, 0.35)), size) if ends else size
        # A step to the end leaves room for other faults, and for more steps.
        until = start + max(size // 8, 8) if kind == "step" and stop == size and not (first or shapes) else stop
        if any(start - 2 - length < end and begin < until + 2 + length for begin, end in taken) or (
            lasting and start < max(6, size // (5 if kind in REGIMES else 10))
        ):
            continue
        part = _spoil(own, series, kind, values, start, stop, length)
        restless = (
            kind in ("step", "slide") and not shapes and not first and stop - start > 3 * length and chance(rng, 0.3)
        )
        if restless:
            # After a crisis a series often recovers in part, and relapses.
            recovery = np.abs(wander(rng, stop - start, size / 10, between(rng, 1, 2 + size / 50))) * rng.uniform(
                0.1, 0.6
            )
            recovery *= np.clip(np.arange(stop - start) / length - 1.5, 0, 1)
            part = part + np.minimum(recovery, 1) * (values[start:stop] - part)
        part = np.clip(part.round() if series.whole else part, *series.bounds)
        sizes = sizes_of(series, kind, part[:length], values[start : start + length], start, shapes)
        if kind in LEVELS and not (shapes or series.counter):
            sizes = np.maximum(sizes, level_sizes(series, part[:length], values[start : start + length], len(part)))
        plain = sizes > CLEARLY
        if not plain.any():
            continue
        margin = series.cycle // (1 if kind == "early" else 4) + 2 if shapes and length > 3 else length // 8
        margin = size // 32 + 1 if kind in REGIMES else margin
        settling = max(2 * series.cycle, 12, size // 25) * lasting
        values[start:stop] = part
        around = labels[
            max(start - margin, 0) : (stop if restless or stop < size or kind in RAMPS + TEXTURES else start + length)
            + margin
            + settling
        ]
        around[around == HEALTHY] = UNDECIDED
        labels[start : start + length][plain] = FAULTY
        if lasting and first:
            labels[start + length :] = FAULTY if kind == "step" and plain.mean() > 0.8 else UNDECIDED
        faults.append(Fault(kind, start, start + length, float(sizes.max()) * (1 + (kind in REGIMES + TEXTURES))))
        taken.append((start, until))
    if series.counter:
        values = _totalled(rng, values, labels, faults, first)
    return Example(series.times, values, labels, faults, first)


def _metric_fault(rng: Generator, series: Healthy, count: int) -> tuple[str, int]:
    size = len(series.values)
    # Nobody sees the texture or rhythm of a counter's increments.
    textured, rhythmic = size > 100 and not series.counter, 0 < 6 * series.cycle < size and not series.counter
    # Over weeks and months, what goes wrong is mostly the level.
    moves = 5 if series.times.dtype.kind == "M" and np.ptp(series.times[:2]) > np.timedelta64(4, "D") else 1
    kind = one_of(
        rng,
        spike=4 + count / 2,
        scaled=4,
        shift=2,
        burst=2,
        step=4 * moves / count,
        slide=3 * moves / count,
        flat=0.7 * (not series.idles),
        noise=0.6,
        untimely=1.2,
        quiet=1.6 * textured,
        ringing=0.7 * textured,
        leak=4 / count,
        turn=30 / count * _steady(series),
        noisier=2 / count * (textured and not series.idles),
        quieter=2.5 / count * (textured and not series.idles),
        flatter=5 / count * rhythmic,
        later=3 / count * rhythmic,
    )
    if kind in REGIMES:
        part = int(rng.integers(3, 7)) if kind in RAMPS else 20
        return kind, max(size // part, 12 if kind in TEXTURES else 6, min(series.cycle, size // 8))
    if kind == "spike":
        return kind, int(rng.choice([1, 1, 1, 1, 2, 3]))
    if kind == "step":
        return kind, max(3, min(size // 150, 24))
    if kind == "untimely":
        return kind, int(max(series.cycle, 4) * between(rng, 0.15, 1.2)) + 1
    least = {"flat": 8, "noise": 8, "quiet": 20, "ringing": 16, "slide": 5, "burst": 3}.get(kind, 1)
    most = max(size / rng.choice([3, 8, 30] if kind == "slide" else [5, 15, 40]), least + 3)
    return kind, int(between(rng, max(least, most / 4 * (kind == "slide")), most))


def _steady(series: Healthy) -> bool:
    """Whether its level keeps to a rising or falling line."""
    level = uniform_filter1d(series.clean, max(series.cycle, 1))
    if len(level) < 40 or series.counter or np.ptp(level) <= 4 * series.spread.mean():
        return False
    return bool(abs(np.corrcoef(level, np.arange(len(level)))[0, 1]) > 0.98)


def _shape_fault(rng: Generator, series: Healthy, marked: bool) -> tuple[str, int]:
    kinds = {"foreign": 3, "reversed": 1.5, "flipped": 1, "warped": 2, "amplitude": 1.5, "bump": 2, "smoothed": 1}
    kind = one_of(
        rng,
        **kinds,
        early=2.5 * (series.phases is not None),
        flat=1,
        skipped=1.2,
        noise=1.2,
        spike=1,
        shift=0.7,
        untimely=1,
        step=8 if marked else 0.2,
    )
    if kind == "spike":
        return kind, int(rng.choice([1, 1, 2, 3]))
    if kind == "early":
        return kind, int(series.cycle * rng.uniform(1.5, 2.2))
    if kind == "skipped":
        return kind, int(series.cycle * rng.choice([1, 1, 1, 2, 3]))
    short = kind in ("bump", "flat", "noise", "smoothed", "shift")
    return kind, max(int(series.cycle * between(rng, 0.08 if short else 0.4, 8 if chance(rng, 0.15) else 2)), 5)


def _spoil(rng: Generator, series: Healthy, kind: str, values: Floats, start: int, stop: int, length: int) -> Floats:
    part, along = values[start:stop], (np.arange(stop - start) + 0.5) / length
    unit = float(np.std((series.values - series.clean) / series.spread)) or 1.0
    size = unit * series.spread[start:stop].mean() * between(rng, 2, rng.choice([20, 60, 1000], p=[0.7, 0.22, 0.08]))
    size *= rng.choice([1, -1], p=[0.6, 0.4])
    factor = rng.choice(
        [0, rng.uniform(0, 0.85), between(rng, 1.15, 4), between(rng, 3, 1000)], p=[0.2, 0.45, 0.28, 0.07]
    )
    taper = np.minimum(6 * np.minimum(along, 1 - along), 1) if chance(rng, 0.7) else 1.0
    by_factor = series.bounds[0] == 0 and (kind == "scaled" or chance(rng, 0.6))
    if kind in ("spike", "scaled", "shift", "step"):
        return part * (min(factor, 10) if kind == "step" else factor) if by_factor else part + size
    if kind == "slide":
        ramp = np.minimum(along, 1)
        return part * (1 + (min(factor, 4) - 1) * ramp) if by_factor else part + size * ramp
    if kind == "leak":
        ramp = max(factor, 0.2) ** np.minimum(along, 4) if factor < 1 else 1 + min(factor - 1, 2) * along
        if factor < 1 and chance(rng, 0.5):
            ramp = np.maximum(1 - rng.uniform(0.3, 0.7) * along, factor / 3)
        return part * ramp if by_factor else part + size * along / 2
    if kind == "turn":
        slope, level = np.polyfit(np.arange(len(values)), series.clean, 1)
        move = slope * rng.uniform(1.6, 4) * length * along
        usual = level + slope * np.arange(start, stop)
        return np.asarray(part * (1 - move / usual) if by_factor and usual.min() > 0 else part - move)
    if kind in ("noisier", "quieter", "quiet"):
        return _with_noise(series, part, start, between(rng, *((2, 10) if kind == "noisier" else (0.02, 0.4))))
    if kind == "ringing":
        return part + min(abs(size), np.ptp(series.values)) * np.sin(np.arange(len(part)) * between(rng, 0.3, 3))
    if kind in ("flatter", "later"):
        level = uniform_filter1d(series.clean, series.cycle)
        later = np.roll(series.clean / (level + 1e-9), int(series.cycle * rng.uniform(0.15, 0.85)) or 1) * level
        other = later if kind == "later" else level + (series.clean - level) * rng.uniform(0, 0.35)
        return np.asarray(part + (other - series.clean)[start:stop])
    if kind == "burst":
        hump = np.interp(along, [0, rng.uniform(0.05, 0.6), 1], [0, 1, 0]) ** between(rng, 0.5, 2)
        return part + size * hump * np.exp(rng.normal(0, rng.random() / 2, len(part)))
    if kind == "flat":
        return np.linspace(part[0], part[-1] if chance(rng, 0.3) else part[0], len(part))
    if kind == "noise":
        return part + min(abs(size), 2 * np.ptp(series.values)) / 2 * rng.standard_normal(len(part))
    if kind == "untimely":
        other = np.roll(series.values, int(max(series.cycle, 8) * rng.choice([rng.uniform(0.2, 0.8), 2, -2, 3])))
        return other[start:stop]
    line, swing = np.linspace(part[0], part[-1], len(part)), np.ptp(part)
    if kind == "foreign":
        shape = profile(rng, along * rng.integers(1, 3), one_of(rng, beat=2, bumps=1, harmonics=1))
        rough = part - gaussian_filter1d(part, 1.0)
        other = line + (shape - shape[0]) * swing * rng.uniform(0.5, 1.5) + rng.permutation(rough) * 0.7
    elif kind == "skipped":
        other = part - (series.clean[start:stop] - np.median(series.clean[start:stop]))
    elif kind == "early":
        # The quietest part of one cycle is cut short, and a pause makes up for it.
        cut = max(int(series.cycle * rng.uniform(0.15, 0.4)), 1)
        activity = uniform_filter1d(np.abs(np.gradient(series.clean[start:stop])), cut)
        at = int(activity[: max(length - series.cycle - cut, 1)].argmin())
        pause = min(at + series.cycle, length - 1)
        rows = np.arange(length) + np.interp(
            np.arange(length), [at - cut / 2 - 1, at - cut / 4, pause - 1.5 * cut, pause + cut / 2], [0, cut, cut, 0]
        )
        return np.asarray(np.interp(rows, np.arange(length), part))
    elif kind == "warped":
        pace = rng.choice([rng.uniform(0.4, 0.75), rng.uniform(1.4, 2.5)])
        other = np.interp((start + np.arange(length) * pace) % len(values), np.arange(len(values)), series.values)
    else:
        other = {
            "reversed": part[::-1],
            "flipped": 2 * line - part,
            "amplitude": line + (part - line) * rng.choice([rng.uniform(0.2, 0.7), rng.uniform(1.3, 2.5)]),
            "bump": part + np.sin(np.pi * along) ** 2 * np.sign(size) * min(abs(size), np.ptp(series.values)),
            "smoothed": gaussian_filter1d(part, series.cycle * between(rng, 0.02, 0.2)),
        }[kind]
    return np.asarray(part + taper * (other - part))


def _with_noise(series: Healthy, part: Floats, start: int, factor: float) -> Floats:
    clean = series.clean[start : start + len(part)]
    return np.asarray(clean + (part - clean) * factor) * (factor > 1 or clean.mean() > 2 or not series.whole)


def _totalled(rng: Generator, increments: Floats, labels: Array, faults: list[Fault], first: int) -> Floats:
    """A counter's readings, now and then with a reset or one bad reading."""
    totals = np.cumsum(increments) + increments.sum() * between(rng, 0.01, 100)
    row = int(rng.integers(max(first, 3), len(totals)))
    labels[0] = UNDECIDED
    if chance(rng, 0.4) and not labels[row - 2 : row + 3].any() and totals[row] > 20 * increments.max():
        totals[row : None if chance(rng, 0.7) else row + 1] -= totals[row]
        labels[row : row + 2], labels[row] = UNDECIDED, FAULTY
        faults.append(Fault("reset", row, row + 1, 20))
    return totals if chance(rng, 0.85) else totals.max() * between(rng, 1, 10) - totals

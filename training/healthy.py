"""Healthy series of many kinds: metrics that follow the calendar, and signals that repeat a shape."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from sqlad.arrays import Array, Floats
from training.draws import between, chance, clouds, decayed, one_of, profile, wander

DAY = 86_400
MONTH = 2_629_746
STEPS = {
    # Seconds: how often it is drawn, and the fewest and most rows.
    10: (0.1, 5000, 70_000),
    60: (0.25, 300, 25_000),
    300: (0.8, 150, 9000),
    900: (0.5, 100, 5000),
    1800: (0.3, 100, 4000),
    3600: (3.0, 20, 3000),
    4 * 3600: (0.2, 30, 800),
    DAY: (4.5, 12, 1300),
    7 * DAY: (0.8, 14, 500),
    MONTH: (1.4, 14, 300),
    3 * MONTH: (0.4, 12, 120),
}


@dataclass(frozen=True)
class Healthy:
    times: Array
    """datetime64, or whole numbers."""
    values: Floats
    clean: Floats
    """The values without what nobody could foresee."""
    spread: Floats
    """How large each row's noise is, roughly."""
    cycle: int
    """In rows; 0 for none."""
    whole: bool = False
    """Whether values are whole numbers."""
    bounds: tuple[float, float] = (-np.inf, np.inf)
    counter: bool = False
    """Whether the series is the running total of `values`."""
    phases: Floats | None = None
    """In turns, for a signal that repeats a shape."""
    change: int = 0
    """The row at which one normal gives way to another, if any."""
    idles: bool = False
    """Whether it rests for long stretches, where nobody would see a frozen value or a change of noise."""


def metric(rng: Generator) -> Healthy:
    weights = np.array([weight for weight, _, _ in STEPS.values()])
    step = int(rng.choice(list(STEPS), p=weights / weights.sum()))
    size = int(between(rng, *STEPS[step][1:]))
    times = timestamps(rng, step, size)
    form = one_of(rng, measured=6, counted=2.4, sparse=0.7, rate=1, setting=0.4, switching=0.25, sawtooth=0.15)
    rhythm, cycle = _rhythm(rng, times, step)
    if form == "measured":
        series = _measured(rng, times, rhythm, cycle, coarse=step > DAY)
    elif form in ("counted", "sparse"):
        rate = between(rng, 2, 3000) if form == "counted" else between(rng, 0.01, 1.5)
        mean = rate * rhythm * _course(rng, size, 0.03)
        shape, swell = between(rng, 1, 100), rng.uniform(0.2, 1)
        rushes = {
            "none": np.ones(size),
            "gamma": rng.gamma(shape, 1 / shape, size),
            "lasting": np.exp(swell * wander(rng, size, between(rng, 0.2, 4)) - swell**2 / 2),
        }
        values = rng.poisson(mean * rushes[one_of(rng, none=5, gamma=3.5, lasting=1.5)])
        series = Healthy(times, values.astype(float), mean, np.sqrt(mean + 0.3), cycle, True, (0, np.inf))
    elif form == "rate":
        trials, top = int(between(rng, 30, 5000)), rng.choice([1.0, 100.0])
        share = np.minimum(between(rng, 0.0002, 0.1) * rhythm**0.3 * np.exp(rng.normal(0, rng.random() / 2, size)), 0.6)
        values, clean = top * (1 - rng.binomial(trials, share) / trials), np.full(size, top * (1 - share.mean()))
        series = Healthy(times, values, clean, np.full(size, values.std() + top / trials), 0, False, (0, top))
    else:
        series = _stepwise(rng, times, form)
    if form in ("measured", "counted") and series.values.min() >= 0 and chance(rng, 0.08):
        series = replace(series, counter=True)
    return untidy(rng, series, step)


def plain(rng: Generator, size: int = 0) -> Healthy:
    """A rhythm, a trend and noise with no surprises, at any length. There is no excuse for a wrong verdict here."""
    size = size or int(between(rng, 20, rng.choice([1500, 65_000])))
    step = int(rng.choice([step for step, (_, fewest, most) in STEPS.items() if fewest <= size <= 3 * most]))
    times = timestamps(rng, step, size)
    rhythm, cycle = _rhythm(rng, times, step) if chance(rng, 0.6) else (np.ones(size), 0)
    along = np.linspace(0, 1, size)
    if size > 100 and chance(rng, 0.12):
        cycle = int(between(rng, 6, min(size / 10, 300)))
        rhythm = 1 + between(rng, 1, 20) * (
            (np.arange(size) + rng.integers(cycle)) % cycle < between(rng, 1, cycle / 3)
        )
    course = np.exp(
        rng.normal(0, between(rng, 0.1, 2)) * chance(rng, 0.3) * along
        + between(rng, 0.05, 0.5) * chance(rng, 0.25) * np.sin(between(rng, 8, 40) * along + 7 * rng.random())
    )
    form, share = one_of(rng, counted=3, added=4, multiplied=3), between(rng, 0.01, 0.4)
    if form == "counted":
        mean = between(rng, 0.03, 50) * rhythm * course / course.mean()
        series = Healthy(times, rng.poisson(mean).astype(float), mean, np.sqrt(mean + 0.3), cycle, True, (0, np.inf))
    elif form == "added":
        clean = rhythm * course / course.mean() - chance(rng, 0.25)
        share, noisy = (share, 1) if chance(rng, 0.8) else (0.03, 0)
        values = clean + noisy * share / 2 * rng.standard_normal(size)
        floor = 0 if values.min() >= 0 else -np.inf
        series = Healthy(times, values, clean, np.full(size, share / 2), cycle, False, (floor, np.inf))
    else:
        clean = 100 * rhythm * course
        values = clean * np.exp(share * rng.standard_normal(size))
        series = Healthy(times, values, clean, share * clean, cycle, False, (0, np.inf))
    return replace(series, times=np.arange(size)) if chance(rng, 0.3) else series


def long_plain(rng: Generator) -> Healthy:
    return plain(rng, int(between(rng, 1000, 25_000)))


def any_plain(rng: Generator) -> Healthy:
    return plain(rng, int(between(rng, 200, 65_000)))


def growing(rng: Generator) -> Healthy:
    """A business that grows or shrinks manyfold at a steady rate. Each new level is one that it never had."""
    step = int(rng.choice([DAY, 7 * DAY, MONTH]))
    times = timestamps(rng, step, int(between(rng, 40, STEPS[step][2])))
    (rhythm, cycle), share = _rhythm(rng, times, step), between(rng, 0.02, 0.2)
    clean = 100 * rhythm * np.geomspace(1, between(rng, 2, 50), len(times))[:: rng.choice([1, 1, -1])]
    values = clean * np.exp(share * rng.standard_normal(len(times)))
    series = Healthy(times, values, clean, share * clean, cycle, bounds=(0, np.inf))
    return replace(series, times=np.arange(len(times))) if chance(rng, 0.3) else series


def constant(rng: Generator) -> Healthy:
    """One value. Against zero, no change is small."""
    size, level = int(between(rng, 20, 10_000)), chance(rng, 0.5) * between(rng, 0.01, 1e6)
    times = timestamps(rng, int(rng.choice([60, 3600, DAY])), size) if chance(rng, 0.7) else np.arange(size)
    values = np.full(size, level)
    return Healthy(times, values, values, np.full(size, level / 50 or between(rng, 1e-5, 10)), 0)


def timestamps(rng: Generator, step: int, size: int) -> Array:
    if step >= MONTH:
        months = np.datetime64("1985-01") + rng.integers(200) + np.arange(size) * (step // MONTH)
        return np.asarray(months.astype("datetime64[s]"))
    start = np.datetime64("2012-01-01", "s") + DAY * rng.integers(4000) + step * rng.integers(max(DAY // step, 1))
    return np.asarray(start + step * np.arange(size))


def _rhythm(rng: Generator, times: Array, step: int) -> tuple[Floats, int]:
    """A factor near 1 for each row, and its shortest cycle."""
    days, factor, cycle = times.astype(np.int64) / DAY, np.ones(len(times)), 0
    weekday = (days.astype(np.int64) + 3) % 7
    if chance(rng, 0.25):
        return factor, 0
    if step < DAY:
        depth, cycle = rng.choice([rng.uniform(0.05, 1), 1 - between(rng, 0.003, 0.3)]), DAY // step
        late = wander(rng, len(days), cycle, cycle / 4) * between(rng, 0.0005, 0.015) * chance(rng, 0.4)
        shape = profile(rng, days + late, one_of(rng, harmonics=3, plateau=1, bumps=2, ramp=0.3))
        factor *= 1 - depth + depth * shape
    if step <= DAY and days[-1] - days[0] > 9 and chance(rng, 0.75):
        week = np.exp(rng.normal(0, between(rng, 0.01, 0.2), 7))
        week[[[5, 6], [5, 6], [5, 6], [6], [4, 5]][rng.integers(5)]] *= rng.choice(
            [rng.uniform(0.05, 1), 1.4], p=[0.8, 0.2]
        )
        factor *= week[weekday]
        cycle = cycle or 7
    if step >= DAY and chance(rng, 0.35 if step == DAY else 0.8):
        depth, months = between(rng, 0.05, 0.85), times.astype("datetime64[M]").astype(np.int64) % 12
        factor *= 1 - depth + depth * profile(rng, days / 365.2425, one_of(rng, harmonics=1, bumps=1))
        factor *= np.exp(rng.normal(0, depth / 4, 12))[months] if step >= MONTH else 1
        cycle = cycle or round(12 * MONTH / step)
    if step <= DAY and chance(rng, 0.22):
        dates = times.astype("datetime64[D]")
        date = (dates - dates.astype("datetime64[M]")).astype(np.int64)
        jobs = [(dates + 1).astype("datetime64[M]") != dates.astype("datetime64[M]"), date == rng.choice([0, 14, 24])]
        if step < DAY:
            since = (
                np.arange(len(days))
                - rng.integers(cycle)
                + rng.integers(2, size=len(days) // cycle + 1).repeat(cycle)[: len(days)] * (cycle > 48)
            )
            jobs = [since % every < rng.integers(1, 4) for every in (cycle, 7 * cycle, max(3600 // step, 6))]
        job = jobs[rng.integers(len(jobs))]
        if np.count_nonzero(np.diff(job, prepend=False) & job) >= 4:
            factor = np.where(job, factor + factor.mean() * between(rng, 0.3, 6), factor)
    return factor / factor.mean(), cycle


def _course(rng: Generator, size: int, restless: float) -> Floats:
    """Growth or decline, and slow movement of about `restless`."""
    along = np.linspace(0, 1, size)
    growth = rng.normal(0, between(rng, 0.05, 1.2)) * chance(rng, 0.5)
    trend = np.exp(growth * along) if chance(rng, 0.5) else 1 + np.expm1(growth) * along ** between(rng, 0.7, 2)
    if size > 60 and chance(rng, 0.05):
        # Something new grows from next to nothing.
        trend = 2 * (between(rng, 0.001, 0.1) + along ** between(rng, 0.8, 2.2))
    elif size > 30 and chance(rng, 0.1):
        # A disk fills, or a stock runs down, at a steady pace.
        return np.asarray(1 + between(rng, 0.2, 10) * along[:: rng.choice([1, 1, -1])])
    if chance(rng, 0.5):
        memory = between(rng, size / 20, 2 * size)
        trend *= np.exp(restless * between(rng, 0.3, 4) * wander(rng, size, memory, memory / 8 * chance(rng, 0.5)))
    return np.asarray(trend)


def _measured(rng: Generator, times: Array, rhythm: Floats, cycle: int, coarse: bool) -> Healthy:
    size, share = len(times), between(rng, 0.004, 0.25)
    course = _course(rng, size, max(share, 0.03 * coarse))
    if chance(rng, 0.6 if coarse else 0.08):
        # Markets and economies: the level takes shocks of every size, and the seasons change their strength.
        shocks = decayed(rng.standard_t(rng.uniform(3, 8), size), between(rng, 0.2, 3))
        restless = np.exp(np.cumsum(shocks / shocks.std()) * min(share * between(rng, 0.2, 2), 0.5 / size**0.5))
        restless *= rhythm ** (0.15 * wander(rng, size, size, size / 10))
    else:
        restless = np.ones(size)
    clean = course * rhythm if chance(rng, 0.75) else course + rhythm * course.mean()
    tails = one_of(rng, normal=6, heavy=1.2, skewed=1.2, bursty=0.8 * (size > 200))
    if tails == "heavy":
        noise = rng.standard_t(rng.uniform(2.5, 7), size)
    elif tails == "skewed":
        noise = np.expm1(rng.standard_normal(size) * rng.uniform(0.3, 1)) * 1.5
    else:
        noise = rng.standard_normal(size)
    if tails == "bursty":
        bursts = (rng.random(size) < max(between(rng, 0.005, 0.06), 20 / size)) * rng.gamma(rng.uniform(1, 5), 1, size)
        noise += between(rng, 1, 6) * decayed(bursts, between(rng, 0.3, 5))
    if chance(rng, 0.45):
        memory = between(rng, 0.7, max(size / 10, 3))
        noise = noise * between(rng, 0.05, 1) + wander(rng, size, memory, between(rng, 0.3, memory) * chance(rng, 0.4))
    if chance(rng, 0.15):
        noise *= np.exp(rng.uniform(0.1, 0.4) * wander(rng, size, size / 10, size / 50))
    power = rng.choice([0, 0.5, 1, 1, 1, -0.7], p=[0.25, 0.1, 0.2, 0.2, 0.2, 0.05])
    power *= course[0] > course[-1] / 10 or chance(rng, 0.5)
    spread = share * clean.mean() * np.maximum(clean / clean.mean(), 0.2 * (power < 0)) ** power
    values = clean + spread * noise
    if power == 1 and tails == "normal":
        values = clean * np.exp(share * noise)
    if cycle >= 24 and size >= 8 * cycle and chance(rng, 0.1):
        values -= (clean - clean / rhythm * rhythm.min()) * clouds(rng, size, cycle)
    values *= restless
    known = uniform_filter1d(restless, 9)
    clean, spread = clean * known, spread * known
    scale, shift = between(rng, 0.5, 1e5) / clean.mean(), clean.mean() * rng.uniform(0.5, 1.5) * chance(rng, 0.1)
    values, clean, spread = scale * (values - shift), scale * (clean - shift), scale * spread
    floor = -np.inf if shift or (values.min() < 0 and chance(rng, 0.3)) else 0
    whole = chance(rng, 0.3) and spread.mean() > 0.3
    values = np.maximum(values.round() if whole else values, floor)
    return Healthy(times, values, clean, spread + 0.3 * whole, cycle, whole, (floor, np.inf))


def _stepwise(rng: Generator, times: Array, form: str) -> Healthy:
    """Values that rest between moves: a size or setting, a machine that turns on and off, a disk that is cleared."""
    size = len(times)
    if form == "setting":
        level, moving = round(between(rng, 2, 1e8)), rng.random(size) < between(rng, 0.003, 0.3)
        moves = moving * rng.integers(rng.choice([-1, 1]) * 3 // 2, 5, size) * int(level * between(rng, 1e-7, 3e-4) + 1)
        moves *= level > 5000
        flat = (level + (np.cumsum(moves) if chance(rng, 0.7) else moves)).astype(float)
        return Healthy(times, flat, flat, np.full(size, 0.006 * level + 0.1), 0, True, (0, np.inf))
    lengths = np.ceil(rng.gamma(4, max(size / between(rng, 20, 150), 2) / 4, size)).astype(np.int64)
    spell = np.repeat(np.arange(size), lengths)[:size]
    if form == "switching":
        clean = (spell % 2) * 1.0
    else:
        clean = (np.arange(size) - (np.cumsum(lengths) - lengths)[spell]) / lengths.mean()
    noise = between(rng, 0.003, 0.1) * chance(rng, 0.8)
    values = 50 * (clean + rng.uniform(0, 1) * bool(noise) + noise * rng.standard_normal(size))
    return Healthy(times, values, np.full(size, values.mean()), np.full(size, values.std() + 1), 0)


def untidy(rng: Generator, series: Healthy, step: int) -> Healthy:
    """Leave out closed hours, stray rows or a stretch, or the clock itself."""
    size, seconds = len(series.times), series.times.astype(np.int64)
    how = one_of(rng, tidy=11, closed=0.8 * (step <= DAY), stray=0.7, stretch=0.7, untimed=2)
    kept = np.ones(size, np.bool_)
    if how == "untimed":
        return replace(series, times=np.arange(size))
    if how == "closed":
        kept = (seconds // DAY + 3) % 7 < rng.integers(5, 7)
        kept &= step == DAY or abs(seconds % DAY / 3600 - 13) <= rng.integers(4, 9)
    elif how == "stray":
        kept = rng.random(size) > between(rng, 0.003, 0.1)
    elif how == "stretch":
        kept[(start := rng.integers(size)) : start + int(between(rng, 2, max(size / 5, 3)))] = False
    if np.count_nonzero(kept) < 12:
        return series
    return replace(series, **{name: getattr(series, name)[kept] for name in ("times", "values", "clean", "spread")})


def signal(rng: Generator) -> Healthy:
    """Beats, gaits, machine cycles, resonances and chaos; now and then two of them end to end."""
    first = _repeating(rng)
    if not chance(rng, 0.06):
        return first
    second = _repeating(rng, first.cycle)
    gain, shift = between(rng, 0.4, 2.5), rng.normal(0, 0.5)
    return Healthy(
        np.arange(len(first.values) + len(second.values)),
        np.concatenate((first.values, gain * second.values + shift)),
        np.concatenate((first.clean, gain * second.clean + shift)),
        np.concatenate((first.spread, gain * second.spread)),
        first.cycle,
        change=len(first.values),
    )


def recording(rng: Generator) -> Healthy:
    """A signal of hundreds of cycles, with room for a crowd of faults."""
    return _repeating(rng, round(between(rng, 40, 250)), (200, 700))


def _repeating(rng: Generator, near: int = 0, cycles: tuple[int, int] = (15, 400)) -> Healthy:
    cycle = round(near * rng.uniform(0.7, 1.4) if near else between(rng, 20, 400))
    size = int(np.clip(cycle * between(rng, *cycles), 600, 65_000))
    phases = None
    form = one_of(rng, beat=5, harmonics=3, bumps=2, plateau=1.5, ramp=1, chaos=1, resonance=0.5)
    if form == "chaos":
        clean = values = _delayed_feedback(rng, size, cycle)
    elif form == "resonance":
        radius = np.exp(-1 / (cycle * between(rng, 0.5, 5)))
        poles = [1, -2 * radius * np.cos(2 * np.pi / cycle), radius**2]
        values = lfilter([1.0], poles, rng.standard_normal(size + 5 * cycle))[-size:]
        values = values / np.ptp(values)
        clean = values / 2
    else:
        pace = (
            between(rng, 0.003, 0.12) * chance(rng, 0.8) * wander(rng, size, cycle * between(rng, 0.3, 10), cycle / 4)
        )
        phases = np.cumsum(np.exp(pace)) / (cycle + rng.random() * chance(rng, 0.7))
        clean = values = profile(rng, phases, form)
        if chance(rng, 0.75):
            values = values * (
                1 + between(rng, 0.01, 0.15) * wander(rng, size, cycle * between(rng, 0.5, 8), cycle / 3)
            )
            for _ in range(rng.integers(4)):
                morph = between(rng, 0.01, 0.12) * wander(rng, size, cycle * between(rng, 0.5, 20), cycle / 3)
                values = values + morph * profile(rng, phases, one_of(rng, bumps=1, beat=1))
    baseline = np.zeros(size)
    if chance(rng, 0.6):
        memory = cycle * between(rng, 1, 100)
        baseline = between(rng, 0.01, 0.1 * (memory / cycle) ** 0.6) * wander(
            rng, size, memory, cycle * chance(rng, 0.7)
        )
    noise = rng.standard_normal(size) if chance(rng, 0.6) else wander(rng, size, between(rng, 0.5, 8), 1.0)
    if chance(rng, 0.3):
        noise *= np.exp(rng.uniform(0.1, 0.5) * wander(rng, size, cycle * between(rng, 1, 30), cycle))
    values = values + baseline + between(rng, 0.001, 0.1) * noise
    if chance(rng, 0.3):
        values = np.round(values * (levels := between(rng, 40, 1000))) / levels
    return Healthy(np.arange(size), values, clean + baseline, np.ones(size), cycle, phases=phases)


def _delayed_feedback(rng: Generator, size: int, cycle: int) -> Floats:
    """Mackey and Glass's equation, stretched so that one swing takes about `cycle` rows."""
    delay = int(rng.integers(17, 31))
    count = 500 + size * 3 * delay // cycle + 2
    values = np.empty(count + 2 * delay)
    values[:delay] = rng.uniform(0.5, 1.3)
    for start in range(delay, count + delay, delay):
        past = values[start - delay : start]
        values[start : start + delay] = lfilter([0.2], [1, -0.9], past / (1 + past**10), zi=[0.9 * past[-1]])[0]
    stretched = np.interp(500 + np.arange(size) * 3 * delay / cycle, np.arange(count), values[:count])
    return np.asarray(decayed(stretched - stretched.mean(), cycle / (3 * delay)) / (1 + cycle / (3 * delay)))

"""The slow, obvious twin of auto's measures of the residuals."""

from itertools import groupby

import numpy as np

from naive.robust import (
    agreed,
    bridged,
    median_of_three,
    moving_maximum,
    moving_mean,
    moving_median,
    quantile,
    sample_rows,
    shifted,
    spaced_median,
)
from sqlad.detectors.auto.residuals import CLIP, LIMIT, NOTHING
from sqlad.series.expected import FORECAST, GRAIN, LEVEL, MODELLED, NOISE, RESIDUAL, SLOPE


def medians(values):
    """By the number of rows that they span."""
    found = {1: values, 3: median_of_three(values)}
    for span, source in {9: 1, 27: 3, 81: 27, 243: 81, 729: 243}.items():
        found[span] = spaced_median(found[source], span // 9)
    return found


def excursions(levels, usual, trained):
    sides = [(levels[9][: row + 1], levels[9][row:]) for row in range(len(levels[9]))]
    rise = np.maximum(levels[3] - [max(before.min(), after.min()) for before, after in sides], 0)
    fall = np.minimum(levels[3] - [min(before.max(), after.max()) for before, after in sides], 0)
    returning = (-LIMIT, LIMIT) if trained else (fall, rise)
    return {
        "row against 9": levels[1] - levels[9],
        "row against 27": levels[1] - levels[27],
        "3 rows against 81": levels[3] - levels[81],
        "3 rows against 243, if they return": np.clip(levels[3] - levels[243], *returning),
        "9 rows against 729, if they return": np.clip(levels[9] - levels[729], *returning),
        "3 rows against all, if they return": np.clip(levels[3] - usual, *returning) * (not trained),
        "9 rows against all": (levels[9] - usual) * (not trained),
    }


def steps(levels, usual, trained):
    rows, found = np.arange(len(levels[1])), {}
    if not trained:
        usual = np.median(levels[9][np.outer(rows // 4 * 4 // 9, range(9))], axis=1)
    news = abs(levels[1] - usual)
    for span in (243, 81, 27, 9, 3):
        before, after = shifted(levels[span], -(span // 2) - 1), shifted(levels[span], span // 2)
        news = np.where(rows >= span, np.minimum(news, abs(levels[1] - before)), news)
        onset = np.copysign(news, levels[1] - before) * (rows >= span)
        found[f"step over {span}"] = agreed(onset, after - before)
        found[f"onset after {span}"] = agreed(onset, levels[3] - before)
    return found


def bends(values):
    plain = np.pad(-np.diff(values, 2) / 2, 1)
    return np.sign(plain) * np.clip(3 * abs(plain) - 2 * moving_maximum(abs(plain), 1), 0, None)


def roughness(residuals, seen, rows):
    changes = np.pad(abs(np.diff(residuals)).clip(0, 2 * CLIP), (1, 0), "edge")
    changes = np.minimum(changes / (quantile(changes[rows], 0.75) + 0.02), CLIP)
    changes[~(seen & shifted(seen, -1))] = 0.7
    return {f"roughness over {span}": abs(moving_mean(changes, span)) ** 0.5 for span in (5, 15, 45, 135)}


def straight_runs(values, seen):
    runs, straight = np.zeros(len(values)), (abs(np.diff(values, 2)) <= 1e-4) & seen[2:]
    for on_line, members in groupby(range(len(straight)), straight.__getitem__):
        if on_line and (rows := list(members)):
            runs[rows[0] : rows[-1] + 3] = np.log(len(rows) + 1)
    return runs


def prominences(residuals):
    squares, largest = moving_mean(np.minimum(abs(residuals), 2 * CLIP) ** 2, 81), moving_maximum(abs(residuals), 40)
    spread, largest = np.pad(squares, 50, constant_values=1)[:-100], np.pad(largest, 50, constant_values=2.5)
    return {
        "residual against the spread before it": residuals / np.sqrt(spread + 0.25),
        "residual against the largest round it": residuals / (np.maximum(largest[:-100], largest[100:]) + 1),
    }


def against_the_past(values):
    lag, found = 6 + len(values) // 50, np.zeros(len(values))
    for row in range(2 * lag, len(values)):
        past = values[1 : row - lag + 1]
        found[row] = (values[row] - past.mean()) / np.sqrt(past.var() + 0.25) * (1 - 2 * lag / row)
    return found


def climbs(values, slope):
    lag, found = 2 + len(values) // 20, np.zeros(len(values))
    levels = moving_median(values, lag // 2) + slope * np.arange(len(values))
    moves = levels[lag:] - levels[:-lag]
    for row in range(3 * lag, len(values)):
        older, latest = moves[: min(row - 3 * lag + 1, int(np.ceil(0.6 * row - lag)))], moves[row - lag :: -lag][:3]
        climb = np.median([0, latest.min(), latest.max()])
        found[row] = climb / np.sqrt(np.mean(older**2) + 0.02) * len(older) / (len(older) + lag)
    return found


def measure_residuals(fit, traits, seen, teach, trained):
    """Each measure by its name."""
    rows, values, forecast, whole = sample_rows(teach, 256), fit[MODELLED], fit[FORECAST], not trained
    unit, residuals = quantile(fit[NOISE, rows], 0.5), fit[RESIDUAL] * seen
    adjusted, raw = bridged(fit[LEVEL] + residuals, seen), (values - quantile(values[rows], 0.5)) / unit
    levels, raws, usual = medians(adjusted), medians(raw), quantile(adjusted[rows], 0.5)
    found = {
        "residual": residuals,
        **{f"its median of {span}": median for span, median in medians(residuals).items()},
        **{f"its mean of {span}": moving_mean(residuals.clip(-CLIP, CLIP), span) for span in (3, 9, 27, 81)},
        **excursions(levels, usual, trained),
        **steps(levels, usual, trained),
        "raw residual": (values - forecast) / unit * seen,
        "raw against 9": raw - raws[9],
        "raw against all": raw * whole,
        "27 raw against all": raws[27] * whole,
        "raw bend": bends(raw),
        "bend of the residual": bends(adjusted),
        **roughness(residuals, seen, rows),
        "rows on one line": straight_runs(raw, seen),
        **prominences(residuals),
        "3 rows against the whole past": against_the_past(levels[3]) * whole,
        "3 raw rows against the whole past": against_the_past(raws[3]) * whole,
        "climb against the older past": climbs(adjusted, traits[SLOPE]) * whole,
    }
    positive, actual, wanted = quantile(values[rows], 0.02) >= 0, values.clip(0), forecast.clip(0)
    share = positive * unit / (quantile(wanted[rows], 0.5) + 4 * unit)
    extent = quantile(raw[rows], 0.75) - quantile(raw[rows], 0.25) + 2
    least = NOTHING * (wanted + 3 * unit) + traits[GRAIN] * unit
    return found | {
        "log drop from the expected": np.log((actual + least) / (wanted + least)).clip(max=0) * seen * positive,
        "ratio to the expected": (actual - wanted) / (actual + wanted + unit) * seen * positive,
        **{
            f"ratio of the {name}": np.clip(share * found[name], -3, 3)
            for name in ("step over 3", "step over 27", "onset after 81")
        },
        "ratio of 9 rows to all": np.clip(share * found["9 rows against all"], -3, 3),
        "residual against the range": found["raw residual"] / extent,
        **{f"{name} against the range": found[name] / extent for name in ("step over 9", "onset after 81")},
    }

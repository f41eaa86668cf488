from itertools import groupby

import numpy as np


def runs(heights, threshold):
    found = []
    for flagged, rows in groupby(range(len(heights)), lambda row: heights[row] >= threshold):
        if flagged:
            rows = list(rows)
            found.append((rows[0], middle_of_peak(heights, max(rows, key=heights.__getitem__), rows[-1]), rows[-1] + 1))
    return found


def middle_of_peak(heights, peak, last):
    return (peak + max(row for row in range(peak, last + 1) if (heights[peak : row + 1] == heights[peak]).all())) // 2


def claimed_events(heights, slope, margin, rows):
    """Grow an event round each of `rows` in turn, in a series of one segment."""
    free, found = set(range(len(heights))), []
    for peak in rows:
        if peak in free:
            high = {row for row in free if heights[row] >= min(heights[peak], heights[peak] / 2)}
            start = min(row for row in range(peak - slope, peak + 1) if high >= {*range(row, peak)})
            last = max(row for row in range(peak, peak + slope + 1) if high >= {*range(peak, row + 1)})
            peak = middle_of_peak(heights, peak, last)
            found.append((start, peak, last + 1))
            free -= {*range(start, last + 1), *range(peak - margin + 1, peak + margin)}
    return found


def filled_dips(heights, width, least):
    filled = heights.copy()
    for left in range(len(heights)):
        for right in range(left + 1, min(left + width, len(heights))):
            if (level := min(heights[left], heights[right])) >= least:
                filled[left:right] = np.maximum(filled[left:right], level)
    return filled


def donor_fills(values, start, stop, shifts):
    """What the three stretches whose 16 rows either side best match a hole's would put in it."""
    context = np.r_[start - 16 : start, stop : stop + 16]
    fills = []
    for shift in shifts:
        differences = values[context] - values[context + shift]
        donor = values[start + shift : stop + shift]
        if np.isfinite(donor).all():
            before, after = (side[np.isfinite(side)][:3].mean() for side in (differences[15::-1], differences[16:]))
            fills.append((np.nanvar(differences, ddof=1), donor + np.linspace(before, after, len(donor) + 2)[1:-1]))
    return [fill for _, fill in sorted(fills, key=lambda item: item[0])[:3]]


def grid(times, tick_seconds, jitter):
    """The slots, step, months, usual step, duplicates and gaps of sorted times."""
    steps, month = np.diff(times), 365.2425 * 86400 / 12
    moves, duplicates = sorted(steps[steps > 0]), sum(steps == 0)
    if not moves:
        return None, None, 0, None, duplicates, 0
    usual = moves[(len(moves) - 1) // 2]
    near = [count for count in range(1, 500) if abs(usual * (tick_seconds or 0) - count * month) <= 2.5 * 86400]
    months, step = (near[0], near[0] * month / tick_seconds) if near else (0, usual)
    if len(set(steps)) == 1 and usual * (tick_seconds or 0) != 365 * 86400:
        return None, usual, 0, usual, 0, 0
    whole = np.clip(np.rint(steps / step), 1, 2**31)
    on_grid, gaps = np.abs(steps / step - whole) <= jitter, sum(whole > 1)
    if sum(on_grid | (whole > 10)) < 0.9 * len(moves) or sum(on_grid & (whole == 1)) < len(moves) / 2:
        return None, None, 0, usual, duplicates, 0
    return [0, *np.cumsum(whole)] if gaps else None, step, months, usual, duplicates, gaps


def spaced_out(slots, longest, budget):
    """Each row's place, and the places that start a segment."""
    holes = np.diff(slots) - 1
    opened = max(size for size in range(longest + 1) if holes[holes <= size].sum() <= budget * len(slots))
    places = np.cumsum([0, *(hole + 1 if hole <= opened else 1 for hole in holes)])
    return places, [0, *places[1:][holes > opened]]

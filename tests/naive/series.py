import numpy as np


def events(heights, width, flagged, rows):
    """Grow an event round each of `rows` in turn, in a series of one segment."""
    free, found = set(range(len(heights))), []
    for peak in rows:
        if peak not in free:
            continue
        foot = min(heights[peak], heights[peak] / 2, flagged)
        ends = []
        for direction in (-1, 1):
            side = []
            while peak + direction * (len(side) + 1) in free:
                side.append(peak + direction * (len(side) + 1))
            edge = peak
            for row in side:
                if heights[row] >= flagged and abs(row - edge) < width:
                    edge = row
            for row in side[abs(edge - peak) :][: width // 2]:
                if heights[row] < foot:
                    break
                edge = row
            ends.append(edge)
        level = [row for row in range(peak, ends[1] + 1) if (heights[peak : row + 1] == heights[peak]).all()]
        peak = (peak + level[-1]) // 2
        found.append((ends[0], peak, ends[1] + 1))
        free -= {*range(ends[0], ends[1] + 1), *range(peak - width + 1, peak + width)}
    return found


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

import numpy as np


def stretches(labels):
    found = []
    for row in np.flatnonzero(labels):
        if found and found[-1][-1] == row - 1:
            found[-1].append(row)
        else:
            found.append([row])
    return found


def vus_pr(scores, labels):
    size = len(scores)
    flagged = scores >= np.sort(scores)[::-1][np.linspace(0, size - 1, 250).astype(int), np.newaxis]
    areas = []
    for buffer in range(101):
        soft, zones = labels.astype(float), []
        for stretch in stretches(labels):
            for away in range(1, buffer // 2 + 1):
                for row in (stretch[0] - away, stretch[-1] + away):
                    if 0 <= row < size:
                        soft[row] = min(1, soft[row] + (1 - away / buffer) ** 0.5)
            zone = set(range(stretch[0] - buffer // 2, stretch[-1] + buffer // 2 + 1))
            zones.append(zone | zones.pop() if zones and zones[-1] & zone else zone)
        touched = np.mean([flagged[:, [row for row in zone if 0 <= row < size]].any(axis=1) for zone in zones], axis=0)
        hits = flagged @ soft
        recall = touched * np.minimum(hits / (labels.sum() + (flagged @ (soft - labels)) / 2), 1)
        areas.append((np.diff(recall, prepend=0) * hits / flagged.sum(axis=1)).sum())
    return np.mean(areas)

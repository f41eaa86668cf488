"""A slow, obvious twin of the evidence for scheduled jobs."""

import numpy as np

from naive.robust import quantile
from sqlad.detectors.auto import schedules
from sqlad.detectors.auto.schedules import FEWEST_PEERS, LEAST


def measure_schedules(residuals, clock, step):
    found = np.zeros(len(clock))
    for cycle in schedules.CYCLES:
        slots = min(cycle // step, schedules.SLOTS)
        own = ((clock - clock.min()) * slots / cycle).astype(int)
        every = np.arange(own.max() + 1)
        if slots < schedules.FEWEST_ROWS or len(every) <= (FEWEST_PEERS + 1) * slots:
            continue
        peaks = np.array([abs(residuals[abs(own - slot) <= slots // schedules.SLACK]).max(initial=0) for slot in every])
        busy = np.mean(peaks > LEAST)
        usual = quantile(peaks, 1 - busy / 2 if busy > schedules.OPEN else 0.5)
        for slot in every:
            peers = sorted(every[slot % slots :: slots], key=lambda other: abs(other - slot))[1 : 1 + schedules.PEERS]
            peer = quantile(peaks[peers], schedules.AGREED)
            height = np.log(np.clip(peer / schedules.NOISE / (usual + LEAST), 1, np.e))
            share = min(schedules.LARGER * peer / (peaks[slot] + LEAST), 1) ** 2
            found[own == slot] = found[own == slot].clip(
                max=-schedules.SURE * height * share * min((len(peers) - FEWEST_PEERS) / 2, 1)
            )
    return found

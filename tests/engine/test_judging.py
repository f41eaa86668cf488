"""A batch of series, in groups."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from samples import wave

import sqlad
from sqlad.detectors import matrix_profile
from sqlad.engine import judging
from sqlad.engine.settings import read_request
from sqlad.errors import SqladWarning
from sqlad.series.rows import Rows

SIZES = [90, 2, 700, 90, 40, 20_000, *[90] * 200]


def test_series_judged_in_groups_get_what_they_get_alone(monkeypatch):
    batch = [
        Rows(wave(size, 7 + seed % 5, seed=seed)[np.newaxis], np.arange(size), key=str(seed))
        for seed, size in enumerate(SIZES)
    ]
    settings, detector, groups = {"method": "matrix_profile", "top": 1}, matrix_profile.DETECTOR, []
    alone = [judging.find_both(read_request(settings), [rows])[0] for rows in batch]

    def detect_many(signals, options):
        groups.append([signal.size for signal in signals])
        return [None if signal.size == 40 else detector.detect(signal, options) for signal in signals]

    monkeypatch.setattr(matrix_profile, "DETECTOR", replace(detector, detect_many=detect_many))
    together = judging.find_both(read_request(settings), batch)
    assert len(groups) == 3 and all(sum(sizes) <= judging.GROUP_ROWS or len(sizes) == 1 for sizes in groups)
    assert together.pop(4)[1] is None and alone.pop(4)[1] is not None
    np.testing.assert_equal(together, alone)
    with pytest.warns(SqladWarning, match=r"left out: series '1' .*, series '4' \(it has 40 usable rows\)$"):
        judging.find_anomalies(read_request(settings), batch)


def test_bands_fitted_together_are_those_fitted_alone():
    batch, request = [], read_request({"details": True})
    for seed in range(9):
        values, times = wave(120, 7, seed=seed) + 30 * (np.arange(120) == 70) * (seed % 2), np.arange(120)
        batch.append(Rows(np.delete(values, 10 + seed)[np.newaxis], np.delete(times, 10 + seed)))
    together = judging.find_both(request, batch)
    assert 0 < sum(bool(events["rank"]) for _, events in together) < len(batch)
    np.testing.assert_equal(together, [judging.find_both(request, [rows])[0] for rows in batch])


@pytest.mark.parametrize("method", ["auto", "matrix_profile"])
@pytest.mark.parametrize("empty_rows", [False, True])
def test_a_shop_that_opens_five_hours_a_day_is_scored(method, empty_rows):
    hours = np.arange(90 * 24)
    sales = 100 + 20 * np.sin(hours % 24) + np.random.default_rng(0).normal(0, 2, len(hours))
    sales[50 * 24 + 11] = 0
    is_open = (hours % 24 >= 9) & (hours % 24 < 14) & (hours // 24 != 70)
    data = pl.DataFrame({"t": pl.from_epoch(pl.Series(hours * 3600)), "v": np.where(is_open, sales, np.nan)})
    given = data if empty_rows else data.filter(is_open)
    events = sqlad.anomalies(given, "v", "t", method=method, gaps=True, details=True).sort("start_time")
    assert events["actual"].to_list() == [0, None] and events["start_time"][1] == data["t"][70 * 24 + 9]
    scores = sqlad.scores(given, "v", "t", method=method, details=True).drop_nulls("score")
    assert len(scores) == is_open.sum() == scores["expected"].count()

"""A batch of series, in groups."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from samples import wave

import sqlad
from sqlad.detectors import auto
from sqlad.engine import judging
from sqlad.engine.settings import read_request
from sqlad.errors import SqladWarning
from sqlad.series.rows import Rows


def untidy_fleet(trained, names):
    """Hourly and daily series round a change of the clocks, some shuffled, with holes, empty values and spikes."""
    random, batch = np.random.default_rng(0), []
    for seed, size in enumerate([90, 2, 700, 0, 40, 16_300, *[90] * 30]):
        values = wave(size, 7 + seed % 5, seed=seed) + 30 * (np.arange(size) == 70) * (seed % 2)
        values[random.random(size) < 0.05 * (seed % 3 == 0)] = np.nan
        kept = np.flatnonzero(random.random(size) > 0.05 * (seed % 4 == 0))
        kept = kept[(kept < 20) | (kept > 45)] if seed % 5 == 2 else kept
        kept = random.permutation(kept) if seed % 7 == 0 else kept
        times = 1_711_700_000 + kept * (3600 if seed % 11 % 2 else 86_400)
        train = kept < 60 + 3 * seed if trained else None
        channels = np.array([values, wave(size, 7, seed=99)] if names else [values])[:, kept]
        batch.append(Rows(channels, times, None, train, names, 1.0, str(seed), "Europe/Berlin"))
    return batch


@pytest.mark.parametrize(
    ("settings", "trained", "names"),
    [({}, False, ()), ({"length": 12, "direction": "up"}, True, ()), ({}, False, ("a", "b"))],
)
def test_series_judged_in_groups_get_what_they_get_alone(monkeypatch, settings, trained, names):
    batch, request, surveys = untidy_fleet(trained, names), read_request(settings | {"details": True}), []
    watched = replace(auto.DETECTOR, detect_many=lambda *given: surveys.append(auto.detect_many(*given)) or surveys[-1])
    monkeypatch.setattr(auto, "DETECTOR", watched)
    together = judging.find_both(request, batch)
    assert sorted(len(survey.peaks) for survey in surveys) == [1, 33]
    assert 0 < sum(bool(events and events["rank"]) for _, events in together) < 30
    with pytest.warns(SqladWarning, match=r"left out: series '1' \(it has 2 usable rows\), series '3' [^,]*$"):
        np.testing.assert_equal(judging.find_anomalies(request, batch), [events for _, events in together])
    monkeypatch.setattr(auto, "DETECTOR", replace(watched, detect_many=None))
    np.testing.assert_equal(together, [judging.find_both(request, [rows])[0] for rows in batch])


def test_a_series_with_too_little_to_learn_from_leaves_the_others_scored():
    batch = [Rows(wave(size)[np.newaxis], np.arange(size), key=str(size)) for size in (7, 90)]
    with pytest.warns(SqladWarning, match=r"series '7' \(it has 7 rows to learn from, and needs 8\)$"):
        short, other = judging.find_anomalies(read_request({"length": 3}), batch)
    assert short is None and other is not None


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


def test_shops_with_short_days_get_in_a_group_what_they_get_alone():
    hours, request = np.arange(40 * 24), read_request({"details": True})
    opened = [hours[(hours % 24 < count) & (hours < days * 24)] for count, days in ((4, 40), (24, 9), (2, 3), (5, 30))]
    batch = [Rows(wave(len(own), 5, seed=len(own))[np.newaxis], own, tick_seconds=3600.0) for own in opened]
    together = judging.find_both(request, batch)
    assert [events is None for _, events in together] == [False, False, True, False]
    np.testing.assert_equal(together, [judging.find_both(request, [rows])[0] for rows in batch])

"""IDK's variants, options, limits and models."""

from dataclasses import replace

import duckdb
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import ANOMALY, PERIOD, column, load, planted, records, touches, wave

from sqlad.detectors import idk
from sqlad.detectors.idk.windows import VIEWS
from sqlad.detectors.options import settle
from sqlad.errors import SqladError, TooShortError
from sqlad.series.signal import Signal

each_variant = pytest.mark.parametrize("variant", idk.VARIANTS)


def chosen(**options):
    return settle("idk", idk.DETECTOR.options, options)


def severities(values, length=PERIOD, **options):
    evidence = idk.detect(Signal.of(values, length), chosen(**options))
    return evidence.scale.severity(evidence.scores)


def call(function, options, length=PERIOD):
    return f"sqlad.{function}(data, value, t, method := 'idk', length := {length}, options := {options})"


@each_variant
def test_a_wrong_shape_is_the_only_event(con, variant):
    load(con, value=planted())
    events = records(con, f"FROM {call('anomalies', {'variant': variant})}")
    assert [touches(event, ANOMALY) for event in events] == [True]


@each_variant
def test_healthy_series_stay_under_the_threshold(variant):
    generator = np.random.default_rng(0)
    noise = generator.normal(size=2000)
    healthy = [noise, noise.cumsum(), noise + np.arange(2000) / 100, generator.poisson(2, 2000), wave(2000, 47.3)]
    for values in [*healthy, wave(2000, noise=0), np.full(500, 7.3), np.where(noise > 0, 0.1 + 0.2, 0.3)]:
        assert severities(values, variant=variant).max() < 1


@each_variant
def test_a_period_without_its_usual_noise_stands_out(variant):
    values = wave(4000, 200, noise=0.4)
    values[2000:2200] = wave(200, 200, noise=0)
    assert 2000 <= severities(values, 200, variant=variant).argmax() < 2200


def test_a_second_offset_finds_values_in_the_wrong_order():
    values = wave()
    values[1800:1850] = np.roll(values[1800:1850], 25)
    assert severities(values, offsets=1).max() < 1
    assert 1750 <= np.flatnonzero(severities(values) >= 1).mean() < 1900


def test_normalize_chooses_which_changes_count():
    raised, taller = wave(), wave()
    raised[1800:1850] += 2
    taller[1800:1850] *= 3
    flagged = {
        view: [severities(values, normalize=view, offsets=1)[1825] >= 1 for values in (raised, taller)]
        for view in VIEWS
    }
    assert flagged == {"none": [True, True], "mean": [False, True], "znorm": [False, False]}


def test_with_one_offset_each_period_has_one_score_and_so_has_the_remainder():
    scores = idk.detect(Signal.of(wave(1020), PERIOD), chosen(offsets=1)).scores
    assert (np.flatnonzero(np.diff(scores)) + 1).tolist() == list(range(50, 1001, 50))


def test_the_seed_decides_the_scores(con):
    load(con, value=planted(20_000))
    first, again, other = (
        column(con, f"SELECT score FROM {call('scores', {'seed': seed})} ORDER BY time") for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@each_variant
@pytest.mark.parametrize("factor", [1e-200, 1e90])
def test_the_unit_does_not_matter(variant, factor):
    values = planted(600, slice(300, 350))
    assert severities(values * factor, variant=variant) == pytest.approx(severities(values, variant=variant), abs=0.02)


@each_variant
def test_a_huge_spike_is_the_peak(variant):
    values = wave(1500)
    values[725] = 1e99
    found = severities(values, variant=variant)
    assert np.isfinite(found).all() and abs(found.argmax() - 725) <= PERIOD


@given(
    st.sampled_from(list(idk.VARIANTS)),
    st.lists(st.sampled_from([0.0, 1.0, -2.5, 1e-300, 1e99]), min_size=1, max_size=30),
    st.integers(3, 8),
    st.integers(1, 9),
    st.integers(0, 30),
)
def test_any_small_signal_is_scored_where_a_window_fits(variant, values, length, offsets, cut):
    bounds = np.unique([0, min(cut, len(values)), len(values)])
    signal = replace(Signal.of(values, length), bounds=bounds)
    options = chosen(variant=variant, offsets=offsets, psi=16, psi2=16, partitionings=5)
    if (np.diff(bounds) // length).sum() < 2:
        with pytest.raises(TooShortError):
            idk.detect(signal, options)
    else:
        fits = np.repeat(np.diff(bounds) >= length, np.diff(bounds))
        assert np.array_equal(np.isfinite(idk.detect(signal, options).scores), fits)


@each_variant
@pytest.mark.parametrize(("length", "offsets"), [(50, 1), (50, 2), (33, 2), (33, 5)])
def test_pieces_are_predicted_as_the_whole_is(variant, length, offsets):
    options = chosen(variant=variant, offsets=offsets)
    state = idk.fit(Signal.of(wave(1000, seed=1), length), options)
    values, slots, reach = planted(600, slice(300, 350)), np.arange(1007, 1607), idk.DETECTOR.reach(length, options)
    whole, piece = (
        idk.predict(state, replace(Signal.of(values[rows], length), slots=slots[rows]), options).scores
        for rows in (slice(600), slice(213, 471))
    )
    assert np.array_equal(piece[reach:-reach], whole[213 + reach : 471 - reach])


@each_variant
def test_a_model_scores_new_rows_as_train_does(variant):
    values, options = planted(2500), chosen(variant=variant)
    trained = idk.detect(Signal.of(values, PERIOD, np.arange(2500) < 1500), options).scores
    state = idk.fit(Signal.of(values[:1500], PERIOD), options)
    predicted = idk.predict(state, Signal.of(values[1500:], PERIOD), options).scores
    assert np.array_equal(predicted[PERIOD:], trained[1500 + PERIOD :])


@each_variant
def test_a_model_does_not_grow_with_the_rows(variant):
    states = [idk.fit(Signal.of(wave(size), 10), chosen(variant=variant)) for size in (30_000, 90_000)]
    assert len({sum(array.nbytes for array in state.values()) for state in states}) == 1


@pytest.mark.parametrize("variant", ["k_idk", "wasserstein_knn", "wasserstein_lof"])
def test_variants_that_compare_pairs_refuse_a_long_series(variant):
    idk.check_size(1_000_000, chosen(variant=variant))
    idk.check_size(10**9, chosen())
    with pytest.raises(SqladError, match=r"1,000,001 rows.*at most 1,000,000"):
        idk.check_size(1_000_001, chosen(variant=variant))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"variant": "idk3"}, "variant is 'idk3', but it must be one of idk2, sliding"),
        ({"psi": 1}, "psi is 1, but it must be a whole number from 2 to 256"),
        ({"psi": 256, "references": 4096}, "references is 104,857,600, but it must be at most 10,000,000"),
    ],
)
def test_wrong_options_are_refused(con, options, message):
    load(con, value=wave(200))
    with pytest.raises(duckdb.Error, match=message):
        con.execute(f"FROM {call('scores', options)}").fetchall()

"""The kernels of `auto` from the fit to the severity, against their twins."""

from dataclasses import replace

import numpy as np
from hypothesis import example, given, settings
from hypothesis import strategies as st
from naive import auto as naive
from naive.changes import measure_changes
from naive.neighbours import measure_neighbours
from naive.residuals import measure_residuals
from odd_signals import odd_signal
from samples import wave
from strategies import marks, random_layers, randoms, uneven

from sqlad.detectors.auto import changes, evidence, judge, residuals
from sqlad.detectors.auto.evidence import FIRST_SHARE, MEASURES, SHARES, SIGNED, gather
from sqlad.detectors.auto.stuck import without_stuck
from sqlad.kernels import network
from sqlad.series.batch import batch_of
from sqlad.series.expected import CYCLE_LENGTH, GRAIN, MODELLED, fit_batch
from sqlad.series.signal import Signal


def random_signal(random, size, trained, cuts=0):
    values = random.choice([0, 100]) + uneven(random, size) + 4 * wave(size, 24)
    bounds = np.unique([0, *random.integers(size, size=cuts), size])
    slots = np.arange(size) + 50 * bounds.searchsorted(np.arange(size), "right")
    train = np.arange(size) < max(0.7 * size, 8) if trained else None
    return Signal(values[None], 24, bounds, train, slots=slots)


signals = st.builds(random_signal, randoms, st.integers(8, 60) | st.integers(61, 900), st.booleans(), st.integers(0, 3))


@settings(max_examples=25)
@given(signals, randoms)
def test_the_measures_of_the_residuals_equal_their_twin(signal, random):
    signal.values[signal.size // 2 :][:12] = signal.values[0]
    batch = batch_of([replace(signal, seen=marks(random, signal.size) | (np.arange(signal.size) < 8))])
    batch = batch._replace(teach=without_stuck(batch.teach, batch.values, batch.seen, batch.edges, batch.trained))
    fit, (traits,) = fit_batch(batch)
    expected = measure_residuals(fit, traits, batch.seen, batch.teach, batch.trained[0])
    for name, found in zip(residuals.FLOORS, gather(batch)[0], strict=False):
        np.testing.assert_allclose(found, expected[name], atol=1e-4, rtol=1e-5, err_msg=name)


@settings(max_examples=15)
@given(st.builds(random_signal, randoms, st.integers(8, 60) | st.integers(61, 900), st.just(False)), randoms)
def test_the_measures_of_lasting_changes_equal_their_twin(signal, random):
    batch = batch_of([replace(signal, seen=marks(random, signal.size) | (np.arange(signal.size) < 8))])
    fit, (traits,) = fit_batch(batch)
    (jumps, others), table = measure_changes(fit, batch.seen, int(traits[CYCLE_LENGTH])), gather(batch)[0]
    np.testing.assert_allclose(table[evidence.FIRST_JUMP : SIGNED], jumps, atol=1e-3, rtol=1e-4)
    np.testing.assert_allclose(table[MEASURES:][: changes.MEASURES], others, atol=0.03)


@settings(max_examples=12)
@given(st.builds(random_signal, randoms, st.sampled_from([30, 60, 150, 400]), st.booleans(), st.integers(0, 3)))
def test_the_measures_of_the_neighbours_equal_their_twin(signal):
    batch = batch_of([signal])
    values = fit_batch(batch)[0][MODELLED]
    expected = measure_neighbours(values, batch.slots, signal.segments(), batch.teach, batch.trained[0], signal.length)
    np.testing.assert_allclose(gather(batch)[0][SIGNED:MEASURES], expected, atol=0.02)


@settings(max_examples=15)
@given(signals)
@example(random_signal(np.random.default_rng(0), 17_000, False))
def test_yardsticks_and_shares_equal_their_twins(signal):
    batch = batch_of([signal])
    (table, (yardsticks,), _), (_, (traits,)) = gather(batch), fit_batch(batch)
    for values, found, floor in zip(
        table, yardsticks, np.maximum(evidence.FLOORS, traits[GRAIN] ** 2 / 3), strict=False
    ):
        np.testing.assert_allclose(found, naive.yardsticks(values, batch.teach, floor), atol=1e-5, rtol=1e-3)
    np.testing.assert_allclose(table[FIRST_SHARE:][:SHARES], naive.shares(table, yardsticks), rtol=1e-4)


@settings(max_examples=15)
@given(signals, randoms)
def test_the_log_odds_equal_their_twin(signal, random):
    batch, panel = batch_of([signal]), random_layers(random, evidence.INPUTS, [2])
    (table, yardsticks, facts), screen = gather(batch), judge.shipped().screen
    found = judge.log_odds(table, yardsticks, facts, batch.edges, *screen, *network.pack(panel))
    expected = naive.log_odds(table, yardsticks[0], facts[0], network.unpack(screen), panel)
    # Novelty makes a jump at even odds, and the kernel's rough logarithms may put a row on the other side of it.
    clear = np.minimum(abs(found), abs(expected)) > 0.005
    # Where the screen bounds the panel, it magnifies their error too.
    np.testing.assert_allclose(found[clear], expected[clear], atol=0.015 + 0.002 * judge.LEEWAY, rtol=0.01)


@settings(max_examples=15)
@given(st.lists(signals | st.builds(odd_signal, randoms, st.just(200)), min_size=2, max_size=5))
def test_a_batch_gives_each_series_the_odds_that_it_has_alone(group):
    alone = [judge.judge_rows(judge.shipped(), batch_of([signal])) for signal in group]
    assert np.array_equal(judge.judge_rows(judge.shipped(), batch_of(group)), np.concatenate(alone))


@given(randoms, st.integers(1, 300), st.booleans())
def test_severity_equals_its_twin_and_flags_from_even_odds_only(random, size, nearby):
    odds = np.where(random.random(size) < 0.03, random.uniform(-5, 60, size), random.uniform(-30, -5, size))
    found = judge.severity(odds, nearby)
    np.testing.assert_allclose(found, naive.severity(odds, nearby), atol=1e-12)
    assert np.array_equal(found >= 1, odds >= 0)

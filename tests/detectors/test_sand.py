"""SAND: its kernels against their naive twins, its model, and `sqlad.patterns`."""

from itertools import pairwise

import duckdb
import numpy as np
import pytest
from contract import Method
from hypothesis import given
from hypothesis import strategies as st
from naive import sand as naive
from samples import PERIOD, column, load, planted, records, touches, wave

from sqlad.detectors import sand
from sqlad.detectors.options import settle
from sqlad.detectors.sand import kshape
from sqlad.detectors.sand.patterns import MOST_PER_CLUSTER, RANK, Pattern, merge
from sqlad.kernels import shapes
from sqlad.series.signal import Signal

seeds = st.integers(0, 2**32 - 1)


@pytest.fixture
def method(con):
    return Method(con, "sand")


def square(size):
    return np.sign(wave(size, 31, noise=0.01))


@given(seeds, st.integers(3, 12), st.sampled_from([0, 1, 40, 600]), st.sampled_from([0.0, 0.3]), st.booleans())
def test_distances_match_the_naive_ones(seed, length, more, floor, awkward):
    random = np.random.default_rng(seed)
    values, patterns = random.normal(size=length + more), random.normal(size=(2, 3 * length))
    if awkward:
        values[more // 2 : more // 2 + length + 2] = 0.5
        values[more // 4], patterns[1] = 1e30, 0.0
    arguments = values, length, floor, patterns, np.array([0.7, 0.3]), floor
    np.testing.assert_allclose(shapes.weighted_distances(*arguments), naive.weighted_distances(*arguments), atol=1e-5)


@given(seeds, st.integers(1, 30), st.integers(0, 5))
def test_the_moving_mean_and_the_closing_match_the_naive_ones(seed, size, around):
    random = np.random.default_rng(seed)
    arguments = random.normal(size=size), random.random(size) < 0.8, around
    np.testing.assert_allclose(shapes.moving_mean(*arguments), naive.moving_mean(*arguments))
    np.testing.assert_array_equal(shapes.closed(*arguments), naive.closed(*arguments))


@given(seeds, st.integers(3, 40))
def test_the_distance_and_its_shift_match_the_naive_ones(seed, width):
    pair = kshape.normalised(np.random.default_rng(seed).normal(size=(2, width)))
    distances, shifts = kshape.compare(kshape.spectra(pair[:1]), kshape.spectra(pair[1:]))
    assert distances[0, 0] == pytest.approx(naive.shape_based_distance(*pair), abs=1e-5)
    moved = naive.shifted(pair[0], shifts[0, 0])
    np.testing.assert_allclose(shapes.shifted(pair[:1], shifts[0])[0], moved - moved.mean(), atol=1e-12)
    assert 1 - moved @ pair[1] == pytest.approx(distances[0, 0], abs=1e-5)


@given(seeds)
def test_a_centroid_built_batch_by_batch_is_that_of_all_subsequences(seed):
    aligned = kshape.normalised(wave(60, 30, noise=0) + np.random.default_rng(seed).normal(size=(40, 60)) / 2)
    pattern = Pattern(np.zeros((RANK, 60)))
    for batch, distance in zip(np.split(aligned, [1, 10, 20]), (0.4, 0.4, 0.4, 0.2), strict=True):
        pattern = merge(pattern, batch, np.full(len(batch), distance), 0)
    assert abs(pattern.centroid @ naive.centroid(aligned)) > 0.9999 and (aligned @ pattern.centroid > 0).all()
    assert (pattern.size, pattern.threshold) == (40, pytest.approx(0.3))


def test_k_shape_tells_shapes_apart_at_any_shift():
    kinds = [wave(200, 40), square(200), np.zeros(200)]
    members = kshape.normalised(np.array([kind[start : start + 120] for kind in kinds for start in range(0, 80, 8)]))
    _, labels, _, distances = kshape.cluster(members, 6, np.random.default_rng(0))
    assert sum(len(set(group)) for group in labels.reshape(3, 10)) == len(set(labels)) and distances.max() < 0.25


def test_the_state_stays_bounded_while_every_batch_is_new():
    settings = settle("sand", sand.DETECTOR.options, {"batch": 400, "clusters": 2, "alpha": 0.05})
    state = sand.fit(Signal.of(np.concatenate([wave(400, period) for period in range(5, 45)]), 20), settings)
    assert 2 < len(state["weight"]) <= 2 * MOST_PER_CLUSTER and state["weight"].sum() == pytest.approx(1)


def test_anomalies_are_found_before_and_after_a_drift(method):
    values = np.concatenate((planted(10_000), square(15_000)))
    values[22_000:22_050] = wave(50)
    load(method.con, value=values)
    events = method.events()
    assert all(any(touches(event, slice(at, at + 50)) for event in events) for at in (1810, 22_000))
    assert all(touches(event, slice(1810, 1860)) or event["start_time"] > 9900 for event in events)
    assert not any(touches(event, slice(15_100, 21_900)) for event in events)


def test_an_anomaly_that_recurs_is_found_each_time(method):
    values, starts = planted(6000), range(310, 6000, 750)
    for start in starts:
        values[start : start + 50] = values[1810:1860]
    load(method.con, value=values)
    events = method.events()
    assert len(events) == len(starts) and all(any(touches(e, slice(at, at + 50)) for e in events) for at in starts)


def test_a_long_length_is_scored_at_a_lower_resolution(method):
    values = wave(20_001, 700)
    values[12_000:12_500] *= -1
    load(method.con, value=values)
    method.con.execute("DELETE FROM data WHERE t BETWEEN 703 AND 2000")
    assert np.isfinite(method.scores(length=700)).all()
    assert [touches(event, slice(12_000, 12_500)) for event in method.events(length=700)] == [True]
    (heaviest, *_) = records(method.con, f"FROM {method.call('patterns', length=700)}")
    assert abs(len(heaviest["shape"]) - 2800) < 50 and heaviest["last_time"] > 15_000


def test_patterns_follow_the_normal_shape(method):
    load(method.con, value=np.concatenate((wave(10_000), square(20_000))), t=1000 + 2 * np.arange(30_000))
    for more, normal, last in (("train := t < 21000", wave(200), 21_000), ("", square(200), 61_000)):
        patterns = records(method.con, f"FROM {method.call('patterns', more=more)}")
        assert [row["pattern"] for row in patterns] == list(range(1, len(patterns) + 1))
        assert all(one["weight"] >= other["weight"] for one, other in pairwise(patterns))
        assert sum(row["weight"] for row in patterns) == pytest.approx(1)
        shape = np.array(patterns[0]["shape"])
        assert len(shape) == 4 * PERIOD and shape.std() == pytest.approx(1) and patterns[0]["size"] > 10
        assert naive.shape_based_distance(shape, normal - normal.mean()) < 0.15
        assert last - 4000 < patterns[0]["last_time"] < last


def test_one_shape_gives_fewer_patterns_than_clusters(method):
    load(method.con, value=np.full(1000, 3.0))
    (only,) = records(method.con, f"FROM {method.call('patterns')}")
    assert only["weight"] == 1 and not any(only["shape"])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("value, method := 'matrix_profile'", "only 'sand' has patterns"), ("{'a': value, 'b': t}", "one at a time")],
)
def test_patterns_refuses_other_methods_and_channels(con, arguments, words):
    load(con, value=wave(300))
    with pytest.raises(duckdb.Error, match=words):
        con.execute(f"FROM sqlad.patterns(data, {arguments})").fetchall()


@pytest.mark.parametrize("option", ["'alpha': 0", "'alpha': 1", "'clusters': 1", "'batch': 1", "'noise_floor': 0"])
def test_the_ends_of_each_option_work(con, option):
    load(con, value=np.concatenate((planted(4000), np.zeros(4000), square(4000))))
    call = f"sqlad.scores(data, value, t, method := 'sand', length := 20, options := {{{option}}})"
    assert np.isfinite(column(con, f"SELECT severity FROM {call}")).all()


def test_fit_and_advance_give_the_same_model_in_any_pieces(con):
    load(con, value=np.concatenate((wave(2500, 20), square(2500))))
    con.execute("DELETE FROM data WHERE t % 333 < 4; UPDATE data SET value = NULL WHERE t % 500 = 499")
    fit = "FROM sqlad.fit(piece, value, t, method := 'sand', length := 20, options := {'batch': 900})"
    results = []
    for stops in ([5000], [300, 301, 950, 1000, 3999, 5000], [2222, 5000]):
        for start, stop in pairwise([0, *stops]):
            call = "FROM sqlad.advance(models, piece, value, t)" if start else fit
            piece = f"WITH piece AS (FROM data WHERE t >= {start} AND t < {stop})"
            con.execute(f"CREATE OR REPLACE TABLE models AS {piece} {call}")
        results.append(records(con, "FROM models"))
    assert results[0] == results[1] == results[2]


def test_predict_knows_the_rows_that_wait_for_their_batch(con):
    load(con, value=np.concatenate((wave(5000), square(5500))))
    con.execute("CREATE VIEW later AS FROM data WHERE t >= 10000")
    typical = []
    for stop in (5000, 9900):
        fit = f"FROM sqlad.fit(data, value, t, method := 'sand', length := 50, train := t < {stop})"
        query = f"WITH models AS ({fit}) SELECT median(severity) FROM sqlad.predict(models, later, value, t)"
        typical.append(column(con, query)[0])
    assert typical[0] > 1 > typical[1]

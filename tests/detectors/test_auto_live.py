"""The forecast and the evidence that `auto` uses row by row."""

from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive import live as naive

from sqlad.detectors.auto.live import judge, log_odds
from sqlad.detectors.auto.live.evidence import FACTS, FEATURES, SIZE
from sqlad.detectors.auto.live.neighbours import DISTANCES, trailing_distances
from sqlad.detectors.auto.live.peaks import PEAKS, WIDTH, rank
from sqlad.detectors.auto.live.tracker import Tracker
from sqlad.engine.models.live import LiveModel
from sqlad.kernels import network
from sqlad.kernels.shuffling import shuffled, unshuffled
from sqlad.series.forecast.noise import is_straight
from sqlad.series.forecast.peers import find_peers, median
from sqlad.series.forecast.state import PEERS
from sqlad.udfs import blobs

HOUR, DAY = 3600.0, 86400.0


def follow(times, values, cuts=(), dated=True):
    """The outlooks and features of the rows from the 14th on. At each cut, the model is stored and opened."""
    model, found = LiveModel((), [Tracker(dated)]), []
    for part in np.split(np.arange(len(values)), sorted(cuts)):
        found += model.trackers[0].take(times[part], values[part], np.zeros(len(part), np.bool_))
        model = blobs.decode_live(blobs.encode_live(model), "it")
    return [np.concatenate(column) for column in zip(*found, strict=True)][1:]


@pytest.mark.parametrize(("stride", "hop", "gap"), [(1, 1, 1), (3, 1, 3), (8, 2, 4)])
def test_trailing_distances_match_their_twin(stride, hop, gap):
    values = np.random.default_rng(stride).normal(size=2601).cumsum()
    distances = np.empty((len(values), DISTANCES))
    trailing_distances(values, 0, 0, stride, distances)
    for row in (400, 2600):
        np.testing.assert_allclose(distances[row], naive.trailing_distances(values, row, hop, gap), 1e-6)


@given(st.integers(0, 2**16), st.integers(3, 20))
def test_peers_and_medians_match_their_twins(seed, cycle):
    random, rows = np.random.default_rng(seed), np.empty(PEERS, np.int64)
    clock = np.flatnonzero(random.random(200) < 0.7) + random.uniform(-0.2, 0.2)
    find_peers(clock, len(clock) - 1, 0, float(cycle), 1.0, rows)
    assert (rows >= 0).tolist() == naive.peers(clock, len(clock) - 1, cycle, 1.0, PEERS)
    work = np.array([random.normal(size=7), np.zeros(7), np.ones(7)])
    assert median(work, 0, 7) == np.median(work[0])


@given(
    st.lists(st.sampled_from([0.0, 1.0, -1e99, 1e99, 1e-300, 0.1]) | st.floats(-1e6, 1e6), min_size=14, max_size=60),
    st.lists(st.integers(0, 300), max_size=4),
    st.integers(1, 30),
)
def test_any_values_give_finite_evidence_and_the_same_in_any_pieces(values, cuts, repeats):
    values = np.repeat(values, repeats)[:300]
    times = DAY * np.arange(len(values))
    outlooks, features = follow(times, values)
    assert np.isfinite(features).all() and np.isfinite(outlooks["expected"]).all()
    assert np.array_equal(features, follow(times, values, cuts)[1])


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=2, max_size=40))
def test_shuffled_numbers_come_back(numbers):
    numbers = np.array(numbers)
    found = unshuffled(np.ascontiguousarray(shuffled(numbers)), len(numbers) // 2)
    steps, rest = np.split(numbers, [len(numbers) // 2])
    assert np.array_equal(found, np.r_[steps.cumsum(), rest])


@given(st.lists(st.integers(0, 199), min_size=3, max_size=3))
def test_deferred_rows_teach_as_judged_ones_do(cuts):
    table = np.c_[HOUR * np.arange(200), np.random.default_rng(0).normal(100, 1, 200)]
    table[[60, 150], 1], table[90:95, 1] = (np.nan, np.inf), 50
    one, other = LiveModel((), [Tracker(True)]), LiveModel((), [Tracker(True)])
    *earlier, last = np.split(table, sorted(cuts))
    for part in earlier:
        one.take(part)
        other.defer(part)
    saved = blobs.decode_live(blobs.encode_live(deepcopy(other)), "it")
    expected = one.take(last)
    for model in (other, saved):
        np.testing.assert_array_equal(model.take(last), expected)
        assert blobs.encode_live(model) == blobs.encode_live(one)


def test_pieces_do_not_matter_once_old_rows_are_let_go():
    rows = np.arange(13_000.0)
    values = np.sin(rows / 20.3) + np.random.default_rng(0).normal(0, 0.1, len(rows)) + (rows > 3000)
    whole, pieces = (follow(rows, values, cuts, False)[1] for cuts in ((), (8191, 8192, 8193, 9000, 12_287, 12_999)))
    assert np.array_equal(whole, pieces)


@given(st.integers(0, 2**16))
def test_ranks_and_straight_lines_match_their_twins(seed):
    random = np.random.default_rng(seed)
    heights, found = random.normal(0, 20, 40), np.empty(WIDTH, np.float32)
    peaks, rising = np.zeros((1, 2, PEAKS)), np.zeros((1, 2, 2))
    for measure in np.c_[np.zeros((40, 3)), heights].ravel():
        rank(peaks, rising, np.array([measure]), np.array([2.0]), 1.0, 100.0, np.inf, found)
    np.testing.assert_allclose(found, naive.ranks(heights[:-1], heights[-1], 2.0), 1e-5)
    values = np.repeat(random.integers(-1, 2, 6), 8).cumsum().astype(float)
    assert [is_straight(values, row, 0.1) for row in range(7, 48)] == naive.straight(values)


def test_sizes_match_their_twin():
    values = np.random.default_rng(4).normal(100, 1, 300)
    outlooks, features = follow(HOUR * np.arange(300), values)
    # They share a unit that the twin does not know.
    found = np.expm1(features[-50:, SIZE * WIDTH :: WIDTH][:, [0, 1, 3, 4, 5]])
    wanted = np.abs([naive.sizes(values[: 300 - back], outlooks[: len(outlooks) - back]) for back in range(50)])[::-1]
    np.testing.assert_allclose(found / found.sum(1, keepdims=True), wanted / wanted.sum(1, keepdims=True), atol=0.01)


def test_more_evidence_never_lowers_the_odds():
    random = np.random.default_rng(0)
    inputs, more = random.random((2, FEATURES, 2000), np.float32)
    more *= (random.random(more.shape) < 0.02) * (np.arange(FEATURES) < FACTS)[:, None]
    assert (network.run(judge(), inputs + more) >= network.run(judge(), inputs) - 1e-4).all()


def test_a_ripple_does_not_displace_the_day_of_numbered_rows():
    rows, tracker = np.arange(20_000.0), Tracker(False)
    values = np.sin(2 * np.pi * rows / 500) + np.random.default_rng(0).normal(0, 0.05, len(rows))
    values += 8 * (rows % 10 == 0) * (rows > 6000)
    list(tracker.take(rows, values, np.zeros(len(rows), np.bool_)))
    np.testing.assert_allclose(tracker.cadence["cycles"], [10, 500, 3500, 0], 0.01)


def test_the_forecast_keeps_its_rhythm_when_a_review_finds_a_slightly_other_period():
    rows = np.arange(9000.0)
    clean = 10 + 5 * np.sin(2 * np.pi * rows / (500 + rows / 3000))
    outlooks, _ = follow(rows, clean + np.random.default_rng(0).normal(0, 0.05, len(rows)), dated=False)
    assert outlooks["odd"][3000:].sum() < 10 and outlooks["seasonal"][3000:].min() > 0.5


def test_a_hole_that_was_filled_with_a_line_does_not_narrow_the_band():
    values = np.random.default_rng(0).normal(100, 1, 2000)
    values[800:1800] = np.linspace(100, 100.5, 1000)
    outlooks, features = follow(np.arange(2000.0), values, dated=False)
    assert outlooks["spread"][-200:].min() > 0.7 and (log_odds(features)[-200:] < 0).all()


def test_a_level_that_was_held_briefly_does_not_excuse_a_later_fall_to_it():
    values = np.random.default_rng(0).normal(100, 1, 600)
    values[:30] -= 60
    values[250:253] -= 60
    assert (log_odds(follow(HOUR * np.arange(600), values)[1])[250 - 13 : 253 - 13] > 0).all()


def daily(name):
    days = np.arange(500)
    month_end = (days + 1).astype("datetime64[D]").astype("datetime64[M]") != days.astype("datetime64[D]").astype(
        "datetime64[M]"
    )
    return {
        "growth": 100 * 1.005**days,
        "weekends": np.where(days % 7 > 4, 300.0, 1000.0) * (1 + days / 400),
        "month ends": np.where(month_end, 4000.0, 1000.0),
        "ten days": 100 + 60 * (days % 10 == 3),
    }[name]


@pytest.mark.parametrize("name", ["growth", "weekends", "month ends", "ten days"])
def test_the_forecast_follows_a_series_and_its_noise(name):
    clean = daily(name)
    values = clean * np.exp(np.random.default_rng(1).normal(0, 0.03, len(clean)))
    outlooks, features = (found[-300:] for found in follow(DAY * np.arange(len(clean)), values))
    assert np.abs(outlooks["expected"] / clean[-300:] - 1).max() < 0.1
    assert 0.025 < np.median(outlooks["spread"] / clean[-300:]) < 0.04
    assert (log_odds(features) < 0).all()


def test_a_larger_fault_scores_higher_and_no_size_goes_unseen():
    values = 100 + np.random.default_rng(2).normal(size=200)
    odds = [
        log_odds(follow(HOUR * np.arange(201), np.append(values, 100 + size))[1])[-1] for size in (3, 6, 20, 1e3, 1e9)
    ]
    assert odds[0] < 0 < odds[2] and odds[0] < odds[1] < odds[2] < min(odds[3:])


def test_a_model_with_other_records_is_learned_again_from_its_rows(monkeypatch):
    times, values = HOUR * np.arange(300), 100 + np.random.default_rng(3).normal(size=300)
    model = LiveModel((), [Tracker(True)])
    model.take(np.c_[times, values][:-1])
    blob = blobs.encode_live(model)
    monkeypatch.setattr(blobs, "LAYOUT", 0)
    again = blobs.decode_live(blob, "it")
    assert again.trackers[0].forecast is None
    found, expected = (one.take(np.c_[times, values][-1:]) for one in (again, model))
    np.testing.assert_allclose(found[2:], expected[2:], 0.01)

"""IDK's kernels against the paper's definitions."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import idk as naive
from samples import planted

from sqlad.detectors import idk
from sqlad.detectors.idk.embedding import Embedding
from sqlad.detectors.idk.isolation import Isolation
from sqlad.detectors.idk.sampling import draw
from sqlad.detectors.idk.variants import draw_levels
from sqlad.detectors.idk.windows import STEPS, VIEWS, View, blend_windows, views_of
from sqlad.detectors.options import settle
from sqlad.series.signal import Signal

seeds = st.integers(0, 2**32)
sizes = st.sampled_from([None, 2, 3, 7])
# Few levels give repeated centres, and values exactly on the ends of cells.
levels = st.sampled_from([1, 2, 5, 20, 10**6])


def members(partitionings, population):
    return [population[partitionings.centres[first:stop]] for first, stop in pairwise(partitionings.edges)]


def whole_windows(seed, count, length, levels):
    return np.random.default_rng(seed).integers(-levels, levels, (count, length), endpoint=levels > 1).astype(float)


@given(seeds, st.integers(2, 12), sizes)
def test_centres_are_drawn_without_replacement(seed, population, psi):
    for centres in members(draw(np.random.PCG64(seed), population, psi, 6), np.arange(population)):
        assert len(centres) >= 2 and (np.diff(centres) > 0).all()


def test_every_member_is_as_likely_a_centre():
    counts = np.bincount(draw(np.random.PCG64(0), 10, 4, 5000).centres)
    assert counts == pytest.approx(np.full(10, 2000), rel=0.06)


@given(seeds, st.integers(3, 9), levels, sizes, st.booleans())
def test_products_are_those_of_the_feature_maps(seed, length, levels, psi, sliding):
    references = whole_windows(seed, 4, length, levels)
    values = whole_windows(seed + 1, 1, length + 5, 3 * levels)[0]
    windows = np.vstack((np.lib.stride_tricks.sliding_window_view(values, length), references))
    partitionings = draw(np.random.PCG64(seed), references.size, psi, 4)
    features = naive.embed(windows, members(partitionings, references.ravel()))
    products, norms = Embedding.of(references, partitionings).products(windows, sliding)
    assert np.array_equal(products, features @ features[-4:].T)
    assert np.array_equal(norms, (features**2).sum(axis=1))


def test_products_of_long_windows_do_not_overflow():
    references = np.zeros((2, 5000))
    products, norms = Embedding.of(references, draw(np.random.PCG64(0), 10_000, 2, 100)).products(references)
    assert (products == 100 * 5000**2).all() and (norms == 100 * 5000**2).all()


@settings(max_examples=25)
@given(seeds, levels, sizes, sizes)
def test_level_two_is_algorithm_one(seed, levels, psi, psi2):
    windows = whole_windows(seed, 12, 5, levels)
    references, source = windows[:9], np.random.PCG64(seed)
    of_values, of_windows = draw(source, references.size, psi, 4), draw(source, 9, psi2, 5)
    points = naive.embed(windows, members(of_values, references.ravel()))
    partitionings = members(of_windows, points)
    expected = {True: naive.idk2(points, points[:9], partitionings), False: naive.idk_ik(points, partitionings)}
    for weighted, similarities in expected.items():
        isolation = Isolation(references, Embedding.of(references, of_values), of_windows, weighted, False)
        similarity, remoteness = isolation.measure(windows)
        assert similarity == pytest.approx(similarities)
        assert remoteness == pytest.approx(naive.remoteness(points, partitionings))


@given(seeds, st.sampled_from(VIEWS), levels)
def test_views_normalise_each_window(seed, name, levels):
    values = whole_windows(seed, 1, 20, levels)[0]
    found = View(name, 0.5, levels).windows(values, np.arange(15), 6) / STEPS
    expected = [naive.normalize((values[start : start + 6] - 0.5) / levels, name) for start in range(15)]
    assert found == pytest.approx(np.array(expected), abs=2e-3)


@given(seeds, st.integers(3, 12))
def test_rows_lie_on_the_line_between_window_centres(seed, length):
    generator = np.random.default_rng(seed)
    starts = np.cumsum([0, *generator.integers(1, length, 6)])
    scores, size = generator.random(7), int(starts[-1]) + length
    assert blend_windows(scores, starts, length, size) == pytest.approx(naive.blend(scores, starts, length, size))


def naive_scores(windows, starts, view, chosen):
    variant, length = chosen["variant"], windows.shape[1]
    if variant.startswith("wasserstein"):
        distances = np.array([[naive.wasserstein(x, y) for y in windows] for x in windows]) / STEPS
        nearest = naive.neighbors(distances.round(12), starts, length, 2)
        if variant == "wasserstein_knn":
            return naive.kth_distance(distances, nearest)
        return naive.local_outlier_factor(distances, nearest, 2 / length)
    of_values, of_windows = draw_levels(view, windows, chosen)
    points = naive.embed(windows, members(of_values, windows.ravel()))
    if variant == "k_idk":
        distances = np.array([[naive.cosine_distance(x, y) for y in points] for x in points])
        return naive.kth_distance(distances, naive.neighbors(distances, starts, length, 2))
    partitionings = members(of_windows, points)
    similarity = (
        naive.idk_ik(points, partitionings) if variant == "idk_ik" else naive.idk2(points, points, partitionings)
    )
    remoteness = naive.remoteness(points, partitionings)
    ordinary = 2 * max(np.median(remoteness), 0.5 * np.sqrt(len(partitionings)))
    return 1 - similarity + np.maximum(remoteness / ordinary - 1, 0)


@pytest.mark.parametrize("variant", idk.VARIANTS)
def test_each_variant_matches_the_naive_one_from_values_to_scores(variant):
    length, values = 10, planted(60, slice(20, 30), period=10, noise=0.3)
    chosen = settle("idk", idk.DETECTOR.options, {"variant": variant, "partitionings": 4, "neighbors": 2})
    starts = np.arange(0, 51, 1 if variant == "sliding" else 5)
    views = views_of(values[starts[:, None] + np.arange(length)], "all")
    expected = np.mean([naive_scores(view.windows(values, starts, length), starts, view, chosen) for view in views], 0)
    found = idk.detect(Signal.of(values, length), chosen).scores
    assert found == pytest.approx(naive.blend(expected, starts, length, 60))

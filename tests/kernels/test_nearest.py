import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive import neighbours as naive
from strategies import randoms

from sqlad.detectors.auto.neighbours import SEARCHES
from sqlad.kernels.nearest import FEATURES, GROUPS, LANES, PLACE, SPARE, nearest

SEARCH = {"compiled": nearest, "without the compiler": getattr(nearest, "py_func", nearest)}


@pytest.mark.parametrize("way", SEARCH)
@settings(max_examples=20)
@given(randoms, st.integers(1, 6), st.integers(1, 2), st.integers(1, 100))
def test_the_search_equals_its_twin(way, random, members, vectors, exclusion):
    references, queries = members * GROUPS, vectors * LANES
    table = random.normal(size=(FEATURES + 1, references + queries)).astype(np.float32)
    table[PLACE] = np.r_[np.arange(references), random.integers(0, references, queries)]
    table[:PLACE, -1] = table[:PLACE, 0]
    table[SPARE, -LANES:] *= exclusion % 2
    found = SEARCH[way](table, references, exclusion, SEARCHES)
    np.testing.assert_allclose(found, naive.nearest(table, references, exclusion, SEARCHES), atol=5e-3)

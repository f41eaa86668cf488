"""Compiled kernels check no bounds, so odd signals also go through them as plain Python, which does."""

import os
import subprocess
import sys

from hypothesis import given, settings
from hypothesis import strategies as st
from odd_signals import judge, odd_signal
from strategies import randoms

UNCOMPILED = """
import numpy as np
from odd_signals import odd_signal
from sqlad.detectors.auto import evidence, extent
from sqlad.series.batch import batch_of

for seed in range(40):
    print(seed)
    random = np.random.default_rng(seed)
    batch = batch_of([odd_signal(random, 40 if seed % 8 else 100).channel(0)])
    table, yardsticks, facts = evidence.gather(batch)
    extent.fit_extents(random.normal(size=table.shape[1]), table, yardsticks, batch.joined, batch.edges)
"""


@settings(max_examples=150)
@given(randoms, st.sampled_from([12, 40, 400]))
def test_an_odd_signal_gets_finite_scores_and_a_band_in_order(random, most):
    judge(odd_signal(random, most))


def test_no_kernel_reads_or_writes_out_of_bounds():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run(
        [sys.executable, "-c", UNCOMPILED], env=environment, capture_output=True, text=True, timeout=300
    )
    assert run.returncode == 0, f"seed {run.stdout.split()[-1:]}: {run.stderr[-2000:]}"

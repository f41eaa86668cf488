"""The second process that compiles on a first run."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest

import sqlad
from sqlad.cli import head_start
from sqlad.detectors.auto import evidence, extent, judge, regimes


def test_it_compiles_the_signatures_that_a_run_needs():
    sqlad.scores(np.random.default_rng(0).normal(size=90))
    kernels = evidence._measure_neighbours, judge.log_odds, extent.fit_extents, regimes.find_regimes
    known = [list(kernel.signatures) for kernel in kernels]
    head_start.compile_later_kernels()
    assert all(known) and [kernel.signatures for kernel in kernels] == known


def test_it_runs_as_a_program():
    assert subprocess.run([sys.executable, "-P", "-m", head_start.__name__], check=False).returncode == 0


@pytest.mark.parametrize(
    ("method", "cores", "misses", "helpers"),
    [("auto", 2, 2, 1), ("auto", 2, 0, 0), ("auto", 1, 1, 0), ("idk", 2, 1, 0)],
)
def test_one_helper_starts_at_a_cache_miss_and_ends_with_the_work(monkeypatch, method, cores, misses, helpers):
    started, start = [], subprocess.Popen

    def sleeper(command, **streams):
        started.append(start([sys.executable, "-c", "import time; time.sleep(60)"], **streams))
        return started[-1]

    monkeypatch.setattr(os, "cpu_count", lambda: cores)
    monkeypatch.setattr(head_start.subprocess, "Popen", sleeper)
    with head_start.compiling_alongside(method):
        for _ in range(misses):
            numba.njit(lambda: 1)()
    assert len(started) == helpers and all(process.returncode for process in started)

import os
import subprocess
import sys
from pathlib import Path

import pytest

from sqlad.kernels.lanes import WIDE

CUT_TO_REGISTERS = (
    "test_nearest.py",
    "test_network.py",
    "test_robust.py::test_columns_are_sorted",
    "test_profile.py::test_a_short_series_is_swept_in_panels_and_equals_brute_force",
)


@pytest.mark.skipif(not WIDE, reason="these tests already run with narrow registers")
def test_kernels_for_narrow_registers_equal_their_twins():
    command = [sys.executable, "-m", "pytest", "-q", *(Path(__file__).parent / test for test in CUT_TO_REGISTERS)]
    result = subprocess.run(command, env=os.environ | {"NUMBA_CPU_NAME": "generic"}, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout

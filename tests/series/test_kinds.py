"""What an event is called, given a true band."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sqlad.series.band import Band
from sqlad.series.kinds import KINDS, describe, numbers
from sqlad.series.signal import Signal

ROWS = np.arange(960)
TRUTH = 100 + 20 * np.sin(2 * np.pi * ROWS / 48)
NOISE = np.random.default_rng(0).normal(size=len(ROWS))
START = 480


def described(values, length, expected=TRUTH, start=START, **more):
    signal = replace(Signal.of(values, 48), period=48, **more)
    return describe(signal, Band(*(expected[None] + side for side in (0, -3, 3))), 0, start, start + length)


def spoiled(length, spoil, start=START):
    values = TRUTH + NOISE
    values[start : start + length] = spoil(values[start : start + length])
    return values


FAULTS = {
    "a spike": (1, lambda part: 250, "spike", "up", "rose to 250; expected about 100"),
    "a drop to zero": (1, lambda part: 0, "spike", "down", "fell to 0; expected about 100"),
    "a spike in a wide event": (40, lambda part: part + 50 * (ROWS[:40] == 9), "spike", "up", "rose to"),
    "a shift up": (96, lambda part: part + 60, "shift", "up", "rose to"),
    "a shift down": (20, lambda part: part - 30, "shift", "down", "fell to"),
    "a stuck value": (96, lambda part: 100, "flat", None, "stuck at 100; expected about"),
    "a wider swing": (96, lambda part: 2 * part - 100, "amplitude", None, "swung more than usual"),
    "a narrower swing": (96, lambda part: part / 2 + 50, "amplitude", None, "swung less than usual"),
    "a burst of noise": (96, lambda part: part + 8 * NOISE[:96], "noise", None, "much noisier than usual"),
    "a reversed cycle": (48, lambda part: part[::-1], "shape", None, "an unusual shape"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_has_its_kind_direction_and_words(fault):
    length, spoil, kind, direction, words = FAULTS[fault]
    values = spoiled(length, spoil)
    found = described(values, length)
    assert (found.kind, found.direction) == (kind, direction) and found.reason.startswith(words)
    assert found.place == abs(values - TRUTH).argmax() and "stayed" not in found.reason


def test_a_step_that_the_expected_value_follows_stayed_there():
    found = described(TRUTH + NOISE + 60 * (ROWS >= START), 2, TRUTH + 60 * (ROWS >= START + 2))
    assert found.kind == "shift" and "and stayed there; expected about" in found.reason


@pytest.mark.parametrize(("levels", "direction"), [((100, 300, 170), "down"), ((300, 100, 230), "up")])
def test_a_trend_that_turns_inside_the_band_has_left_its_trend(levels, direction):
    course = np.interp(ROWS, [0, 600, 959], levels)
    found = described(course + NOISE / 2, 20, course, start=650)
    assert (found.kind, found.direction) == ("shift", direction) and found.reason.startswith("left its trend")
    assert "trend" not in described(course + NOISE / 2, 20, course, start=500).reason


@pytest.mark.parametrize(("depth", "direction"), [(-30, "down"), (30, "up")])
def test_a_spell_that_the_band_follows_is_a_shift_for_a_while(depth, direction):
    course = TRUTH + depth * np.exp(-(((ROWS - START - 48) / 90) ** 2))
    found = described(course + NOISE / 2, 96, course)
    assert (found.kind, found.direction) == ("shift", direction) and found.reason.startswith(f"{direction} for a while")


def test_rows_that_lie_to_one_side_inside_the_band_are_a_shift():
    found = described(TRUTH + NOISE / 4 - 2 * (abs(ROWS - START - 20) <= 20), 41)
    assert (found.kind, found.direction) == ("shift", "down")


@pytest.mark.parametrize(("step", "kind"), [(1800.0, "rhythm"), (86_400.0, "shape"), (None, "shape")])
def test_only_rows_within_a_day_can_be_normal_for_another_time_of_day(step, kind):
    assert described(spoiled(48, lambda part: np.roll(part, 24)), 48, step_seconds=step).kind == kind


def test_rows_that_are_usually_flat_are_not_stuck():
    assert described(50.0 * (abs(ROWS - START - 10) <= 10), 21, 0.0 * ROWS).kind == "shift"


def test_the_peak_is_a_row_that_was_seen():
    assert described(spoiled(2, lambda part: part + np.array([90, 30])), 2, seen=ROWS != START).place == START + 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@given(st.sampled_from([0, 1, 500, 955, 959]), st.integers(1, 960), st.sampled_from([0, 1e-200, 1, -9e99]))
def test_any_stretch_has_a_kind_and_a_peak_inside_it(start, length, factor):
    length = min(length, len(ROWS) - start)
    found = described(
        spoiled(length, lambda part: factor * part / 200, start), length, start=start, step_seconds=1800.0
    )
    assert found.kind in KINDS and found.reason and start <= found.place < start + length


@pytest.mark.parametrize(
    ("actual", "expected", "texts"),
    [
        (100.0, 2.04, ("100", "2")),
        (0.0, 1234.5, ("0", "1,200")),
        (2_000_001.0, 2_000_000.0, ("2,000,001", "2,000,000")),
        (99.21, 99.987, ("99.21", "99.99")),
        (0.00042, 0.0001, ("0.00042", "0.0001")),
        (-0.001, 50.0, ("-0.001", "50")),
        (1e30, 0.0, ("1e+30", "0")),
    ],
)
def test_numbers_have_the_digits_that_tell_them_apart(actual, expected, texts):
    assert numbers(actual, expected) == texts

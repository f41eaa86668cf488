"""Long series in sections and short ones in batches: every row comes back once, in its place."""

from dataclasses import replace

import numpy as np
import pytest
from samples import wave

from sqlad.series.sections import BATCH, BLOCK, MARGIN, SECTION, over_sections, rows_of
from sqlad.series.signal import Signal


def batches_of(signal):
    batches = []
    over_sections([signal], lambda batch: batches.append(batch) or batch.values)
    return sorted(batches, key=lambda batch: batch.slots[-1])


@pytest.mark.parametrize("trained", [False, True])
def test_every_row_of_every_channel_comes_back_in_its_place(trained):
    random = np.random.default_rng(0)
    shapes = (1, 12), (3, BATCH // 2), (2, 2 * SECTION + 7), (1, SECTION), (1, SECTION + 1), (1, 30)
    signals = [
        Signal.of(random.normal(size=shape), 3, np.arange(shape[1]) < 8 if trained else None) for shape in shapes
    ]
    found = over_sections(signals, lambda batch: np.array([batch.values, batch.slots]))
    for signal, (values, slots) in zip(signals, found, strict=True):
        assert np.array_equal(values, signal.channels) and (slots == np.arange(signal.size)).all()


def test_a_section_sees_its_margins_but_learns_only_from_its_own_rows():
    batches = batches_of(Signal.of(wave(3 * SECTION), 50))
    assert np.array_equal(np.concatenate([batch.slots[batch.teach] for batch in batches]), range(3 * SECTION))
    assert sum(len(batch.values) for batch in batches) == 3 * SECTION + 2 * MARGIN * (len(batches) - 1)
    assert max(batch.teach.sum() for batch in batches) < SECTION + BLOCK


def test_every_section_brings_the_training_rows_along():
    batches = batches_of(Signal.of(wave(3 * SECTION), 50, np.arange(3 * SECTION) < 5000))
    assert len(batches) > 2 and all(np.array_equal(batch.slots[batch.teach], range(5000)) for batch in batches)


def test_a_series_is_cut_where_it_changes_and_each_part_gets_its_own_period():
    signal = Signal.of(np.r_[wave(40_000), 5 * wave(60_000, period=80)], 50)
    first, second = batches_of(replace(signal, length_given=False))
    assert abs(first.teach.sum() - 40_000) <= BLOCK and (*first.periods, *second.periods) == (50, 80)


def test_a_far_larger_rhythm_past_the_cut_does_not_give_a_section_its_period():
    signal = Signal.of(np.r_[wave(40_000), 1000 * wave(60_000, period=320)], 50)
    assert [batch.periods[0] for batch in batches_of(replace(signal, length_given=False))] == [50, 320]


def test_a_section_grows_to_hold_enough_weeks():
    size = 2 * SECTION
    assert len(batches_of(replace(Signal.of(wave(size), 50), step_seconds=10.0, clock=10.0 * np.arange(size)))) == 1


def test_some_rows_are_cut_at_old_holes_and_where_rows_are_left_out():
    part = rows_of(replace(Signal.of(np.arange(20), 3), bounds=np.array([0, 4, 20])), np.r_[2:8, 12:15])
    assert part.bounds.tolist() == [0, 2, 6, 9] and part.slots.tolist() == part.values.tolist() == [
        *range(2, 8),
        12,
        13,
        14,
    ]

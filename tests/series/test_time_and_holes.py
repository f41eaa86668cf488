from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from naive.series import donor_fills, grid, spaced_out
from samples import ANOMALY, column, load, planted, records, touches, wave

from sqlad.kernels.bridging import straight_lines
from sqlad.series import holes
from sqlad.series.lengths import FALLBACK_LENGTH
from sqlad.series.rows import Rows
from sqlad.series.timeline import JITTER, lay_out_all


def inspect(con, time="t", value="value"):
    (found,) = records(con, f"FROM sqlad.inspect(data, {value}, {time})")
    return found


def test_inspect_counts_what_is_untidy(con):
    load(con, value=wave(1000))
    con.execute("""
        DELETE FROM data WHERE t BETWEEN 100 AND 104 OR t = 700;
        UPDATE data SET value = NULL WHERE t IN (5, 6);
        INSERT INTO data VALUES (300, 0.5), (300, 0.6), (NULL, 1)
    """)
    assert inspect(con) == {
        **{"series": None, "rows": 997, "first_time": 0, "last_time": 999, "step": 1},
        **{"missing": 3, "gaps": 2, "duplicates": 2, "period": 50, "status": "ok"},
    }
    statuses = con.execute(
        "SELECT status, count(*), count(score) FROM sqlad.scores(data, value, t) GROUP BY 1 ORDER BY 1"
    )
    assert statuses.fetchall() == [("missing time", 1, 0), ("missing value", 2, 0), ("ok", 994, 994)]


@pytest.mark.parametrize(("months", "period"), [(1, 12), (3, 4), (12, 10)])
def test_calendar_months_are_regular_steps(con, months, period):
    load(con, value=wave(120, period=period))
    con.execute("DELETE FROM data WHERE t = 40")
    time = f"DATE '1900-01-31' + to_months({months} * t::INTEGER)"
    found = inspect(con, time)
    assert (found["step"], found["period"], found["gaps"], found["status"]) == ((months, 0, 0), period, 1, "ok")
    lengths = f"SELECT DISTINCT len(values) FROM sqlad.windows(data, value, {time}, length := INTERVAL 5 YEAR)"
    assert column(con, lengths).tolist() == [60 // months]


def test_daylight_saving_changes_are_regular_steps(con):
    load(con, value=wave(400, period=7))
    found = inspect(con, "to_timestamp(t * 86400 - 3600 * (t BETWEEN 90 AND 300)::INTEGER)")
    assert (found["step"], found["gaps"], found["period"], found["status"]) == ((0, 1, 0), 0, 7, "ok")


def test_a_jittery_clock_is_regular(con):
    load(con, value=wave(1000))
    found = inspect(con, "to_timestamp(t * 60 + hash(t) % 9)")
    assert (found["gaps"], found["period"], found["status"]) == (0, 50, "ok")


def test_times_with_no_grid_are_taken_in_order(con):
    load(con, value=planted(), t=np.random.default_rng(0).exponential(size=3000).cumsum())
    assert (inspect(con)["status"], inspect(con)["step"]) == ("irregular", None)
    query = "SELECT score FROM sqlad.scores(data, value, {}) ORDER BY time"
    assert np.array_equal(column(con, query.format("t")), column(con, query.format("NULL")))


def test_ties_are_ordered_by_value(con):
    load(con, value=[9.0, 1, 3, 2, 4, 5], t=[0, 1, 2, 2, 3, 4])
    assert records(con, "FROM sqlad.windows(data, value, t, length := 6)")[0]["values"] == [9, 1, 2, 3, 4, 5]


def test_without_a_time_the_source_order_holds_across_threads(con):
    con.execute("CREATE TABLE data AS SELECT i AS value FROM range(400_000) AS numbers(i); SET threads = 4")
    windows = "sqlad.windows(data, value, length := 4, stride := 1000)"
    assert column(con, f"SELECT count(*) FROM {windows} WHERE values[1] = start_time AND values[4] = end_time") == 400


def test_an_interval_is_a_number_of_steps(con):
    load(con, value=planted())
    query = "SELECT score FROM sqlad.scores(data, value, to_timestamp(t * 300), length := {}) ORDER BY time"
    assert np.array_equal(column(con, query.format("INTERVAL 4 HOUR")), column(con, query.format(48)))
    step = con.execute("SELECT step FROM sqlad.inspect(data, value, to_timestamp(t * 300))").fetchall()
    assert step == [(timedelta(minutes=5),)]


def test_noise_takes_the_fallback_length(con):
    load(con, value=np.random.default_rng(0).normal(size=2000))
    assert inspect(con)["period"] is None
    assert column(con, "SELECT count(*) FROM sqlad.profile(data, value)") == 2000 - FALLBACK_LENGTH + 1


def test_a_series_of_nulls_has_a_status_on_every_row(con):
    load(con, value=wave(20))
    assert inspect(con, value="NULL::DOUBLE")["status"] == "missing value"
    assert inspect(con, time="NULL::DATE")["status"] == "missing time"
    for value in ("NULL", "NULL::INTEGER", "{'cpu': NULL::DOUBLE}"):
        assert con.execute(f"SELECT status FROM sqlad.scores(data, {value}, t)").fetchall() == [("missing value",)] * 20


def test_infinite_timestamps_are_missing(con):
    load(con, value=wave(200))
    time = "if(t = 7, 'infinity'::TIMESTAMP, make_timestamp(t * 1000))"
    assert (inspect(con, time)["missing"], inspect(con, time)["gaps"]) == (1, 1)


def test_a_channel_that_is_never_reported_makes_no_holes(con):
    load(con, value=wave(200))
    assert inspect(con, value="{'a': value, 'b': NULL::DOUBLE, 'c': nullif(t, 3)}")["missing"] == 1


def test_a_short_hole_keeps_the_phase_and_no_window_spans_a_long_one(con):
    values = wave(1000, noise=0)
    load(con, value=values)
    con.execute("DELETE FROM data WHERE t BETWEEN 210 AND 219 OR t BETWEEN 500 AND 579")
    windows = records(con, "FROM sqlad.windows(data, value, t, length := 50)")
    assert [window["start_time"] for window in windows] == [*range(210), *range(220, 451), *range(580, 951)]
    assert windows[210]["position"] == 210
    for window in windows:
        assert window["values"] == pytest.approx(values[window["start_time"] :][:50], abs=1e-9)


def test_scattered_holes_neither_hide_nor_make_an_event(con):
    load(con, value=planted())
    con.execute("DELETE FROM data WHERE hash(t) % 10 = 0")
    assert [touches(event, ANOMALY) for event in records(con, "FROM sqlad.anomalies(data, value, t)")] == [True]


def test_rows_cut_off_by_long_holes_are_too_short(con):
    load(con, value=wave(2000))
    con.execute("DELETE FROM data WHERE t BETWEEN 900 AND 999 OR t BETWEEN 1010 AND 1099")
    call = "sqlad.scores(data, value, t, method := 'matrix_profile', length := 50)"
    unscored = f"SELECT time FROM {call} WHERE status = 'too short' ORDER BY 1"
    assert column(con, unscored).tolist() == list(range(1000, 1010))


@pytest.mark.parametrize(("method", "scored"), [("auto", 501), ("matrix_profile", 500)])
def test_one_far_off_time_costs_no_memory(con, method, scored):
    load(con, value=wave(501), t=[*range(500), 2**62])
    assert column(con, f"SELECT count(score) FROM sqlad.scores(data, value, t, method := '{method}')") == scored


def test_normalised_windows_follow_the_stride(con):
    load(con, value=[1.0, 2, 3, 5, 5, 5, 9])
    windows = records(con, "FROM sqlad.windows(data, value, length := 3, stride := 3, normalize := true)")
    assert [(window["position"], window["end_time"]) for window in windows] == [(0, 2), (3, 5)]
    assert windows[0]["values"] == pytest.approx([-(1.5**0.5), 0, 1.5**0.5]) and windows[1]["values"] == [0, 0, 0]


def test_the_list_scalars_agree_with_the_table_functions(con):
    load(con, value=planted())
    con.execute("UPDATE data SET value = NULL WHERE t = 9")
    lists = "(SELECT list(value ORDER BY t) AS x FROM data)"
    scores = column(con, f"SELECT unnest(sqlad.score_list(x)) FROM {lists}")
    assert np.array_equal(scores, column(con, "SELECT score FROM sqlad.scores(data, value, t) ORDER BY time"), True)
    others = f"SELECT sqlad.period(x), sqlad.period(NULL), sqlad.score_list(NULL), sqlad.score_list([]) FROM {lists}"
    assert con.execute(others).fetchall() == [(50, None, None, [])]


@given(st.integers(0, 1000), st.integers(4, 10), st.integers(150, 250))
def test_a_hole_is_filled_from_one_of_the_best_donors(seed, size, start):
    values = wave(400, period=20, noise=0.3, seed=seed)
    values[start : start + size] = np.nan
    slots = np.flatnonzero(np.isfinite(values))
    # The series before it in the group would be a perfect donor.
    both = np.r_[wave(400, period=20, noise=0.3, seed=seed), values[slots]]
    filled = holes.fill(both[np.newaxis], holes.space_out([np.arange(400), slots], [3, 10]), [100, 20])[0, 400:]
    assert np.array_equal(filled[slots], values[slots])
    reach = 40 + 2 * size + 16
    fills = donor_fills(values, start, start + size, {*range(-reach, reach + 1), -80, 80})
    assert any(np.allclose(filled[start : start + size], fill) for fill in fills)


@given(st.lists(st.integers(1, 4), max_size=30))
def test_the_lines_across_holes_equal_numpys(strides):
    places = np.cumsum([0, *strides])
    values, every = np.sin(places), np.arange(places[-1] + 1)
    np.testing.assert_allclose(straight_lines(values, places), np.interp(every, places, values), atol=1e-14)


@given(
    st.lists(st.tuples(st.lists(st.integers(1, 12), max_size=20), st.integers(1, 15)), min_size=1, max_size=4),
    st.sampled_from([0.5, 2.0]),
)
def test_the_spacing_of_a_group_equals_its_naive_twin(series, budget):
    group, longest = [np.cumsum([5, *strides]) for strides, _ in series], [most for _, most in series]
    places, edges, bounds = [], [0], []
    for slots, most in zip(group, longest, strict=True):
        own, cuts = spaced_out(slots, most, budget)
        places, bounds = [*places, *(own + edges[-1])], [*bounds, *np.add(cuts, edges[-1])]
        edges.append(places[-1] + 1)
    found = holes.space_out(group, longest, budget)
    assert (found.places.tolist(), found.edges.tolist(), found.bounds.tolist()) == (places, edges, [*bounds, edges[-1]])


def test_without_a_time_each_series_counts_its_own_rows(con):
    hosts = np.random.default_rng(0).permutation(np.repeat(["a", "b"], 3000))
    values = np.zeros(6000)
    values[hosts == "a"] = planted()
    load(con, value=values, host=hosts)
    con.execute("CREATE TABLE alone AS FROM data WHERE host = 'a'")
    mixed = con.execute(
        "SELECT time, score FROM sqlad.scores(data, value, series := host) WHERE series = 'a' ORDER BY 1"
    )
    assert mixed.fetchall() == con.execute("SELECT time, score FROM sqlad.scores(alone, value) ORDER BY 1").fetchall()


@pytest.mark.parametrize("tick_seconds", [None, 86400.0])
def test_the_grids_of_a_group_equal_their_naive_twins(tick_seconds):
    random, group = np.random.default_rng(0), []
    for _ in range(400):
        step, size = random.choice([1, 8, 30, 31, 91, 365]), random.integers(0, 30)
        odd = random.choice([step + 1, step * 3 // 2, 2 * step, 23 * step // 2, 10**12], size)
        steps = np.where(random.random(size) < random.choice([0, 0.1, 0.4]), odd, step)
        steps[2 : 2 + random.integers(2)] = 0
        group.append(Rows(np.zeros((1, size)), random.permutation(steps.cumsum()), tick_seconds=tick_seconds))
    for rows, found in zip(group, lay_out_all(group), strict=True):
        times, slots = rows.times[found.rows()], None if found.slots is None else found.slots.tolist()
        assert times.tolist() == sorted(rows.times)
        facts = slots, found.step, found.months, found.usual_step, found.duplicates, found.gaps
        assert facts == grid(times, tick_seconds, JITTER)

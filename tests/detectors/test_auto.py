"""What `auto` finds, what it calls it, and when it keeps quiet."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import column, load, planted, records, touches, wave

from benchmarks.healthy import KINDS, healthy
from sqlad.detectors import auto
from sqlad.errors import TooShortError
from sqlad.series.signal import Signal
from sqlad.udfs import blobs

DAY = 48


def events(con, more="", value="value", time="t", **columns):
    load(con, **columns)
    return records(con, f"FROM sqlad.anomalies(data, {value}, {time}{more and ', '}{more})")


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(size=size)


def weeks(count):
    """Half-hourly load, with weekends at half the height, and its timestamps."""
    ticks = np.arange(count * 7 * DAY)
    load = (2 + np.sin(2 * np.pi * ticks / DAY)) * np.where(ticks // DAY % 7 >= 5, 0.5, 1) + 0.05 * noise(len(ticks))
    return load, (ticks * 1800).astype("datetime64[s]")


# Each fault's kind, direction, rows and making.
FAULTS = [
    ("spike", "up", 1, lambda part: part + 3),
    ("spike", "down", 1, lambda part: part - 3),
    ("shift", "up", 300, lambda part: part + 2),
    ("shift", "down", 120, lambda part: part - 2),
    ("amplitude", None, 50, lambda part: 2 * part),
    ("amplitude", None, 200, lambda part: 0.4 * part),
    ("flat", None, 400, lambda part: 0.0),
    ("noise", None, 150, lambda part: part + 0.5 * noise(len(part))),
    ("shape", None, 50, lambda part: part[::-1]),
]


@pytest.mark.parametrize(("kind", "direction", "length", "spoil"), FAULTS)
def test_each_kind_of_fault_is_one_event_with_its_extent(con, kind, direction, length, spoil):
    values = wave(6000)
    values[3600 : 3600 + length] = spoil(values[3600 : 3600 + length])
    (event,) = events(con, "details := true", value="x", x=values)
    # A flat line of eight cycles spoils the season of the cycle on each side.
    slack = 0 if length == 1 else 50 if kind == "flat" else 15
    assert abs(event["start_time"] - 3600) <= slack and abs(event["end_time"] - (3599 + length)) <= slack
    assert (event["kind"], event["direction"]) == (kind, direction)


def test_one_bad_day_is_one_row_with_its_expected_value(con):
    days = np.arange(90)
    usual = 7000 * np.where(days % 7 > 4, 0.5, 1)
    sales = usual * np.exp(0.03 * noise(90))
    sales[64] = 22
    (event,) = events(con, "details := true", value="x", time="day", x=sales, day=days.astype("datetime64[D]"))
    assert event["start_time"] == event["end_time"] and event["actual"] == 22 and not event["ongoing"]
    assert event["expected"] == pytest.approx(usual[64], rel=0.05) and event["reason"].startswith("fell to 22;")


def test_a_lasting_step_is_one_event_at_the_change(con):
    (event,) = events(con, value="x", x=100 + noise(2000) + 15 * (np.arange(2000) >= 1200))
    assert 1198 <= event["start_time"] <= 1201 and event["end_time"] < 1300


@pytest.mark.parametrize(("size", "swing"), [(300, 0), (2000, 0), (2016, 30)])
def test_a_leak_is_one_event_after_it_starts(con, size, swing):
    values, start = 100 + swing * wave(size, DAY) + 4 * noise(size), 3 * size // 4
    values[start:] += np.linspace(0, 100, size - start)
    (event,) = events(con, value="x", x=values)
    assert start <= event["start_time"] < start + size // 12


# Each is made from the hours since the change, the usual level and the noise.
CHANGES = {
    "a decay": lambda since, level, noise: (level + noise) * np.exp(-since / 150),
    "a leak": lambda since, level, noise: level + noise + since,
    "more noise": lambda since, level, noise: level + noise * np.where(since, 5, 1),
    "hardly any noise": lambda since, level, noise: level + noise * np.where(since, 0.05, 1),
    "two steps": lambda since, level, noise: (level + noise) * 1.5 ** np.minimum(np.ceil(since / 300), 2),
}


@pytest.mark.parametrize("name", CHANGES)
@pytest.mark.parametrize("seed", range(3))
def test_a_change_that_lasts_for_two_fifths_of_a_series_is_found_near_its_start(con, name, seed):
    hours = (3600 * np.arange(1500)).astype("datetime64[s]")
    values = CHANGES[name](np.maximum(np.arange(1500) - 900, 0), 300, 12 * noise(1500, seed))
    starts = [event["start_time"] for event in events(con, value="x", time="hour", x=values, hour=hours)]
    assert any(hours[850].item() <= start <= hours[1150].item() for start in starts)


def test_a_rhythm_that_stops_is_an_event_where_it_stops(con):
    values, times = weeks(4)
    values[800:] = values.mean() + 0.05 * noise(len(values) - 800)
    starts = [event["start_time"] for event in events(con, value="x", time="ts", x=values, ts=times)]
    assert any(times[800 - DAY // 2].item() <= start <= times[800 + DAY].item() for start in starts)


def test_a_sensor_that_goes_quiet_for_a_while_is_one_event(con):
    values = 3 * noise(2000)
    values[1200:1400] /= 8
    (event,) = events(con, value="x", x=50 + values)
    assert 1180 < event["start_time"] < event["end_time"] < 1420
    assert event["reason"].startswith("much quieter")


@pytest.mark.parametrize("seed", range(3))
def test_a_brief_oscillation_in_noise_is_found(con, seed):
    values = 20 + noise(5000, seed)
    values[3000:3150] += 4 * np.sin(np.arange(150))
    found = events(con, value="x", x=values)
    assert found and all(touches(event, slice(3000, 3150)) for event in found)


@pytest.mark.parametrize("seed", range(3))
def test_a_drop_from_the_peak_of_a_season_to_an_ordinary_level_is_found(con, seed):
    days = np.arange(730)
    sold = 500 * (1 + 0.4 * np.sin(days / 58)) * np.where(days < 456, 1, 0.6) * np.exp(0.04 * noise(730, seed))
    assert any(touches(event, slice(456, 459)) for event in events(con, value="x", x=sold))


def test_a_spike_does_not_hide_the_surge_that_it_lies_in(con):
    values = 1000 + 30 * noise(700)
    values[300:370] += 2000 * np.sin(np.linspace(0.3, 2.8, 70))
    values[335] = 1e6
    found = events(con, value="x", x=values)
    assert min(event["start_time"] for event in found) < 315 and max(event["end_time"] for event in found) > 355


def test_three_low_weeks_of_days_are_one_event(con):
    sold = np.tile([300, 300, 300, 300, 360, 450, 180.0], 52) * (1 + 0.05 * noise(364))
    sold[200:221] *= 0.3
    days = np.datetime64("2023-01-02") + np.arange(364)
    (event,) = events(con, value="x", time="day", x=sold, day=days)
    assert (event["start_time"], event["end_time"]) == (days[200].item(), days[220].item())


def test_like_spikes_in_a_few_years_of_months_do_not_hide_each_other(con):
    sold, spikes = (1000 + 5 * np.arange(200)) * (1 + 0.06 * noise(200)), [60, 149, 171, 190]
    sold[spikes] *= 4
    months = (np.datetime64("2005-01") + np.arange(200)).astype("datetime64[D]")
    found = events(con, value="x", time="month", x=sold, month=months)
    assert sorted(event["start_time"] for event in found) == months[spikes].tolist()


def test_a_trifle_in_a_steady_value_is_no_event(con):
    assert events(con, value="x", x=2e6 + (np.arange(300) == 200)) == []


def test_a_long_shift_in_noise_is_one_event(con):
    values = noise(10_000)
    values[4500:5500] += 3
    (event,) = events(con, value="x", x=values)
    assert event["reason"].startswith("rose to")
    assert abs(event["start_time"] - 4500) < 60 and abs(event["end_time"] - 5500) < 60


def test_a_period_near_a_calendar_one_is_kept(con):
    assert events(con, value="x", x=np.arange(5000.0) % 333) == []


def test_a_weekday_like_a_weekend_breaks_the_weekly_rhythm(con):
    values, stamps = weeks(8)
    values[30 * DAY : 31 * DAY] /= 2
    (event,) = events(con, value="x", time="ts", x=values, ts=stamps)
    assert event["reason"].startswith("normal for another time")
    assert stamps[30 * DAY] <= np.datetime64(event["peak_time"]) < stamps[31 * DAY]


@pytest.mark.parametrize("cycle", [DAY, 7 * DAY])
def test_a_scheduled_job_is_routine(con, cycle):
    values, stamps = weeks(8)
    values[5::cycle] += 4
    assert events(con, value="x", time="ts", x=values, ts=stamps) == []


@pytest.mark.parametrize("count", [2, 20])
def test_an_anomaly_that_repeats_exactly_is_found_each_time(con, count):
    values, starts = wave(40_000), np.sort(np.random.default_rng(0).choice(np.arange(500, 39_500, 500), count, False))
    for start in starts:
        values[start : start + 50] = planted(at=slice(0, 50))[:50]
    found = sorted(events(con, value="x", x=values), key=lambda event: event["start_time"])
    assert len(found) == count
    assert all(touches(event, slice(start, start + 50)) for event, start in zip(found, starts, strict=True))


def test_anomalies_are_found_on_both_sides_of_a_change_of_normal(con):
    values = np.r_[planted(40_000, slice(9000, 9050)), 5 + 3 * planted(40_000, slice(30_000, 30_080), period=80)]
    found = events(con, value="x", x=values)
    stretches = slice(9000, 9050), slice(70_000, 70_080), slice(39_800, 40_200)
    assert all(any(touches(event, stretch) for event in found) for stretch in stretches[:2])
    assert all(any(touches(event, stretch) for stretch in stretches) for event in found)


def test_a_sentinel_value_does_not_hide_another_anomaly(con):
    values = planted()
    values[700] = 1e30
    assert sorted(event["peak_time"] // 100 for event in events(con, value="x", x=values)) == [7, 18]


def test_few_healthy_series_have_an_event(con):
    """Heavy tails are left out: now and then they hold a spike that anyone would flag."""
    kinds = [kind for kind in KINDS if kind != "heavy_tails"]
    fleet = [healthy(kind, rows, seed)[0] for kind in kinds for rows in (1000, 4000) for seed in range(100, 106)]
    host = np.repeat(np.arange(len(fleet)), [len(values) for values in fleet])
    found = events(con, "series := host", value="x", x=np.concatenate(fleet), host=host)
    assert len({event["series"] for event in found}) <= 0.05 * len(fleet)


def test_heavy_tails_raise_events_only_at_their_largest_values(con):
    for seed in range(100, 106):
        values = healthy("heavy_tails", 4000, seed)[0]
        found = [values[event["peak_time"]] for event in events(con, value="x", x=values)]
        assert len(found) <= 4 and (np.abs(found) >= np.quantile(np.abs(values), 0.997)).all()


def test_the_reason_names_every_channel_at_fault_and_no_other(con):
    channels = {"a": wave(seed=1), "b": planted(seed=2), "c": noise(3000), "d": planted(seed=3)}
    (event,) = events(con, value="struct_pack(a, b, c, d)", **channels)
    assert sorted(event["reason"].split(" in ")[1].split(", ")) == ["b", "d"]


def test_an_outage_of_a_flag_that_has_blipped_before_is_found(con):
    up = np.ones(3000)
    up[[300, 301, 950]] = up[2000:2100] = 0
    worst = events(con, "details := true", value="struct_pack(x, up)", x=wave(), up=up)[0]
    assert (worst["channel"], worst["start_time"], worst["end_time"]) == ("up", 2000, 2099)


@pytest.mark.parametrize("seed", range(3))
def test_a_broken_relation_between_normal_channels_is_found(con, seed):
    def load_of(seed):
        return np.convolve(noise(3019, seed), np.hanning(20), "valid")

    requests = load_of(seed)
    cpu = 2 * requests + 0.3 * noise(3000, 10)
    along = np.linspace(0, np.pi, 100)
    cpu[1500:1600] = np.cos(along) ** 2 * cpu[1500:1600] + np.sin(along) ** 2 * 2 * load_of(seed + 20)[:100]
    assert events(con, value="cpu", cpu=cpu) == []
    found = events(con, value="struct_pack(requests, cpu)", requests=requests, cpu=cpu)
    assert found and all(touches(event, slice(1500, 1600)) for event in found)


@pytest.mark.parametrize("follow", [np.abs, lambda load: np.roll(load, 8)], ids=["curved", "lagging"])
@pytest.mark.parametrize("seed", range(3))
def test_a_relation_need_not_be_straight_or_prompt(con, follow, seed):
    cause, other = (np.convolve(noise(3099, own), 0.95 ** np.arange(100), "valid") for own in (seed, seed + 20))
    blend = np.interp(np.arange(3000), [2000, 2010, 2140, 2150], [0, 1, 1, 0])
    healthy, broken = (follow(cause + share * (other - cause)) + 0.15 * noise(3000, 10) for share in (0, blend))
    assert events(con, value="struct_pack(cause, effect)", cause=cause, effect=healthy) == []
    found = events(con, value="struct_pack(cause, effect)", cause=cause, effect=broken)
    assert found and all(touches(event, slice(2000, 2160)) for event in found)


def test_quiet_channels_do_not_hide_a_fault_in_another(con):
    load, stamps = weeks(4)
    channels = {f"c{seed}": load * np.exp(0.05 * noise(len(load), seed + 1)) for seed in range(20)}
    channels["c7"][930:] /= 2
    worst = events(con, "details := true", f"struct_pack({', '.join(channels)})", "ts", ts=stamps, **channels)[0]
    assert worst["channel"] == "c7" and worst["start_time"] <= stamps[931].item() <= worst["end_time"]


@pytest.mark.parametrize("seed", range(3))
def test_a_pump_that_keeps_no_time_is_quiet_until_it_leaves_its_range_or_stays_on(con, seed):
    spells = np.random.default_rng(seed).integers(20, 30, 200)
    flow = 5 + 30 * np.repeat(np.arange(200) % 2, spells)[:3000] + 0.4 * noise(3000, seed)
    assert events(con, value="flow", flow=flow) == []
    flow[1000], flow[2000:2200] = 70, 35 + 0.4 * noise(200)
    found = events(con, value="flow", flow=flow)
    assert all(any(touches(event, rows) for event in found) for rows in (slice(1000, 1001), slice(2000, 2200)))


@pytest.mark.parametrize("factor", [0, 0.5, 1.4])
def test_a_bad_day_shows_in_weeks_with_no_noise(con, factor):
    days, sold = (86_400 * np.arange(120)).astype("datetime64[s]"), np.where(np.arange(120) % 7 > 4, 20.5, 100.5)
    sold[79] *= factor
    assert [event["start_time"] for event in events(con, value="x", time="day", x=sold, day=days)] == [days[79].item()]


def test_a_job_that_stops_is_missed_when_it_is_next_due(con):
    ticks = np.arange(4000)
    load = np.where((ticks % 60 < 2) & (ticks < 2400), 70, 10) * np.exp(0.1 * noise(4000))
    assert 2380 <= min(event["start_time"] for event in events(con, value="x", x=load)) <= 2401


def test_a_budget_that_only_falls_is_held_to_its_usual_pace(con):
    spent = np.random.default_rng(0).poisson(200, 1000)
    assert events(con, value="x", x=1e6 - spent.cumsum()) == []
    spent[700:720] = 0
    assert [(event["start_time"], event["end_time"]) for event in events(con, value="x", x=1e6 - spent.cumsum())] == [
        (700, 719)
    ]


def test_with_training_rows_a_lasting_change_stays_flagged(con):
    load(con, value=np.r_[wave(3000), 2 + wave(20_000)])
    flagged = column(con, "SELECT is_anomaly FROM sqlad.scores(data, value, t, train := t < 3000) ORDER BY time")
    assert not flagged[:2800].any() and flagged[3200:].all()


def test_a_model_flags_any_change_to_a_constant(con):
    load(con, value=np.r_[np.zeros(1500), 0.001, np.zeros(499)])
    con.execute("CREATE TABLE models AS FROM sqlad.fit(data, value, t, train := t < 1000)")
    assert column(con, "SELECT time FROM sqlad.predict(models, data, value, t) WHERE is_anomaly").tolist() == [1500]


def test_advance_follows_a_new_normal_in_bounded_space(con):
    load(con, value=np.r_[wave(20_000), 4 + 2 * planted(24_000, slice(23_000, 23_080), period=80)])
    con.execute("CREATE TABLE first AS FROM sqlad.fit(data, value, t, train := t < 20000)")
    con.execute("CREATE TABLE later AS WITH d AS (FROM data WHERE t < 42000) FROM sqlad.advance(first, d, value, t)")
    query = "WITH d AS (FROM data WHERE t >= 42000) SELECT time FROM sqlad.predict({}, d, value, t) WHERE is_anomaly"
    stale, fresh = (column(con, query.format(table)) for table in ("first", "later"))
    assert len(stale) > 1900 and len(fresh) and fresh.min() > 42_900 and fresh.max() < 43_200
    first, later = (records(con, f"FROM {table}")[0]["model"] for table in ("first", "later"))
    assert blobs.decode(first).state["history"].shape == blobs.decode(later).state["history"].shape
    assert len(later) < 1.01 * len(first) < 130_000


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=60, deadline=None)
@given(st.integers(0, 2**32 - 1).map(np.random.default_rng))
def test_any_signal_gets_finite_scores_or_is_too_short(random):
    size = int(10 ** random.uniform(0.8, 3.3))
    kinds = (random.normal(size=size), random.random(size) < 0.02, np.zeros(size), np.arange(size), wave(size, 24))
    channels = np.array([kinds[kind] for kind in random.integers(5, size=random.integers(1, 4))], float)
    channels = (channels + random.choice([0, 1e9])) * random.choice([1e-200, 1, 1e80])
    channels[0, random.integers(size)] = random.choice([0, 9e99])
    bounds = np.unique(np.r_[0, random.integers(size, size=random.choice([0, 2, 30])), size])
    slots = np.arange(size) + 50 * np.searchsorted(bounds, np.arange(size), "right")
    train = random.choice([None, 0.5, 0.98])
    train = train and (np.arange(size) < size / 2 if train == 0.5 else random.random(size) < train)
    length = int(random.choice([length for length in (3, 8, 24, 200) if 2 * length <= size]))
    names = tuple("abc"[: len(channels)])
    signal = Signal(channels, length, bounds, train, False, random.choice([None, length]), names, slots)
    roomy = np.repeat(np.diff(bounds) >= 8, np.diff(bounds))
    with suppress(TooShortError):
        evidence = auto.detect(signal, {})
        assert np.isfinite(evidence.scores[roomy]).all()
        later = replace(signal, slots=slots + slots[-1] + 1)
        state = auto.advance(auto.fit(signal, {}), later, {})
        assert np.isfinite(auto.predict(state, later, {}).scores[roomy]).all()


def test_an_anomaly_does_not_show_across_a_long_hole(con):
    con.execute("CREATE TABLE office AS FROM sqlad.example() WHERE hour(ts) BETWEEN 8 AND 17")
    events = con.execute("SELECT series, day(start_time) FROM sqlad.anomalies(office, cpu, ts, series := host)")
    assert events.fetchall() == [("api-2", 13), ("db-1", 20), ("web-2", 10)]

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulwatch.ingest.logs import CLOCK_RESET, LogTable
from foulwatch.ingest.merging import in_time_order, merge, trusted_span
from foulwatch.ingest.sheets import check_sheet
from foulwatch.ingest.validation.agreement import disagreements
from foulwatch.ingest.validation.checks import validate
from foulwatch.ingest.validation.gaps import gaps
from foulwatch.ingest.validation.sheet_mistakes import timing_mistakes
from foulwatch.ingest.windows import EVERYTHING

N = 600
SECONDS = np.arange(N) * 5


def noisy(level, spread=0.01, seed=0):
    return level * np.random.default_rng(seed).normal(1, spread, N)


def checked(seconds=SECONDS, **channels):
    """The flags as (channel, reason, first second, last second, readings), and the channels."""
    log = {"file": "a.csv", "channels": {name: name for name in channels}}
    sheet = check_sheet({"name": "a", "membrane": {"area": "1 m2"}, "log": [log]}, "a", "UTC")
    values = {name: np.asarray(column, float) for name, column in channels.items()}
    table = in_time_order(LogTable(np.asarray(seconds) * 10**6, values, len(seconds)))
    logs = [merge([table], list(channels), EVERYTHING)[0]]
    found = validate(sheet, logs, EVERYTHING)
    flags = [
        (f.channel, f.reason, f.start_us // 10**6, f.end_us // 10**6, f.readings)
        for f in (*found.flags, *gaps(logs, EVERYTHING, {}))
    ]
    return flags, found.channels


def test_an_impossible_reading_is_flagged_and_hidden():
    conductivity = noisy(1.0)
    conductivity[100:102] = -0.5
    flags, channels = checked(feed_conductivity=conductivity)
    assert flags == [("feed_conductivity", "out of range", 500, 505, 2)]
    assert np.flatnonzero(np.isnan(channels["feed_conductivity"].values)).tolist() == [100, 101]


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("factor", [0, 1.5, 30])
def test_spikes(width, factor):
    tmp = noisy(2e5)
    tmp[200 : 200 + width] *= factor
    assert checked(tmp=tmp)[0] == [("tmp", "spike", 1000, 995 + 5 * width, width)]


def test_a_spike_on_a_reading_that_never_varies():
    temperature = np.full(N, 293.15)
    temperature[50] = 358.15
    assert checked(temperature=temperature)[0] == [("temperature", "spike", 250, 250, 1)]


@given(st.integers(0, 10**6), st.floats(0.001, 0.1))
def test_noise_steps_and_decline_are_not_spikes(seed, spread):
    tmp = noisy(1e5, spread, seed) * np.repeat([1, 2, 0.5], N // 3)
    flux = noisy(1e-4, spread, seed + 1) / np.sqrt(1 + SECONDS / 20)
    assert checked(tmp=tmp, flux=flux)[0] == []


def test_a_brief_stop_that_flow_and_pressure_both_show_is_real():
    tmp, flow = noisy(2e5), noisy(1e-5, seed=1)
    tmp[300] = flow[300] = 0
    assert checked(tmp=tmp, permeate_flow=flow)[0] == []


def coarse_total(running, counts_per_step):
    return np.floor(np.cumsum(running * noisy(counts_per_step, 0.03, seed=1))) * 0.1


@pytest.mark.parametrize("counts_per_step", [0.83, 1.67, 4.17, 4.4])
def test_brief_stops_that_a_coarse_total_shows_only_together_are_real(counts_per_step):
    running = np.arange(N) % 10 != 5
    tmp = noisy(2e5) * running
    tmp[200] *= 3
    flags, _ = checked(tmp=tmp, permeate_volume=coarse_total(running, counts_per_step))
    assert flags == [("tmp", "spike", 1000, 1000, 1)]


@pytest.mark.parametrize("counts_per_step", [0.6, 0.83, 1.67, 4.17, 4.4])
def test_a_gauge_that_drops_out_while_a_coarse_total_runs_on_spikes(counts_per_step):
    tmp = noisy(2e5) * (np.arange(N) % 10 != 5)
    flags, _ = checked(tmp=tmp, permeate_volume=coarse_total(np.ones(N), counts_per_step))
    assert [flag[:2] for flag in flags] == [("tmp", "spike")] * (N // 10)


def test_steady_and_coarse_readings_are_not_stuck():
    falling = noisy(1e-5) * np.linspace(1, 0.05, N)
    assert checked(tmp=np.full(N, 2e5), permeate_flow=falling, temperature=np.full(N, 293))[0] == []
    rising = noisy(1e5) * np.linspace(1, 4, N)
    assert checked(tmp=rising, permeate_flow=np.full(N, 1e-5))[0] == []


def test_a_lively_pressure_that_freezes_while_the_flow_moves_is_stuck():
    tmp, flow = noisy(2e5), noisy(1e-5, seed=1)
    tmp[200:400] = tmp[200]
    assert checked(tmp=tmp, permeate_flow=flow)[0] == []
    flow[300:] *= 0.5
    assert checked(tmp=tmp, permeate_flow=flow)[0] == [("tmp", "stuck sensor", 1005, 1995, 199)]


def test_a_flow_that_goes_on_with_no_pressure_is_stuck():
    tmp = noisy(2e5) * (SECONDS < 2000)
    assert [flag[:2] for flag in checked(tmp=tmp, permeate_flow=np.full(N, 1e-5))[0]] == [
        ("permeate_flow", "stuck sensor")
    ]


def test_a_balance_that_stands_while_permeate_flows_is_stuck():
    mass, flow = SECONDS * 1e-3 + noisy(1e-4), noisy(1e-6)
    mass[200:300] = mass[200]
    stuck = [("permeate_mass", "stuck sensor", 1005, 1495, 99)]
    assert checked(permeate_mass=mass, permeate_flow=flow)[0] == stuck
    flow[200:300] = 0
    assert checked(permeate_mass=mass, permeate_flow=flow)[0] == []


def test_a_gap_and_a_missing_value():
    tmp = noisy(2e5)
    tmp[10] = np.nan
    flags, _ = checked(SECONDS + 600 * (SECONDS > 1000), tmp=tmp)
    assert flags == [("tmp", "missing", 50, 50, 0), ("tmp", "gap", 1000, 1605, 0)]


def test_a_repeated_time_is_flagged_only_in_the_channel_that_disagrees():
    flags, channels = checked([0, 5, 5, 10, 10], tmp=[1, 1, 2, 3, 3], ph=[7, 7, 7, 7, 7])
    assert flags == [("tmp", "repeated timestamp", 5, 5, 2)]
    np.testing.assert_array_equal(channels["tmp"].values, [1, np.nan, 3])
    np.testing.assert_array_equal(channels["ph"].values, [7, 7, 7])


@pytest.mark.parametrize(
    ("seconds", "odd"),
    [([0, 10, 900, 30, 40], 900), ([10, 20, 3, 40, 50], 3), ([90, 1, 2, 3, 4], 90)],
)
def test_a_misplaced_time_is_flagged_and_not_its_neighbours(seconds, odd):
    assert checked(seconds, ph=[7] * 5)[0] == [("ph", "out of time order", odd, odd, 1)]


@given(st.lists(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 2)), max_size=12), max_size=4))
def test_merging_keeps_each_distinct_row_once_and_counts_the_rest(files):
    tables = [
        in_time_order(
            LogTable(
                np.array([time for time, _ in rows], np.int64),
                {"ph": np.array([value or np.nan for _, value in rows], float)},
                len(rows),
            )
        )
        for rows in files
    ]
    merged, repeats = merge(tables, ["ph"], EVERYTHING)
    kept = list(zip(merged.time_us, np.nan_to_num(merged.values["ph"]), strict=True))
    assert sorted(kept) == sorted({row for rows in files for row in rows})
    assert len(kept) + sum(repeats) == sum(map(len, files))
    assert len(set(zip(merged.time_us, merged.repeat, strict=True))) == len(kept)


@pytest.mark.parametrize("days", [30, 365, 30 * 365])
@pytest.mark.parametrize("row", [0, -1])
def test_a_corrupt_date_at_either_end_does_not_stretch_the_run(row, days):
    seconds = SECONDS.copy()
    seconds[row] += days * 86_400 * (1 if row else -1)
    assert ("ph", "out of time order", seconds[row], seconds[row], 1) in checked(
        seconds, ph=[7] * N
    )[0]
    table = in_time_order(LogTable(seconds * 10**6, {"ph": np.full(N, 7.0)}, N))
    assert trusted_span(table) == tuple(np.delete(SECONDS, row)[[0, -1]] * 10**6)


def test_rows_after_a_clock_reset_do_not_stretch_the_run():
    reset = SECONDS >= 2500
    marks = {("ph", CLOCK_RESET): reset}
    table = LogTable((SECONDS - 10**8 * reset) * 10**6, {"ph": noisy(7)}, N, marks=marks)
    assert trusted_span(in_time_order(table)) == (0, 2495 * 10**6)


@pytest.mark.parametrize(
    ("end", "warnings"), [("02:30", 1), ("2026-10-25T02:30+01:00", 0), ("03:30", 0)]
)
def test_a_phase_that_ends_in_the_repeated_hour_gets_a_warning(end, warnings):
    log = {"file": "a.csv", "channels": {"flux": "J"}}
    phase = {"kind": "feed", "from": "01:30", "to": end}
    sheet = check_sheet({"name": "a", "log": [log], "phase": [phase]}, "a", "Europe/Berlin")
    first = int(np.datetime64("2026-10-24T23:00", "us").astype(int))
    span = first, first + 4 * 3600 * 10**6
    notes = list(timing_mistakes(sheet, sheet.timeline(*span), {0: span}))
    assert len(notes) == sum("comes twice" in note.message for note in notes) == warnings


def test_a_monthly_sample_that_comes_a_year_late_is_in_order():
    days = np.append(np.arange(40) * 30, 1600)
    assert not in_time_order(LogTable(days * 86_400 * 10**6, {"ph": days * 0.0}, 41)).marks


def test_a_gauge_that_stops_dead_is_contradicted_by_a_brief_stop_or_by_its_twin():
    tmp, flow = noisy(2e5), noisy(1e-5, seed=1)
    tmp[200:] = tmp[200]
    twin = noisy(2e5, 0.003, seed=2) * np.linspace(1, 1.15, N)
    stuck = ("stuck sensor", 1005, 2995, 399)
    assert checked(feed_pressure=tmp, retentate_pressure=twin)[0] == [("feed_pressure", *stuck)]
    flow[400:420] = 0
    assert checked(tmp=tmp, permeate_flow=flow)[0] == [("tmp", *stuck)]


def test_a_gauge_at_zero_is_stuck_only_while_the_rig_works_on():
    feed, retentate, flow = noisy(9e5), noisy(8e5, seed=1), noisy(1e-5, seed=2)
    feed[200:400] = 0
    rig = {"feed_pressure": feed, "retentate_pressure": retentate, "permeate_flow": flow}
    assert checked(**rig)[0] == [("feed_pressure", "stuck sensor", 1000, 1995, 200)]
    retentate[200:400] = flow[200:400] = 0
    assert checked(**rig)[0] == []


def test_a_steady_gauge_is_not_stuck_for_having_run_up():
    tmp = 2e5 * np.minimum(SECONDS / 200, 1)
    assert checked(tmp=tmp, permeate_flow=noisy(1e-5) * np.linspace(1, 0.3, N))[0] == []


@pytest.mark.parametrize(
    ("name", "level", "reading"),
    [("temperature", 313, 273.15), ("temperature", 313, 358.15), ("feed_conductivity", 1, 0)],
)
def test_a_dropout_that_the_flow_does_not_follow(name, level, reading):
    values = noisy(level, 0.0005)
    values[200:224] = reading
    flags, _ = checked(permeate_flow=noisy(1e-5, seed=1), **{name: values})
    assert flags == [(name, "stuck sensor", 1000, 1115, 24)]


def test_a_leap_in_temperature_that_the_flow_follows_is_real():
    temperature, flow = noisy(293, 0.0005), noisy(1e-5, seed=1)
    temperature[200:300] = 313
    flow[200:300] *= 1.5
    assert checked(temperature=temperature, permeate_flow=flow)[0] == []


RUNNING = (SECONDS < 600) | (SECONDS > 800) & (SECONDS < 2100) | (SECONDS > 2500)


def doubts(**gauge):
    """What is said of a gauge's log beside that of a flow meter."""
    logs = [{"file": f"{name}.csv", "channels": {name: name}} for name in ("flux", *gauge)]
    sheet = check_sheet({"name": "a", "log": logs}, "a", "UTC")
    _, channels = checked(flux=noisy(1e-5, seed=1) * RUNNING, **gauge)
    return " ".join(note.message for note in disagreements(sheet, channels))


def test_a_gauge_on_a_wrong_clock_is_given_its_offset():
    tmp = noisy(2e5) * RUNNING
    assert doubts(tmp=tmp) == ""
    assert 'offset = "-2.0 min" added to the `time` of tmp.csv' in doubts(tmp=np.roll(tmp, 24))


def test_a_gauge_that_rests_at_one_atmosphere_may_be_absolute():
    assert "absolute" in doubts(tmp=noisy(2e5) * RUNNING + 1.013e5)
    assert doubts(tmp=noisy(1e5)) == ""  # held at 1 bar, with the permeate valve shut at times


def test_a_gauge_that_rests_off_zero_is_given_its_offset():
    assert "add -0.2 bar to the `offset`" in doubts(tmp=noisy(2e5) * RUNNING + 0.2e5)


def test_a_thermometer_that_stops_dead_is_kept_with_a_warning():
    temperature = noisy(293, 0.0005)
    assert doubts(temperature=temperature) == ""
    temperature[300:] = temperature[300]
    assert "does not change at all from 1970-01-01 00:25" in doubts(temperature=temperature)


def test_so_is_a_gauge_that_stops_dead_while_the_flow_is_steady():
    tmp, rows = noisy(1e5) * RUNNING, np.flatnonzero(RUNNING)[50:70]
    tmp[rows] = tmp[rows[0]]
    assert "`tmp`, which is noisy elsewhere, does not change" in doubts(tmp=tmp)

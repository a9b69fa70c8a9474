import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import foulwatch
from benchmarks.step_tests import shares
from foulwatch.errors import NotApplicable
from foulwatch.modeling import area_for_batch, fit_vmax
from foulwatch.modeling.physical.bench.critical_flux import critical_flux_index
from foulwatch.modeling.physical.bench.steps import step_test
from foulwatch.modeling.physical.bench.vmax import vmax_indices
from foulwatch.modeling.physical.blocking.run_fits import fit_run
from foulwatch.modeling.physical.sizing import size_batch
from foulwatch.units import BAR, HOUR, LITRE, LMH
from tests.bench_rigs import flux_steps, write_run
from tests.modeling.campaigns import logged, run_of
from tests.modeling.physical.blocking.batches import STUDY, batch_run, integrate, plan_at
from tests.rigs import edit

RISING = [10, 15, 20, 25, 30, 35, 40]
SECONDS = np.arange(10, 3601, 10.0)


def answers(folder):
    return {index.name: index for index in foulwatch.measure(folder).results.batch.indices}


@pytest.mark.parametrize(
    ("levels", "how"),
    [
        (RISING, {"listed": True}),
        (RISING, {"weighed": True}),
        ([*RISING, 30, 20, 10], {}),
        ([10, 5, 15, 5, 20, 5, 25, 5, 30, 5, 35], {}),
    ],
)
def test_critical_flux_is_the_last_step_that_does_not_foul(tmp_path, levels, how):
    (index,) = answers(flux_steps(tmp_path, levels, 25, **how)).values()
    assert (index.name, index.value) == ("critical_flux", pytest.approx(25, rel=0.01))


@pytest.mark.parametrize(("critical", "said"), [(60, "not reached"), (8, "below 10")])
def test_a_test_that_does_not_bracket_it_gives_no_value(tmp_path, critical, said):
    index = answers(flux_steps(tmp_path, RISING, critical))["critical_flux"]
    assert index.value is None and said in index.answer


def test_the_limit_is_the_sheets_and_a_noisy_gauge_is_named(tmp_path):
    sheet = flux_steps(tmp_path / "own", RISING, 25) / "run.toml"
    edit(sheet, "[membrane]", '[critical_flux]\nlimit = "1.5 mbar/min"\n[membrane]')
    assert answers(sheet)["critical_flux"].value == pytest.approx(30, rel=0.01)
    noisy = answers(flux_steps(tmp_path / "noisy", RISING, 25, noise=4e-3))
    assert "noise hides" in noisy["critical_flux"].note


def test_laws_are_fitted_only_to_the_steps_that_foul(tmp_path):
    run = foulwatch.measure(flux_steps(tmp_path, RISING, 25, listed=True)).results.batch.run
    assert [fit.part for fit in fit_run(run)] == [5] * 4 + [6] * 4 + [7] * 4
    assert size_batch(run, 100 * LITRE, 2 * HOUR).area == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize(("readings", "limit"), [(60, 75), (1, 75), (60, 500)])
def test_the_pressure_at_which_flux_levels_off(tmp_path, readings, limit):
    rng, t = np.random.default_rng(0), np.arange(0, 4200, 600 / readings)
    tmp = 0.5 * (1 + t // 600)
    flux = np.minimum(50 * tmp, limit) * (1 + 0.1 * np.exp(-(t % 600) / 60) * (readings > 1))
    channels = {
        "tmp": tmp * rng.normal(1, 0.003, len(t)),
        "flux": flux * rng.normal(1, 0.005, len(t)),
    }
    found = answers(write_run(tmp_path, t, channels))
    if limit == 75:
        assert found["limiting_pressure"].value == pytest.approx(1.5, rel=0.01)
        assert found["limiting_flux"].value == pytest.approx(75, rel=0.02)
    else:
        assert "had not levelled off" in found["limiting_pressure"].answer


@given(
    noise=st.floats(0, 0.05),
    growth=st.floats(0, 4),
    every=st.sampled_from([1, 10, 40]),
    held=st.sampled_from(["flux", "tmp", "neither"]),
)
def test_a_run_with_no_steps_is_no_step_test(noise, growth, every, held):
    seconds = SECONDS[::every]
    scatter = np.random.default_rng(0).lognormal(0, noise / every**0.5, (2, len(seconds)))
    rise = np.exp(growth * seconds / HOUR)
    flux, tmp = {"flux": (1, rise), "tmp": (1 / rise, 1), "neither": (rise**-0.5, rise)}[held]
    run = logged(run_of(plan_at(seconds), 50 * flux * scatter[0]), tmp=BAR * tmp * scatter[1])
    assert step_test(run) is None


def test_the_vmax_line_and_its_area():
    found = fit_vmax(SECONDS, 1 / (1 / 0.8 + 1 / (3000 * LMH * SECONDS)))
    assert [found.capacity, found.initial_flux] == pytest.approx([0.8, 3000 * LMH])
    assert area_for_batch(0.1, 2 * HOUR, 0.8, 3000 * LMH) == pytest.approx(0.125 + 1 / 60)


def test_vmax_is_traced_back_to_a_start_that_was_not_measured():
    seconds = SECONDS[6:60]
    flux = 3000 / (1 + 3000 * seconds / HOUR / 800) ** 2
    scatter = np.random.default_rng(1).normal(1, 0.01, len(seconds))
    vmax, initial = vmax_indices(run_of(plan_at(seconds, tmp="1 bar"), flux * scatter))
    assert [vmax.value, initial.value] == pytest.approx([800, 3000], rel=0.03)
    assert abs(vmax.value - 800) < 4 * vmax.se < 80


@pytest.mark.parametrize(
    ("capacity", "wait", "emptied_at"), [(150, 0, np.inf), (400, 45, np.inf), (400, 45, 300)]
)
def test_vmax_of_a_quick_plugging_a_late_start_and_an_emptied_vessel(
    tmp_path, capacity, wait, emptied_at
):
    t = np.arange(0, 901, 10.0)
    hours = (t - wait).clip(0) / HOUR
    grams = 0.998 * 0.35 * 4000 * hours / (1 + 4000 * hours / capacity)
    grams -= (t > emptied_at) * np.interp(emptied_at, t, grams)
    sheet = 'membrane.area = "3.5 cm^2"\nconditions = { tmp = "1 bar", temperature = "20 degC" }'
    channels = {"permeate_mass": grams.round(1)}
    found = answers(write_run(tmp_path, t, channels, sheet, [("feed", 0, 900)]))
    assert found["vmax"].value == pytest.approx(capacity, rel=0.01)
    assert found["initial_flux"].value == pytest.approx(4000, rel=0.03)


def test_the_filtrate_adds_up_over_vessels_that_are_swapped_and_a_late_log(tmp_path):
    t = np.arange(0, 3601, 5.0)
    grams = 0.998 * 0.35 * 1000 * t / HOUR / (1 + 1000 * t / HOUR / 800)
    grams -= grams[np.arange(len(t)) // 12 * 12]
    sheet = 'membrane.area = "3.5 cm^2"\nconditions = { tmp = "1 bar", temperature = "20 degC" }'
    found = answers(
        write_run(
            tmp_path,
            t,
            {"permeate_mass": np.where(t < 240, np.nan, grams.round(3))},
            sheet,
            [("feed", 0, 3600)],
        )
    )
    assert found["vmax"].value == pytest.approx(800, rel=0.01)


def test_a_flow_meter_that_waits_for_the_valve_adds_nothing_to_vmax(tmp_path):
    t = np.arange(0, 601, 2.0)
    flux = (t >= 60) * 2500 / (1 + 2500 * (t - 60) / HOUR / 400) ** 2
    found = answers(write_run(tmp_path, t, {"flux": flux}, phases=[("feed", 0, 600)]))
    assert found["vmax"].value == pytest.approx(400, rel=0.01)


def test_pressure_steps_that_all_lie_on_the_plateau_are_answered(tmp_path):
    rng, t = np.random.default_rng(0), np.arange(0, 2400, 10.0)
    tmp, flux = (1 + t // 600) * rng.normal(1, 0.003, len(t)), rng.normal(60, 0.3, len(t))
    found = answers(write_run(tmp_path, t, {"tmp": tmp, "flux": flux}))
    assert "levelled off by the first step, 1 bar" in found["limiting_pressure"].answer


@pytest.mark.parametrize(
    "decline", [(1 + 6 * SECONDS / HOUR) ** -0.5, 0.4 + 0.6 * np.exp(-SECONDS / 600), 1.0]
)
def test_a_cake_or_a_flux_that_settles_has_no_vmax(decline):
    assert vmax_indices(run_of(plan_at(SECONDS, tmp="1 bar"), 100 * decline)) == []


@pytest.mark.parametrize("hours", [0.5, 1.0, 2.0])
def test_sealed_pores_are_not_sized_by_a_vmax_that_they_never_reach(hours):
    scatter = np.random.default_rng(2).normal(1, 0.005, len(SECONDS))
    sealed, narrowed = (
        run_of(plan_at(SECONDS, tmp="1 bar"), 400 / hours * decline * scatter)
        for decline in (np.exp(-SECONDS / HOUR / hours), (1 + SECONDS / HOUR / hours) ** -2)
    )
    said = re.search(r"stop sooner: at (\d+) L", vmax_indices(sealed)[0].answer)
    assert float(said[1]) == pytest.approx(400, rel=0.02)
    assert size_batch(sealed, 100 * LITRE, 50 * HOUR).area == pytest.approx(100 / 400, rel=0.05)
    assert "sooner" not in vmax_indices(narrowed)[0].answer


@pytest.mark.parametrize(("hours", "basis"), [(0.5, "measured"), (4, "cake law")])
def test_a_cake_is_sized_by_what_it_passes_in_that_time(hours, basis):
    run = run_of(plan_at(SECONDS, tmp="1 bar"), 100 / np.sqrt(1 + 6 * SECONDS / HOUR))
    found = size_batch(run, 100 * LITRE, hours * HOUR)
    assert found.area == pytest.approx(3 / (np.sqrt(1 + 6 * hours) - 1), rel=0.005)
    assert (found.basis, "extrapolates" in found.warning) == (basis, hours > 1)


def test_a_constant_flux_is_sized_at_that_flux():
    run = logged(run_of(plan_at(SECONDS), 50.0), tmp=0.2 * BAR * (1 + SECONDS / HOUR))
    within, beyond = (size_batch(run, 100 * LITRE, hours * HOUR) for hours in (0.5, 2))
    assert [within.area, beyond.area] == pytest.approx([4, 1])
    assert "0.3 bar" in within.method and not within.warning and "2 m² would" in beyond.warning


def test_the_bench_batch_itself_needs_the_bench_area():
    row, seconds = STUDY["limiting-flux-cake"], 2 * SECONDS
    assert integrate(row, seconds)[1][-1] < 0.8 * 0.030
    found = size_batch(batch_run(row, seconds), 30 * LITRE, 2 * HOUR)
    assert (found.area, found.basis) == (pytest.approx(0.465), "same batch")


def test_nothing_is_sized_from_steps_that_all_foul(tmp_path):
    run = foulwatch.measure(flux_steps(tmp_path, RISING, 8)).results.batch.run
    with pytest.raises(NotApplicable, match="lower flux"):
        size_batch(run, 1, HOUR)


def test_steps_of_flux_and_of_pressure_are_told_apart_in_any_shape():
    right, known = shares(30)
    assert right >= 0.9 and known == 1


def test_a_pressure_noted_at_each_steps_start_and_end_is_enough():
    seconds, flux = np.cumsum([60, 840] * 5), np.repeat([10, 15, 20, 25, 30], 2)
    tmp = BAR * (flux / 360 + np.cumsum([0, 0, 0, 0, 0, 0, 0, 0.01, 0, 0.03]))
    run = logged(run_of(plan_at(seconds), flux), tmp=tmp, phase=np.arange(10) // 2)
    assert critical_flux_index(run, step_test(run).steps).value == pytest.approx(20)

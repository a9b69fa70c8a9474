"""References, triggers and costs of an RO train of 2,400 m³/d at a recovery of 75 %."""

import numpy as np
import pytest

from foulwatch.modeling.trains.alerts import train_alerts
from foulwatch.modeling.trains.analysis import analyse_train
from foulwatch.modeling.trains.summary import summarise
from foulwatch.units import LMH
from tests.modeling.trains.simulated import by_day, daily_table, on, sawtooth, sheet_of

AREA = 5000  # m², at 20 LMH
COSTS = {"electricity_per_kwh": 0.10, "cleaning": 2000}


def advised(permeability, cleaned=(), corrected=True, process="ro", **keys):
    """The analysis, its summary and the kinds of its alerts, from permeability in LMH/bar."""
    keys.setdefault("cleaning", [{"at": on(day).date()} for day in cleaned])
    sheet = sheet_of(membrane={"process": process, "area": f"{AREA} m^2"}, **keys)
    crossflow = 20 * LMH * AREA * (1 / 0.75 - 1 / 2)
    days = daily_table(permeability, corrected, feed_side_flow=crossflow, energy=2e6)
    analysis = analyse_train(days, [], sheet)
    return analysis, summarise(analysis, sheet), [a.kind for a in train_alerts(analysis, sheet)]


def needing(bar, noise=0.0, seed=0):
    return by_day(20 / bar * np.random.default_rng(seed).lognormal(0, noise, len(bar)))


def with_peaks(lengths, rate, peak=0.15):
    age = np.concatenate([np.arange(length) for length in lengths])
    cleaned = np.arange(len(age)) >= lengths[0]
    return sawtooth(lengths, rate, 0.003) / 100 * (1 + peak * cleaned * np.exp(-age / 4))


@pytest.mark.parametrize(
    ("seen", "alerts"), [(30, []), (125, ["threshold-near"]), (170, ["threshold-crossed"])]
)
def test_the_cheapest_day_is_the_closed_forms_before_and_after_it(seen, alerts):
    analysis, summary, kinds = advised(needing(10 + 0.02 * np.arange(seen)), costs=COSTS)
    assert kinds == alerts
    clean = analysis.advice[0]
    assert (clean.basis, abs((clean.day - on(134)).days) <= 1) == ("cost", True)
    assert clean.earliest <= clean.day <= clean.latest
    extra_bar = 0.02 * (seen - 5)  # from the middle of the first five days to that of the last
    assert summary["pumping"]["this_cycle"] == pytest.approx(2400 * extra_bar / (36 * 0.8 * 0.75))


@pytest.mark.parametrize("power", [0.6, 1.6])
def test_the_cheapest_day_of_a_bent_course_is_the_one_that_a_search_finds(power):
    extra = 3 * (np.arange(400) / 130) ** power
    daily_cost = 0.10 * 2400 * extra / (36 * 0.8 * 0.75)
    best = int(((2000 + daily_cost.cumsum()) / np.arange(1, 401)).argmin())
    clean = advised(needing(10 + extra[: best - 10], 0.003), costs=COSTS)[0].advice[0]
    assert abs((clean.day - on(best)).days) <= 0.1 * best
    assert clean.earliest <= on(best) <= clean.latest


def test_membranes_are_replaced_by_the_same_rule():
    day = np.arange(500)
    bar = 10 + 0.02 * (day % 100) + 0.002 * day
    costs = COSTS | {"membranes": 20_000}
    replace = advised(needing(bar), range(100, 500, 100), costs=costs)[0].advice[1]
    assert (replace.day - on(0)).days == pytest.approx(10 * 134.2, rel=0.02)


def test_costs_give_no_day_without_fouling_or_a_temperature_and_yield_to_a_threshold():
    fouling = needing(10 + 0.02 * np.arange(60))
    assert advised(needing(np.full(60, 10.0)), costs=COSTS)[0].advice[0].day is None
    assert "no temperature" in advised(fouling, corrected=False, costs=COSTS)[0].advice[0].note
    clean = advised(fouling, costs=COSTS, thresholds={"tmp": "10.99 bar"})[0].advice[0]
    assert (clean.basis, clean.day) == ("threshold", on(50))


@pytest.mark.parametrize("age", [6, 14, 30])
def test_the_peak_after_a_cleaning_is_no_reference(age):
    daily = with_peaks([60, age], 0.002)
    analysis, _, kinds = advised(daily, [60], thresholds={"permeability_loss": "10 %"})
    assert kinds == []
    assert analysis.cycles[-1].baseline.days[0] == on(0)


def test_the_makers_trigger_yields_to_the_plants_practice_but_not_without_end():
    daily = with_peaks([150, 150, 300], 0.0015)
    assert advised(daily[: on(100)])[2] == ["threshold-crossed"]  # nothing is known of practice
    analysis, summary, kinds = advised(daily[: on(420)], [150, 300])
    assert kinds == []
    assert summary["crossings"][0]["crossed"] and on(420) < analysis.advice[0].day
    assert advised(daily, [150, 300])[2] == ["threshold-crossed"]
    assert advised(daily[: on(100)], process="mbr")[0].prospect.crossings == []


def test_practice_is_known_from_the_sheets_dates_or_from_what_a_first_cleaning_gave_back():
    assert advised(with_peaks([150], 0.0015), [160, 320])[2] == []
    begins_fouled = with_peaks([160, 130], 0.0015)[on(150) :]
    assert advised(begins_fouled, [160])[2] == []


def test_ageing_shows_against_a_baseline_that_only_new_membranes_move():
    daily = sawtooth([60] * 6, 0.001) / 100 * 0.93 ** (np.arange(360) // 60)
    cleaned = range(60, 360, 60)
    analysis, _, kinds = advised(daily, cleaned)
    assert kinds == ["membrane-ageing"]
    assert analysis.normalised.loc[(0, on(302)), "flow_change"] == pytest.approx(0.93**5 - 1)
    renewed, _, kinds = advised(daily, cleaned[:-1], replacement=[{"at": on(300).date()}])
    assert kinds == []
    assert renewed.normalised.loc[(0, on(303)), "flow_change"] == pytest.approx(0)
    assert renewed.normalised.loc[(0, on(2)), "permeate_flow"] == pytest.approx(20 * LMH * AREA)


@pytest.mark.parametrize(("off", "gain"), [(6, 0.3), (-3, 0.3), (4, 0.05)])
def test_a_noted_date_is_matched_to_its_jump(off, gain):
    daily = sawtooth([60, 30], gain / 60, 0.003) / 100
    (cleaning,) = advised(daily, [60 + off])[0].cleanings
    assert (cleaning.day, cleaning.source) == (on(60), "logged")
    assert cleaning.gain == pytest.approx(np.exp(gain * 56 / 60), rel=0.01)


def test_recipes_are_compared_by_what_they_regained():
    bar = np.tile(10 + np.arange(50) / 25, 5) + np.repeat([0, 0, 1, 1, 2], 50)
    names = ["Caustic,  then acid", "acid", "caustic, then acid", "acid"]
    noted = [{"at": on(50 * n).date(), "recipe": name} for n, name in enumerate(names, 1)]
    best, worst = advised(needing(bar), cleaning=noted)[1]["recipes"]
    assert (best["cleanings"], worst["name"]) == (2, "acid")
    assert (best["flow_regained"], worst["flow_regained"]) == pytest.approx((1, 0.4), abs=0.05)

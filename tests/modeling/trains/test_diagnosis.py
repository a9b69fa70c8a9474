import json

import numpy as np
import pytest

from foulwatch.demo.ro_physics import Condition, readings
from foulwatch.modeling.trains.alerts import train_alerts
from foulwatch.modeling.trains.summary import summarise
from tests.modeling.trains.simulated import on
from tests.modeling.trains.staged import SLIPS, TROUBLES, as_of, measured, planted, staged_sheet

SHEET = staged_sheet()
STAGE_CHANNELS = [name for name in SHEET.mapped if name.startswith("stage_")]
ONE_STAGE = staged_sheet(STAGE_CHANNELS, stage=[], membrane={"area": "3600 m^2"})


def analysed(log, sheet=SHEET, last=None):
    return as_of(measured(log, sheet), sheet, last and on(last))


def found(analysis):
    return [(d.cause, d.stage) for d in analysis.diagnoses if d.open]


def kinds(analysis):
    return [alert.kind for alert in train_alerts(analysis, SHEET)]


@pytest.mark.parametrize("trouble", ["scaling", "particles", "biofouling", "organics"])
def test_a_deposit_is_named_with_its_stage_and_onset(trouble):
    analysis = analysed(planted(trouble, 2))
    assert found(analysis) == [(trouble, TROUBLES[trouble])]
    assert abs((analysis.diagnoses[0].since - on(70)).days) <= 12
    assert "damage-suspected" not in kinds(analysis)


@pytest.mark.parametrize("trouble", ["oxidation", "leak"])
def test_damage_is_announced_on_its_day_once_and_is_no_cleaning(trouble):
    tables = measured(planted(trouble, 2, days=100, size=1.5), SHEET)
    before, first, later = (as_of(tables, SHEET, on(day)) for day in (69, 70, 99))
    assert kinds(before) == []
    for analysis in (first, later):
        assert found(analysis) == [(trouble, TROUBLES[trouble])]
        assert (analysis.cleanings, analysis.advice[0].day) == ([], None)
    (one,), (other,) = (train_alerts(analysis, SHEET) for analysis in (first, later))
    assert (one.kind, one.key, one.time_us) == ("damage-suspected", other.key, on(70).value // 1000)


def changed(days=130, start=70, over=1, cleaned=None, **factors):
    """A train whose condition moves by these factors, one for each stage or one for both."""
    condition, day = Condition.clean(days), np.arange(days)
    for name, factor in factors.items():
        share = np.clip((day - start + 1) / over, 0, 1)
        getattr(condition, name)[:] *= np.reshape(factor, (-1, 1)) ** share
    if cleaned:
        age = np.where(day < cleaned, day, day - cleaned)
        condition.water[:] *= 0.999**age * (1 + 0.12 * np.exp(-age / 3) * (day >= cleaned))
    return readings(condition, np.random.default_rng(5))


@pytest.mark.parametrize(
    ("change", "finding", "cleanings"),
    [
        ({"water": 1.35, "salt": 2.2}, [("oxidation", 0)], 0),
        ({"water": 1.3, "salt": 0.5, "drop": 0.55}, [], 1),  # new membranes that nobody noted
        ({"water": [1, 0.55], "salt": [1, 2], "drop": [1, 1.3], "over": 6}, [("scaling", 2)], 0),
        (
            {"water": 1.2, "salt": 2.5, "start": 20, "over": 60, "cleaned": 100},
            [("oxidation", 0)],
            1,
        ),
    ],
)
def test_damage_is_told_from_its_likenesses_and_outlasts_a_cleaning(change, finding, cleanings):
    analysis = analysed(changed(**change))
    assert (found(analysis), len(analysis.cleanings)) == (finding, cleanings)
    assert ("damage-suspected" in kinds(analysis)) == (("oxidation", 0) in finding)


def test_salt_that_stays_after_a_cleaning_is_damage_and_salt_that_fades_is_not():
    noted = staged_sheet(cleaning=[{"at": on(70).date()}])
    assert found(analysed(changed(water=1.15, salt=2.1, cleaned=70), noted)) == [("oxidation", 0)]
    log = changed(cleaned=70)
    log.loc[70:75, ["CT-2", "CT-3", "CT-4"]] *= 1.9
    analysis = analysed(log)
    assert ([c.day for c in analysis.cleanings], found(analysis)) == ([on(70)], [])


def test_a_last_stages_meter_that_slips_is_no_scale():
    log = changed()
    log.loc[70:, "FT-2"] *= 0.85
    assert found(analysed(log)) == [("instrument", 2)]


def test_a_slow_oxidation_is_found_too():
    assert found(analysed(planted("oxidation", 3, days=110))) == [("oxidation", 0)]


def test_a_leak_closes_when_it_is_mended_replaced_or_accepted():
    log = planted("leak", 2, days=110, size=1.5)
    mended = log.copy()
    mended.loc[90:] = planted("none", 2, days=110).loc[90:]
    accepted = staged_sheet(reference={"from": on(90).date(), "to": on(95).date()})
    replaced = staged_sheet(replacement=[{"at": on(90).date()}])
    for analysis in (analysed(mended), analysed(log, accepted), analysed(log, replaced)):
        assert [(d.cause, d.open) for d in analysis.diagnoses] == [("leak", False)]


def test_one_salty_day_leaves_nothing_behind():
    log = planted("none", 2, days=60)
    log.loc[50, ["CT-2", "CT-3", "CT-4"]] *= 3
    assert analysed(log, last=51).diagnoses == analysed(log).diagnoses == []


@pytest.mark.parametrize("slip", range(len(SLIPS)))
def test_a_slipped_sensor_is_neither_cleaning_nor_damage(slip):
    analysis = analysed(planted("instrument", slip, days=100))
    assert {cause for cause, _ in found(analysis)} == {"instrument"}
    assert (analysis.cleanings, kinds(analysis)) == ([], [])


def test_one_stage_cannot_tell_particles_from_growth():
    assert found(analysed(planted("particles", 2), ONE_STAGE)) == [("unclear", 0)]


@pytest.mark.parametrize("seed", range(3))
def test_a_healthy_year_has_its_cleanings_and_nothing_else(seed):
    analysis = analysed(planted("none", seed, days=365, cleaned=(120, 250)))
    assert (analysis.diagnoses, kinds(analysis)) == ([], [])
    assert {cleaning.day for cleaning in analysis.cleanings} <= {on(120), on(250)}


def test_a_jump_in_one_stage_is_no_cleaning_unless_the_sheet_says_so():
    log = planted("scaling", 2, days=150, onset=20, size=1.3)
    log.loc[120:] = planted("none", 2, days=150).loc[120:]
    analysis = analysed(log)
    assert analysis.cleanings == []
    assert "only stage 2 gained" in analysis.notes[0].message
    noted = analysed(log, staged_sheet(cleaning=[{"at": on(124).date()}]))
    assert ([c.day for c in noted.cleanings], noted.notes) == ([on(120)], [])


def test_an_excluded_stretch_decides_nothing():
    log = planted("none", 2, days=80)
    log.loc[60:, ["CT-2", "CT-3", "CT-4"]] *= 3
    sheet = staged_sheet(exclusion=[{"from": on(60).date(), "to": on(79).date()}])
    assert kinds(analysed(log)) == ["damage-suspected"]
    assert kinds(analysed(log, sheet)) == []
    everything = staged_sheet(exclusion=[{"from": on(0).date(), "to": on(79).date()}])
    assert "outside the sheet's exclusions" in analysed(log, everything).advice[0].note


@pytest.mark.parametrize("seed", range(6))
def test_gaps_and_dead_sensors_give_nulls_and_no_failure(seed):
    rng = np.random.default_rng(seed)
    log = planted(rng.choice(list(TROUBLES)), seed, days=rng.integers(2, 130), cleaned=(40,))
    for column in rng.choice(log.columns, 3):
        start = rng.integers(len(log))
        log.loc[start : start + rng.integers(80), column] = np.nan
    noted = [{"at": on(day).date()} for day in rng.integers(0, 130, 2)]
    costs = {"electricity_per_kwh": 0.1, "cleaning": 500, "membranes": 2e4}
    sheet = staged_sheet(cleaning=noted, costs=costs)
    analysis = analysed(log[rng.random(len(log)) < 0.9], sheet)
    stored = json.dumps(summarise(analysis, sheet), allow_nan=False)
    assert "nan" not in stored.replace("maintenance", "")
    assert not np.isinf(analysis.normalised.to_numpy()).any()

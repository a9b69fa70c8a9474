import json

import numpy as np
import pytest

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

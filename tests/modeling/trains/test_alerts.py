import numpy as np
import pytest

from foulwatch.modeling.trains.alerts import train_alerts
from foulwatch.modeling.trains.analysis import analyse_train
from foulwatch.units import BAR, LMH
from tests.modeling.trains.simulated import analysed, daily_table, logged_on, on, sawtooth, sheet_of

LOSS = {"permeability_loss": "30 %"}


def alerts(daily, logged=(), corrected=True, **keys):
    return train_alerts(analysed(daily, logged, corrected, **keys), sheet_of(**keys))


def kinds(*given, **keys):
    return [alert.kind for alert in alerts(*given, **keys)]


@pytest.mark.parametrize(
    ("thresholds", "days"),
    [(LOSS, 2 + np.log(0.7) / np.log(0.994)), ({"tmp": "0.15 bar"}, np.log(1.5) / -np.log(0.994))],
)
def test_the_range_holds_the_planted_crossing(thresholds, days):
    daily = sawtooth([70, 70, 40], 0.006, noise=0.008)
    (crossing,) = analysed(daily, thresholds=thresholds).prospect.crossings
    assert crossing.earliest <= on(140 + days) <= crossing.latest
    assert abs((crossing.expected - on(140 + days)).days) <= 3


def test_a_far_threshold_is_not_within_the_horizon():
    (crossing,) = analysed(sawtooth([200], 0.0002, 0.005), thresholds=LOSS).prospect.crossings
    assert (crossing.crossed, crossing.expected, crossing.latest) == (None, None, None)


def test_a_tmp_threshold_allows_for_osmotic_pressure():
    days = daily_table(sawtooth([30], 0) / 100)  # 2 LMH/bar: 10 bar drives 20 LMH
    days["tmp"] += 5 * BAR
    sheet = sheet_of(thresholds={"tmp": "17.5 bar"})
    (crossing,) = analyse_train(days, [], sheet).prospect.crossings
    assert crossing.limit == pytest.approx(20 / 12.5 * LMH / BAR)


def test_near_then_crossed_then_cleaned_with_one_key_throughout():
    daily = sawtooth([70, 80, 10], 0.006, noise=0.005)
    seen = [alerts(daily[: on(day)], thresholds=LOSS) for day in (100, 122, 126, 138, 149, 159)]
    near, crossed = ["threshold-near"], ["threshold-crossed"]
    assert [[a.kind for a in now] for now in seen] == [[], near, near, crossed, crossed, []]
    assert len({alert.key for now in seen for alert in now}) == 1


def test_one_bad_day_crosses_nothing():
    daily = sawtooth([60], 0.0, noise=0.01)
    daily.iloc[-1] *= 0.5
    assert kinds(daily, thresholds=LOSS) == []


def test_only_the_last_cleaning_can_be_an_open_shortfall():
    daily = sawtooth([60, 60, 60, 20], 0.008, noise=0.005)
    daily[on(120) : on(179)] *= 0.8
    assert kinds(daily[: on(130)]) == ["cleaning-fell-short"]
    assert "restored 80 %" in alerts(daily[: on(130)])[0].message
    assert kinds(daily[: on(130)], thresholds={"restored": 0.75}) == []
    assert kinds(daily) == []


def test_nothing_is_due_on_the_day_of_a_cleaning():
    analysis = analysed(sawtooth([80], 0.006), logged_on([79], hours=8), thresholds=LOSS)
    assert train_alerts(analysis, sheet_of()) == []
    assert "no steady day since" in analysis.prospect.reason


def test_fouling_that_speeds_up():
    daily = sawtooth([80], 0.002, noise=0.01)
    assert kinds(daily) == []
    daily.iloc[-14:] *= 0.985 ** np.arange(14)
    assert kinds(daily) == ["fouling-speeding-up"]


def desalting(salt, drop, corrected=True, **keys):
    """Salt passage of 2 % and a drop of 1 bar at first, times these factors from day 30 on."""
    late, flow = np.arange(40) >= 30, 0.01
    days = daily_table(
        sawtooth([40], 0),
        corrected,
        feed_side_flow=flow,
        salt_passage_index=0.02 * 20 * LMH * np.where(late, salt, 1),
        pressure_drop_index=BAR / flow**1.5 * np.where(late, drop, 1),
    )
    sheet = sheet_of(membrane={"process": "ro"}, **keys)
    analysis = analyse_train(days, [], sheet)
    return analysis, train_alerts(analysis, sheet)


def test_normalised_values_equal_the_raw_ones_at_the_reference():
    analysis, raised = desalting(1.05, 1.1)
    normalised = analysis.normalised[["salt_passage", "pressure_drop"]]
    assert list(normalised.iloc[0]) == pytest.approx([0.02, BAR])
    assert list(normalised.iloc[-1]) == pytest.approx([0.021, 1.1 * BAR])
    assert raised == []


def test_the_usual_triggers_and_the_sheets_reference():
    _, raised = desalting(1.15, 1.2)
    assert [a.kind for a in raised] == ["salt-passage-rising", "pressure-drop-rising"]
    assert raised[0].time_us == on(30).value // 1000
    assert desalting(1.15, 1.2, reference={"from": on(31).date(), "to": on(35).date()})[1] == []
    analysis, _ = desalting(1, 1, reference={"from": "2020-01-01", "to": "2020-01-05"})
    assert "has no steady day" in analysis.notes[0].message


def test_a_rise_in_uncorrected_salt_passage_that_the_seasons_explain_raises_nothing_unasked():
    assert desalting(1.15, 1, corrected=False)[1] == []
    (alert,) = desalting(1.15, 1, corrected=False, thresholds={"salt_passage_rise": "10 %"})[1]
    assert "not corrected" in alert.message

import numpy as np
import pytest

from foulwatch.demo.whey import CALIBRATION, VALIDATIONS, Whey
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.modeling.prediction.dilutions import across_dilutions
from foulwatch.units import LITRE
from tests.modeling.physical.diafiltration.rigs import MINUTE_US, bench

NOISY = Whey(noise=0.01)


def rows_of(analysis, component):
    return analysis.samples[analysis.samples["component"] == component]


def flagged(analysis):
    return [(flag.channel, flag.start_us // MINUTE_US) for flag in analysis.flags]


def volume_error(made):
    found = rows_of(made.analysis(), "lactose")["volume"].to_numpy() / LITRE
    return np.abs(found / made.taken["volume"].to_numpy() - 1).max()


@pytest.mark.parametrize("recipe", [CALIBRATION, *VALIDATIONS])
def test_results_match_the_true_process(recipe):
    made = bench(recipe)
    analysis, true = made.analysis(), made.taken
    found, feed = rows_of(analysis, "potassium"), true["feed_potassium"].to_numpy()
    volume = true["volume"].to_numpy()
    expected = {
        "volume": volume * LITRE,
        "feed": feed,
        "rejection": 1 - true["permeate_potassium"].to_numpy() / feed,
        "concentration_factor": feed / 1476,
    }
    for column, values in expected.items():
        assert found[column].to_numpy() == pytest.approx(values, rel=1e-3)
    removal = 1 - feed * volume / (1476 * recipe.start_l)
    assert found["removal"].to_numpy() == pytest.approx(removal, abs=1e-3)
    assert analysis.flags == analysis.notes == []


@pytest.mark.parametrize("shares", [(0.25, 0.5, 0.75, 1), (0, 0.25, 0.5, 0.75)])
@pytest.mark.parametrize("sparse", [False, True])
def test_a_sample_at_the_instant_of_a_dilution_is_put_on_its_own_side(shares, sparse):
    made = bench(shares=shares, sparse=sparse)
    assert volume_error(made) < 0.025
    assert made.analysis().flags == []


def test_holes_in_the_flux_are_bridged_and_said_to_be():
    made = bench()
    made.flux = made.flux[made.flux["time_us"] // MINUTE_US % 60 >= 15]
    assert volume_error(made) < 0.003
    assert "of the permeate passed while no flux" in made.analysis().notes[0].message


def test_a_stop_that_the_balance_shows_is_not_bridged():
    made = bench(VALIDATIONS[0])
    minutes = made.true["minute"].to_numpy()
    stopped = (minutes > 100) & (minutes <= 160)
    collected = np.cumsum(np.diff(made.true["collected"], prepend=0) * ~stopped)
    made.signals["permeate_volume"] = Signal(minutes * MINUTE_US, collected * LITRE)
    made.flux = made.flux[~stopped]
    found = rows_of(made.analysis(), "lactose")["volume"].iloc[-1] / LITRE
    assert found == pytest.approx(9.6 - 0.5 * collected[-1], rel=0.005)


def test_the_volume_is_unknown_after_a_pass_with_no_flux():
    made = bench()
    made.flux = made.flux.iloc[:230]
    analysis = made.analysis()
    found = rows_of(analysis, "lactose")
    assert found["volume"].isna().tolist() == [False] * 4 + [True] * 6
    assert found["rejection"].notna().all()
    assert "unknown from" in analysis.notes[-1].message


def test_with_no_starting_volume_there_are_still_rejections():
    made = bench()
    del made.document["feed"]["volume"]
    analysis = made.analysis()
    assert rows_of(analysis, "lactose")["rejection"].notna().all()
    assert analysis.samples["removal"].isna().all()
    assert "`volume` in [feed]" in analysis.notes[0].message


@pytest.mark.parametrize("seed", range(4))
def test_sound_analyses_with_noise_pass(seed):
    assert bench(whey=Whey(noise=0.02), seed=seed).analysis().flags == []


@pytest.mark.parametrize(
    ("channel", "row", "factor"),
    [
        ("feed_calcium", 9, 15.5 / 13.9),
        ("feed_calcium", 0, 1.2),
        ("feed_lactose", 4, 0.1),
        ("feed_potassium", 5, 1.3),
        ("feed_fat", 7, 1.2),
        ("permeate_phosphorus", 2, 10),
    ],
)
def test_one_wrong_analysis_is_flagged_and_no_other(channel, row, factor):
    made = bench(whey=NOISY)
    made.signals[channel].values[row] *= factor
    assert flagged(made.analysis()) == [(channel, made.taken["minute"].iloc[row])]


def test_calcium_that_grows_by_degrees_is_caught():
    made = bench(VALIDATIONS[1], NOISY)
    amounts = np.linspace(13.52, 15.5, 6)
    made.signals["feed_calcium"].values[:] = amounts / made.taken["volume"]
    analysis = made.analysis()
    assert flagged(analysis)[-1] == ("feed_calcium", made.taken["minute"].iloc[-1])
    assert "grew from 13.52 to 15.5" in analysis.notes[0].message


def test_a_wrong_volume_is_not_blamed_on_the_laboratory():
    made = bench(whey=NOISY)
    made.document["dilution"][0]["volume"] = "8 L"
    analysis = made.analysis()
    assert analysis.flags == []
    assert "the tank's volume is in doubt" in analysis.notes[0].message


def test_a_wrong_start_in_the_sheet_is_not_blamed_on_the_laboratory():
    made = bench(whey=NOISY)
    made.document["feed"]["components"]["calcium"] = "780 mg/L"
    analysis = made.analysis()
    assert analysis.flags == []
    assert "calcium contradict the starting concentration" in analysis.notes[0].message


def test_a_logged_conductivity_is_read_at_the_times_of_the_analyses():
    made = bench()
    expected = rows_of(made.analysis(), "conductivity")["rejection"].to_numpy()
    logged = made.true.drop_duplicates("minute")
    for name in ("feed_conductivity", "permeate_conductivity"):
        made.signals[name] = Signal(
            logged["minute"].to_numpy() * MINUTE_US, logged[name].values / 10
        )
    assert rows_of(made.analysis(), "conductivity")["rejection"].values == pytest.approx(expected)


def test_samples_a_minute_apart_are_a_pair():
    made = bench(VALIDATIONS[0])
    permeate = made.signals["permeate_lactose"]
    made.signals["permeate_lactose"] = Signal(permeate.time_us + MINUTE_US, permeate.values)
    assert rows_of(made.analysis(), "lactose")["rejection"].notna().tolist() == [True] * 6


def test_a_series_is_not_blended_across_a_dilution():
    made = bench()
    made.flux = made.flux.iloc[2::5]
    plan, true = made.run().plan, made.true
    series = true.drop_duplicates("minute")["feed_lactose"].to_numpy()[2::5]
    time, expected = 60.0 * true["minute"].to_numpy(), true["feed_lactose"].to_numpy()
    assert across_dilutions(plan, series, time, expected) == pytest.approx(expected, rel=0.02)

import pandas as pd
import pytest

import foulwatch
from foulwatch.errors import Refusal
from tests.rigs import RIF, RM, RRF, write_batch, write_train

EXCLUSION = '\n[[exclusion]]\nfrom = "{}"\nto = "{}"\nreason = "the hose dripped"\n'


def dripping(folder):
    """Half of the permeate misses the balance from minute 46 to minute 49, in the rinse."""
    sheet = write_batch(folder)
    log = pd.read_csv(file := sheet.with_name("balance.csv"))
    gains = log["Net"].diff().fillna(0)
    log["Net"] = gains.mask(log["t"].between(2765, 2940), gains / 2).cumsum().round(1)
    log.to_csv(file, index=False)
    return sheet


def test_an_excluded_stretch_is_kept_out_of_the_figures_and_accounted_for(tmp_path):
    sheet = dripping(tmp_path)
    assert foulwatch.measure(sheet).flux.query("2800 < elapsed_s < 2900").flux_lmh.max() < 70
    sheet.write_text(sheet.read_text() + EXCLUSION.format("09:46", "49 min"))
    run = foulwatch.measure(sheet)
    found = run.resistances.iloc[0]
    assert [found.rm_per_m, found.rrf_per_m, found.rif_per_m] == pytest.approx([RM, RRF, RIF], 0.02)
    assert run.flux.query("2760 < elapsed_s < 2940").empty
    assert run.accounts.set_index("use").hours["flagged"] == pytest.approx(3 / 60, abs=0.005)
    assert run.notes.message.str.contains("left out: the hose dripped").any()


def test_one_that_misses_the_logs_is_warned_of(tmp_path):
    sheet = write_batch(tmp_path)
    sheet.write_text(sheet.read_text() + EXCLUSION.format("2 h", "3 h"))
    warnings = foulwatch.measure(sheet).notes.query("kind == 'warning'").message
    assert warnings.str.contains("holds no reading").any()


def test_a_train_needs_days(tmp_path):
    sheet = write_train(tmp_path) / "run.toml"
    sheet.write_text(sheet.read_text() + EXCLUSION.format("09:00", "10:00"))
    with pytest.raises(Refusal, match="needs days"):
        foulwatch.measure(sheet)

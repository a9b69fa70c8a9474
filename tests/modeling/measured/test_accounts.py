"""The account against hours and litres that were planted, and the warnings drawn from it."""

import numpy as np
import pandas as pd
import pytest

import foulwatch
from foulwatch.modeling.measured.accounts import account_notes
from tests.modeling.measured.rigs import LMH, batch, phase, said, sheet_for, signal, stretch

DAY = 86_400


def by_use(accounts):
    sums = accounts.groupby("use")[["seconds", "volume"]].sum()
    return (sums["seconds"] / 3600).to_dict(), (sums["volume"] * 1e3).to_dict()


def warned(measured, **keys):
    sheet = sheet_for(["flux"], type="continuous", **keys)
    return " ".join(note.message for note in account_notes(measured.accounts, sheet))


def test_a_trains_day_is_shared_out_by_use():
    minutes = np.r_[0:1200, 1320:1441]  # the logger is off for two hours
    mode = np.select([minutes < 600, minutes < 630, minutes < 720, minutes < 900], [1, 2, 8, 0], 1)
    lmh = np.select([mode == 1, mode == 2], [20.0, -40.0], 0)
    lmh[1000:1060] = np.nan
    signals = {"flux": signal(60 * minutes, lmh * LMH), "mode": signal(60 * minutes, mode)}
    measured = stretch(signals, modes={"feed": [1], "backwash": [2], "clean": [8]})
    hours, litres = by_use(measured.accounts)
    assert hours == pytest.approx(
        {"used": 16, "backwash": 0.5, "cleaning": 1.5, "stopped": 3, "flagged": 1, "no data": 2}
    )
    assert (litres["used"], litres["backwash"]) == pytest.approx((320, -20))
    assert "5.9% of the permeate" in warned(measured)
    assert '"flagged permeate reading"' in warned(measured)


def test_a_balances_litres_are_its_plain_total_whatever_befalls_the_vessel():
    seconds = np.arange(0, 3601.0)
    grams = 0.2 * seconds % 150
    grams[1000:1020] -= 250  # lifted
    grams[2000] += 80  # knocked
    measured = batch({"permeate_mass": signal(seconds, grams.round(2) / 1e3)}, area="0.01 m^2")
    hours, litres_per_m2 = by_use(measured.accounts)
    assert sum(hours.values()) == pytest.approx(1)
    assert sum(litres_per_m2.values()) * 0.01 == pytest.approx(0.72 / 0.9982, rel=0.005)
    assert 0 < hours["flagged"] < 0.02
    assert "left out" not in said(measured)


def test_filtration_in_a_mode_that_the_sheet_does_not_list_is_pointed_out():
    minutes = np.arange(1440)
    signals = {"flux": signal(60 * minutes, 20 * LMH), "mode": signal(60 * minutes, minutes > 400)}
    assert '"in no working phase or mode"' in warned(stretch(signals, modes={"feed": [1]}))
    assert warned(stretch(signals, modes={"feed": [0, 1]})) == ""


def test_a_meters_offset_through_a_long_stop_is_no_lost_permeate():
    hours = np.arange(24 * 30)
    assert (
        warned(stretch({"flux": signal(3600 * hours, np.where(hours < 48, 50, 0.4) * LMH)})) == ""
    )


def test_a_meter_at_zero_under_pressure_in_a_listed_phase_is_pointed_out():
    seconds = np.arange(0, 3600, 10.0)
    flux = signal(seconds, np.where(abs(seconds - 1500) < 400, 0, 50 * LMH))
    measured = batch({"flux": flux, "tmp": signal(seconds, 1e5)}, phase=[phase("feed", 0, 3600)])
    assert '"pressure without flow"' in said(measured)


def test_a_long_gap_in_a_batch_runs_feed_is_pointed_out():
    seconds = np.r_[0:1000:10.0, 1900:3601:10.0]
    measured = batch({"flux": signal(seconds, 50 * LMH)})
    assert by_use(measured.accounts)[0] == pytest.approx({"used": 0.75, "no data": 0.25})
    assert "25.0% of the permeate" in said(measured) and '"gap while filtering"' in said(measured)


def test_a_mean_flux_that_the_total_does_not_bear_out_is_pointed_out():
    measured = stretch({"flux": signal(np.arange(0, DAY, 60), 20 * LMH)})
    assert warned(measured) == ""
    measured.accounts["reported"] *= 1.03
    assert "mean flux is 20.6 LMH, but the plain total" in warned(measured)


def test_a_lost_week_is_not_hidden_by_a_sound_year():
    lmh = np.full(365, 20.0)
    lmh[70:77] = np.nan
    assert warned(stretch({"flux": signal(DAY * np.arange(365), lmh * LMH)}, (0, 365))).startswith(
        "In 2026-05: 22.6% of the permeate"
    )


def test_a_trains_hours_fill_its_span_however_its_files_arrive(any_cli, tmp_path):
    folder = tmp_path / "train"
    folder.mkdir()
    (folder / "run.toml").write_text(
        'name = "train"\ntype = "continuous"\ntimezone = "Europe/Berlin"\n'
        '[membrane]\narea = "10 m^2"\n[[log]]\nfile = "*.csv"\ntime = "t"\n'
        'channels.permeate_flow = { column = "q", unit = "L/h" }\n'
    )
    for first in ("2026-03-25", "2026-08-01", "2026-01-01"):
        days = pd.DataFrame({"t": pd.date_range(first, periods=10), "q": 200 + np.arange(10) % 2})
        days.to_csv(folder / f"{first}.csv", index=False)
        any_cli("ingest", folder)
    store = foulwatch.connect(any_cli.workspace.database_url or any_cli.workspace.root)
    stored = store.query("SELECT * FROM accounts ORDER BY day, use")
    at_once = foulwatch.measure(folder).accounts
    assert list(stored["use"]) == list(at_once["use"])
    assert list(stored["hours"]) == pytest.approx(list(at_once["hours"]))
    assert stored["hours"].sum() == pytest.approx(221 * 24 - 1)  # the clocks went forward
    assert stored.query("use == 'used'")["hours"].sum() == pytest.approx(29 * 24 - 1)
    assert stored["permeate_l"].sum() == pytest.approx((29 * 24 - 1) * 200.5, rel=1e-3)
    assert "no data" in str(any_cli("show", "train"))

"""Backwash figures on public logs, against a plain computation from the same files."""

import numpy as np
import pandas as pd
import pytest

import foulwatch
from foulwatch.modeling import fouling_indices


def plain_ends(seconds, filtering, level):
    """Each cycle's length, its ends by a line through an eighth of it, and its early mean."""
    rows = []
    for _, own in seconds[filtering].groupby((~filtering).cumsum()):
        age, values, eighth = (
            own.to_numpy() - own.iloc[0],
            level[own.index].to_numpy(),
            len(own) // 8,
        )
        start = np.polyfit(age[:eighth], values[:eighth], 1)[1]
        end = np.polyfit(age[-eighth:] - age[-1], values[-eighth:], 1)[1]
        rows.append((age[-1], start, end, values[(age >= 10) & (age <= 110)].mean()))
    return np.transpose(rows)


def cycles_of(store, run):
    return store.query(f"select * from cycles where run = '{run}' order by cycle")


def test_the_bench_unit(public_data, public_store):
    log = pd.read_csv(public_data / "backwash-bench" / "example.csv").rename(columns=str.strip)
    gained, pressure = log["Weight (g)"].diff(), log["Pressure (mBar)"]
    backwash = (pressure < 10).rolling(9, center=True, min_periods=1).sum() >= 3
    seconds, start, end, early = plain_ends(log["seconds"], ~backwash, pressure)
    filtered = seconds * 22.0 / 3.6e6
    efficiency = (end[:-1] - start[1:]) / np.where(end > start, end - start, np.nan)[:-1]
    plain = [np.nanmedian(efficiency), np.median((end / start - 1) / filtered)]
    slope, first = np.polyfit(np.cumsum(filtered) - filtered, early, 1)

    cycles = cycles_of(public_store, "ozonated-effluent")
    ends = cycles["rt_start_per_m"], cycles["rt_end_per_m"]
    ours = [cycles["backwash_efficiency"].median(), cycles["fouling_index_per_m"].median()]
    left = fouling_indices(*ends, filtered).hydraulically_irreversible
    # A cycle rises by 7 % in noise of 7 % a reading, so the two ways of finding its ends differ.
    assert [*ours, left] == pytest.approx([*plain, slope / first], rel=0.2)
    days = public_store.query("select * from daily where run = 'ozonated-effluent'")
    net = 1 + gained[backwash & gained.between(-5, -1)].sum() / gained[gained.between(-1, 2)].sum()
    assert days["net_recovery"].to_numpy() == pytest.approx(net, abs=0.005)


def test_the_nanofiltration_pilot(public_data, public_store, tmp_path):
    source = min((public_data / "nf-pilot").glob("*.tsv"))
    log = pd.read_csv(source, sep="\t")
    # Its sheet leaves out the meter of fresh feed. With it, the plant's counters are the check.
    days = public_store.query("select * from daily where run = 'nf-pilot'")
    assert days["net_recovery"].isna().all()
    sheet = next(source.parent.glob("*.toml")).read_text().replace("*DataLog.tsv", "log.tsv")
    feed = '[log.channels]\nfeed_flow = { column = "00-FIT-01", unit = "m^3/h" }'
    (tmp_path / "run.toml").write_text(sheet.replace("[log.channels]", feed))
    (tmp_path / "log.tsv").write_bytes(source.read_bytes())
    (ours,) = foulwatch.measure(tmp_path).results.joined("days")["net_recovery"]
    counters = log[["Total permeate", "Total permeate BW", "Total feed"]]
    permeate, backwards, fed = counters.iloc[-1] - counters.iloc[0]
    assert ours == pytest.approx((permeate + backwards) / fed, abs=0.015)


def test_the_bioreactor_in_2018(public_data, public_store):
    file = public_data / "mbr-plant" / "train1_2018.csv.gz"
    log = pd.read_csv(file, index_col="time", parse_dates=True).sort_index()
    water = log.groupby([log.index.date, "mode"])["permeate_gpm"].sum().unstack()
    own = "select * from {} where run = 'mbr-train-1' and {} between '2018-01-01' and '2018-12-31'"
    days = public_store.query(own.format("daily", "day"))
    assert days["net_recovery"].median() == pytest.approx(
        1 - (water[2] / water[1]).median(), abs=0.01
    )

    level = (log["tmp_psi"] / log["permeate_gpm"])[log["mode"] == 1]
    cleanings = public_store.query(own.format("cleanings", "time"))
    cleanings = cleanings[cleanings["note"].str.contains("cycles", na=False)]
    times = cleanings["time"].dt.tz_convert("America/Denver").dt.tz_localize(None)
    plain = [level[:at].tail(27).median() / level[at:].head(27).median() for at in times]
    assert len(plain) > 20 and np.abs(cleanings["gain"] - plain).median() < 0.02

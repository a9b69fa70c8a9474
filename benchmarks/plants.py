"""Three real RO units: the plant's own results, the forecast, and advice replayed day by day."""

from itertools import pairwise

import numpy as np
import pandas as pd

import foulwatch
from benchmarks.harness import PUBLIC_DATA, Result
from foulwatch.modeling.measured.energy import KWH
from foulwatch.modeling.trains.advice import advise, obstacle
from foulwatch.modeling.trains.alerts import train_alerts
from foulwatch.modeling.trains.analysis import analyse_train
from foulwatch.modeling.trains.forecast import backtest
from foulwatch.sheet.train import Costs

UNITS = PUBLIC_DATA.parent / "logs" / "ro-stages"
# The plant's prices are not public. These are round figures for a unit of its size.
COSTS = Costs(electricity_per_kwh=0.12, cleaning=15_000, membranes=400_000)
SPECIFIC_FLUX = ("area_weighted_specific_flux", "stage_1_sf", "stage_2_sf", "s3sf")
LMH_BAR_PER_GFD_PSI, M3_H_PER_GPM = 24.62, 0.22712
NAIVE = "repeating the last value"


def run():
    scores = {True: [], False: []}
    for path in sorted(UNITS.glob("*.run.toml")):
        unit, run = path.name.partition(".")[0], foulwatch.measure(path)
        plant = pd.read_csv(UNITS / f"{unit}.csv.gz", index_col="date", parse_dates=True)
        yield from _against_the_plant(unit, run.normalised, plant)
        drawn = (plant["kva"] / (M3_H_PER_GPM * plant["pf"])).median()
        pumping = run.results.joined("days")["energy"].median() / KWH
        yield Result(f"{unit}: pumping", pumping, "kWh/m³", "the plant's kVAh/m³", drawn)
        for until_cleaned, found in scores.items():
            daily = run.results.train.trend.steady
            found.append(backtest(daily, until_cleaned=until_cleaned, days_ahead=(1, 7, 14, 30)))
        yield from _replay(unit, run.results)
    for until_cleaned, found in scores.items():
        case = "between cleanings" if until_cleaned else "with cleanings counted"
        for ahead, row in (sum(found) / len(found)).iterrows() if found else ():
            what = f"forecast {case}, {ahead} d ahead"
            yield Result(f"{what}: MAPE", row.mape, "%", NAIVE, row.naive_mape)
            held = bool(0.85 <= row.coverage <= 0.95)
            yield Result(f"{what}: coverage", 100 * row.coverage, "%", target="85 to 95", met=held)


def _against_the_plant(unit, normalised, plant):
    for stage, column in enumerate(SPECIFIC_FLUX):
        ours = normalised[normalised["stage"] == stage]
        ours = ours.set_index(pd.DatetimeIndex(ours["day"]))
        flux = ours["specific_flux_25c_lmh_bar"] / (LMH_BAR_PER_GFD_PSI * plant[column])
        ratios = {"specific flux": flux}
        if stage:
            drop = ours["pressure_drop_bar"] / plant[f"stage_{stage}_ndelta_p"]
            ratios["pressure drop"] = drop / drop.median()
        for name, ratio in ratios.items():
            miss = 100 * (ratio - 1).abs().quantile(0.95)
            yield Result(f"{unit}, stage {stage}: {name} on 95 % of days, within", miss, "%")


def _replay(unit, results):
    """What each day's past says, with the cleanings noted by then, and with `COSTS` added."""
    days, stages, sheet = results.joined("days"), results.joined("stages"), results.opened.sheet
    days = days.set_index(pd.DatetimeIndex(days.pop("day"))).astype(float)
    unnoted = analyse_train(days, [], sheet.model_copy(update={"cleaning": []}), stages).cleanings
    actual = [cleaning.day for cleaning in results.train.cleanings]
    same = sum(cleaning.day in actual for cleaning in unnoted)
    yield Result(f"{unit}: cleanings found unaided, of {len(unnoted)} detected", same, "of 3")
    costed, alerted, rows = sheet.model_copy(update={"costs": COSTS}), {}, []
    for day in days.index:
        known = sheet.model_copy(
            update={"cleaning": [c for c in sheet.cleaning if pd.Timestamp(c.at) <= day]}
        )
        analysis = analyse_train(days[:day], [], known, stages, with_forecast=False)
        for alert in train_alerts(analysis, known):
            alerted.setdefault(alert.kind, []).append(day)
        trouble = obstacle(analysis.diagnoses, analysis.cycles[-1])
        running = analysis.cycles if analysis.present_period else []
        advice = advise(([], [], ""), trouble, analysis.signs, running, costed)[0]
        rows.append((advice.day, advice.earliest, advice.latest))
    for kind, when in alerted.items():
        spells = [when[0], *(day for before, day in pairwise(when) if (day - before).days > 14)]
        starts = ", ".join(f"{day:%Y-%m-%d}" for day in spells)
        yield Result(f"{unit}: {kind}, from {starts}", len(when), f"of {len(days)} days")
    advised = pd.DataFrame(rows, days.index, ["day", "earliest", "latest"]).apply(pd.to_datetime)
    for start, end in zip([days.index[0], *actual], actual, strict=False):
        cycle = advised[start : end - pd.Timedelta(days=1)]
        what = f"{unit}: cleaned on {end:%Y-%m-%d} after {(end - start).days} days"
        if not len(due := cycle.index[cycle["day"] <= cycle.index]):
            foreseen = (cycle["day"].dropna().iloc[-1] - start).days
            yield Result(f"{what}; not yet due by cost, but foreseen after", foreseen, "days")
            continue
        ahead = cycle[: due[0]].dropna(subset="day").iloc[:-1]
        held = np.mean((ahead["earliest"] <= due[0]) & ~(ahead["latest"] < due[0]))
        yield Result(f"{what}; first due by cost after", (due[0] - start).days, "days")
        yield Result(f"{unit}: earlier ranges that held that day", 100 * held, "%")

"""Batches with known answers, and runs of the simulated whey as the models receive them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd

from foulwatch.channels import PHASE_KINDS
from foulwatch.demo import whey as demo
from foulwatch.modeling.measured.results import Measurement, Resistances
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.modeling.physical.diafiltration.analyses import analyse_components
from foulwatch.modeling.physical.diafiltration.case import DiafiltrationCase
from foulwatch.modeling.prediction.runs import build_run
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated
from foulwatch.units import LITRE, LMH

MINUTE_US = 60_000_000
FEED = PHASE_KINDS.index("feed")


def protein_wash(protein=1.0, salt=0.0, **changes):
    """A case's document, with these rejections and any key replaced."""
    return {
        "model": "diafiltration",
        "area": "1 m^2",
        "volume": "100 L",
        "components": {
            "protein": {"concentration": "10 g/L", "rejection": protein},
            "salt": {"concentration": "30 g/L", "rejection": salt},
        },
        "flux": {
            "law": "limiting",
            "component": "protein",
            "mass_transfer": "0.0172 m/h",
            "limit": "319 g/L",
        },
        "target": {"protein": "150 g/L", "salt": "1 g/L"},
        **changes,
    }


def case_of(*rejections, **changes):
    return validated(DiafiltrationCase, protein_wash(*rejections, **changes), "case.toml")


@cache
def truth(whey, recipe):
    """A row per minute in the sheet's units, with no pause: a dilution's minute comes twice."""
    tables, clock = [], 0
    for number, rows in enumerate(whey.follow(recipe)):
        responses = [whey.respond(solutes) for solutes in rows[:, 2:]]
        feed = pd.DataFrame([demo.analysed(solutes) for solutes in rows[:, 2:]])
        passed = rows[:, 2:] * [passage for _, passage in responses]
        permeate = pd.DataFrame([demo.analysed(solutes) for solutes in passed])
        table = feed.add_prefix("feed_").join(permeate.add_prefix("permeate_"))
        own = {"volume": rows[:, 0], "collected": rows[:, 1], "flux": [j for j, _ in responses]}
        tables.append(table.assign(minute=clock + np.arange(len(rows)), number=number, **own))
        clock += len(rows) - 1
    return pd.concat(tables, ignore_index=True)


@dataclass
class Bench:
    """One run in memory. Tests may spoil its parts before they ask for results."""

    document: dict
    true: pd.DataFrame
    taken: pd.DataFrame  # the rows of `true` that were sampled
    signals: dict
    flux: pd.DataFrame

    @property
    def sheet(self):
        return validated(RunSheet, self.document, "run.toml")

    @property
    def timeline(self):
        return self.sheet.timeline(0, int(self.true["minute"].max()) * MINUTE_US)

    @property
    def phases(self):
        return pd.DataFrame({"start_us": [0], "end_us": [self.timeline.last_us], "kind": FEED})

    def analysis(self):
        measurement = Measurement(self.flux, self.phases)
        return analyse_components(self.sheet, self.timeline, self.signals, measurement)

    def run(self):
        parts = (self.flux, self.phases, Resistances(), self.signals)
        return build_run(self.sheet, self.timeline, *parts)


def bench(recipe=demo.CALIBRATION, whey=None, seed=0, shares=None, sparse=False):
    """`shares` says how far through each pass the samples are taken."""
    whey, rng = whey or demo.Whey(noise=0), np.random.default_rng(seed)
    true = truth(replace(whey, noise=0), recipe)
    shares = np.linspace(0, 1, recipe.samples) if shares is None else np.array(shares)
    passes = [rows for _, rows in true.groupby("number")]
    taken = pd.concat([rows.iloc[(shares * (len(rows) - 1)).astype(int)] for rows in passes])
    taken = taken.drop_duplicates("minute")
    starts = {n: f"{true[f'feed_{n}'][0]:.6g} {unit}" for n, unit in demo.UNITS.items()}
    water = f"{recipe.start_l - recipe.end_l:g} L"
    document = {
        "name": recipe.name,
        "membrane": {"area": f"{demo.AREA_M2} m^2"},
        "feed": {"volume": f"{recipe.start_l} L", "components": starts},
        "conditions": {"tmp": "20 bar", "alpha": recipe.alpha},
        "dilution": [{"at": f"{p['minute'].max()} min", "volume": water} for p in passes[:-1]],
    }
    made = Bench(document, true, taken, {}, pd.DataFrame())
    sheet = made.sheet
    for name in (column for column in true if column.startswith(("feed_", "permeate_"))):
        found = taken[name].to_numpy() * rng.lognormal(0, whey.noise, len(taken))
        values = sheet.channel(name).conversion.to_si(np.where(found < 0.1, np.nan, found))
        made.signals[name] = Signal(taken["minute"].to_numpy() * MINUTE_US, values)
    logged = taken if sparse else true.drop_duplicates("minute")
    flux = logged["flux"].to_numpy() * LMH * rng.lognormal(0, whey.noise, len(logged))
    unknown = dict.fromkeys(("tmp", "temperature", "rt", "permeability"), np.nan)
    instants = logged["minute"].to_numpy() * MINUTE_US
    made.flux = pd.DataFrame({"time_us": instants, "kind": FEED, "flux": flux, **unknown})
    return made


def worst_errors(model, recipe, whey):
    """The largest relative error of each predicted series, against the truth."""
    made = bench(recipe, whey)
    prediction, sheet = model.predict(made.run().plan), made.sheet
    found = {"flux": prediction.flux / LMH, "volume": prediction.others["volume"] / LITRE}
    for name in demo.UNITS:
        channel = f"feed_{name}"
        found[channel] = sheet.channel(channel).conversion.from_si(prediction.others[channel])
    return {name: float(np.abs(v / made.true[name] - 1).max()) for name, v in found.items()}

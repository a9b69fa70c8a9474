"""Simulated rigs with planted resistances. Water's properties come from the iapws package."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from iapws import IAPWS97

from foulwatch.modeling.measured.batch import measure_batch
from foulwatch.modeling.measured.stretch import measure_stretch
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.sheet.run import RunSheet

ZERO_US = 1_772_323_200_000_000  # midnight UTC on 1 March 2026
LMH = 1e-3 / 3600
RM, RIF, RRF, LEFT = 3e12, 1.5e12, 8e12, 0.1e12
# Kind, minutes, °C, bar.
PROTOCOL = (
    ("water", 10, 20, 1.0),
    ("feed", 60, 45, 1.5),
    ("rinse", 10, 30, 1.0),
    ("clean", 5, 55, 0.5),
    ("water", 10, 25, 1.0),
)
EDGES = 60 * np.cumsum([0, *(step[1] for step in PROTOCOL)])


@cache
def water_at(celsius):
    return IAPWS97(T=273.15 + celsius, P=0.101325)


def sheet_for(channels, area="1 m^2", **keys):
    log = {"file": "log.csv", "channels": {name: name for name in channels}}
    membrane = {"area": area, **keys.pop("membrane", {})}
    document = {"name": "run", "start": "2026-03-01T00:00:00", "membrane": membrane, "log": [log]}
    return RunSheet.model_validate({**document, **keys})


def phase(kind, start_s, end_s, **conditions):
    return {"kind": kind, "from": f"{start_s} s", "to": f"{end_s} s", **conditions}


def signal(seconds, values):
    time_us = ZERO_US + np.round(np.asarray(seconds) * 1e6).astype(np.int64)
    return Signal(time_us, np.broadcast_to(values, time_us.shape).astype(float))


def seconds_of(time_us):
    return (np.asarray(time_us) - ZERO_US) / 1e6


def _timeline(signals, sheet):
    times = np.concatenate([[ZERO_US], *(each.time_us for each in signals.values())])
    return sheet.timeline(int(times.min()), int(times.max()))


def batch(signals, finished=True, earlier=None, **keys):
    sheet = sheet_for(signals, **keys)
    return measure_batch(signals, sheet, _timeline(signals, sheet), finished, earlier)


def stretch(signals, days=(0, 32), **keys):
    sheet = sheet_for(signals, type="continuous", **keys)
    edges = (ZERO_US + round(day * 86_400e6) for day in days)
    return measure_stretch(signals, sheet, _timeline(signals, sheet), *edges)


def said(measurement):
    return " ".join(note.message for note in measurement.notes)


@dataclass(frozen=True)
class Bench:
    """A water, feed, rinse, clean, water run on a 0.1 g balance whose vessel is emptied."""

    step_s: float = 1.0
    area: float = 0.05
    balance_noise_g: float = 0.05
    gauge_noise: float = 0.005  # relative; with none, pressure and temperature are not logged
    flow_noise: float = 0.0  # relative, from one half second to the next
    fouling_s: float = 900.0
    settling_s: float = 0.0
    vessel_g: float = 1500.0
    knocks: int = 3

    def resistance(self, position, seconds):
        if position == 1:
            fouled = 0.7 * np.expm1(-seconds / self.fouling_s) / np.expm1(-3600 / self.fouling_s)
            return RM + (RIF + RRF) * (fouled + 0.3 * seconds / 3600)
        return RM + {0: 0, 2: RIF, 3: RIF, 4: LEFT}[position]

    def truth(self, seconds):
        """Flux, pressure, temperature and density at any time. Phases abut."""
        values = np.zeros((4, len(seconds)))
        for position, (_, _, celsius, bar) in enumerate(PROTOCOL):
            own = seconds >= EDGES[position]
            since, water = seconds[own] - EDGES[position], water_at(celsius)
            tmp = bar * 1e5 * (-np.expm1(-since / self.settling_s) if self.settling_s else 1)
            values[0, own] = tmp / (water.mu * self.resistance(position, since))
            values[1, own], values[2, own], values[3, own] = tmp, water.T, water.rho
        return values

    def logs(self, seed):
        random = np.random.default_rng(seed)
        seconds = np.arange(random.uniform(0, self.step_s), EDGES[-1], self.step_s)
        fine = np.arange(0, EDGES[-1] + 0.5, 0.5)
        flux, _, _, density = self.truth(fine[:-1] + 0.25)
        flux *= random.normal(1, self.flow_noise, len(flux))
        collected = np.append(0, np.cumsum(flux * density * self.area * 500))
        grams = np.interp(seconds, fine, collected) + random.uniform(0, self.vessel_g)
        grams = grams % self.vessel_g + random.normal(0, self.balance_noise_g, len(seconds))
        grams[random.integers(len(seconds), size=self.knocks)] += random.uniform(-200, 200)
        signals = {"permeate_mass": signal(seconds, np.round(grams, 1) / 1e3)}
        if self.gauge_noise:
            _, tmp, kelvin, _ = self.truth(seconds)
            signals["tmp"] = signal(seconds, tmp * random.normal(1, self.gauge_noise, len(tmp)))
            signals["temperature"] = signal(seconds, kelvin + random.normal(0, 0.05, len(tmp)))
        return signals

    def measure(self, seed, **keys):
        phases = [
            phase(kind, start, end, temperature=f"{celsius} degC", tmp=f"{bar} bar")
            for (kind, _, celsius, bar), start, end in zip(PROTOCOL, EDGES, EDGES[1:], strict=False)
        ]
        return batch(self.logs(seed), area=f"{self.area} m^2", phase=phases, **keys)

    def study(self, seeds):
        """Relative errors and relative standard errors: a row per seed of Rm, RT, Rrf and Rif."""
        names, planted = ("rm", "rt", "rrf", "rif"), np.array([RM, RM + RRF + RIF, RRF, RIF])
        found = [self.measure(seed).resistances for seed in range(seeds)]
        values, errors = (
            np.array([[getattr(each, name + suffix) for name in names] for each in found], float)
            for suffix in ("", "_se")
        )
        return values / planted - 1, errors / planted

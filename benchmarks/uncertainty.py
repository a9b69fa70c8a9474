"""Stated uncertainties against the spread over simulated rigs with such instruments."""

import numpy as np
from iapws import IAPWS95

from benchmarks.harness import Result
from foulwatch.modeling.measured.batch import measure_batch
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated

FIGURES = ("rm", "rt", "rrf", "rif", "flux_recovery")
PLANTED = (2e12, 6e12, 3e12, 1e12, 2 / 2.1)
# Each phase's kind, resistance in 1/m, TMP in bar and temperature in °C.
PHASES = (
    ("water", 2e12, 0.5, 20),
    ("feed", 6e12, 2.0, 50),
    ("rinse", 3e12, 1.0, 30),
    ("clean", 2.5e12, 1.0, 50),
    ("water", 2.1e12, 0.8, 25),
)
_WATERS = [IAPWS95(T=273.15 + celsius, P=0.101325) for *_, celsius in PHASES]
_SECONDS = np.arange(0, 600 * len(PHASES), 15)


def measured(area=0.0, tmp=0.0, temperature=0.0, rng=None, viscosity=None, stated=None):
    """The Resistances of a run whose area (a share), gauge (bar) and thermometer (K) are off."""
    resistance, bar, celsius = np.array([phase[1:] for phase in PHASES])[_SECONDS // 600].T
    flow = 0.1 * bar * 1e5 / resistance / np.array([w.mu for w in _WATERS])[_SECONDS // 600]
    noise = rng.normal(1, 0.01, (2, len(flow))) if rng else np.ones((2, 1))
    channels = {
        "permeate_flow": ("m^3/s", flow * noise[0]),
        "tmp": ("Pa", (bar * noise[1] + tmp) * 1e5),
        "temperature": ("K", celsius + 273.15 + temperature),
    }
    document = {
        "name": "simulated",
        "membrane": {"area": f"{0.1 * (1 + area)} m^2"},
        "feed": {"permeate_viscosity": viscosity},
        "uncertainty": stated or {"area": "2 %", "tmp": "0.02 bar", "temperature": "0.5 K"},
        "log": [
            {
                "file": "log.csv",
                "channels": {n: {"column": n, "unit": c[0]} for n, c in channels.items()},
            }
        ],
        "phase": [
            {"kind": phase[0], "from": f"{10 * n} min", "to": f"{10 * n + 10} min"}
            for n, phase in enumerate(PHASES)
        ],
    }
    sheet, time_us = validated(RunSheet, document, "run.toml"), _SECONDS * 1_000_000
    signals = {name: Signal(time_us, values) for name, (_, values) in channels.items()}
    return measure_batch(
        signals, sheet, sheet.timeline(0, int(time_us[-1])), True, None
    ).resistances


def scatter_over_stated(rigs):
    """For each of FIGURES, the root mean square error over the mean stated uncertainty."""
    rng = np.random.default_rng(0)
    found = [measured(*rng.normal(0, (0.02, 0.02, 0.5)), rng) for _ in range(rigs)]
    values, stated = (
        np.array([[getattr(one, name + part) for name in FIGURES] for one in found])
        for part in ("", "_u")
    )
    return np.sqrt(np.mean((values - PLANTED) ** 2, axis=0)) / stated.mean(axis=0)


def run():
    for name, ratio in zip(FIGURES, scatter_over_stated(1000), strict=True):
        what = f"{name}: spread over stated uncertainty, 1000 simulated rigs"
        yield Result(what, ratio, "", target="0.9 to 1.1", met=abs(ratio - 1) < 0.1)

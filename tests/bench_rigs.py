"""Simulated bench tests with planted answers, written as a log and a sheet."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

UNITS = {"flux": "LMH", "tmp": "bar", "temperature": "degC", "permeate_mass": "g"}
BAR_PER_MM = 0.04955


def write_run(folder, seconds, channels, sheet="", phases=(), analyses=None):
    """`phases` are (kind, from, to) in seconds, and `analyses` a table in mM with a column `t`."""
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    text = f'start = 2026-01-05T09:00:00\ntimezone = "UTC"\nfinished = true\n{sheet}\n'
    tables = {"log.csv": pd.DataFrame({"t": seconds, **channels}), "analyses.csv": analyses}
    for file, table in tables.items():
        if table is not None:
            table.to_csv(folder / file, index=False)
            text += f'[[log]]\nfile = "{file}"\ntime = {{ column = "t", unit = "s" }}\n'
            for name in table.columns[1:]:
                text += (
                    f'channels.{name} = {{ column = "{name}", unit = "{UNITS.get(name, "mM")}" }}\n'
                )
    for kind, start, end in phases:
        text += f'[[phase]]\nkind = "{kind}"\nfrom = "{start} s"\nto = "{end} s"\n'
    (folder / "run.toml").write_text(text)
    return folder


def flux_steps(folder, levels, critical, *, listed=False, weighed=False, noise=2e-4, seed=0):
    """Steps of 15 min. Above `critical` LMH, TMP rises by 0.2 mbar/min for each LMH."""
    rng, t = np.random.default_rng(seed), np.arange(0, 900 * len(levels), 10.0)
    flux = np.repeat(np.array(levels, float), 90)
    tmp = flux / 360 + np.cumsum(2e-4 * np.maximum(flux - critical, 0) / 6)
    channels = {"tmp": tmp + rng.normal(0, noise, len(t))}
    if weighed:
        channels["permeate_mass"] = np.round((np.cumsum(flux) - flux) * 998.2 * 0.1 / 360, 1)
    else:
        channels["flux"] = flux * rng.normal(1, 0.01, len(t))
    phases = [("feed", 900 * n, 900 * n + 900) for n in range(len(levels))] * listed
    sheet = '[membrane]\narea = "0.1 m^2"\n[conditions]\ntemperature = "20 degC"'
    return write_run(folder, t, channels, sheet, phases)


def stirred_cell(
    folder, *, wash=0.0, water=4.3, salt=2.5, k=np.inf, fouling=0.0, noise=0.0, seed=0, **changes
):
    """10 mL of 5 mM salt on 4.1 cm² at 4.1 bar, by solution and diffusion, in ten vials.

    `water` is A in LMH/bar; `salt` and `k` are in LMH; `fouling` is resistance per L/m², over the
    membrane's. With a `wash` in mM the volume is held. `unweighed` mL pass before the log begins,
    the tank truly holds `volume` mL, and `feed` replaces the sheet's keys on osmotic pressure.
    """
    rng, area = np.random.default_rng(seed), 4.1e-4
    unweighed, volume = changes.get("unweighed", 0.0), changes.get("volume", 10.0)

    def respond(c, passed):
        def permeate(flux):
            leak = salt * np.exp(flux / k)
            return c * leak / (flux + leak)

        def excess(flux):
            net = 4.1 - np.exp(flux / k) * BAR_PER_MM * (c - permeate(flux))
            return water * net / (1 + fouling * passed / area / 1e3) - flux

        flux = brentq(excess, 1e-6, 5 * water)
        return flux, permeate(flux)

    def per_ml(passed, state):
        tank = volume if wash else volume - passed
        flux, permeate = respond(state[0] / tank, passed)
        return [wash - permeate, 3.6 / (flux * area)]

    total = unweighed + (8.0 if wash else 7.0)
    course = solve_ivp(per_ml, (0, total), [5 * volume, 0], dense_output=True, rtol=1e-8).sol
    passed = np.linspace(unweighed, total, 2001)
    amount, clock = course(passed)
    t = np.arange(0, clock[-1] - clock[0], 10.0)
    passed, amount = (np.interp(t, clock - clock[0], values) for values in (passed, amount))
    ends = np.searchsorted(passed, np.linspace(unweighed, passed[-1], 11))
    vial = np.maximum(np.searchsorted(ends, np.arange(len(t))) - 1, 0)
    grams = 0.997 * (passed - passed[ends[vial]]) + rng.normal(0, noise / 2, len(t))
    analyses = {
        "t": t[ends[1:]],
        "feed_kcl": (amount / (volume if wash else volume - passed))[ends[1:]],
        "permeate_kcl": wash - np.diff(amount[ends]) / np.diff(passed[ends]),
    }
    for side in ("feed_kcl", "permeate_kcl"):
        analyses[side] = analyses[side] * rng.normal(1, noise, 10)
    osmotic = changes.get("feed", f'osmotic_pressure = {{ kcl = "{BAR_PER_MM} bar/mM" }}')
    sheet = (
        'campaign = "salt"\n[membrane]\narea = "4.1 cm^2"\n'
        f'[feed]\nvolume = "10 mL"\ncomponents = {{ kcl = "5 mM" }}\n{osmotic}\n'
        f'[wash]\ncomponents = {{ kcl = "{changes.get("stated_wash", wash)} mM" }}\n'
        f'[conditions]\ntmp = "4.1 bar"\ntemperature = "25 degC"\nalpha = {int(wash > 0)}'
    )
    channels = {"permeate_mass": grams.round(2 if noise else 4)}
    return write_run(folder, t, channels, sheet, analyses=pd.DataFrame(analyses))

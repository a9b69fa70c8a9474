"""Simulated nanofiltration of acid whey, on the three schedules of Román et al. (2012).

The feed, rig and schedules are the study's; the membrane is invented, and no quadratic. Flux
follows osmotic pressure and viscosity, solutes pass by solution and diffusion, and dry matter and
conductivity are what the other components add up to.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from foulwatch.demo.writing import Written, balance_readings, timestamps, write_log, write_sheet
from foulwatch.modeling.numerics.signals import Array

CAMPAIGN = "acid whey (simulated)"
AREA_M2 = 0.046
# Each solute's g/L in the feed, and its permeability in LMH.
_SOLUTES = {
    "fat": (1.5, 0.0),
    "protein": (5.4, 0.9),
    "lactose": (42.3, 0.45),
    "potassium": (1.476, 55.0),
    "sodium": (0.406, 48.0),
    "calcium": (0.980, 1.6),
    "magnesium": (0.087, 1.1),
    "phosphorus": (0.627, 4.0),
    "acids": (7.224, 20.0),  # never analysed, but part of dry matter and conductivity
}
_FEED, _PERMEABILITY = np.array(list(_SOLUTES.values())).T
_OSMOTIC = np.array([0, 0, 0.076, 0.6, 1.0, 0.5, 0.8, 0.5, 0.25])  # bar per g/L
_CONDUCTING = np.array([0, 0, 0, 2.6, 3.4, 0.7, 1.0, 0.4, 0.3])
UNITS = {
    **dict.fromkeys(("fat", "protein", "lactose"), "g/L"),
    **dict.fromkeys(("potassium", "sodium", "calcium", "magnesium", "phosphorus"), "mg/L"),
    "dry_matter": "g/L",
    "conductivity": "mS/cm",
}
_DETECTION_LIMIT = 0.1
_DENSITY_G_L = 1000.0
_PAUSE_MIN = 10  # for a dilution


@dataclass(frozen=True)
class Recipe:
    """`passes` times from `start_l` down to `end_l`, diluted back in between."""

    name: str
    start: datetime
    alpha: float
    start_l: float
    end_l: float
    passes: int = 1
    samples: int = 6  # in each pass


CALIBRATION = Recipe("whey-1-calibration", datetime(2026, 4, 7, 6), 0.0, 9.6, 3.6, 3, 4)
VALIDATIONS = (
    Recipe("whey-2-alpha-50", datetime(2026, 4, 9, 7), 0.5, 9.6, 3.6),
    Recipe("whey-3-alpha-75", datetime(2026, 4, 13, 5), 0.75, 13.8, 6.8),
)


@dataclass(frozen=True)
class Whey:
    """The true process. `noise` is the laboratory's relative standard deviation."""

    water_lmh_bar: float = 3.6
    osmotic: float = 1.0
    leakiness: float = 1.0
    noise: float = 0.01

    def respond(self, solutes: Array) -> tuple[float, Array]:
        """Flux in LMH, and the share of each solute that passes."""
        pressure = 20 - self.osmotic * (_OSMOTIC @ solutes) * (0.6 + solutes[2] / 700)
        flux = self.water_lmh_bar * pressure / np.exp(0.03 * solutes[1] + 0.01 * solutes[2] ** 0.7)
        screening = (_CONDUCTING @ solutes / (_CONDUCTING @ _FEED)) ** 0.25
        leak = self.leakiness * _PERMEABILITY * screening
        return float(flux), leak / (leak + flux)

    def follow(self, recipe: Recipe) -> list[Array]:
        """For each pass, a row per minute: litres in the tank and of permeate, then the solutes."""

        def rates(_: float, state: Array) -> Array:
            flux, passage = self.respond(state[2:])
            flow = AREA_M2 * flux / 60
            changes = state[2:] * flow * (1 - passage - recipe.alpha) / state[0]
            return np.concatenate([[(recipe.alpha - 1) * flow, flow], changes])

        def drawn_down(_: float, state: Array) -> float:
            return float(state[0] - recipe.end_l)

        drawn_down.terminal = True  # type: ignore[attr-defined]
        passes, state = [], np.concatenate([[recipe.start_l, 0.0], _FEED])
        for _ in range(recipe.passes):
            minutes = np.arange(6000.0)
            found = solve_ivp(rates, (0, 6000), state, t_eval=minutes, events=drawn_down, rtol=1e-8)
            passes.append(found.y.T)
            last = found.y[:, -1]
            filled = last[0] + recipe.start_l - recipe.end_l
            state = np.concatenate([[filled, last[1]], last[2:] * last[0] / filled])
        return passes


def analysed(solutes: Array) -> dict[str, float]:
    """What a faultless laboratory would report, in UNITS."""
    found = dict(zip(_SOLUTES, solutes, strict=True))
    found["dry_matter"] = solutes.sum()
    found["conductivity"] = 9.16 * (_CONDUCTING @ solutes / (_CONDUCTING @ _FEED)) ** 0.93
    return {name: found[name] * (1e3 if unit == "mg/L" else 1) for name, unit in UNITS.items()}


def write(folder: Path) -> Written:
    """The last run has the study's laboratory error: calcium that grew."""
    whey, rng, home = Whey(), np.random.default_rng(2012), folder / "acid-whey"
    first = write_run(home, CALIBRATION, whey, rng)
    second = write_run(home, VALIDATIONS[0], whey, rng)
    return Written([first], [second, write_run(home, VALIDATIONS[1], whey, rng, calcium_g=15.5)])


def write_run(
    home: Path, recipe: Recipe, whey: Whey, rng: np.random.Generator, calcium_g: float = 0.0
) -> Path:
    """A balance log, the analyses and their sheet. `calcium_g` falsifies the last analysis."""
    passes, folder = whey.follow(recipe), home / recipe.name
    starts = np.cumsum([0, *(len(rows) - 1 + _PAUSE_MIN for rows in passes[:-1])])
    minutes = np.concatenate([s + np.arange(len(r)) for s, r in zip(starts, passes, strict=True)])
    states = np.vstack(passes)
    net = balance_readings(states[:, 1] * _DENSITY_G_L, 2500, rng)
    write_log(
        folder / "balance.csv", {"Time": timestamps(recipe.start, 60.0 * minutes), "Net": net}
    )
    firsts = np.cumsum([0, *(len(rows) for rows in passes)])
    taken = np.linspace(firsts[:-1], firsts[1:] - 1, recipe.samples).T.ravel().astype(int)
    columns = _analyses(states[taken, 2:], whey, rng)
    if calcium_g:
        columns["feed_calcium"][-1] = f"{1e3 * calcium_g / states[-1, 0]:.0f}"
    sampled = timestamps(recipe.start, 60.0 * minutes[taken])
    write_log(folder / "analyses.csv", {"Sampled": sampled, **columns})
    spans = [(start, start + len(rows) - 1) for start, rows in zip(starts, passes, strict=True)]
    return write_sheet(folder / "run.toml", _sheet(recipe, list(columns), spans))


def _analyses(feeds: Array, whey: Whey, rng: np.random.Generator) -> dict[str, list[str]]:
    columns: dict[str, list[str]] = {}
    for feed in feeds:
        for side, solutes in (("feed", feed), ("permeate", feed * whey.respond(feed)[1])):
            for name, true in analysed(solutes).items():
                found = true * rng.lognormal(0, whey.noise)
                shown = f"{found:.4g}" if found >= _DETECTION_LIMIT else f"<{_DETECTION_LIMIT}"
                columns.setdefault(f"{side}_{name}", []).append(shown)
    return columns


def _sheet(recipe: Recipe, channels: list[str], spans: list[tuple[int, int]]) -> str:
    def clock(minute: int) -> str:
        return f"{recipe.start + timedelta(minutes=int(minute)):%Y-%m-%d %H:%M}"

    lines = [
        f'name = "{recipe.name}"\ncampaign = "{CAMPAIGN}"\nstart = {recipe.start.isoformat()}',
        'timezone = "Europe/Budapest"\nnotes = "Simulated data: no real whey or membrane."',
        f'\n[membrane]\nname = "NF (simulated)"\narea = "{AREA_M2} m^2"',
        f'\n[feed]\nname = "{CAMPAIGN}"\nvolume = "{recipe.start_l} L"',
        f'permeate_density = "{_DENSITY_G_L:g} kg/m^3"\n\n[feed.components]',
        *(f'{name} = "{value:.4g} {UNITS[name]}"' for name, value in analysed(_FEED).items()),
        '\n[conditions]\ntmp = "20 bar"\ntemperature = "40 degC"',
        '\n[diafiltration]\nstates = ["lactose", "conductivity"]',
        '\n[[log]]\nfile = "balance.csv"\ntime = "Time"',
        'channels.permeate_mass = { column = "Net", unit = "g" }',
        '\n[[log]]\nfile = "analyses.csv"\ntime = "Sampled"',
        *(
            f'channels.{name} = {{ column = "{name}", unit = "{UNITS[name.partition("_")[2]]}" }}'
            for name in channels
        ),
    ]
    for start, end in spans:
        lines.append(f'\n[[phase]]\nkind = "feed"\nfrom = "{clock(start)}"\nto = "{clock(end)}"')
        lines.append(f"alpha = {recipe.alpha:g}")
    for _, end in spans[:-1]:
        water = recipe.start_l - recipe.end_l
        lines.append(
            f'\n[[dilution]]\nat = "{clock(end + _PAUSE_MIN // 2)}"\nvolume = "{water:g} L"'
        )
    return "\n".join(lines)

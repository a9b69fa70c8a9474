"""Fitting a membrane's surfaces to the runs of a campaign."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.signals import Array, Mask
from foulwatch.modeling.physical.diafiltration.fouling import fit_flux
from foulwatch.modeling.physical.diafiltration.membrane import Membrane
from foulwatch.modeling.physical.diafiltration.observations import Observed, fitted_exponent, slope
from foulwatch.modeling.physical.diafiltration.region import Region
from foulwatch.modeling.physical.diafiltration.samples import is_conductivity
from foulwatch.modeling.physical.diafiltration.surfaces import Axes, Surface, constant, fit_surface
from foulwatch.modeling.physical.diafiltration.tank import Series
from foulwatch.units import HOUR


@dataclass(frozen=True)
class Points:
    """Values of one surface. `run` counts the runs, `age` is the time on feed, and `sample`
    numbers the nearest analysis."""

    run: Array
    time: Array
    age: Array
    sample: Array
    states: Array
    values: Array

    def __getitem__(self, rows: Mask) -> Points:
        return Points(*(column[rows] for column in vars(self).values()))


@dataclass(frozen=True)
class Calibration:
    runs: list[Observed]
    membrane: Membrane
    flux: Points
    rejections: dict[str, Points]
    notes: list[str]

    @property
    def clean_flux(self) -> Points:
        """The flux with the fouling taken out, which is what its surface goes through."""
        fouled = 1 + self.membrane.fouling * self.flux.age
        return replace(self.flux, values=self.flux.values * fouled)

    def without(self, samples: Array) -> Membrane:
        """The same forms, fitted as if these samples and the flux around them were unknown."""

        def refitted(surface: Surface, points: Points | None) -> Surface:
            kept = points[~np.isin(points.sample, samples)] if points else None
            return surface.refitted(kept.states, kept.values) if kept and len(kept.run) else surface

        rejections = {
            name: refitted(surface, self.rejections.get(name))
            for name, surface in self.membrane.rejections.items()
        }
        flux = refitted(self.membrane.flux, self.clean_flux)
        return replace(self.membrane, flux=flux, rejections=rejections)


def calibrate(observed: Sequence[Observed]) -> Calibration:
    """Raises NotApplicable where no run has both flux and analyses of the states."""
    states, notes = _states(observed)
    runs = [run for run in observed if set(states) <= set(run.samples)]
    notes += [
        f"{run.run.name} is left out: it lacks analyses of {' or '.join(states)}."
        for run in observed
        if not set(states) <= set(run.samples)
    ]
    if not runs:
        raise NotApplicable(f"No run has feed analyses of the states, {' and '.join(states)}.")
    units = {n: run.run.plan.sheet.feed.components[n] for run in runs[::-1] for n in run.samples}
    exponents = {n: fitted_exponent(runs, n) for n, unit in units.items() if is_conductivity(unit)}
    runs = [replace(run, exponents=exponents) for run in runs]
    instants = [_instants(run) for run in runs]

    def pooled(series: dict[int, Series]) -> Points:
        return _pooled([_points(runs, instants, states, *item) for item in series.items()])

    flux = pooled({number: run.flux() for number, run in enumerate(runs)})
    if len(np.unique(flux.sample)) < 2:
        raise NotApplicable("It takes analyses at two or more times while the flux is measured.")
    sampled = [
        run.states(states, np.append(at, run.tank.time[0]))
        for run, at in zip(runs, instants, strict=True)
    ]
    region = Region.around(states, np.vstack(sampled))
    scales = [Axes.spanning(region.corners, logarithmic) for logarithmic in (False, True)]
    surfaces, rejections = {}, {}
    for name in dict.fromkeys(name for run in runs for name in run.samples):
        having = {number: run for number, run in enumerate(runs) if name in run.samples}
        points = pooled({number: run.rejections(name) for number, run in having.items()})
        if len(points.values):
            rejections[name] = points
            surfaces[name] = fit_surface(points.states, points.values, points.sample, scales)
        else:
            surfaces[name] = _from_feed_alone([r.retention(name) for r in having.values()], scales)
            notes.append(f"With no permeate values, the rejection of {name} is from its balance.")
    fitted = fit_flux(flux.states, flux.age, flux.values, flux.sample, scales)
    if fitted.rate:
        lost = 1 - 1 / (1 + fitted.rate * flux.age.max())
        notes.append(
            f"The membrane fouls: at the same concentrations it has lost {lost:.0%} of its flux "
            f"after {flux.age.max() / HOUR:.2g} h. The flux surface is the clean membrane's."
        )
    elif not fitted.separable:
        notes.append(
            "Time and concentration move together in these runs, so any fouling is hidden in the "
            "flux surface. A run on another schedule would show it."
        )
    membrane = Membrane(fitted.surface, surfaces, region, units, exponents, fitted.rate)
    return Calibration(runs, membrane, flux, rejections, notes)


def _states(observed: Sequence[Observed]) -> tuple[tuple[str, ...], list[str]]:
    """As the latest sheet chooses; else what limits the flux, and what the washing removes."""
    sheets = [run.run.plan.sheet for run in observed]
    if chosen := [sheet.diafiltration.states for sheet in sheets if sheet.diafiltration.states]:
        return tuple(chosen[-1]), []
    richest = max(observed, key=lambda run: len(run.samples))
    held = {}
    # A state is followed in logarithms, which one that starts at zero does not have.
    at_start = [name for name, samples in richest.samples.items() if samples.start > 0]
    for name in at_start or richest.samples:
        measured = richest.rejections(name).values
        held[name] = np.median(measured) if len(measured) else 1 + slope(richest.retention(name))[0]
    by_lower = {name.lower(): name for name in held}
    feed = richest.run.plan.sheet.feed
    retained = [name for name in held if held[name] >= min(0.9, max(held.values()))]
    first = feed.retained if feed.retained in held else by_lower.get("lactose")
    first = first or max(retained, key=lambda name: feed.components[name].value)
    others = sorted(
        set(held) - {first}, key=lambda name: (name != "conductivity", held[name], name)
    )
    states = (first, *others[:1])
    note = (
        f"No `states` are set in [diafiltration], so the surfaces are over {' and '.join(states)}."
    )
    return states, [note]


def _instants(run: Observed) -> Array:
    """When the tank was sampled, as far as its volume is known."""
    times = [own.time[np.isfinite(own.feed)] for own in run.samples.values()]
    time = np.unique(np.concatenate(times))
    return np.asarray(time[np.isfinite(run.tank.at(time)[0])])


def _points(
    runs: list[Observed],
    instants: list[Array],
    states: tuple[str, ...],
    number: int,
    series: Series,
) -> Points:
    run, own = runs[number], instants[number]
    nearest = np.zeros(len(series.time))
    if len(own):
        # A sample on the far side of a dilution is no neighbour, however near in time.
        clock = [
            run.programme.on_feed(t) + 1e9 * run.programme.passes(t) for t in (series.time, own)
        ]
        nearest = np.abs(np.subtract.outer(*clock)).argmin(axis=1).astype(float)
    sample = nearest + sum(max(len(earlier), 1) for earlier in instants[:number])
    at = run.states(states, series.time)
    age = run.programme.on_feed(series.time)
    return Points(np.full(len(sample), number), series.time, age, sample, at, series.values)


def _pooled(parts: list[Points]) -> Points:
    columns = zip(*(vars(part).values() for part in parts), strict=True)
    points = Points(*(np.concatenate(column) for column in columns))
    return points[np.isfinite(points.states.sum(axis=1))]


def _from_feed_alone(retentions: list[Series], scales: list[Axes]) -> Surface:
    """For a permeate below the detection limit: 1, unless the amount in the tank clearly falls."""
    centred = [(r.time - r.time.mean(), r.values - r.values.mean()) for r in retentions]
    pooled = Series(*(np.concatenate(column) for column in zip(*centred, strict=True)))
    fall, error = slope(pooled)
    clear = fall < (-2 * error if np.isfinite(error) else -0.05)
    return constant(1 + fall * clear, scales[0], len(pooled.time) - len(retentions))

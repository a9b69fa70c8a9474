"""What one run has to teach: flux and rejections, each at a known state of the tank."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.programme import Programme, planned_programme
from foulwatch.modeling.physical.diafiltration.samples import (
    Samples,
    expected_amount,
    gather,
    loss_curve,
    placed,
)
from foulwatch.modeling.physical.diafiltration.tank import Series, Tank, collected, follow_tank
from foulwatch.modeling.prediction.model import Run

_FLUX_POINTS = 60  # a run's dense flux is thinned to about this many
_SMEARED = 0.03  # of a pass: how far a dilution blurs flux that was smoothed across it
_EXPONENTS = np.round(np.linspace(1.0, 0.8, 41), 3)
_PASSAGES = np.linspace(0.0, 1.2, 241)
_CLEAR_GAIN = 9.0  # an F statistic: three standard errors
_DRIFTS = (1e-2, 1e-1, 1.0, 1e1, 1e2, 1e4)  # variance per turnover, over that of one analysis


@dataclass(frozen=True)
class Observed:
    """`exponents` is as a Batch has them, for the components where it is not 1."""

    run: Run
    programme: Programme
    tank: Tank
    samples: dict[str, Samples]
    exponents: Mapping[str, float] = field(default_factory=dict)

    def concentration(self, name: str, time: Array) -> Array:
        """At any instant: the mass balance gives its course, and the feed analyses its level."""
        amount = np.interp(time, self.tank.time, self._amounts[name])
        return np.asarray((amount / self.tank.at(time)[0]) ** self.exponents.get(name, 1.0))

    def states(self, names: tuple[str, ...], time: Array) -> Array:
        return np.column_stack([self.concentration(name, time) for name in names])

    def rejections(self, name: str) -> Series:
        """At each pair of samples."""
        samples = self.samples[name]
        held = self.concentration(name, samples.time)
        values = 1 - samples.passing / np.where(held > 0, held, np.nan)
        known = np.isfinite(values + samples.passage)
        return Series(samples.time[known], values[known])

    def retention(self, name: str) -> Series:
        """Against turnover, a line whose slope is R - 1, from the start and feed analyses alone."""
        samples = self.samples[name]
        passage = _passage_from_feed(samples, self.tank)
        level = _level(samples, self.tank, passage * self.tank.turnover)[0]
        return Series(level.time, level.values - passage * level.time)

    def balance(self, name: str, exponent: float) -> tuple[Series, Array]:
        """ln(found / expected) against turnover, which should be level; the expected amounts."""
        given, power = self.samples[name], 1 / exponent
        samples = replace(
            given,
            start=given.start**power,
            wash=given.wash**power,
            feed=given.feed**power,
            permeate=given.passing**power,
            at_vial_ends=None,
        )
        if np.isfinite(samples.passage).any():
            loss = loss_curve(samples.time, samples.passage, self.programme, self.tank)
        else:
            loss = _passage_from_feed(samples, self.tank) * self.tank.turnover
        return _level(samples, self.tank, loss)

    @cached_property
    def _amounts(self) -> dict[str, Array]:
        """The amount in the tank at each of the tank's instants."""
        found = {}
        for name in self.samples:
            level, expected = self.balance(name, self.exponents.get(name, 1.0))
            drift = np.interp(self.tank.turnover, level.time, _smoothed(level))
            found[name] = expected * np.exp(drift)
        return found

    def flux(self) -> Series:
        """Flux where the tank is known: as logged if sparse, else medians of short stretches."""
        time, values = self.tank.flux.time, self.tank.flux.values
        usable = np.isfinite(self.tank.at(time)[0])
        time, values = time[usable], values[usable]
        if len(time) <= _FLUX_POINTS:
            return Series(time, values)
        clock, passes = self.programme.on_feed(time), self.programme.passes(time)
        blur = _SMEARED * np.ptp(clock) / len(np.unique(passes))
        clear = np.ones(len(time), bool)
        for pour in self.programme.pours:
            clear &= np.abs(clock - self.programme.on_feed(pour.time)) > blur
        bins = np.floor((clock - clock[0]) / np.ptp(clock) * (_FLUX_POINTS - 1e-6)) + passes
        groups = [np.flatnonzero(clear & (bins == number)) for number in np.unique(bins[clear])]
        # An odd count makes the median instant one of the readings', and so never in a pause.
        groups = [rows[: len(rows) - 1 + len(rows) % 2] for rows in groups]
        return Series(*np.array([[np.median(a[rows]) for rows in groups] for a in (time, values)]))


def observe(run: Run) -> Observed:
    """Raises NotApplicable for a run whose tank cannot be followed, or that has no analyses."""
    plan = run.plan
    components = [
        samples
        for samples in gather(plan.sheet, plan.timeline, run.signals)
        if samples.present and (samples.feed > 0).any()
    ]
    if not components:
        raise NotApplicable("it has no analyses of the feed, mapped as `feed_X` for a component X")
    return follow(run, components)


def follow(run: Run, components: list[Samples]) -> Observed:
    """Raises NotApplicable for a run whose tank cannot be followed."""
    plan, programme = run.plan, planned_programme(run.plan)
    flux = Series(plan.column("elapsed_s"), run.flux)
    # It is the readings that were flagged as no flow that show a stop.
    vessel = collected(plan.sheet, plan.timeline, {**run.signals, **run.permeate})
    tank = follow_tank(plan.sheet, programme, flux, vessel)
    return Observed(run, programme, tank, {s.name: s for s in placed(components, programme, tank)})


def fitted_exponent(runs: Sequence[Observed], name: str) -> float:
    """Conductivity rises more slowly than its ions. This is the power that closes their balance.

    It stays 1 unless the analyses clearly call for less.
    """
    squares, spare = [], 0
    for exponent in _EXPONENTS:
        levels = [run.balance(name, exponent)[0].values for run in runs if name in run.samples]
        squares.append(exponent**2 * sum(np.var(level) * len(level) for level in levels))
        spare = sum(len(level) - 1 for level in levels) - 1
    best = int(np.argmin(squares))
    clear = spare >= 4 and (squares[0] - squares[best]) * spare > _CLEAR_GAIN * squares[best]
    return float(_EXPONENTS[best]) if clear else 1.0


def _level(samples: Samples, tank: Tank, loss: Array) -> tuple[Series, Array]:
    """ln(found / expected) at the start and at each feed analysis; the expected amounts."""
    expected = expected_amount(samples, loss, tank)
    volume, turnover = tank.at(samples.time)
    found, due = samples.feed * volume, np.interp(samples.time, tank.time, expected)
    known = (found > 0) & (due > 0)
    values = np.append(0.0, np.log(found[known] / due[known]))
    return Series(np.append(0.0, turnover[known]), values), expected


def _passage_from_feed(samples: Samples, tank: Tank) -> float:
    """The constant 1 - R with which the balance comes closest to the feed analyses."""
    if not samples.wash:
        return max(-slope(_level(samples, tank, 0 * tank.turnover)[0])[0], 0.0)
    levels = (_level(samples, tank, passage * tank.turnover)[0].values for passage in _PASSAGES)
    return float(_PASSAGES[np.argmin([level @ level for level in levels])])


def slope(series: Series) -> tuple[float, float]:
    """Of a straight line, with its standard error; that is infinite for fewer than three points."""
    x, y = series.time - series.time.mean(), series.values - series.values.mean()
    if not x @ x > 0:
        return 0.0, np.inf
    fitted = float(x @ y / (x @ x))
    squares = float(np.sum((y - fitted * x) ** 2))
    return fitted, (squares / (len(x) - 2) / (x @ x)) ** 0.5 if len(x) > 2 else np.inf


def _smoothed(level: Series) -> Array:
    """A slow drift under the analyses' noise, with their ratio chosen by restricted likelihood."""
    count, walk = len(level.time), np.minimum.outer(level.time, level.time)
    if count < 5:
        return level.values
    best, smoothed = np.inf, level.values
    for drift in _DRIFTS:
        covariance = drift * walk + np.eye(count)
        inverse = np.linalg.inv(covariance)
        centred = level.values - (inverse @ level.values).sum() / inverse.sum()
        noise = inverse @ centred
        deviance = (count - 1) * np.log(centred @ noise + 1e-30) + np.log(inverse.sum())
        deviance += np.linalg.slogdet(covariance)[1]
        if deviance < best:
            best, smoothed = deviance, level.values - noise
    return smoothed

"""From runs to a learner's rows, and from a learned function back to any plan."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from foulwatch.modeling.numerics.arrays import means_by
from foulwatch.modeling.numerics.signals import Array, Indices, Mask
from foulwatch.modeling.prediction.model import Plain, Plan, Run
from foulwatch.modeling.surrogate.conditions import labels
from foulwatch.modeling.surrogate.domain import Domain, Factor
from foulwatch.modeling.surrogate.sampling import deal

Function = Callable[[Array], Array]

TIME, TIME_IN_PHASE = "time on feed", "time in phase"
_EARLY = 0.05  # of the longest time: the clock is linear before this and logarithmic after
_PHASE_BINS = 6
_INNER_FOLDS = 3
_LOOK_BACK, _FURTHEST = 0.25, 1.0  # in ranges


@dataclass(frozen=True)
class RunRows:
    """Inputs scaled to 0..1 and a target. `run` numbers each row's run; `fold` is for tuning."""

    x: Array
    y: Array
    run: Indices
    fold: Indices

    def __getitem__(self, chosen: Mask | Indices) -> RunRows:
        return RunRows(self.x[chosen], self.y[chosen], self.run[chosen], self.fold[chosen])

    @property
    def weight(self) -> Array:
        """With a mean of 1, and the same sum for every run."""
        counts = np.bincount(self.run)[self.run]
        return np.asarray(1 / counts / np.mean(1 / counts))


@dataclass(frozen=True)
class Design:
    """A learner's inputs, by name: time, the conditions that vary, and a mark for each word."""

    domain: Domain
    inputs: list[str]

    @classmethod
    def of(cls, runs: Sequence[Run]) -> Design:
        domain = Domain.of(runs)
        return cls(domain, list(_columns(domain, runs[0].plan)))

    def features(self, plan: Plan) -> Array:
        columns = _columns(self.domain, plan)
        return np.column_stack([columns[name] for name in self.inputs])

    def rows(self, runs: Sequence[Run], targets: Sequence[Array], each: int, seed: int) -> RunRows:
        """Each run's target, averaged into at most `each` rows however long the run is."""
        random = np.random.default_rng(seed)
        tables = []
        for run, target in zip(runs, targets, strict=True):
            table = np.column_stack([self.features(run.plan), target])
            table = means_by(_bins(run.plan, max(each, 12)), table)
            tables.append(table[_one_from_each_stretch(len(table), each, random)])
        number = np.repeat(np.arange(len(runs)), [len(table) for table in tables])
        joined, folds = np.concatenate(tables), deal(runs, self.domain, _INNER_FOLDS)
        return RunRows(joined[:, :-1], joined[:, -1], number, folds[number])

    def narrowed(self, rows: RunRows, most: int) -> tuple[Design, RunRows]:
        """Keep time, then in turn the input that explains most of what is left."""
        kept = [0] if len(self.inputs) > most else list(range(len(self.inputs)))
        while len(kept) < min(most, len(self.inputs)):
            rest = [column for column in range(len(self.inputs)) if column not in kept]
            kept.append(min(rest, key=lambda column: _unexplained(rows, [*kept, column])))
        kept.sort()
        inputs = [self.inputs[column] for column in kept]
        return replace(self, inputs=inputs), replace(rows, x=rows.x[:, kept])

    def extended(self, learned: Function, x: Array) -> Array:
        """`learned` anywhere. Past the data it goes on straight, for at most one more range."""
        edge = np.clip(x, 0, 1)
        values, distance = self.bridged(learned, edge), np.abs(x - edge).max(axis=1)
        out = distance > 0
        if out.any():
            back = edge[out] - _LOOK_BACK * (x - edge)[out] / distance[out, None]
            slope = (values[out] - self.bridged(learned, back)) / _LOOK_BACK
            values[out] += slope * np.minimum(distance[out], _FURTHEST)
        return values

    def bridged(self, learned: Function, x: Array) -> Array:
        """`learned`, but between a condition's only two levels the plainest curve that joins them.

        Two levels say nothing of the shape between, and a flexible learner would invent one.
        """
        for factor in self.domain.varying:
            narrow = all(high - low <= 2 * factor.tolerance for low, high in factor.levels)
            if len(factor.levels) == 2 and narrow and factor.name in self.inputs:
                learned = _bridge(learned, self.inputs.index(factor.name), factor)
        return np.array(learned(x))

    def shown(self, name: str, scaled: Array) -> tuple[Array, str]:
        """An input's values as users know them, and their unit."""
        for factor in self.domain.varying:
            if factor.name == name:
                return factor.shown(factor.unscaled(scaled)), factor.unit
        if name in (clocks := _clocks(self.domain)):
            first, last = clocks[name]
            low, high = first + _EARLY * last, last + _EARLY * last
            return (low * (high / low) ** scaled - _EARLY * last) / 60, "min"
        return scaled, ""

    def to_data(self) -> Plain:
        return {"domain": self.domain.to_data(), "inputs": self.inputs}

    @classmethod
    def from_data(cls, data: Plain) -> Design:
        return cls(Domain.from_data(data["domain"]), data["inputs"])


def _clocks(domain: Domain) -> dict[str, Sequence[float]]:
    in_phase = {TIME_IN_PHASE: (0.0, domain.longest_phase_s)} if domain.longest_phase_s else {}
    return {TIME: domain.feed_s, **in_phase}


def _columns(domain: Domain, plan: Plan) -> dict[str, Array]:
    """A learner's inputs by name, each from 0 to 1 over the training runs.

    A clock is scaled in ln(t + t0), where t0 is `_EARLY` of its longest time. A condition in words
    gets a column for each word, or just one if there are two words.
    """
    columns = {}
    for (name, (first, last)), clock in zip(
        _clocks(domain).items(), ("feed_s", "phase_s"), strict=False
    ):
        seconds, early = np.maximum(plan.column(clock), 0), _EARLY * last
        span = np.log((last + early) / (first + early))
        columns[name] = np.log((seconds + early) / (first + early)) / span
    values, words = domain.values(plan), labels(plan)
    columns |= {factor.name: factor.scaled(values[factor.name]) for factor in domain.varying}
    for name, known in domain.words.items():
        given = words.get(name, "")
        for word in known if len(known) > 2 else known[1:]:
            # A word never seen is taken for an even mix of those that were.
            mark = float(given == word) if given in known else 1 / len(known)
            columns[f'{name} "{word}"'] = np.full(len(plan.schedule), mark)
    return columns


def _bins(plan: Plan, count: int) -> Indices:
    """Narrower early on, where flux changes fastest, and never across phases."""
    feed_s, phase_s, phase = (plan.column(n) for n in ("feed_s", "phase_s", "phase"))

    def cut(seconds: Array, bins: int) -> Indices:
        share = (seconds - seconds.min()) / (np.ptp(seconds) or 1.0)
        return np.asarray(np.minimum(bins * share**0.7, bins - 1), np.intp)

    within = cut(phase_s, _PHASE_BINS) if np.ptp(phase) else 0
    return np.asarray((phase * count + cut(feed_s, count)) * _PHASE_BINS + within, np.intp)


def _one_from_each_stretch(count: int, most: int, random: np.random.Generator) -> Indices:
    """At random within even stretches, so that the rows do not fall in step with the cycles."""
    edges = np.linspace(0, count, min(count, most) + 1).astype(np.intp)
    return random.integers(edges[:-1], edges[1:], dtype=np.intp)


def _unexplained(rows: RunRows, columns: list[int]) -> float:
    """The weighted sum of squares that a plane in these columns leaves."""
    root = np.sqrt(rows.weight)
    terms = np.column_stack([np.ones(len(root)), rows.x[:, columns]]) * root[:, None]
    fitted = terms @ np.linalg.lstsq(terms, rows.y * root)[0]
    return float(np.sum((fitted - rows.y * root) ** 2))


def _bridge(learned: Function, column: int, factor: Factor) -> Function:
    """The learned function, interpolated between a factor's two ends in place of its own course.

    The logarithm of the response is taken as linear there. For TMP, 1/J is linear in 1/TMP.
    """

    def bridged(x: Array) -> Array:
        share = x[:, column]
        if not np.any((share > 0) & (share < 1)):
            return learned(x)
        ends = np.tile(x, (2, 1))
        ends[:, column] = np.repeat([0.0, 1.0], len(x))
        low, high = learned(ends).reshape(2, -1)
        if factor.name != "tmp" or not factor.logarithmic:
            return np.asarray(low + share * (high - low))
        # Resistances in series, one of them rising in step with pressure: J = TMP / (a + b TMP).
        share = (1 / factor.low - 1 / factor.unscaled(share)) / (1 / factor.low - 1 / factor.high)
        return np.asarray(-np.log((1 - share) * np.exp(-low) + share * np.exp(-high)))

    return bridged

"""Campaign models that learn ln(flux) from time and the conditions that vary.

At constant flux they learn ln(resistance) instead, and Darcy's law gives the pressure. Each tunes
itself on whole runs of its own training data, so the contest's held-out runs have no say in it.
Scikit-learn is imported only to train.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, ClassVar, Self

import numpy as np

from foulwatch.modeling.numerics.arrays import rounded
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import FLUX, TMP, Plain, Plan, Prediction, Run
from foulwatch.modeling.surrogate import fuzzy_grid, gaussian_process, network
from foulwatch.modeling.surrogate.design import Design, Function, RunRows
from foulwatch.units import LMH

_ROWS, _FEWEST_PER_RUN, _MOST_PER_RUN = 240, 4, 40
_RULES_SHOWN = 64
_WORTH_A_THIRD = 0.95  # of the error with two memberships
# By response: what is learned, and its unit in SI.
_LEARNED = {FLUX: ("flux in LMH", LMH), TMP: ("resistance in 1e12/m", 1e12)}


@dataclass(frozen=True)
class Learner(ABC):
    """`state` is what training gave, with its `settings` and `parameter_count`."""

    design: Design
    state: Plain

    most_inputs: ClassVar[int] = 16

    @staticmethod
    @abstractmethod
    def train(rows: RunRows, seed: int) -> Plain: ...

    @abstractmethod
    def output(self, x: Array) -> Array: ...

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        design = Design.of(runs)
        _, unit = _LEARNED[design.domain.response]
        targets = [np.log(design.domain.learned(run) / unit) for run in runs]
        return cls.learn(design, runs, targets, seed)

    @classmethod
    def learn(
        cls, design: Design, runs: Sequence[Run], targets: Sequence[Array], seed: int
    ) -> Self:
        """Learn any series that matches the runs' schedules."""
        each = int(np.clip(_ROWS // len(runs), _FEWEST_PER_RUN, _MOST_PER_RUN))
        design, rows = design.narrowed(design.rows(runs, targets, each, seed), cls.most_inputs)
        return cls(design, cls.train(rows, seed))

    def series(self, plan: Plan) -> Array:
        """What was learned, for each row of a plan's schedule."""
        return self.design.extended(self.output, self.design.features(plan))

    def predict(self, plan: Plan) -> Prediction:
        domain = self.design.domain
        return domain.answer(plan, _LEARNED[domain.response][1] * np.exp(self.series(plan)))

    def parameters(self) -> list[Parameter]:
        return []

    def describe(self) -> Plain:
        settings = {"inputs": self.design.inputs, **self.state["settings"]}
        return {"note": "", "settings": settings, "parameter_count": self.state["parameter_count"]}

    def to_data(self) -> Plain:
        return {"design": self.design.to_data(), "state": self.state}

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        return cls(Design.from_data(data["design"]), data["state"])


class Quadratic(Learner):
    """A second-order response surface about the campaign's median, shrunk towards a plane."""

    @staticmethod
    def train(rows: RunRows, seed: int) -> Plain:
        """Ridge regression on all terms up to second order, with the ridge tuned on whole runs.

        An input with fewer than three levels cannot show a curve, and gets no square.
        """
        from sklearn.linear_model import ridge_regression
        from sklearn.preprocessing import PolynomialFeatures

        powers = PolynomialFeatures(2).fit(rows.x).powers_
        two_levels = [len(np.unique(np.round(column, 1))) < 3 for column in rows.x.T]
        powers = powers[~(powers[:, two_levels] == 2).any(axis=1)]
        # The constant and the slopes are all but free; the ridge is for the curvature.
        freedom = np.array([1e3, 10.0, 1.0])[powers.sum(axis=1)]
        centre = np.median(rows.x, axis=0)

        def solved(ridge: float, rows: RunRows) -> Array:
            terms = _terms(rows.x - centre, powers) * freedom
            return np.asarray(
                freedom * ridge_regression(terms, rows.y, ridge, sample_weight=rows.weight)
            )

        def fitted(ridge: float, rows: RunRows) -> Function:
            return lambda x: _terms(x - centre, powers) @ solved(ridge, rows)

        ridge = _tuned((1e-3, 1e-2, 1e-1, 1.0), fitted, rows)
        return {
            "centre": centre.tolist(),
            "powers": powers.tolist(),
            "coefficients": solved(ridge, rows).tolist(),
            "settings": {"ridge": ridge},
            "parameter_count": len(powers),
        }

    def output(self, x: Array) -> Array:
        terms = _terms(x - self.state["centre"], np.array(self.state["powers"]))
        return np.asarray(terms @ self.state["coefficients"])


class GaussianProcess(Learner):
    @staticmethod
    def train(rows: RunRows, seed: int) -> Plain:
        state = gaussian_process.train(rows)
        settings = {"kernel": "Matérn 5/2", "rows": len(state["x"])}
        return {**state, "settings": settings}

    def output(self, x: Array) -> Array:
        return gaussian_process.output(self.state, x)

    def parameters(self) -> list[Parameter]:
        meaning = "The shorter, the more this input matters."
        lengths = zip(self.design.inputs, self.state["lengths"], strict=True)
        return [Parameter(f"length of {n}", value, None, "ranges", meaning) for n, value in lengths]


class Anfis(Learner):
    """The order of the rules is tuned first, and then two memberships per input against three."""

    most_inputs = 8

    @staticmethod
    def train(rows: RunRows, seed: int, tuned: bool = True) -> Plain:
        from foulwatch.modeling.surrogate.anfis import AnfisRegressor

        def fitted(count: int, order: int, rows: RunRows, epochs: int = 4) -> Any:
            return AnfisRegressor(count, order, epochs, seed).fit(rows.x, rows.y, rows.weight)

        @cache
        def error(count: int, order: int) -> float:
            return _held_out_error(lambda rows: fitted(count, order, rows).predict, rows)

        count, order, tried = 2, 1, None
        if tuned and np.ptp(rows.fold):
            order = min((1, 0), key=partial(error, 2))
            count = 3 if error(3, order) < _WORTH_A_THIRD * error(2, order) else 2
            # An error in the logarithm is a share of the response.
            tried = [[n, round(100 * error(n, order), 2)] for n in (2, 3)]
        system = fitted(count, order, rows, 12)
        settings = {"n_mfs": list(system.n_mfs_), "order": order}
        return {**_estimator_state(system, settings), "tried": tried}

    def output(self, x: Array) -> Array:
        return fuzzy_grid.predict_from_data(self.state["estimator"], x)

    def describe(self) -> Plain:
        from foulwatch.modeling.surrogate.anfis import AnfisRegressor

        system = AnfisRegressor.from_data(self.state["estimator"])
        names, grid, drawn = self.design.inputs, np.linspace(0, 1, 41), []
        for found in system.memberships(names):
            values, unit = self.design.shown(found.name, grid)
            grades = zip(found.labels, found.grades(grid).T, strict=True)
            curves = {label: rounded(curve, 3) for label, curve in grades}
            drawn.append(
                {"name": found.name, "unit": unit, "x": rounded(values, 4), "curves": curves}
            )
        rules = system.rules(names, f"ln({_LEARNED[self.design.domain.response][0]})", _RULES_SHOWN)
        shown = {"rules": rules, "memberships": drawn, "memberships_tried": self.state.get("tried")}
        return {**super().describe(), **shown}


class Perceptron(Learner):
    """A network trained by Levenberg-Marquardt, with its size tuned.

    Weight decay holds it back. Early stopping would hang on the two or three runs set aside.
    """

    @staticmethod
    def train(rows: RunRows, seed: int) -> Plain:
        from foulwatch.modeling.surrogate.perceptron import LevenbergMarquardtMLP

        def fitted(hidden: tuple[int, ...], rows: RunRows) -> Any:
            untrained = LevenbergMarquardtMLP(
                hidden, seed, max_iter=40, validation_fraction=0, alpha=10.0
            )
            return untrained.fit(rows.x, rows.y, rows.weight)

        hidden = _tuned(((2,), (4,), (7, 5)), lambda sizes, rows: fitted(sizes, rows).predict, rows)
        return _estimator_state(fitted(hidden, rows), {"hidden": list(hidden)})

    def output(self, x: Array) -> Array:
        return network.predict_from_data(self.state["estimator"], x)


def _tuned(
    candidates: Sequence[Any], fitted: Callable[[Any, RunRows], Function], rows: RunRows
) -> Any:
    """The candidate that best predicts whole runs held out of `rows`."""
    if not np.ptp(rows.fold):
        return candidates[0]
    return min(candidates, key=lambda one: _held_out_error(partial(fitted, one), rows))


def _held_out_error(fitted: Callable[[RunRows], Function], rows: RunRows) -> float:
    """The RMSE over all folds, each predicted by a fit to the others."""
    squares = 0.0
    for fold in np.unique(rows.fold):
        held = rows.fold == fold
        misses = fitted(rows[~held])(rows.x[held]) - rows.y[held]
        squares += float(rows.weight[held] @ misses**2)
    return float(np.sqrt(squares / len(rows.y)))


def _terms(x: Array, powers: np.ndarray) -> Array:
    return np.column_stack([np.prod(x[:, used > 0] ** used[used > 0], axis=1) for used in powers])


def _estimator_state(estimator: Any, settings: Plain) -> Plain:
    count = int(estimator.n_parameters_)
    return {"estimator": estimator.to_data(), "settings": settings, "parameter_count": count}

"""An adaptive neuro-fuzzy inference system as a scikit-learn regressor."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, product
from math import prod
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, check_random_state

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plain
from foulwatch.modeling.surrogate.estimator_saving import (
    as_lists,
    estimator_from_data,
    estimator_to_data,
)
from foulwatch.modeling.surrogate.factored_design import Factors
from foulwatch.modeling.surrogate.factored_ridge import solve
from foulwatch.modeling.surrogate.fuzzy_grid import SHOULDER, Grid
from foulwatch.modeling.surrogate.fuzzy_learning import learn, weighted
from foulwatch.modeling.surrogate.training_rows import (
    one_thread,
    scaled_inputs,
    training_rows,
    whole_number,
)

_SMALL_DESIGN = 20_000  # rows × coefficients
_EPOCHS, _SMALL_DESIGN_EPOCHS = 20, 100
_LABELS = {
    1: ("any",),
    2: ("low", "high"),
    3: ("low", "medium", "high"),
    4: ("very low", "low", "high", "very high"),
    5: ("very low", "low", "medium", "high", "very high"),
}


@dataclass(frozen=True)
class Memberships:
    """One input's Gaussians exp(-((x - centre) / width)² / 2), lowest centre first.

    All is in the input's own unit. `span` is the range it had in training.
    """

    name: str
    labels: tuple[str, ...]
    centres: Array
    widths: Array
    span: tuple[float, float]

    def grades(self, values: ArrayLike) -> Array:
        """A row per value and a column per label, each between 0 and 1, as the model uses them."""
        middle, reach = np.mean(self.span), SHOULDER * np.ptp(self.span) / 2
        held = np.clip(np.asarray(values, dtype=float), middle - reach, middle + reach)
        return np.exp(-(((held[..., None] - self.centres) / self.widths) ** 2) / 2)


class AnfisRegressor(RegressorMixin, BaseEstimator):
    """A Sugeno system with Gaussian memberships on a full grid, fitted by hybrid learning.

    The output is Σ w_r (a_r + b_r · x) over the rules r, where w_r is the normalised product of a
    rule's memberships (Jang, 1993). Inputs and output may have any unit, and the regularisation is
    chosen from the data. It holds within the range of the training inputs. Beyond that, even the
    direction of an effect can be wrong.

    Parameters
    ----------
    n_mfs : memberships per input, one number for all or one for each. An input gets no more than
        it has well separated levels; `n_mfs_` holds the numbers used.
    order : 0 for constant rule outputs, 1 for outputs linear in the inputs.
    epochs : the most gradient steps on the memberships; 0 leaves them evenly spaced. By default
        20, or 100 where the design is so small that a step takes a millisecond or two.
    random_state : draws the rows on which a large table's memberships are learned.
    """

    def __init__(
        self,
        n_mfs: int | Sequence[int] = 2,
        order: int = 1,
        epochs: int | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_mfs = n_mfs
        self.order = order
        self.epochs = epochs
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        if whole_number("order", self.order, 0) > 1:
            raise ValueError(f"order must be 0 or 1, not {self.order!r}.")
        rows, self.scaling_ = training_rows(self, X, y, sample_weight)
        start = Grid.even(rows.x, self._asked_counts(), self.order)
        shuffled = check_random_state(self.random_state).permutation(len(rows))
        columns = prod(start.counts) * (1 + len(start.slopes))
        small = len(rows) * columns <= _SMALL_DESIGN
        usual = _SMALL_DESIGN_EPOCHS if small else _EPOCHS
        epochs = whole_number("epochs", usual if self.epochs is None else self.epochs, 0)
        sample = rows[shuffled[: _learning_rows(len(rows), columns)]]
        with one_thread():
            self.grid_ = learn(start, sample, epochs, restart=small)
        factors, target = weighted(self.grid_.factors(rows.x), rows)
        solution = solve(factors, target, self.grid_.ridge(factors), shuffled)
        self.weights_, self.support_ = solution.weights, None
        if solution.support is not None:
            support = rows[solution.support]
            self.weights_, self.support_ = solution.weights * np.sqrt(support.weight), support.x
        return self

    def predict(self, X: ArrayLike) -> Array:
        x = scaled_inputs(self, X)
        return self._output(self.grid_.factors(x))

    @property
    def n_mfs_(self) -> tuple[int, ...]:
        return self.grid_.counts

    @property
    def n_rules_(self) -> int:
        return prod(self.n_mfs_)

    @property
    def n_parameters_(self) -> int:
        """The rules' coefficients, plus a centre and a width for each membership that acts."""
        acting = sum(count for count in self.n_mfs_ if count > 1)
        return self.n_rules_ * (1 + len(self.grid_.slopes)) + 2 * acting

    def memberships(self, feature_names: Sequence[str] | None = None) -> list[Memberships]:
        """Each input's memberships, for drawing."""
        names = self._names(feature_names)
        found = []
        for j, name in enumerate(names):
            middle, half = float(self.scaling_.middle[j]), float(self.scaling_.half_range[j])
            centres, widths = self.grid_.centres[j], self.grid_.widths[j]
            rank, count = np.argsort(centres), len(centres)
            labels = _LABELS.get(count) or tuple(f"level {k + 1}" for k in range(count))
            centres, widths = middle + half * centres[rank], (half or 1.0) * widths[rank]
            found.append(Memberships(name, labels, centres, widths, (middle - half, middle + half)))
        return found

    def rule_outputs(self, limit: int | None = None) -> Array:
        """A row per rule: its constant, then for order 1 its slopes, in the data's own units.

        Rules run through the labels of `memberships()`, the last input's changing fastest.
        """
        check_is_fitted(self)
        grid, inputs = self.grid_, self.n_features_in_
        ranks = [np.argsort(centres) for centres in grid.centres]
        rules = np.array(list(islice(product(*ranks), limit)))
        alone = [np.eye(count)[chosen] for count, chosen in zip(grid.counts, rules.T, strict=True)]
        # A rule's output is the system's when it alone fires: probe the middle and a step each way.
        probes = np.eye(inputs + 1)[: 1 + len(grid.slopes), 1:]
        values = np.column_stack(
            [self._output(grid.factors(np.tile(x, (len(rules), 1)), alone)) for x in probes]
        )
        sloped = slice(len(grid.slopes))
        slopes = (values[:, 1:] - values[:, :1]) * self.scaling_.per_unit[sloped]
        return np.column_stack([values[:, 0] - slopes @ self.scaling_.middle[sloped], slopes])

    def rules(
        self, feature_names: Sequence[str] | None = None, output: str = "y", limit: int = 4096
    ) -> list[str]:
        """The rules in words. Beyond `limit` of them, a last line says how many are left out."""
        inputs = self.memberships(feature_names)
        outputs = self.rule_outputs(whole_number("limit", limit, 1))
        premises = product(*([(each.name, label) for label in each.labels] for each in inputs))
        lines = [_in_words(*rule, output) for rule in zip(premises, outputs, strict=False)]
        left_out = self.n_rules_ - len(lines)
        return [*lines, f"... and {left_out:,} more rules"] if left_out else lines

    def to_data(self) -> Plain:
        """The fitted system as plain data for JSON."""
        return estimator_to_data(self) | {
            "grid": as_lists(vars(self.grid_)),
            "weights": self.weights_.tolist(),
            "support": None if self.support_ is None else self.support_.tolist(),
        }

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        model = estimator_from_data(cls, data)
        model.grid_ = Grid.from_data(data["grid"])
        model.weights_ = np.array(data["weights"])
        model.support_ = None if data["support"] is None else np.array(data["support"])
        return model

    def _output(self, factors: Factors) -> Array:
        return self.scaling_.output(self.grid_.output(factors, self.weights_, self.support_))

    def _asked_counts(self) -> list[int]:
        inputs = self.n_features_in_
        asked = np.ravel(self.n_mfs).tolist() if np.ndim(self.n_mfs) else [self.n_mfs] * inputs
        if len(asked) != inputs:
            raise ValueError(f"n_mfs lists {len(asked)} numbers for {inputs} inputs.")
        return [whole_number("n_mfs", count, 1) for count in asked]

    def _names(self, given: Sequence[str] | None) -> list[str]:
        check_is_fitted(self)
        numbered = [f"x{j}" for j in range(self.n_features_in_)]
        names = list(getattr(self, "feature_names_in_", numbered) if given is None else given)
        if len(names) != len(numbered):
            raise ValueError(f"feature_names lists {len(names)} names for {len(numbered)} inputs.")
        return names


def _learning_rows(rows: int, columns: int) -> int:
    """How many rows the gradient steps use: as many as either form affords for the same work."""
    dual = min(300 + rows // 16, 1200)
    return max(dual, min(dual**3 // (2 * columns**2), 5 * dual))


def _in_words(premise: Sequence[tuple[str, str]], coefficients: Array, output: str) -> str:
    clauses = " and ".join(f"{name} is {label}" for name, label in premise if label != "any")
    terms = "".join(
        f" {'-' if slope < 0 else '+'} {abs(slope):.4g} × {name}"
        for (name, _), slope in zip(premise, coefficients[1:], strict=False)
        if slope
    )
    opening = f"If {clauses} then" if clauses else "Always"
    return f"{opening} {output} = {coefficients[0]:.4g}{terms}"

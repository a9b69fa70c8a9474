"""A small perceptron trained by Levenberg-Marquardt, as a scikit-learn regressor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_random_state

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plain
from foulwatch.modeling.surrogate.estimator_saving import estimator_from_data, estimator_to_data
from foulwatch.modeling.surrogate.marquardt import descend, mean_square
from foulwatch.modeling.surrogate.network import Network
from foulwatch.modeling.surrogate.training_rows import (
    Rows,
    one_thread,
    scaled_inputs,
    training_rows,
    whole_number,
)

SEARCHED_SIZES = range(1, 11)
_FEWEST_HELD_OUT = 4  # rows; fewer say nothing about when to stop


@dataclass(frozen=True)
class _Training:
    network: Network
    alpha: float
    steps: int
    error: float  # on the held-out rows
    curve: list[float]


class LevenbergMarquardtMLP(RegressorMixin, BaseEstimator):
    """Hidden tanh layers and a linear output. Inputs and output may have any unit.

    It is trained by Levenberg-Marquardt steps on the squared error (Hagan and Menhaj, 1994), which
    suits up to a few hundred weights. It holds within the range of the training inputs, and not
    between the levels of an input that was seen at only two.

    Parameters
    ----------
    hidden : neurons in each hidden layer.
    search : try 1 to 10 neurons in each layer in turn, starting from `hidden`, and keep the sizes
        that do best on the held-out rows. `hidden_` holds the sizes used, and `search_errors_` the
        held-out RMSE of each that was tried.
    max_iter : the most Levenberg-Marquardt steps in one training.
    validation_fraction : the share of rows, or of groups, held out for early stopping; 0 for none.
    patience : steps without a better held-out error before stopping.
    alpha : weight decay, relative to the mean squared error. Each value is tried from a start of
        its own and the held-out rows choose; without any, the first is used.
    random_state : draws the first weights and the held-out rows.
    """

    def __init__(
        self,
        hidden: int | Sequence[int] = (7, 5),
        random_state: Any = 0,
        *,
        search: bool = False,
        max_iter: int = 150,
        validation_fraction: float = 0.2,
        patience: int = 30,
        alpha: float | Sequence[float] = (0.03, 3.0),
    ) -> None:
        self.hidden = hidden
        self.random_state = random_state
        self.search = search
        self.max_iter = max_iter
        self.validation_fraction = validation_fraction
        self.patience = patience
        self.alpha = alpha

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Train. With `groups`, a label per row, early stopping holds out whole groups."""
        hidden = self._checked_settings()
        rows, self.scaling_ = training_rows(self, X, y, sample_weight, groups)
        random = check_random_state(self.random_state)
        held = held_out(rows.group, self.validation_fraction, random)
        if self.search and not held.any():
            raise ValueError(
                "The search compares layer sizes on held-out rows, and there are too few. "
                "Give more rows or a larger validation_fraction, or set search=False."
            )

        tried: dict[tuple[int, ...], _Training] = {}

        def trained(sizes: tuple[int, ...]) -> _Training:
            if sizes not in tried:
                shape = (self.n_features_in_, *sizes, 1)
                trainings = [
                    self._train(Network.random(shape, random), alpha, rows[~held], rows[held])
                    for alpha in np.ravel(self.alpha)[: None if held.any() else 1]
                ]
                tried[sizes] = min(trainings, key=lambda training: training.error)
            return tried[sizes]

        with one_thread():
            best = trained(_best_sizes(hidden, trained) if self.search else hidden)
            self.network_ = _take_in(best, rows, held) if held.any() else best.network
        self.search_errors_ = {
            sizes: float(self.scaling_.spread * np.sqrt(training.error))
            for sizes, training in tried.items()
            if self.search
        }
        self.alpha_ = float(best.alpha)
        self.n_iter_ = max(len(best.curve), best.steps)
        self.validation_curve_ = self.scaling_.spread * np.sqrt(best.curve)
        return self

    def predict(self, X: ArrayLike) -> Array:
        x = scaled_inputs(self, X)
        return self.scaling_.output(self.network_.output(x))

    @property
    def hidden_(self) -> tuple[int, ...]:
        return self.network_.sizes[1:-1]

    @property
    def n_parameters_(self) -> int:
        return len(self.network_.weights)

    def to_data(self) -> Plain:
        """The fitted network as plain data for JSON."""
        return estimator_to_data(self) | {
            "sizes": list(self.network_.sizes),
            "weights": self.network_.weights.tolist(),
        }

    @classmethod
    def from_data(cls, data: Plain) -> Self:
        model = estimator_from_data(cls, data)
        model.network_ = Network.from_data(data)
        return model

    def _train(self, start: Network, alpha: float, rows: Rows, held: Rows) -> _Training:
        """The network at its least held-out error, or at its last step if nothing is held out."""
        best, best_step, least = start, 0, np.inf
        curve: list[float] = []
        for step, network in enumerate(islice(descend(start, rows, alpha), self.max_iter), 1):
            if len(held):
                curve.append(mean_square(network, held))
            if not curve or curve[-1] < least:
                best, best_step, least = network, step, min(curve, default=np.inf)
            elif step - best_step >= self.patience:
                break
        return _Training(best, alpha, best_step, least, curve)

    def _checked_settings(self) -> tuple[int, ...]:
        whole_number("max_iter", self.max_iter, 1)
        whole_number("patience", self.patience, 1)
        if not 0 <= self.validation_fraction < 1:
            raise ValueError(
                f"validation_fraction must lie in [0, 1), not {self.validation_fraction}."
            )
        if not np.size(self.alpha) or not all(
            0 <= value < np.inf for value in np.ravel(self.alpha)
        ):
            raise ValueError(f"alpha must be 0 or more, not {self.alpha}.")
        return tuple(whole_number("hidden", size, 1) for size in np.ravel(self.hidden).tolist())


def held_out(group: np.ndarray, fraction: float, random: np.random.RandomState) -> np.ndarray:
    """A mask of whole groups, or of single rows where there is only one group."""
    units = group if np.ptp(group) else np.arange(len(group))
    names = np.unique(units)
    count = min(int(np.ceil(fraction * len(names))), len(names) - 1)
    held = np.isin(units, random.permutation(names)[:count])
    return held if held.sum() >= _FEWEST_HELD_OUT else np.zeros_like(held)


def _take_in(stopped: _Training, rows: Rows, held: np.ndarray) -> Network:
    """Go on with all rows until they fit as well as the training rows did at the stop.

    A held-out run may be the only one at its pressure or pH, so it must be learned too.
    """
    network, reached = stopped.network, mean_square(stopped.network, rows[~held])
    for network in islice(descend(stopped.network, rows, stopped.alpha), stopped.steps):
        if mean_square(network, rows) <= reached:
            break
    return network


def _best_sizes(
    sizes: tuple[int, ...], trained: Callable[[tuple[int, ...]], _Training]
) -> tuple[int, ...]:
    for layer in range(len(sizes)):
        candidates = [(*sizes[:layer], size, *sizes[layer + 1 :]) for size in SEARCHED_SIZES]
        sizes = min(candidates, key=lambda candidate: trained(candidate).error)
    return sizes

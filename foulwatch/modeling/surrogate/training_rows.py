"""What both estimators train on: checked settings, and checked, weighted and scaled rows."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils.validation import (
    check_array,
    check_consistent_length,
    check_is_fitted,
    column_or_1d,
    validate_data,
)
from threadpoolctl import ThreadpoolController

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.surrogate.estimator_scaling import Scaling


@dataclass(frozen=True)
class Rows:
    """Scaled inputs and target, with weights of mean 1 and each row's group number."""

    x: Array
    y: Array
    weight: Array
    group: np.ndarray

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, chosen: np.ndarray | slice) -> Rows:
        return Rows(self.x[chosen], self.y[chosen], self.weight[chosen], self.group[chosen])


def training_rows(
    estimator: BaseEstimator,
    x: ArrayLike,
    y: ArrayLike,
    sample_weight: ArrayLike | None,
    groups: ArrayLike | None = None,
) -> tuple[Rows, Scaling]:
    """Validate, sort, and merge identical rows into one of their summed weight.

    A fit then depends neither on the order of the rows nor on the scale of the weights, and a
    weight of 2 is exactly a repeated row.
    """
    inputs, target = validate_data(estimator, x, y, dtype=np.float64, y_numeric=True)
    weight = _checked_weights(sample_weight, len(target))
    group = np.zeros(len(target)) if groups is None else column_or_1d(groups)
    check_consistent_length(target, group)
    table = np.column_stack([inputs, target, np.unique(group, return_inverse=True)[1]])
    table, merged = np.unique(table[weight > 0].astype(float), axis=0, return_inverse=True)
    summed = np.bincount(merged.ravel(), weight[weight > 0])
    inputs, target, weight = table[:, :-2], table[:, -2], summed / summed.mean()
    scaling = Scaling.of(inputs, target, weight)
    return Rows(scaling.inputs(inputs), scaling.target(target), weight, table[:, -1]), scaling


def _checked_weights(sample_weight: ArrayLike | None, count: int) -> Array:
    if sample_weight is None:
        return np.ones(count)
    weight = check_array(sample_weight, ensure_2d=False, dtype=float, input_name="sample_weight")
    if weight.shape != (count,):
        raise ValueError(
            f"sample_weight has shape {weight.shape}; give one for each of {count} rows."
        )
    if weight.min() < 0 or weight.max() == 0:
        raise ValueError("sample_weight must have no negative weight, and not be all zero.")
    return weight


def scaled_inputs(estimator: BaseEstimator, x: ArrayLike) -> Array:
    """The inputs of a prediction, checked against those of the fit and scaled like them."""
    check_is_fitted(estimator)
    return estimator.scaling_.inputs(validate_data(estimator, x, dtype=np.float64, reset=False))


def whole_number(name: str, value: Any, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def one_thread() -> AbstractContextManager[Any]:
    """NumPy's and SciPy's BLAS each keep threads, which fight over many small calls in turn."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()

"""A fitted estimator as plain data, and back."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from foulwatch.modeling.prediction.model import Plain
from foulwatch.modeling.surrogate.estimator_scaling import Scaling


def estimator_to_data(estimator: BaseEstimator) -> Plain:
    """What every fitted estimator saves: its settings, its input names and its scaling."""
    check_is_fitted(estimator)
    settings = estimator.get_params()
    if not isinstance(settings["random_state"], Integral):
        settings["random_state"] = None
    return {
        "settings": as_lists(settings),
        "scaling": as_lists(vars(estimator.scaling_)),
        "feature_names": list(getattr(estimator, "feature_names_in_", [])),
    }


def estimator_from_data(kind: type[BaseEstimator], data: Plain) -> Any:
    settings = data["settings"]
    estimator = kind(**{k: tuple(v) if isinstance(v, list) else v for k, v in settings.items()})
    estimator.scaling_ = Scaling.from_data(data["scaling"])
    estimator.n_features_in_ = len(estimator.scaling_.middle)
    if data["feature_names"]:
        estimator.feature_names_in_ = np.array(data["feature_names"], dtype=object)
    return estimator


def as_lists(values: Plain) -> Plain:
    return {name: np.asarray(value).tolist() for name, value in values.items()}

"""A Gaussian process over scaled inputs: trained by scikit-learn, evaluated by NumPy alone.

The covariance is a smooth Matérn surface with a length per input, plus each run's
own drift, plus noise. The run's own drift keeps repeats from being read as effects.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from foulwatch.modeling.numerics.arrays import evenly_spaced
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plain
from foulwatch.modeling.surrogate.design import RunRows

_MOST_ROWS, _TUNING_ROWS, _TUNING_RUNS = 800, 150, 30
_BLIND = 1e7  # a length scale so long that the input is not seen
_USUAL_LENGTH = 2.0  # in ranges
_BLOCK = 2000


def train(rows: RunRows) -> Plain:
    """Lengths and variances by marginal likelihood on a few of the rows, the mean on up to 800."""
    from scipy.linalg import solve_triangular
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.gaussian_process import GaussianProcessRegressor

    rows = rows[evenly_spaced(len(rows.y), _MOST_ROWS)]
    mean, scale = float(np.average(rows.y, weights=rows.weight)), float(rows.y.std()) or 1.0
    x, y = np.round(np.column_stack([rows.x - 0.5, rows.run]), 5), (rows.y - mean) / scale
    inputs, some = rows.x.shape[1], _tuning_rows(rows)
    tuner = GaussianProcessRegressor(_kernel(inputs), optimizer=_optimiser(inputs))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # an input may well have no effect
        kernel = tuner.fit(x[some], y[some]).kernel_
    surface, noise = kernel.k1.k1, kernel.k2.noise_level
    process = GaussianProcessRegressor(kernel.k1, alpha=noise / rows.weight, optimizer=None)
    process.fit(x, y)
    precision = np.sum(solve_triangular(process.L_, np.eye(len(y)), lower=True) ** 2, axis=0)
    return {
        # The trace of the smoother: how many free numbers the fitted surface is worth.
        "parameter_count": round(len(y) - float(process.alpha @ precision)),
        "mean": mean,
        "x": x[:, :-1].tolist(),
        "weights": (scale * surface.k1.constant_value * process.alpha_).tolist(),
        "lengths": surface.k2.length_scale[:-1].tolist(),
    }


def output(state: Plain, x: Array) -> Array:
    lengths, weights = np.array(state["lengths"]), np.array(state["weights"])
    known, values = np.array(state["x"]) / lengths, []
    for start in range(0, len(x), _BLOCK):
        new = (x[start : start + _BLOCK] - 0.5) / lengths
        squares = (new**2).sum(axis=1)[:, None] + (known**2).sum(axis=1) - 2 * new @ known.T
        reach = np.sqrt(5 * np.maximum(squares, 0))
        values.append(((1 + reach + reach**2 / 3) * np.exp(-reach)) @ weights)
    return np.asarray(state["mean"] + np.concatenate(values))


def _kernel(inputs: int) -> Any:
    """Over the inputs, time first, and then the run's number."""
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel

    bounds = [(0.1, 100.0), *[(0.4, 100.0)] * (inputs - 1), (_BLIND, _BLIND)]
    shape = Matern([*[_USUAL_LENGTH] * inputs, _BLIND], bounds, nu=2.5)
    same_run = RBF([1.0, *[_BLIND] * (inputs - 1), 1e-2], "fixed")
    signal = (
        ConstantKernel(4.0, (1e-3, 1e3)) * shape + ConstantKernel(0.01, (1e-6, 10.0)) * same_run
    )
    return signal + WhiteKernel(1e-3, (1e-5, 2.0))


def _optimiser(inputs: int) -> Callable[..., tuple[Array, float]]:
    """Maximise the likelihood under a weak prior on the lengths, which few runs cannot fix."""
    from scipy.optimize import minimize

    def optimise(objective: Callable[..., Any], start: Array, bounds: Array) -> tuple[Array, float]:
        is_length = np.isin(np.arange(len(start)), np.arange(1, inputs + 1))

        def penalised(logarithms: Array) -> tuple[float, Array]:
            loss, gradient = objective(logarithms)
            pull = is_length * (logarithms - np.log(_USUAL_LENGTH)) / 1.5
            return loss + pull @ pull / 2, gradient + pull / 1.5

        options = {"maxiter": 30, "ftol": 1e-4}
        found = minimize(
            penalised, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return found.x, float(found.fun)

    return optimise


def _tuning_rows(rows: RunRows) -> np.ndarray:
    """Likelihood costs the cube of the rows, so its share of runs and of each run is capped."""
    runs = np.unique(rows.run)
    chosen = np.flatnonzero(np.isin(rows.run, runs[evenly_spaced(len(runs), _TUNING_RUNS)]))
    return chosen[evenly_spaced(len(chosen), _TUNING_ROWS)]

"""A Gaussian process over scaled inputs, after Rasmussen and Williams (2006), chapters 2 and 5.

    cov = s (1 + a + a²/3) exp(-a) + d exp(-Δt²/2) [same run] + n [same row]

with a² = 5 Σ (Δx / length)². That is a smooth Matérn 5/2 surface with a length per input, plus each
run's own drift, plus noise. The drift keeps repeats from being read as effects.
"""

from __future__ import annotations

import numpy as np

from foulwatch.modeling.numerics.arrays import evenly_spaced
from foulwatch.modeling.numerics.signals import Array, Indices
from foulwatch.modeling.prediction.model import Plain
from foulwatch.modeling.surrogate.design import RunRows

_MOST_ROWS, _TUNING_ROWS, _TUNING_RUNS = 800, 150, 30
_USUAL_LENGTH, _LENGTH_SPREAD = 2.0, 1.5  # in ranges, and of its logarithm: a weak prior
_BLOCK = 2000


def train(rows: RunRows) -> Plain:
    """Lengths and variances by marginal likelihood on a few of the rows, the mean on up to 800."""
    rows = rows[evenly_spaced(len(rows.y), _MOST_ROWS)]
    mean, scale = float(np.average(rows.y, weights=rows.weight)), float(rows.y.std()) or 1.0
    x, y, some = np.round(rows.x - 0.5, 5), (rows.y - mean) / scale, _tuning_rows(rows)
    surface, *lengths, drift, noise = _most_likely(x[some], y[some], rows.run[some])
    scaled = x / lengths
    covariance = surface * _matern(scaled, scaled) + drift * _same_run(x, rows.run)
    precision, _ = _inverse(covariance + np.diag(noise / rows.weight))
    return {
        # The trace of the smoother: how many free numbers the fitted surface is worth.
        "parameter_count": round(len(y) - float(noise / rows.weight @ np.diag(precision))),
        "mean": mean,
        "x": x.tolist(),
        "weights": (scale * surface * precision @ y).tolist(),
        "lengths": lengths,
    }


def output(state: Plain, x: Array) -> Array:
    lengths, weights = np.array(state["lengths"]), np.array(state["weights"])
    known = np.array(state["x"]) / lengths
    blocks = ((x[start : start + _BLOCK] - 0.5) / lengths for start in range(0, len(x), _BLOCK))
    return np.asarray(state["mean"] + np.concatenate([_matern(b, known) @ weights for b in blocks]))


def _matern(one: Array, other: Array) -> Array:
    """(1 + a + a²/3) exp(-a) for each pair of rows, where a is √5 times their distance."""
    squares = (one**2).sum(axis=1)[:, None] + (other**2).sum(axis=1) - 2 * one @ other.T
    reach = np.sqrt(5 * np.maximum(squares, 0))
    return np.asarray((1 + reach + reach**2 / 3) * np.exp(-reach))


def _same_run(x: Array, run: Indices) -> Array:
    """Time is the first input."""
    return np.asarray(np.exp(-((x[:, :1] - x[:, 0]) ** 2) / 2) * (run[:, None] == run))


def _inverse(covariance: Array) -> tuple[Array, float]:
    """With half the logarithm of the determinant."""
    from scipy.linalg import cholesky, lapack

    root = cholesky(covariance, lower=True, check_finite=False)
    lower = lapack.dpotri(root, lower=True)[0]
    return lower + np.tril(lower, -1).T, float(np.log(np.diag(root)).sum())


def _most_likely(x: Array, y: Array, run: Indices) -> list[float]:
    """s, each length, d and n. The prior holds the lengths, which few runs cannot fix."""
    from scipy.optimize import minimize

    inputs, same_run = x.shape[1], _same_run(x, run)
    apart = (x.T[:, :, None] - x.T[:, None, :]).reshape(inputs, -1) ** 2

    def loss(logarithms: Array) -> tuple[float, Array]:
        """Minus the log marginal likelihood, with the prior on the lengths, and its gradient.

        For the covariance K that is (yᵀK⁻¹y + ln|K| + n ln 2π)/2. Its slope in a parameter θ is
        tr((K⁻¹ - w wᵀ) ∂K/∂θ)/2, with the weights w = K⁻¹y.
        """
        (surface, drift, noise), lengths = np.exp(logarithms[[0, -2, -1]]), np.exp(logarithms[1:-2])
        reach = np.sqrt(5 * lengths**-2 @ apart).reshape(same_run.shape)
        decay = surface * np.exp(-reach)
        shape = (1 + reach + reach**2 / 3) * decay
        precision, size = _inverse(shape + drift * same_run + noise * np.eye(len(y)))
        weights = precision @ y
        by_covariance = (precision - np.outer(weights, weights)) / 2
        by_length = 5 / 3 * apart @ (by_covariance * (1 + reach) * decay).ravel() / lengths**2
        pull = np.log(lengths / _USUAL_LENGTH) / _LENGTH_SPREAD
        gradient = [
            np.vdot(by_covariance, shape),
            *(by_length + pull / _LENGTH_SPREAD),
            drift * np.vdot(by_covariance, same_run),
            noise * np.trace(by_covariance),
        ]
        value = size + (y @ weights + len(y) * np.log(2 * np.pi) + pull @ pull) / 2
        return value, np.array(gradient)

    start = np.log([4.0, *[_USUAL_LENGTH] * inputs, 0.01, 1e-3])
    limits = [(1e-3, 1e3), (0.1, 100), *[(0.4, 100)] * (inputs - 1), (1e-6, 10), (1e-5, 2)]
    options = {"maxiter": 30, "ftol": 1e-4}
    found = minimize(
        loss, start, jac=True, method="L-BFGS-B", bounds=np.log(limits), options=options
    )
    return list(np.exp(found.x).tolist())


def _tuning_rows(rows: RunRows) -> np.ndarray:
    """Likelihood costs the cube of the rows, so its share of runs and of each run is capped."""
    runs = np.unique(rows.run)
    chosen = np.flatnonzero(np.isin(rows.run, runs[evenly_spaced(len(runs), _TUNING_RUNS)]))
    return chosen[evenly_spaced(len(chosen), _TUNING_ROWS)]

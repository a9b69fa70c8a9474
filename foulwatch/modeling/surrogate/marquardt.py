"""Levenberg-Marquardt steps on a network's weights.

Reference: Hagan and Menhaj, IEEE Transactions on Neural Networks 5 (1994) 989.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.surrogate.network import Network
from foulwatch.modeling.surrogate.training_rows import Rows

_BLOCK_ROWS = 4096  # of the Jacobian held at once
_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-12, 1e6  # per row
_EXACT = 1e-12  # a mean squared error, of a target with variance 1
_STALLED = 1e-6  # relative gain of a step


def mean_square(network: Network, rows: Rows) -> float:
    """The weighted mean squared error."""
    return float(rows.weight @ (network.output(rows.x) - rows.y) ** 2 / rows.weight.sum())


def descend(network: Network, rows: Rows, alpha: float) -> Iterator[Network]:
    """Yield the network after each accepted step, until no step helps.

    A step lowers SSE + alpha · MSE · |weights|², with the MSE it starts from: the decay is as
    strong as the noise, and fades where the rows can be matched exactly.
    """
    total, error = rows.weight.sum(), mean_square(network, rows)
    damping = _FIRST_DAMPING
    while error > _EXACT:
        decay = alpha * error / len(rows)
        curvature, gradient = _normal_equations(network, rows)
        curvature, gradient = curvature / total, gradient / total + decay * network.weights
        cost = error + decay * network.weights @ network.weights
        while True:
            damped = curvature + (decay + damping) * np.eye(len(gradient))
            _, step, failed = lapack.dposv(damped.T, gradient, lower=True, overwrite_a=True)
            if not failed:
                trial = Network(network.sizes, network.weights - step)
                error = mean_square(trial, rows)
                gain = cost - error - decay * trial.weights @ trial.weights
                if gain > 0:
                    break
            damping *= 4
            if damping > _MOST_DAMPING:
                return
        # Nielsen's rule: trust the linear model as far as it foretold the gain.
        foretold = step @ (gradient + damping * step)
        damping = max(damping * max(1 / 3, 1 - (2 * gain / foretold - 1) ** 3), _LEAST_DAMPING)
        network = trial
        yield network
        if gain < _STALLED * cost:
            return


def _normal_equations(network: Network, rows: Rows) -> tuple[Array, Array]:
    count = len(network.weights)
    curvature, gradient = np.zeros((count, count)), np.zeros(count)
    for start in range(0, len(rows), _BLOCK_ROWS):
        block = rows[start : start + _BLOCK_ROWS]
        output, jacobian = network.linearised(block.x)
        root = np.sqrt(block.weight)
        jacobian *= root
        curvature += jacobian @ jacobian.T
        gradient += jacobian @ (root * (output - block.y))
    return curvature, gradient

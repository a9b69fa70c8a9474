"""A network of tanh layers with one linear output, and its Jacobian."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.model import Plain
from foulwatch.modeling.surrogate.estimator_scaling import Scaling


@dataclass(frozen=True)
class Network:
    """`sizes` runs from the inputs to the output. A layer's weights end with a row of biases."""

    sizes: tuple[int, ...]
    weights: Array

    @classmethod
    def random(cls, sizes: Sequence[int], random: np.random.RandomState) -> Network:
        """Weights that leave the neurons unsaturated on inputs in [-1, 1]."""
        layers = [random.normal(0, (n + 1) ** -0.5, (n + 1) * m) for n, m in pairwise(sizes)]
        return cls(tuple(sizes), np.concatenate(layers))

    @classmethod
    def from_data(cls, data: Plain) -> Network:
        return cls(tuple(data["sizes"]), np.array(data["weights"]))

    def layers(self) -> list[Array]:
        layers, start = [], 0
        for n, m in pairwise(self.sizes):
            layers.append(self.weights[start : start + (n + 1) * m].reshape(n + 1, m))
            start += (n + 1) * m
        return layers

    def output(self, x: Array) -> Array:
        return self._signals(x)[-1][0]

    def linearised(self, x: Array) -> tuple[Array, Array]:
        """The output, and its Jacobian with a row per weight and a column per row of `x`."""
        *signals, output = self._signals(x)
        jacobian = np.empty((len(self.weights), len(x)))
        end, by_sum = len(self.weights), np.ones_like(output)
        for layer, signal in zip(self.layers()[::-1], signals[::-1], strict=True):
            block = jacobian[end - layer.size : end].reshape(*layer.shape, len(x))
            np.multiply(signal[:, None], by_sum, out=block[:-1])
            block[-1] = by_sum
            end, by_sum = end - layer.size, (layer[:-1] @ by_sum) * (1 - signal**2)
        return output[0], jacobian

    def _signals(self, x: Array) -> list[Array]:
        """The inputs and each layer's values, a row per neuron."""
        *hidden, last = self.layers()
        signals = [np.ascontiguousarray(x.T)]
        for layer in hidden:
            signals.append(np.tanh(layer[:-1].T @ signals[-1] + layer[-1][:, None]))
        return [*signals, last[:-1].T @ signals[-1] + last[-1][:, None]]


def predict_from_data(data: Plain, x: Array) -> Array:
    """Predict from `LevenbergMarquardtMLP.to_data()` without importing scikit-learn or SciPy."""
    scaling = Scaling.from_data(data["scaling"])
    return scaling.output(Network.from_data(data).output(scaling.inputs(x)))

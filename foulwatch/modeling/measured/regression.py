"""One end of a noisy series, with a standard error that allows for the kind of noise it has.

A balance's noise cancels from one step to the next, a gauge's does not, and a pump's lingers.
Taking one for another puts an error out by a factor of ten, so generalised least squares is run
for each mix of them, and the results are weighed by their restricted likelihood.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from foulwatch.modeling.measured.groups import number_runs
from foulwatch.modeling.numerics.signals import Array, Indices

_BLOCKS = 32
# Correlation between neighbouring blocks, with how likely each is beforehand.
_MEMORIES = {0.0: 1.0, 0.3: 0.1, 0.6: 0.05, 0.85: 0.02}
# A gauge's variance as a multiple of the balance's, likewise.
_GAUGE_SHARES = {1e-9: 3.0, 1e-3: 0.2, 1e-2: 0.3, 0.1: 0.3, 1.0: 0.3}
# How far the series may bend away from a polynomial, as a multiple of the noise's variance.
_BENDS = (0.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e8)


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error, which is NaN where the readings are too few to give one."""

    value: float
    se: float = np.nan

    def __sub__(self, other: Estimate) -> Estimate:
        return Estimate(self.value - other.value, float(np.hypot(self.se, other.se)))

    def inverse(self) -> Estimate:
        return Estimate(1 / self.value, self.se / self.value**2)


@dataclass(frozen=True)
class Noise:
    """What is known beforehand of a series' noise, as standard deviations.

    `reading` is what one balance reading adds to each value; values whose `node` differs by one
    share a reading. `gauges` is what pressure and temperature add to any value.
    """

    reading: Array
    node: Indices
    gauges: float


def intercept(
    distance: Array, values: Array, noise: Noise, degree: int, stiff: bool = False
) -> Estimate:
    """The value at zero `distance`: a mean for degree 0, else the end of a smoothing spline.

    `distance` rises from zero or near it. A `stiff` curve is the plain polynomial.
    """
    # Towards the end that is asked for, blocks are finer.
    share = (np.arange(len(values)) / len(values)) ** (0.6 if degree else 1)
    block = number_runs((share * _BLOCKS).astype(np.intp))
    sizes = np.bincount(block)
    freedom = len(sizes) - degree - 1
    if freedom < 1:
        return Estimate(float(values.mean()))
    powers = np.vander(distance / (distance[-1] or 1), degree + 1, increasing=True)
    sums = np.add.reduceat(np.column_stack([powers, values]), np.cumsum(sizes) - sizes)
    means = sums / sizes[:, None]

    of_balance = _balance_covariance(noise, block)
    covariance, prior, balance_scale = _noise_models(of_balance, sizes)
    if degree and not stiff:
        bends = np.multiply.outer(_BENDS, _bend_covariance(means[:, 1]))
        covariance = (bends[:, None] + covariance).reshape(-1, *of_balance.shape)
        prior, balance_scale = np.tile(prior, len(_BENDS)), np.tile(balance_scale, len(_BENDS))
    fitted, unit_variance, squares, volume = _generalised(means, covariance)
    scale = squares / freedom + (1e-15 * means[0, -1]) ** 2
    # The balance's noise is known, so a model may not blame it for much more than that.
    excess = np.log(np.maximum(scale * balance_scale / 2, 1))
    deviance = freedom * np.log(scale) + volume + 4 * excess**2 - 2 * np.log(prior)
    weights = np.exp((deviance.min() - deviance) / 2)
    weights /= weights.sum()
    value = weights @ fitted
    variance = np.exp(weights @ np.log(scale * unit_variance + (fitted - value) ** 2))
    # A few values may agree by chance, or round alike; the instruments are still as noisy.
    least = noise.gauges**2 * np.linalg.pinv(powers.T @ powers)[0, 0]
    if balance_scale[0]:
        least += unit_variance[0] / balance_scale[0] / 25
    return Estimate(float(value), float(np.sqrt(max(variance, least))))


def _generalised(means: Array, covariance: Array) -> tuple[Array, Array, Array, Array]:
    """For each covariance: the intercept, its variance, the sum of squares, and the log
    determinants of the restricted likelihood. The last column of `means` is what is fitted."""
    roots = np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(roots, means[None])
    design, observed = whitened[..., :-1], whitened[..., -1:]
    inverse = np.linalg.inv(design.transpose(0, 2, 1) @ design)
    fitted = inverse @ design.transpose(0, 2, 1) @ observed
    squares = np.sum((observed - design @ fitted) ** 2, axis=(1, 2))
    volume = 2 * np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return fitted[:, 0, 0], inverse[:, 0, 0], squares, volume - np.linalg.slogdet(inverse)[1]


def _balance_covariance(noise: Noise, block: Indices) -> Array:
    """The covariance of block means that comes from the noise of the balance's readings."""
    share = noise.reading / np.bincount(block)[block]
    shared = np.where(np.abs(np.diff(noise.node)) == 1, share[:-1] * share[1:], 0.0)
    covariance: Array = np.diag(np.bincount(block, 2 * share**2))
    np.subtract.at(covariance, (block[:-1], block[1:]), shared)
    np.subtract.at(covariance, (block[1:], block[:-1]), shared)
    return covariance


def _noise_models(of_balance: Array, sizes: Indices) -> tuple[Array, Array, Array]:
    """Covariances of about unit size, their prior weights, and the multiple of the balance's
    covariance that each holds. If there is a balance, the first is its alone."""
    middle = (np.cumsum(sizes) - sizes / 2) / sizes.mean()
    lag = np.abs(middle[:, None] - middle)
    white = sizes.mean() / np.sqrt(np.outer(sizes, sizes))
    models = [(white * memory**lag, prior, 0.0) for memory, prior in _MEMORIES.items()]
    if (size := np.median(of_balance.diagonal())) > 0:
        gauge = models[0][0]
        mixes = _GAUGE_SHARES.items()
        models[:0] = [
            (of_balance / size + share * gauge, prior, 1 / size) for share, prior in mixes
        ]
    covariance, prior, balance_scale = (np.array(column) for column in zip(*models, strict=True))
    return covariance, prior, balance_scale


def _bend_covariance(distance: Array) -> Array:
    """A twice integrated random walk that starts at distance zero."""
    near, far = np.minimum.outer(distance, distance), np.maximum.outer(distance, distance)
    covariance: Array = near**3 * (10 * far**2 - 5 * far * near + near**2) / 6
    return covariance

"""How much the noise in a record can move a least-squares fit, judged from its residuals.

A `basis` is an orthonormal one of the fit's Jacobian, a row per point, and a covariance is that of
the noise along it. For white noise that is its variance times the identity.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.special import erf, ndtri, stdtrit

from foulwatch.modeling.numerics.signals import Array

_BLOCKS = 48
_MEMORIES = (0.2, 0.4, 0.55, 0.7, 0.8, 0.88, 0.94, 0.98)  # correlation of neighbouring blocks
_SHARES = (0.3, 0.6, 0.85, 1.0)
_DIFFERENCED_SHARES = (0.4, 0.7, 0.9, 0.97, 0.99, 0.999)
_UNSMOOTHED = -0.4  # the correlation of neighbours is -0.5 in plain differences
# At a record's ends a moving window has readings on one side only, and errs more.
_END_EXCESS = 1.0


def serial_covariance(basis: Array, residuals: Array, level: Array) -> Array:
    """For one record in time order, whose noise may grow with the fitted `level`.

    The residuals are averaged in blocks. Each kind of noise in `_kinds` gives a covariance, and
    these are averaged by their restricted likelihood, which allows for what the fit absorbed.
    """
    count, rank = basis.shape
    blocks = min(count, max(_BLOCKS, 4 * rank))
    edges = np.linspace(0, count, blocks + 1).round().astype(int)
    spread = _spread(residuals, level)
    columns = np.column_stack([basis, residuals]) / spread[:, None]
    means = np.add.reduceat(columns, edges[:-1]) / np.diff(edges)[:, None]
    if rank == 0 or not means[:, -1].any():
        return np.zeros((rank, rank))
    means /= (sizes := np.linalg.norm(means, axis=0) + 1e-300)
    smoothed = residuals[1:] @ residuals[:-1] > _UNSMOOTHED * (residuals @ residuals)
    correlations, whiteners, log_priors = _kinds(blocks, bool(smoothed))
    triangles = np.linalg.qr(whiteners @ means, mode="r")
    diagonals = np.maximum(np.abs(np.diagonal(triangles, axis1=1, axis2=2)), 1e-150)
    freedom = blocks - rank
    evidence = log_priors - np.log(diagonals) @ np.append(np.ones(rank), freedom)
    chances = np.exp(evidence - evidence.max())
    variances = (diagonals[:, -1] * sizes[-1]) ** 2 / max(freedom - 2, 1)
    loads = np.add.reduceat(basis * spread[:, None], edges[:-1])
    return _blend(variances[:, None, None] * (loads.T @ correlations @ loads), chances)


def cluster_covariance(basis: Array, residuals: Array, series: np.ndarray) -> Array:
    """For several runs, each free to be off as a whole (Bell and McCaffrey's CR2, 2002)."""
    total = np.zeros((basis.shape[1],) * 2)
    labels = np.unique(series)
    for label in labels:
        own = series == label
        leverage, axes = np.linalg.eigh(basis[own].T @ basis[own])
        pull = axes @ (axes.T @ (residuals[own] @ basis[own]) / np.sqrt(1 - leverage.clip(0, 0.99)))
        total += np.outer(pull, pull)
    # Few runs say little of their own scatter, so the interval is Student's.
    return total * student_widening(len(labels) - 1) ** 2


def student_widening(freedom: int) -> float:
    """How much wider Student's 90 % interval is than the normal one."""
    return float(stdtrit(freedom, 0.95) / ndtri(0.95))


def envelope(one: Array, other: Array) -> Array:
    """The larger of two covariances in every direction."""
    excess, axes = np.linalg.eigh(other - one)
    return one + (axes * np.maximum(excess, 0)) @ axes.T


def _blend(covariances: Array, chances: Array) -> Array:
    """One covariance whose 90 % interval is that of the mixture. The mixture's own would be too
    wide, being ruled by its least likely members."""
    sizes = np.sqrt(np.trace(covariances, axis1=1, axis2=2))
    widths = np.geomspace(sizes.min(), 2 * sizes.max(), 100)
    covered = erf(widths[:, None] / (np.sqrt(2) * sizes)) @ chances / chances.sum()
    size = np.interp(0.9, covered, widths) / ndtri(0.95)
    return size**2 * np.tensordot(chances / chances.sum() / sizes**2, covariances, 1)


def _spread(residuals: Array, level: Array) -> Array:
    """The noise's relative size at each point: even, in proportion to the level, or between."""
    steps = np.diff(residuals) ** 2
    if level.min() <= 0 or not steps.any():
        return np.ones_like(level)
    relative = level / np.exp(np.mean(np.log(level)))
    return min((relative**p for p in (0, 0.5, 1)), key=lambda s: np.sum(steps / s[1:] / s[:-1]))


@lru_cache(maxsize=8)
def _kinds(blocks: int, smoothed: bool) -> tuple[Array, Array, Array]:
    """Correlation matrices, their whitening matrices, and log prior times normalising constant.

    White noise, alone or mixed with noise that wanders, or with the differences of white noise
    that a balance leaves in flux, which a moving window may have `smoothed`.
    """
    lag = np.abs(np.subtract.outer(np.arange(blocks), np.arange(blocks)))
    white, differenced = 1.0 * (lag == 0), (lag == 0) - 0.5 * (lag == 1)
    if smoothed:
        differenced[(0, -1), (0, -1)] += _END_EXCESS
    # Long memory is hard to rule out, so it is given the less weight beforehand.
    families = [
        [(white, 1.0)],
        [(s * m**lag + (1 - s) * white, s * (1 - m)) for m in _MEMORIES for s in _SHARES],
        [(s * differenced + (1 - s) * white, 1.0) for s in _DIFFERENCED_SHARES],
    ]
    correlations = np.array([kind for family in families for kind, _ in family])
    priors = np.array([w / sum(w for _, w in family) for family in families for _, w in family])
    whiteners = np.linalg.inv(np.linalg.cholesky(correlations))
    constants = np.log(np.diagonal(whiteners, axis1=1, axis2=2)).sum(axis=1)
    return correlations, whiteners, np.log(priors) + constants

"""Ridge regression on a factored design, and its marginal likelihood.

The primal form solves for the design's columns and the dual form for its rows.
Reference: Rasmussen and Williams, Gaussian Processes for Machine Learning, 2.1, 5.4 and 8.3.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from itertools import accumulate
from operator import imul

import numpy as np
from scipy.linalg import blas, cho_solve, cholesky, lapack, solve_triangular

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.surrogate.factored_design import (
    CACHED_CELLS,
    Factors,
    blocks,
    column_count,
    design,
    gram,
    row_products,
    take,
)

LARGEST_SYSTEM = 2000  # unknowns solved for at once: 32 MB a matrix


@dataclass(frozen=True)
class Evidence:
    """Minus the log marginal likelihood, up to a constant, and its derivatives."""

    loss: float
    by_factor: list[Array]
    by_log_ridge: float


@dataclass(frozen=True)
class Solution:
    """A weight per column of the design, or, when `support` lists rows, a weight per such row."""

    weights: Array
    support: np.ndarray | None = None


def solve(factors: Factors, y: Array, ridge: float, shuffled: np.ndarray) -> Solution:
    """Minimise |y - design w|² + ridge |w|² in the smaller of the two forms.

    Where both are too large, w is sought in the span of the most independent of the rows that
    `shuffled`, a permutation, lists first. Every row still enters the sum of squares.
    """
    rows, columns = len(y), column_count(factors)
    if columns <= min(rows, LARGEST_SYSTEM):
        return Solution(_streamed_ridge(design, columns, factors, y, ridge))
    if rows <= LARGEST_SYSTEM:
        return Solution(_solved(_root(_upper_gram(factors), ridge), y), np.arange(rows))
    support, root = _independent_rows(factors, shuffled[:LARGEST_SYSTEM], ridge / rows)
    basis = take(factors, support)

    def coordinates(part: Factors) -> Array:
        return solve_triangular(root, gram(part, basis).T, lower=True, check_finite=False).T

    weights = _streamed_ridge(coordinates, len(support), factors, y, ridge)
    return Solution(solve_triangular(root, weights, lower=True, trans="T"), support)


def primal_evidence(factors: Factors, y: Array, ridge: float) -> Evidence:
    """The evidence at a cost of rows × columns². The noise variance is profiled out."""
    partial = list(accumulate(factors, row_products))
    matrix = partial.pop()
    rows, columns = matrix.shape
    root = _root(matrix.T @ matrix, ridge)
    weights = _solved(root, matrix.T @ y)
    residual = y - matrix @ weights
    penalty = ridge * weights @ weights
    variance = (residual @ residual + penalty) / rows
    loss = (rows * np.log(variance) - columns * np.log(ridge)) / 2 + np.log(root.diagonal()).sum()
    inverse = _lower_inverse(root)
    slope = blas.dsymm(1.0, inverse, matrix.T, lower=True).T
    slope -= np.outer(residual / variance, weights)
    by_factor = []
    for factor, before in zip(factors[:0:-1], partial[::-1], strict=True):
        slope = slope.reshape(rows, before.shape[1], factor.shape[1])
        by_factor.append((before[:, None, :] @ slope)[:, 0])
        slope = (slope @ factor[:, :, None])[:, :, 0]
    by_log_ridge = (penalty / variance + ridge * np.trace(inverse) - columns) / 2
    return Evidence(loss, [slope, *by_factor[::-1]], by_log_ridge)


def dual_evidence(factors: Factors, y: Array, ridge: float) -> Evidence:
    """The same evidence at a cost of rows³, however many columns there are."""
    rows = len(y)
    root = _root(_upper_gram(factors), ridge)
    weights = _solved(root, y)
    scale = y @ weights / rows
    loss = rows * np.log(scale) / 2 + np.log(root.diagonal()).sum()
    slope = blas.dsyr(-1 / scale, weights, a=_lower_inverse(root), lower=True, overwrite_a=True).T
    by_log_ridge = ridge * np.trace(slope) / 2
    slope.flat[:: rows + 1] /= 2
    return Evidence(loss, _through_gram(slope, factors), by_log_ridge)


def _upper_gram(factors: Factors) -> Array:
    """gram(factors, factors) on and above the diagonal; what lies below is not to be read."""
    result = np.zeros((len(factors[0]),) * 2)
    for block, onward, grams in _upper_blocks(factors):
        result[block, onward] = reduce(imul, grams)
    return result


def _through_gram(upper: Array, factors: Factors) -> list[Array]:
    """The derivative of sum(upper * gram) by each factor, for an upper triangular `upper`."""
    by_factor = [np.zeros_like(factor) for factor in factors]
    for block, onward, grams in _upper_blocks(factors):
        others = list(accumulate(grams[:-1], np.multiply, initial=upper[block, onward].copy()))
        for j in reversed(range(len(factors) - 1)):
            others[j] *= grams[j + 1]
            grams[j] *= grams[j + 1]
        for result, factor, other in zip(by_factor, factors, others, strict=True):
            result[block] += other @ factor[onward]
            result[onward] += other.T @ factor[block]
    return by_factor


def _upper_blocks(factors: Factors) -> Iterator[tuple[slice, slice, list[Array]]]:
    """Bands of rows, the columns from their diagonal onward, and each factor's Gram block there."""
    rows = len(factors[0])
    pairs = [(factor, np.ascontiguousarray(factor.T)) for factor in factors]
    for block in blocks(rows, rows, CACHED_CELLS):
        onward = slice(block.start, None)
        yield block, onward, [factor[block] @ columns[:, onward] for factor, columns in pairs]


def _independent_rows(
    factors: Factors, candidates: np.ndarray, tolerance: float
) -> tuple[np.ndarray, Array]:
    """Rows that span the candidates to within `tolerance`, and the root of their Gram matrix."""
    part = take(factors, candidates)
    matrix = _upper_gram(part).T
    tolerance = max(tolerance, 1e-11 * matrix.diagonal().max())
    root, pivots, rank, _ = lapack.dpstrf(matrix, tol=tolerance, lower=True)
    return candidates[pivots[:rank] - 1], np.asfortranarray(np.tril(root[:rank, :rank]))


def _streamed_ridge(
    features: Callable[[Factors], Array], count: int, factors: Factors, y: Array, ridge: float
) -> Array:
    normal, moment = np.zeros((count, count)), np.zeros(count)
    for block in blocks(len(y), count):
        matrix = features(take(factors, block))
        normal += matrix.T @ matrix
        moment += matrix.T @ y[block]
    return _solved(_root(normal, ridge), moment)


def _root(symmetric: Array, ridge: float) -> Array:
    """The lower Cholesky factor of symmetric + ridge I, made in place from its upper half."""
    symmetric.flat[:: len(symmetric) + 1] += ridge
    return cholesky(symmetric.T, lower=True, overwrite_a=True, check_finite=False)


def _solved(root: Array, right: Array) -> Array:
    return cho_solve((root, True), right, check_finite=False)


def _lower_inverse(root: Array) -> Array:
    """The lower triangle of the inverse of root @ root.T, in the argument's memory."""
    return lapack.dpotri(root, lower=True, overwrite_c=True)[0]

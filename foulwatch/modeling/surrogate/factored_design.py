"""A design matrix whose rows are Kronecker products of small factors.

With factors F_j (rows × m_j) the design has Π m_j columns, but its Gram matrix is the elementwise
product of the F_j F_jᵀ.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from math import prod

import numpy as np

from foulwatch.modeling.numerics.signals import Array

Factors = Sequence[Array]

CACHED_CELLS = 24_000  # elementwise products run fastest on blocks that stay in the cache
_BLOCK_CELLS = 2_000_000


def column_count(factors: Factors) -> int:
    return prod(factor.shape[1] for factor in factors)


def design(factors: Factors) -> Array:
    return reduce(row_products, factors)


def gram(left: Factors, right: Factors) -> Array:
    """design(left) @ design(right).T, without forming either."""
    result = np.ones((len(left[0]), len(right[0])))
    columns = [np.ascontiguousarray(factor.T) for factor in right]
    for block in blocks(*result.shape, CACHED_CELLS):
        for factor, column in zip(left, columns, strict=True):
            result[block] *= factor[block] @ column
    return result


def evaluate(factors: Factors, weights: Array, support: Factors | None) -> Array:
    """The fitted function at the rows of `factors`; `support` holds the support rows' factors."""
    parts = (take(factors, block) for block in blocks(len(factors[0]), len(weights)))
    return np.concatenate(
        [(design(part) if support is None else gram(part, support)) @ weights for part in parts]
    )


def row_products(left: Array, right: Array) -> Array:
    return np.einsum("ia,ib->iab", left, right).reshape(len(left), -1)


def take(factors: Factors, rows: slice | np.ndarray) -> Factors:
    return [factor[rows] for factor in factors]


def blocks(rows: int, width: int, cells: int = _BLOCK_CELLS) -> Iterator[slice]:
    step = max(1, cells // width)
    return (slice(start, start + step) for start in range(0, rows, step))

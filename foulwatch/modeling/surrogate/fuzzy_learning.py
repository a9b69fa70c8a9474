"""Hybrid learning: least squares for the rules' outputs, gradient steps for the memberships."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import Bounds, minimize

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.surrogate.factored_design import Factors, column_count
from foulwatch.modeling.surrogate.factored_ridge import dual_evidence, primal_evidence
from foulwatch.modeling.surrogate.fuzzy_grid import Grid, spacing
from foulwatch.modeling.surrogate.training_rows import Rows

_LEAST_RIDGE, _MOST_RIDGE = 1e-9, 1e3  # of the mean squared row of the design
_CENTRE_SPREAD = 0.25  # of the distance between neighbouring centres
_LOG_WIDTH_SPREAD = 0.4
_LOG_SIZE_SPREAD = 2.0
_PRIOR_SPREADS_ALLOWED = 4.0
_NARROW_START = -2.0  # prior spreads of the widths


def weighted(factors: Factors, rows: Rows) -> tuple[list[Array], Array]:
    """Factors and target whose plain least squares is the rows' weighted least squares."""
    root = np.sqrt(rows.weight)
    return [*factors[:-1], factors[-1] * root[:, None]], rows.y * root


def loss_and_gradient(grid: Grid, rows: Rows) -> tuple[float, Array]:
    """One hybrid pass: least squares for the rules' outputs, then back to the memberships.

    The loss is minus the log evidence: the penalised squared error plus a charge for flexibility.
    """
    shares = grid.shares(rows.x)
    factors, y = weighted(grid.factors(rows.x, shares), rows)
    form = primal_evidence if 2 * column_count(factors) < len(y) else dual_evidence
    evidence = form(factors, y, grid.ridge(factors))
    by_factor = _with_ridge_following(factors, evidence.by_factor, evidence.by_log_ridge)
    by_centre, by_width, by_contrast = [], [], []
    for j, (distance, widths) in enumerate(zip(grid.distances(rows.x), grid.widths, strict=True)):
        share, by_share = shares[j], grid.contrasts[j] * by_factor[j]
        by_exponent = share * (by_share - (by_share * share).sum(axis=1, keepdims=True))
        by_centre.append((by_exponent * distance).sum(axis=0) / widths)
        by_width.append((by_exponent * distance**2).sum(axis=0))
        by_contrast.append((by_share * (share - 1 / grid.counts[j])).sum())
    by_slope = (by_factor[-1] * factors[-1]).sum(axis=0)[1:]
    parts = [*by_centre, *by_width, by_contrast, by_slope, [evidence.by_log_ridge]]
    return evidence.loss, np.concatenate(parts)


def learn(start: Grid, rows: Rows, epochs: int, restart: bool) -> Grid:
    """Move memberships and regularisation by up to `epochs` quasi-Newton gradient steps.

    A weak Gaussian prior around `start` holds whatever the rows say nothing about. `restart`
    descends once more from narrow memberships, since wide ones can settle in a poor local optimum.
    """
    if epochs == 0 or not rows.y.any():
        return start
    spread = _prior_spread(start)
    held = np.arange(len(spread)) < len(spread) - 1  # all but the ridge

    def moved(step: Array) -> Grid:
        return replace(start, parameters=start.parameters + spread * step)

    def objective(step: Array) -> tuple[float, Array]:
        """The loss plus the prior's |step|²/2, per row, and its gradient. Steps are in spreads."""
        loss, gradient = loss_and_gradient(moved(step), rows)
        pull = held * step
        return float(loss + pull @ pull / 2) / len(rows), (spread * gradient + pull) / len(rows)

    least, most = (np.log([_LEAST_RIDGE, _MOST_RIDGE]) - start.parameters[-1]) / spread[-1]
    bounds = Bounds(
        np.where(held, -_PRIOR_SPREADS_ALLOWED, least), np.where(held, _PRIOR_SPREADS_ALLOWED, most)
    )
    options = {"maxiter": epochs, "maxfun": 2 * epochs, "ftol": 1e-7, "maxcor": 30}
    narrow = np.zeros(len(spread))
    narrow[sum(start.counts) : 2 * sum(start.counts)] = _NARROW_START
    descents = [
        minimize(objective, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        for first in ([np.zeros_like(narrow), narrow] if restart else [np.zeros_like(narrow)])
    ]
    return moved(min(descents, key=lambda descent: descent.fun).x)


def _with_ridge_following(factors: Factors, by_factor: Factors, by_log_ridge: float) -> list[Array]:
    """Add what the factors change through the ridge, which follows their mean square."""
    squares = [(factor**2).sum(axis=1, keepdims=True) for factor in factors]
    row_square = np.prod(squares, axis=0)
    pull = 2 * by_log_ridge * row_square / row_square.sum()
    return [
        direct + pull * factor / square
        for direct, factor, square in zip(by_factor, factors, squares, strict=True)
    ]


def _prior_spread(grid: Grid) -> Array:
    """Memberships stay put on an input seen at two levels, which any shape would fit."""
    free = np.repeat(np.greater(grid.levels, 2), grid.counts)
    sizes = np.full(len(grid.parameters) - 2 * len(free), _LOG_SIZE_SPREAD)
    return np.concatenate(
        [free * _CENTRE_SPREAD * spacing(grid.counts), free * _LOG_WIDTH_SPREAD, sizes]
    )

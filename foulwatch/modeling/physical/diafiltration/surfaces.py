"""Flux or a rejection as a polynomial in the state variables, no richer than its samples allow."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.diafiltration.region import logarithm

# Positions among TERMS, with x and y the two states.
TERMS = ("1", "x", "y", "x²", "xy", "y²")
FORMS = {
    "quadratic": (0, 1, 2, 3, 4, 5),
    "plane": (0, 1, 2),
    "parabola": (0, 1, 3),
    "line": (0, 1),
    "constant": (0,),
}
_SPARE_SAMPLES = 2  # beyond a form's coefficients
_WELL_POSED = 0.02  # the design's least singular value over its greatest
_SIMPLER_BY = 0.9  # the share of the held-out error at which a simpler form displaces a richer one
_CURVED, _FARTHEST = 1.1, 4.0  # in scaled states, of which the samples span -1 to 1


@dataclass(frozen=True)
class Axes:
    """Scales the states, or their logarithms, so that the samples span -1 to 1."""

    logarithmic: bool
    centre: list[float]
    half_range: list[float]

    @classmethod
    def spanning(cls, states: Array, logarithmic: bool) -> Axes:
        values = logarithm(states) if logarithmic else states
        low, high = values.min(axis=0), values.max(axis=0)
        # A state that hardly moved stays near zero, so that no slope is fitted to its noise.
        least = 0.05 * (1.0 if logarithmic else high)
        half_range = np.maximum((high - low) / 2, least)
        return cls(logarithmic, ((low + high) / 2).tolist(), half_range.tolist())

    def terms(self, states: Array) -> Array:
        """TERMS in the last axis. Past the samples a square follows its tangent, then all stop."""
        values = logarithm(states) if self.logarithmic else states
        scaled = np.clip((values - self.centre) / self.half_range, -_FARTHEST, _FARTHEST)
        inner = np.clip(scaled, -_CURVED, _CURVED)
        count, terms = states.shape[-1], np.zeros((*states.shape[:-1], len(TERMS)))
        terms[..., 0] = 1.0
        terms[..., 1 : 1 + count] = scaled
        terms[..., 3 : 2 + 2 * count : 2] = inner * (2 * scaled - inner)
        terms[..., 4] = terms[..., 1] * terms[..., 2]
        return terms


@dataclass(frozen=True)
class Surface:
    """Coefficients of TERMS. `held_out` is the RMSE on samples left out one at a time."""

    form: str
    axes: Axes
    coefficients: list[float]
    samples: int
    r_squared: float | None = None
    held_out: float | None = None
    errors: list[float] | None = None

    def __call__(self, states: Array) -> Array:
        return np.asarray(self.axes.terms(states) @ self.coefficients)

    def refitted(self, states: Array, values: Array) -> Surface:
        """The same form through other samples."""
        design = self.axes.terms(states)[:, FORMS[self.form]]
        fitted = np.linalg.lstsq(design, values, rcond=_WELL_POSED / 4)[0]
        return replace(self, coefficients=_spread(self.form, fitted))


@dataclass(frozen=True)
class Stack:
    """Several surfaces over the same states, evaluated together."""

    surfaces: list[Surface]

    @cached_property
    def _groups(self) -> list[tuple[Axes, Array]]:
        every = [surface.axes for surface in self.surfaces]
        distinct = [axes for row, axes in enumerate(every) if axes not in every[:row]]
        coefficients = np.array([surface.coefficients for surface in self.surfaces]).T
        return [(axes, coefficients * [own == axes for own in every]) for axes in distinct]

    def __call__(self, states: Array) -> Array:
        return np.asarray(sum(axes.terms(states) @ matrix for axes, matrix in self._groups))


def constant(value: float, axes: Axes, samples: int) -> Surface:
    return Surface("constant", axes, _spread("constant", np.array([value])), samples)


def fit_surface(states: Array, values: Array, groups: Array, scales: list[Axes]) -> Surface:
    """The richest form that the samples fix, unless a simpler one predicts clearly better.

    `states` has a row per value. Rows that share a number in `groups` count as one sample, and
    are held out together. Each form is tried on each of `scales`.
    """
    best: Surface | None = None
    for form in FORMS:
        fits = [fit for axes in scales if (fit := _fitted(form, axes, states, values, groups))]
        found = min(fits, key=lambda fit: fit.held_out or 0.0, default=None)
        if found and (
            not best or (found.held_out or 0) < _SIMPLER_BY * (best.held_out or 0) - 1e-18
        ):
            best = found
    return best or constant(float(values.mean()), scales[0], 1)


def _fitted(form: str, axes: Axes, states: Array, values: Array, groups: Array) -> Surface | None:
    """One form by least squares; None if the samples are too few or too alike to fix it.

    The errors on a group that is held out need no refit: they are (I - H)⁻¹ e, for the group's
    residuals e and its block H of the hat matrix. Standard errors count groups, not rows.
    """
    design, names = axes.terms(states)[:, FORMS[form]], np.unique(groups)
    if len(names) < (2 if form == "constant" else design.shape[1] + _SPARE_SAMPLES):
        return None
    fitted, _, _, singular = np.linalg.lstsq(design, values)
    if singular[-1] < _WELL_POSED * singular[0]:
        return None
    inverse = np.linalg.inv(design.T @ design)
    residuals = values - design @ fitted
    missed = np.empty(len(values))
    for name in names:
        out = groups == name
        leverage = design[out] @ inverse @ design[out].T
        missed[out] = np.linalg.solve((1 + 1e-9) * np.eye(out.sum()) - leverage, residuals[out])
    squares, spread = float(residuals @ residuals), float(np.var(values)) * len(values)
    variances = np.diag(inverse) * squares / (len(names) - design.shape[1])
    return Surface(
        form,
        axes,
        _spread(form, fitted),
        len(names),
        max(1 - squares / spread, 0.0) if spread > 1e-20 * float(values @ values) else None,
        float(np.sqrt(np.mean(missed**2))),
        _spread(form, np.sqrt(variances)),
    )


def _spread(form: str, values: np.ndarray) -> list[float]:
    by_term = dict(zip(FORMS[form], values.tolist(), strict=True))
    return [by_term.get(term, 0.0) for term in range(len(TERMS))]

"""The compiled inner loops. Importing this module loads numba.

Concentrations here are relative to the inlet's, and fluidity is the solvent's viscosity over the
local one. The loops use no array expressions, which take numba far longer to compile.
"""

from __future__ import annotations

from collections.abc import Callable
from math import exp, pi
from typing import Any

import numba
import numpy as np

from foulwatch.modeling.numerics.signals import Array

Arrays = tuple[Array, Array, Array]
# The viscosity slope times the inlet's concentration, the most that slope times concentration may
# be anywhere, and the solvent's viscosity.
Feed = tuple[float, float, float]

# What is held per station. MOBILITY is Q μ0 / (-dp/dz), and LEAK is -(dQ/dz) / p.
LINES = 5
PRESSURE, FLOW, MOBILITY, LEAK, _USED = range(LINES)
# What is held per cell.
_SCRATCH_ROWS = 8
_FLUIDITY, _TARGET, _MISFIT, _WATER, _PROTEIN, _PIVOT, _INWARD, _BEFORE = range(_SCRATCH_ROWS)
_MOST_ACCELERATED, _MOST_ITERATIONS, _MOST_SWEEPS = 30, 1000, 100


# Nothing calls the inner functions from Python, and leaving out their wrappers saves compile time.
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_inner: Any = numba.njit(error_model="numpy", **_NO_WRAPPERS)


def _compiled(function: Callable[..., Any]) -> Any:
    try:
        return numba.njit(function, cache=True, error_model="numpy")
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return numba.njit(function, error_model="numpy")


@_inner
def _solve_pressure(steps: Array, viscosity: float, tmp: float, lines: Array) -> None:
    """Fill in pressure and flow along the fibre: dp/dz = -μ0 Q / mobility, and dQ/dz = -leak p.

    The outlet's pressure is linear in the inlet's, so two trial marches find the one that makes
    their mean `tmp`.
    """
    pressure, flow, leak = lines[PRESSURE], lines[FLOW], lines[LEAK]
    last = len(flow) - 1
    first_miss = 0.0
    pressure[0] = tmp
    for trial in range(3):
        for n in range(1, last + 1):
            a, b, h, older = steps[n, 0], steps[n, 1], steps[n, 2], n - 2 if n > 1 else 0
            carried = a * flow[n - 1] - b * flow[older]
            friction = h * viscosity / lines[MOBILITY, n]
            pushed = a * pressure[n - 1] - b * pressure[older] - friction * carried
            pressure[n] = pushed / (1 - friction * h * leak[n])
            flow[n] = carried - h * leak[n] * pressure[n]
        miss = (pressure[0] + pressure[last]) / 2 - tmp
        if trial == 0:
            first_miss, pressure[0] = miss, 2 * tmp
        elif trial == 1:
            pressure[0] = tmp * (1 - first_miss / (miss - first_miss))


@_inner
def _fluidity(c: float, feed: Feed) -> float:
    """μ0/μ = 1 / (1 + a C), up to the cap on viscosity."""
    thickening = feed[0] * abs(c)
    return 1 / (1 + (thickening if thickening < feed[1] else feed[1]))


@_inner
def _share_flow(rings: Array, scratch: Array, flow: float, cell_flow: Array) -> float:
    """Split the flow among the cells, and return the mobility.

    The shear stress is (r/2) (-dp/dz), so from u = 0 at the wall each cell adds its fluidity times
    Δ(r²)/4 to the velocity, in units of (-dp/dz) / μ0.
    """
    velocity, total = 0.0, 0.0
    for j in range(len(rings) - 1, -1, -1):
        gain = scratch[_FLUIDITY, j] * rings[j] / 4
        cell_flow[j] = pi * rings[j] * (velocity + gain / 2)
        velocity += gain
        total += cell_flow[j]
    scale = flow / total
    for j in range(len(rings)):
        cell_flow[j] *= scale
    return total


@_inner
def _balance_cells(links: Array, h: float, cell_flow: Array, scratch: Array, c: Array) -> None:
    """One station's protein balance, with exponentially fitted (Scharfetter-Gummel) fluxes.

    The tridiagonal elimination is arranged without subtraction, so it holds its digits however
    steep the layer. `c` has one more entry than there are cells: the wall's.
    """
    last = len(links) - 1
    radial, returned, passed = 0.0, 0.0, 0.0
    for j in range(last + 1):
        radial += scratch[_WATER, j] - cell_flow[j]
        kept = cell_flow[j] + returned
        protein = scratch[_PROTEIN, j] + passed
        if j == last:
            c[j] = protein / kept
            break
        diffusive = h * links[j]
        peclet = radial / diffusive
        if peclet * peclet < 1e-2:
            inward = diffusive * (1 - peclet / 2 + peclet * peclet / 12)
        else:
            inward = radial / (exp(peclet) - 1) if peclet < 40 else 0.0
        pivot = 1 / (kept + inward + radial)
        returned, passed = inward * kept * pivot, (inward + radial) * protein * pivot
        scratch[_PIVOT, j], scratch[_INWARD, j] = protein * pivot, inward * pivot
    for j in range(last - 1, -1, -1):
        c[j] = scratch[_PIVOT, j] + scratch[_INWARD, j] * c[j + 1]
    c[last + 1] = c[last] * exp(radial / (h * links[last]))


@_inner
def _update_fluidity(c: Array, feed: Feed, scratch: Array, accelerate: bool) -> None:
    """Move toward the fluidity of the new concentrations, by Anderson's method of depth one."""
    cells = len(c) - 1
    along, squared = 0.0, 1e-300
    for j in range(cells):
        misfit = _fluidity(c[j], feed) - scratch[_FLUIDITY, j]
        if accelerate:
            change = misfit - scratch[_MISFIT, j]
            along += misfit * change
            squared += change * change
        scratch[_MISFIT, j] = misfit
    mixing = along / squared
    for j in range(cells):
        target = scratch[_FLUIDITY, j] + scratch[_MISFIT, j]
        mixed = target - mixing * (target - scratch[_TARGET, j]) if accelerate else target
        scratch[_FLUIDITY, j] = mixed if mixed > target / 2 else target / 2
        scratch[_TARGET, j] = target


@_inner
def _march_protein(
    grid: Arrays, feed: Feed, flow: Array, tolerance: float, fields: Arrays, scratch: Array
) -> bool:
    """March concentration and velocity from inlet to outlet; return whether they settled."""
    steps, rings, links = grid
    c, cell_flow, mobility = fields
    for j in range(len(rings)):
        scratch[_FLUIDITY, j], scratch[_BEFORE, j] = _fluidity(1.0, feed), 1.0
    mobility[0] = _share_flow(rings, scratch, flow[0], cell_flow[0])
    for n in range(1, len(flow)):
        a, b, h, older = steps[n, 0], steps[n, 1], steps[n, 2], n - 2 if n > 1 else 0
        here, flows = c[n], cell_flow[n]
        for j in range(len(rings)):
            near, far = a * cell_flow[n - 1, j], b * cell_flow[older, j]
            scratch[_WATER, j] = near - far
            scratch[_PROTEIN, j] = near * c[n - 1, j] - far * c[older, j]
            # The last solution, changed as much as the station upstream has changed.
            guess = here[j] * c[n - 1, j] / scratch[_BEFORE, j]
            scratch[_FLUIDITY, j], scratch[_BEFORE, j] = _fluidity(guess, feed), here[j]
        wall = 0.0
        for iteration in range(_MOST_ITERATIONS):
            mobility[n] = _share_flow(rings, scratch, flow[n], flows)
            _balance_cells(links, h, flows, scratch, here)
            if abs(here[len(rings)] - wall) < tolerance * wall:
                break
            wall = here[len(rings)]
            _update_fluidity(here, feed, scratch, 0 < iteration < _MOST_ACCELERATED)
        else:
            return False
    return True


@_compiled
def solve_fibre(
    grid: Arrays, feed: Feed, tmp: float, tolerance: float, lines: Array, c: Array, cell_flow: Array
) -> bool:
    """Solve pressure and protein in turn until the friction settles; return whether it did.

    `grid` is (steps, rings, links). `lines` has the rows named above and a column per station:
    LEAK and the inlet's FLOW are given. MOBILITY and `c` hold a first guess.
    """
    scratch = np.empty((_SCRATCH_ROWS, cell_flow.shape[1]))
    pressure, flow, mobility, used = lines[PRESSURE], lines[FLOW], lines[MOBILITY], lines[_USED]
    for _ in range(_MOST_SWEEPS):
        for n in range(len(flow)):
            used[n] = mobility[n]
        _solve_pressure(grid[0], feed[2], tmp, lines)
        if not flow[len(flow) - 1] > 0:
            return False
        if not _march_protein(grid, feed, flow, tolerance, (c, cell_flow, mobility), scratch):
            return False
        change = 0.0
        for n in range(len(flow)):
            change += abs(used[n] / mobility[n] - 1) / len(flow)
        if change * (pressure[0] - tmp) < tolerance * tmp:
            return True
    return False

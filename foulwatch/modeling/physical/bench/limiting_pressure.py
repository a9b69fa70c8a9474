"""The pressure at which flux levels off, from pressure steps on feed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.numerics.arrays import paired, rounded
from foulwatch.modeling.numerics.signals import Indices
from foulwatch.modeling.physical.bench.index import Index, figure
from foulwatch.modeling.prediction.model import Run
from foulwatch.units import BAR, LMH

LEVEL = 0.25  # d ln J / d ln TMP, which is 1 where flux follows pressure


def limiting_pressure(tmp: ArrayLike, flux: ArrayLike, level: float = LEVEL) -> float:
    """The lowest step of a pressure-step test beyond which more pressure gains little, in Pa.

    `tmp` (Pa) and the steady `flux` (m/s) have a value for each step. Flux has levelled off at a
    step if ln(J2/J) / ln(TMP2/TMP) is under `level` for every higher step: by default, a tenth
    more pressure gives under 2.5 % more flux. That is a rule of thumb for the change from pressure
    control to mass-transfer control. NaN if flux still rises at the last step. Leave out steps
    with no pressure or no flux.
    """
    tmp, flux = paired(tmp=tmp, flux=flux)
    for step in np.argsort(tmp):
        higher = tmp > tmp[step]
        gains = np.log(flux[higher] / flux[step]) / np.log(tmp[higher] / tmp[step])
        if higher.any() and (gains < level).all():
            return float(tmp[step])
    return np.nan


def limiting_pressure_indices(run: Run, steps: Sequence[Indices]) -> list[Index]:
    """The limiting pressure and flux of a step test, from the medians of each step's last third."""
    ends = [rows[-max(len(rows) // 3, 1) :] for rows in steps]
    tmp, flux = (
        np.array([np.median(values[rows]) for rows in ends])
        for values in (run.plan.column("tmp"), run.flux)
    )
    pressure = limiting_pressure(tmp, flux)
    details = {"tmp_bar": rounded(tmp / BAR), "flux_lmh": rounded(flux / LMH)}
    method = (
        f"It is the lowest of {len(steps)} steps beyond which a tenth more pressure gives under "
        f"{10 * LEVEL:g} % more flux. Each step's flux is the median of its last third."
    )
    if np.isnan(pressure):
        answer = (
            f"Flux had not levelled off by the last step, {figure(flux[-1] / LMH)} LMH at "
            f"{figure(tmp[-1] / BAR)} bar."
        )
        return [Index("limiting_pressure", None, None, "bar", answer, answer, details)]
    reached, highest = flux[tmp == pressure][0] / LMH, flux[tmp >= pressure].max() / LMH
    levels = "had levelled off by the first step," if pressure == tmp[0] else "levels off at"
    answer = (
        f"Flux {levels} {figure(pressure / BAR)} bar, where it is {figure(reached)} LMH: "
        f"pressures up to {figure(tmp[-1] / BAR)} bar gave no more than {figure(highest)} LMH."
    )
    plateau = "The limiting flux is the highest from that pressure on."
    return [
        Index("limiting_pressure", pressure / BAR, None, "bar", method, answer, details),
        Index("limiting_flux", float(highest), None, "LMH", plateau),
    ]

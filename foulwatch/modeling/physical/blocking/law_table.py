"""The blocking laws fitted to one record of flux, as a table."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from foulwatch.modeling.numerics.arrays import in_seconds, paired
from foulwatch.modeling.numerics.least_squares import caveats
from foulwatch.modeling.physical.blocking.candidates import Candidate, Failure
from foulwatch.modeling.physical.blocking.decline_fits import fit_declines
from foulwatch.modeling.physical.blocking.phases import Record
from foulwatch.modeling.physical.blocking.ranking import Ranking, Standing, rank, verdict

FEWEST_POINTS = 6
_FIRST, _LAST = ("model", "rmse", "aic", "behind"), ("note", "fit")


def fit_blocking_laws(
    time: ArrayLike, flux: ArrayLike, pressure: ArrayLike | None = None, *, extended: bool = True
) -> pd.DataFrame:
    """Fit the blocking laws to a record of flux, and return a row per law, the best first.

    `time` is in s since filtration began, and `flux` in m/s. The laws are Hermia's four (1982),
    dJ/dt = -K J^(3-n) with n = 2 (complete), 1.5 (standard), 1 (intermediate) and 0 (cake). If
    `extended`, Field's cross-flow forms (1995), dJ/dt = -K (J - J_ss) J^(2-n), and Bolton's pairs
    of mechanisms (2006) join them. All hold at constant pressure, concentration and temperature.
    Where the driving pressure moves, as at constant flux, give it in Pa as `pressure`: the laws
    then take their constant-flux forms, on the volume filtered, and have TMP0 in place of J0.

    The columns are `model`, `rmse` in m/s, `aic`, `behind`, each constant in SI with its standard
    error (`K`, `K_se`), `note`, and `fit`, whose `flux` is the fitted curve. `behind` is the
    chi-squared, plus 6 for each constant, by which a law trails the first; under 6, the data cannot
    tell them apart. The first row's note is the verdict. A law that cannot be fitted comes last.

    Points that are not numbers or have no flow are left out, and six must remain.
    """
    record = _record(time, flux, pressure)
    outcomes = fit_declines(record, extended)
    rows = []
    if candidates := [outcome for outcome in outcomes if isinstance(outcome, Candidate)]:
        ranking = rank(candidates, record.unfouled_error)
        rows = [_row(ranking, standing) for standing in ranking.standings]
    rows += [
        {"model": o.model, "note": o.reason, "fit": o} for o in outcomes if isinstance(o, Failure)
    ]
    constants = dict.fromkeys(name for row in rows for name in row if name not in _FIRST + _LAST)
    return pd.DataFrame(rows, columns=[*_FIRST, *constants, *_LAST])


def _record(time: ArrayLike, flux: ArrayLike, pressure: ArrayLike | None) -> Record:
    time, flux = paired(time=in_seconds(time), flux=flux)
    usable = np.isfinite(time + flux) & (flux > 0)
    if usable.sum() < FEWEST_POINTS:
        raise ValueError(f"a law needs {FEWEST_POINTS} points of flux, not {usable.sum()}")
    time = time[usable]
    if time[0] < 0 or time[-1] == time[0] or (np.diff(time) < 0).any():
        raise ValueError("time must rise, and count in seconds from when filtration began")
    if pressure is None:
        return Record(time, flux[usable], None)
    return Record(
        time, flux[usable], np.broadcast_to(np.asarray(pressure, float), len(flux))[usable]
    )


def _row(ranking: Ranking, standing: Standing) -> dict[str, object]:
    candidate, first = standing.candidate, ranking.standings[0]
    solution = candidate.solution
    opening = verdict(ranking) if standing is first else ranking.remark_on(standing)
    row: dict[str, object] = {
        "model": candidate.model,
        "rmse": float(np.sqrt(candidate.mean_square)),
        "aic": standing.aic,
        "behind": standing.score - first.score,
        "note": f"{opening} {caveats(solution.parameters())}".strip(),
        "fit": candidate,
    }
    for unknown, value, error in zip(
        solution.problem.unknowns, solution.values, solution.errors, strict=True
    ):
        row |= {unknown.name: value, f"{unknown.name}_se": error}
    return row

"""The `mbr-series` model for each period, with only those parameters free that its days can fix."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.least_squares import FitFailed, Problem, Solution, Unknown, solve
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.bioreactor import (
    STUDY_FLOC_SIZE,
    STUDY_K_C,
    STUDY_K_P,
    STUDY_SHEAR_RATE,
    cake_resistance,
    fouling_resistance,
    k_p_from_shear,
)
from foulwatch.modeling.prediction.model import Fit
from foulwatch.modeling.trains.day_index import day_numbers
from foulwatch.modeling.trains.periods import Period
from foulwatch.sheet.run import RunSheet
from foulwatch.units import DAY, Quantity, measures

FEWEST_DAYS = 7
_DAYS_PER_PARAMETER = 4
_SURE = 0.3  # the largest standard error, over the value, of a parameter that counts as fixed
_VARIES = 0.1  # the least spread between the 10th and 90th percentiles, over the median
_CHOICES = (("k_f", "k_c", "k_p"), ("k_c", "k_p"), ("k_f", "k_c"), ("k_c",), ("k_f",))
_NO_BEND = "the curve does not bend enough to tell Rf_max from k_f"


def stated_k_p(sheet: RunSheet) -> float:
    """k_p from the sheet's conditions `shear_rate` and `floc_size`, or the study's for either."""

    def stated(name: str, unit: str, usual: float) -> float:
        given = sheet.conditions.get(name)
        fits = isinstance(given, Quantity) and given.value > 0 and measures(given.si_unit, unit)
        return given.value if fits and isinstance(given, Quantity) else usual

    shear_rate = stated("shear_rate", "1/s", STUDY_SHEAR_RATE)
    return float(k_p_from_shear(shear_rate, stated("floc_size", "m", STUDY_FLOC_SIZE)))


def fit_periods(days: pd.DataFrame, periods: Sequence[Period], k_p: float = STUDY_K_P) -> list[Fit]:
    """A fit for each period with a week of resistances. `k_p` is held unless the days fix it."""
    fits = []
    for part, period in enumerate(periods, 1):
        own = days.loc[period.permeability.index]
        if (own["rt"] > 0).sum() >= FEWEST_DAYS:
            try:
                fits.append(fit_series(own, part, k_p))
            except FitFailed as failure:
                fits.append(Fit("mbr-series", part=part, note=f"The fit failed: {failure}."))
    return fits


def fit_series(days: pd.DataFrame, part: int = 1, k_p: float = STUDY_K_P) -> Fit:
    """Fit Rm + Rc + Rf to one period's `rt`, given `flux` and `solids` (NaN if not logged).

    Rm is all the resistance at the period's start, with what cleaning left behind.
    """
    rows = series_rows(days, k_p)
    rows = rows[~_odd(rows["rt"])]
    best = solve(_problem(rows, (), k_p))
    freed: tuple[str, ...] = ()
    for names in _CHOICES:
        if _may_free(rows, names):
            with suppress(FitFailed):
                found = solve(_problem(rows, names, k_p))
                if found.converged and _is_fixed(found) and found.rmse < best.rmse:
                    best, freed = found, names
                    break
    parameters, note = _described(best, freed, rows, k_p)
    flux_error = rows["flux"] * (rows["rt"] / best.fitted - 1)
    return Fit(
        "mbr-series",
        part=part,
        rmse=float(np.sqrt(np.mean(flux_error**2))),
        note=note,
        parameters=parameters,
        settings={"free": [unknown.name for unknown in best.problem.unknowns]},
        details={"days": list(rows.index.strftime("%Y-%m-%d")), "rt": best.fitted.tolist()},
    )


def series_rows(days: pd.DataFrame, k_p: float = STUDY_K_P) -> pd.DataFrame:
    """The days with a resistance, with their `time` in the period and the study's `cake`.

    Solids, often a weekly analysis, are carried forward; with none there is no cake.
    """
    day = day_numbers(days.index)
    solids = days["solids"].ffill().bfill().fillna(0.0)
    # Far beyond a bioreactor's flux, the study's exponential means nothing.
    cake = cake_resistance(solids, days["flux"].clip(upper=2 * k_p), k_p=k_p)
    return days.assign(time=(day - day[0]) * DAY, solids=solids, cake=cake)[days["rt"] > 0]


def _odd(resistance: pd.Series) -> pd.Series:
    """Days that stand far from their neighbours, which least squares would chase."""
    level = np.log(resistance)
    off = (level - level.rolling(5, center=True, min_periods=3).median()).abs()
    return off > max(6 * level.diff().abs().median(), 0.1)


def _may_free(rows: pd.DataFrame, names: tuple[str, ...]) -> bool:
    """Whether there are days enough, and solids vary enough for k_c and flux for k_p."""
    needed = {"k_c": "solids", "k_p": "flux"}
    spreads = (rows[needed[name]].quantile([0.1, 0.5, 0.9]) for name in names if name in needed)
    enough = len(rows) >= _DAYS_PER_PARAMETER * (2 + len(names))
    return enough and all(high - low > _VARIES * middle for low, middle, high in spreads)


def _problem(rows: pd.DataFrame, names: tuple[str, ...], k_p: float) -> Problem:
    """RT = Rm + Rf + Rc against the period's days, with the parameters in `names` set free.

    Rm and the first rate of fouling, Rf_max k_f, are always free. Rf is that rate times t unless
    k_f is free too, and Rc is the study's cake unless k_c or k_p is.
    """
    time, solids, flux, rt = (rows[name].to_numpy() for name in ("time", "solids", "flux", "rt"))
    held_cake, size, span = rows["cake"].to_numpy(), float(np.median(rt)), time[-1]
    usual_flux = float(np.median(flux))
    optional = {
        "k_f": Unknown("k_f", 1 / span, 0.01 / span, 30 / span, unit="1/d", per_unit=1 / DAY),
        "k_c": Unknown("k_c", 0.1 * size / max(solids.mean(), 1e-9), unit="m^2/kg"),
        "k_p": Unknown("k_p", usual_flux, usual_flux / 20, usual_flux * 50, unit="m/s"),
    }
    unknowns = [
        Unknown("Rm", float(np.median(rt[:3])), unit="1/m"),
        Unknown("rate", 0.0, scale=size / span, unit="1/(m d)", per_unit=1 / DAY),
        *(optional[name] for name in names),
    ]

    def predict(values: Array) -> Array:
        rm, rate, *rest = values
        free = dict(zip(names, rest, strict=True))
        k_f = free.pop("k_f", None)
        fouling = fouling_resistance(time, rate / k_f, k_f) if k_f else rate * time
        cake = cake_resistance(solids, flux, **{"k_p": k_p, **free}) if free else held_cake
        return rm + fouling + cake

    # Errors are relative. Weights from the day's own value would favour the low days.
    smooth = rows["rt"].rolling(9, center=True, min_periods=1).mean().to_numpy()
    return Problem(predict, rt, unknowns, weights=1 / smooth)


def _is_fixed(solution: Solution) -> bool:
    """Every value is positive, clear of its bounds and, but for the rate, well above its error."""
    values = solution.values
    sure = np.delete(solution.errors < _SURE * values, 1).all()
    bounded = any("bound" in parameter.note for parameter in solution.parameters())
    bends = any(unknown.name == "k_f" for unknown in solution.problem.unknowns)
    return bool(sure and not bounded and (values[1] > 0 or not bends))


def _described(
    solution: Solution, freed: tuple[str, ...], rows: pd.DataFrame, k_p: float
) -> tuple[list[Parameter], str]:
    """Every parameter, fitted or held, and a note on those that the days could not fix.

    Rf_max is rate / k_f, and its error follows to first order from their covariance.
    """
    parameters, notes = solution.parameters(), []
    if "k_f" in freed:
        rate, k_f = solution.values[1:3]
        slopes = np.array([1 / k_f, -rate / k_f**2])
        error = float(np.sqrt(max(slopes @ solution.covariance[1:3, 1:3] @ slopes, 0)))
        parameters.append(Parameter("Rf_max", float(rate / k_f), error, "1/m"))
    else:
        parameters.append(Parameter("k_f", None, unit="1/d", note=_NO_BEND))
        parameters.append(Parameter("Rf_max", None, unit="1/m", note=_NO_BEND))
        notes.append(f"Only the rate, Rf_max · k_f, is given: {_NO_BEND}.")
    if solution.values[1] < 0:
        notes.append("Resistance fell over this period, which the model does not explain.")
    study = {"k_c": (STUDY_K_C, "m^2/kg"), "k_p": (k_p, "m/s")}
    held = [name for name in study if name not in freed]
    if not rows["solids"].any():
        parameters += [Parameter(n, None, None, study[n][1], "no solids are logged") for n in held]
        notes.append("No solids are logged, so the cake is part of Rm.")
    elif held:
        whose = dict.fromkeys(held, "the study's value")
        if "k_p" in held and k_p != STUDY_K_P:
            whose["k_p"] = "shear rate times floc size"
        for name, source in whose.items():
            why = f"held at {source}: not fixed by the data"
            parameters.append(Parameter(name, study[name][0], None, study[name][1], why))
        sources = " and ".join(dict.fromkeys(whose.values()))
        notes.append(f"Flux and solids do not fix {' and '.join(held)}: held at {sources}.")
    return parameters, " ".join(notes)

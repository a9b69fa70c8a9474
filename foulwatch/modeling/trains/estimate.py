"""The bioreactor study's perceptron: permeability from viscosity, modelled resistance and TMP.

It uses the day's own TMP, which at constant flux all but gives the answer. So it is an estimate
of a day that has been run, not a forecast.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from foulwatch.modeling.numerics.arrays import rounded
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.physical.bioreactor import STUDY_K_P
from foulwatch.modeling.prediction.model import Fit
from foulwatch.modeling.surrogate.perceptron import LevenbergMarquardtMLP
from foulwatch.modeling.trains.periods import Period
from foulwatch.modeling.trains.series_fit import series_rows
from foulwatch.units import BAR, LMH

FEWEST_DAYS = 60
COLUMNS = ["viscosity", "resistance", "tmp", "permeability"]
HIDDEN = (7, 5)  # the study's, from which the search starts
_RIDGE = 1e-4  # per day: it silences an input that hardly varied
_TRUSTED = (0.02, 0.98)  # the quantiles of each input between which the perceptron is used
NOTE = (
    "An estimate, not a forecast: it uses each day's own TMP. It learned from the first two thirds "
    "of the days, and is scored on the last third."
)


@dataclass(frozen=True)
class Scaling:
    """Logarithms, less the median of a train's own past, over that past's spread of permeability.

    One spread for all columns keeps their proportions, which Darcy's law makes alike on any train.
    """

    centre: Array
    spread: float

    @classmethod
    def of(cls, past: pd.DataFrame) -> Scaling:
        logs = np.log(past[COLUMNS].to_numpy())
        return cls(np.median(logs, axis=0), max(float(np.ptp(logs[:, -1])), 0.01))

    def scaled(self, rows: pd.DataFrame) -> Array:
        return (np.log(rows[COLUMNS].to_numpy()) - self.centre) / self.spread

    def permeability(self, scaled: Array) -> Array:
        return np.exp(scaled * self.spread + self.centre[-1])


@dataclass(frozen=True)
class Estimator:
    """A plane through the scaled days, and the perceptron on what the plane leaves.

    A perceptron says nothing sound beyond its training data, where each new season takes it. So
    its inputs are kept within `limits`, and the plane alone carries on from there.
    """

    plane: Array
    limits: Array
    network: LevenbergMarquardtMLP

    @classmethod
    def fit(cls, table: Array, seed: int) -> Estimator:
        inputs, output = table[:, :-1], table[:, -1]
        terms = np.column_stack([inputs, np.ones(len(inputs))])
        ridge = _RIDGE * len(terms) * np.eye(terms.shape[1])
        plane = np.linalg.solve(terms.T @ terms + ridge, terms.T @ output)
        # What the plane leaves is slight, so a few steps settle each size that is searched.
        network = LevenbergMarquardtMLP(
            HIDDEN, seed, search=True, max_iter=20, patience=4, alpha=3.0
        )
        weeks = np.arange(len(inputs)) // 7  # neighbouring days are too alike to stop early on
        network.fit(inputs, output - terms @ plane, groups=weeks)
        return cls(plane, np.quantile(inputs, _TRUSTED, axis=0), network)

    def predict(self, table: Array) -> Array:
        inputs = table[:, :-1]
        left = self.network.predict(inputs.clip(*self.limits))
        return inputs @ self.plane[:-1] + self.plane[-1] + left


def estimate_inputs(
    days: pd.DataFrame, periods: Sequence[Period], k_p: float = STUDY_K_P
) -> pd.DataFrame:
    """COLUMNS by day. A day's resistance is modelled from the earlier days of its period alone."""
    tables = []
    for period in periods:
        own = days.loc[period.permeability.index]
        rows = series_rows(own.assign(solids=own["solids"].ffill().fillna(0.0)), k_p)
        time, rest = rows["time"].expanding(3), (rows["rt"] - rows["cake"]).expanding(3)
        rate = (rest.cov(rows["time"]) / time.var()).shift()
        line = rest.mean().shift() + rate * (rows["time"] - time.mean().shift())
        # By Darcy's law this is the viscosity that the resistance was worked out with.
        viscosity = 1 / (rows["permeability"] * rows["rt"])
        tables.append(rows.assign(viscosity=viscosity, resistance=line + rows["cake"])[COLUMNS])
    table = pd.concat(tables) if tables else pd.DataFrame(columns=COLUMNS, dtype=float)
    return table[(table > 0).all(axis="columns")]


def fit_estimate(
    own: pd.DataFrame, others: Iterable[tuple[str, pd.DataFrame]] = (), most: int = 3, seed: int = 0
) -> Fit | None:
    """Train on a train's earlier days; score on its later ones, and on `most` other trains'."""
    if len(own) < FEWEST_DAYS:
        return None
    past, _ = _split(own)
    scaling = Scaling.of(past)
    table = scaling.scaled(past)
    estimator = Estimator.fit(table, seed)
    long_enough = (other for other in others if len(other[1]) >= FEWEST_DAYS)
    scores = [_score(estimator, *train) for train in [(None, own), *islice(long_enough, most)]]
    search = [  # an error in the logarithm is a share of the permeability
        {"hidden": list(hidden), "error": round(100 * error * scaling.spread, 3)}
        for hidden, error in estimator.network.search_errors_.items()
        if np.isfinite(error)
    ]
    return Fit(
        "mlp",
        rank=2,
        rmse=_flux_error(past, scaling.permeability(estimator.predict(table))),
        cv_rmse=scores[0]["rmse"],
        note=NOTE,
        state={
            "network": estimator.network.to_data(),
            "plane": estimator.plane.tolist(),
            "limits": estimator.limits.tolist(),
            "centre": scaling.centre.tolist(),
            "spread": scaling.spread,
        },
        details={"scores": scores, "search": search},
        settings={"hidden": list(estimator.network.hidden_), "inputs": COLUMNS[:-1]},
        seed=seed,
    )


def _split(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    edge = 2 * len(rows) // 3
    return rows.iloc[:edge], rows.iloc[edge:]


def _score(estimator: Estimator, name: str | None, rows: pd.DataFrame) -> dict[str, Any]:
    """R² and errors on a train's last third, scaled by its first two thirds alone.

    `naive_mape` is the error of repeating the day before, which the estimate has to beat.
    """
    past, later = _split(rows)
    scaling = Scaling.of(past)
    estimate = scaling.permeability(estimator.predict(scaling.scaled(later)))
    measured = later["permeability"].to_numpy()
    before = rows["permeability"].shift().to_numpy()[len(past) :]
    variance = measured.var()
    return {
        "train": name,
        "days": len(later),
        "r2": float(1 - np.mean((estimate - measured) ** 2) / variance) if variance else None,
        "mape": float(100 * np.mean(np.abs(estimate / measured - 1))),
        "naive_mape": float(100 * np.mean(np.abs(before / measured - 1))),
        "rmse": _flux_error(later, estimate),
        "series": {
            "days": list(later.index.strftime("%Y-%m-%d")),
            "measured": rounded(measured * BAR / LMH, 4),
            "estimated": rounded(estimate * BAR / LMH, 4),
        },
    }


def _flux_error(rows: pd.DataFrame, permeability: Array) -> float:
    return float(np.sqrt(np.mean(((permeability - rows["permeability"]) * rows["tmp"]) ** 2)))

"""The one shape that every predictive model has, and the runs that it sees."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Protocol, Self, runtime_checkable

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.numerics.arrays import without_noise
from foulwatch.modeling.numerics.parameter import Parameter
from foulwatch.modeling.numerics.signals import Array, Indices, Signal
from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet
from foulwatch.units import BAR, LMH

Plain = dict[str, Any]  # what JSON can hold
SET_FLUX = "set_flux"
_NO_INPUTS = ("elapsed_s", "feed_s", "phase", "phase_s", SET_FLUX)


@dataclass(frozen=True)
class Response:
    """What a campaign's models predict. Users see it in `unit`, which is `size` in SI."""

    name: str
    word: str
    unit: str
    size: float


FLUX, TMP = Response("flux", "flux", "LMH", LMH), Response("tmp", "TMP", "bar", BAR)
RESPONSES = {response.name: response for response in (FLUX, TMP)}


@dataclass(frozen=True)
class Plan:
    """All that may be known of a run before it is learned from: nothing of its response.

    `schedule` has a row per instant of feed, in time order: `elapsed_s` (the run's clock),
    `feed_s` (time on feed so far, across phases), `phase` (feed phases count from 0), `phase_s`
    (time in that phase), and a column in SI for each numeric condition or operating channel that
    the run has, such as `tmp`, `temperature`, `mwco` or `alpha`. A cell is NaN where a logged
    channel has a gap. `labels` holds the text conditions.

    Where a pump holds the flux, `set_flux` has its set point, which is no input yet. For a campaign
    at constant flux, `response.at_set_flux` makes it the input `flux` and takes `tmp` out.
    """

    sheet: RunSheet
    timeline: Timeline
    schedule: pd.DataFrame
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.sheet.name

    @property
    def holds_flux(self) -> bool:
        """Whether flux is an input, and pressure the response."""
        return "flux" in self._columns

    def column(self, name: str) -> Array:
        """A column of the schedule, read-only; all NaN where the run has no such condition."""
        found = self._columns.get(name)
        return np.full(len(self.schedule), np.nan) if found is None else found

    @cached_property
    def conditions(self) -> Mapping[str, Array]:
        """Each numeric condition that the run has, in SI, without gaps or sensor noise."""
        feed, membrane = self.sheet.feed, self.sheet.membrane
        stated = {"feed_volume": feed.volume, "membrane_resistance": membrane.resistance}
        found = {name: np.full(len(self.schedule), v) for name, v in stated.items() if v}
        for name, values in self._columns.items():
            if name not in _NO_INPUTS and np.isfinite(values).any():
                found[name] = without_noise(values)
        return found

    @cached_property
    def _columns(self) -> dict[str, Array]:
        """A contest asks for them thousands of times, and pandas is slow to answer."""
        table = np.array(self.schedule.to_numpy(float).T, order="C")
        table.flags.writeable = False
        return dict(zip(self.schedule.columns, table, strict=True))


@dataclass(frozen=True)
class Run:
    """A plan and what came of it. `flux` (m/s), `rt` and `permeability` match its schedule.

    `signals` holds every logged channel, lab analyses such as `permeate_lactose` among them.
    `tmp` (Pa) is the response of a run whose plan holds the flux. `permeate` has the balance or
    meter with its flagged readings too, which show when the flow began.
    """

    plan: Plan
    flux: Array
    rt: Array
    permeability: Array
    resistances: Resistances = field(default_factory=Resistances)
    signals: Mapping[str, Signal] = field(default_factory=dict)
    tmp: Array | None = None
    permeate: Mapping[str, Signal] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.plan.name

    @property
    def measured(self) -> Array:
        """The response."""
        return self.flux if self.tmp is None else self.tmp

    def only(self, rows: Indices) -> Run:
        """The same run with just these rows of its schedule and its series."""
        plan = replace(self.plan, schedule=self.plan.schedule.iloc[rows].reset_index(drop=True))
        series = {name: getattr(self, name)[rows] for name in ("flux", "rt", "permeability")}
        return replace(self, plan=plan, tmp=None if self.tmp is None else self.tmp[rows], **series)


@dataclass(frozen=True)
class Prediction:
    """Flux in m/s for each row of a plan's schedule, with a 90 % band where one can be had.

    At constant flux, `flux` is the set value, `tmp` (Pa) is predicted, and the band is around it.
    `outside_range` names what lies beyond the training data. `others` holds further predicted
    series in SI: `rt`, `volume` (in the tank), or a channel's name such as `feed_lactose`.
    """

    flux: Array
    low: Array | None = None
    high: Array | None = None
    outside_range: tuple[str, ...] = ()
    others: Mapping[str, Array] = field(default_factory=dict)
    note: str = ""
    tmp: Array | None = None

    @property
    def response(self) -> Response:
        return FLUX if self.tmp is None else TMP

    @property
    def values(self) -> Array:
        """The response."""
        return self.flux if self.tmp is None else self.tmp

    def columns(self) -> dict[str, list[float | None]]:
        """As `predict` and the `predictions` view give it, with None for what does not apply."""
        found: dict[str, list[float | None]] = {}
        for response, values in ((FLUX, self.flux), (TMP, self.tmp)):
            low, high = (self.low, self.high) if response is self.response else (None, None)
            for name, series in ((response.name, values), ("low", low), ("high", high)):
                found[f"{name}_{response.unit.lower()}"] = (
                    [None] * len(self.flux) if series is None else (series / response.size).tolist()
                )
        return found


class Model(Protocol):
    """A campaign's model. `fit` and `predict` raise NotApplicable, saying what they lack."""

    @classmethod
    def fit(cls, name: str, runs: Sequence[Run], seed: int) -> Self:
        """`name` is the catalogue's, for a class that serves several entries."""

    def predict(self, plan: Plan) -> Prediction: ...

    def parameters(self) -> list[Parameter]: ...

    def describe(self) -> Plain:
        """`note`, `settings`, `parameter_count`, and whatever else the model's page shows."""

    def to_data(self) -> Plain: ...

    @classmethod
    def from_data(cls, data: Plain) -> Self: ...


@runtime_checkable
class CostlyBand(Protocol):
    """A model whose own band takes longer than its prediction."""

    def predict_without_band(self, plan: Plan) -> Prediction: ...


@dataclass(frozen=True)
class Fit:
    """A fit as it is stored. Errors are those of its `response`, in SI; a failed fit has none.

    `part` numbers a run's feed phase or a train's period from 1. `state` restores the model, and
    `details` is what its page shows.
    """

    model: str
    rank: int = 1
    part: int | None = None
    rmse: float | None = None
    cv_rmse: float | None = None
    aic: float | None = None
    champion: bool = False
    note: str = ""
    parameters: Sequence[Parameter] = ()
    state: Plain | None = None
    details: Plain = field(default_factory=dict)
    settings: Plain = field(default_factory=dict)
    runs: Sequence[str] = ()
    seed: int = 0
    response: str = FLUX.name


@dataclass(frozen=True)
class Score:
    """A prediction against what was measured: RMSE in SI, MAPE in %, coverage as a fraction.

    `others` is the MAPE of each further series that was both predicted and measured.
    """

    rmse: float
    mape: float
    coverage: float | None
    others: Mapping[str, float] = field(default_factory=dict)

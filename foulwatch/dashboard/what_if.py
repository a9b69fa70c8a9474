"""What if: one feed phase under typed conditions, predicted by a campaign's standing models."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

from foulwatch.db.campaign_models import predict_plan
from foulwatch.db.database import Connection
from foulwatch.db.fits import StoredFit, current_fits, load_state
from foulwatch.db.results import Rows
from foulwatch.db.runs import StoredRun, stored_runs
from foulwatch.errors import FoulwatchError, NotApplicable, Refusal
from foulwatch.modeling.prediction.model import TMP, Plan, Prediction
from foulwatch.modeling.prediction.runs import planned
from foulwatch.modeling.prediction.time_to_pressure import Arrival, time_to_pressure
from foulwatch.modeling.surrogate.domain import Domain, Factor
from foulwatch.reports.blocks import Field, Form
from foulwatch.reports.digits import titled
from foulwatch.reports.display import METRIC, Display
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated
from foulwatch.units import UnitError, parse_quantity

_BEST = "the champion"
_PREFIX = "if."  # keeps a condition's name apart from the address's other keys
_LONGEST_MIN = 100_000
# What a sheet says of one particular run, and a plan must not inherit.
_OF_ONE_RUN = ("log", "phase", "modes", "dilution", "start", "finished", "notes")
# Conditions that a sheet states outside [conditions].
_PLACES = {
    "feed": ("feed", "name"),
    "feed_volume": ("feed", "volume"),
    "mwco": ("membrane", "mwco"),
    "membrane_resistance": ("membrane", "resistance"),
}


@dataclass(frozen=True)
class Answer:
    fit: StoredFit
    plan: Plan
    prediction: Prediction
    until: str = ""  # the pressure that was asked about
    arrival: Arrival | None = None

    def rows(self) -> Rows:
        made, elapsed_s = self.prediction, self.plan.schedule["elapsed_s"].tolist()
        series = made.columns()
        same = {"model": self.fit.model, "fit_id": self.fit.id}
        same["outside_range"] = bool(made.outside_range)
        columns = {
            "elapsed_s": elapsed_s,
            **{name: series[name] for name in ("flux_lmh", "low_lmh", "high_lmh")},
            **{name: [value] * len(elapsed_s) for name, value in same.items()},
            **series,  # the pressure comes last, so that the released columns keep their places
        }
        return Rows(list(columns), list(zip(*columns.values(), strict=True)))


@dataclass(frozen=True)
class Question:
    """What a campaign's models can be asked. What is not asked is as in the run `like`."""

    fits: Sequence[StoredFit]
    domain: Domain
    like: StoredRun

    @classmethod
    def about(cls, connection: Connection, campaign: str) -> Question:
        fits = [fit for fit in current_fits(connection, campaign=campaign) if fit.rmse is not None]
        for fit in fits:
            state = load_state(connection, fit.id)
            runs = (run for name in fit.runs[::-1] for run in stored_runs(connection, name=name))
            if state and (like := next((run for run in runs if run.campaign == campaign), None)):
                return cls(fits, Domain.from_data(state["domain"]), like)
        raise NotApplicable(f'"{campaign}" has no fitted model to ask. Run `foulwatch refit`.')

    def form(self, typed: Mapping[str, str], display: Display = METRIC) -> Form:
        fields = [Field(**{**vars(f), "value": _typed(typed, f)}) for f in self._fields(display)]
        return Form([[*fields, Field("campaign", "", self.like.campaign, "hidden")]], "Predict")

    def with_units(self, typed: Mapping[str, str], display: Display) -> dict[str, str]:
        """What was typed into the form as `display` shows it, in words that `ask` reads alike."""
        metric = {"until": "bar", **{_PREFIX + f.name: f.unit for f in self.domain.factors}}
        spelt = dict(typed)
        for key in typed.keys() & metric.keys():
            shown = display.heading(metric[key])[0]
            with suppress(UnitError):  # `ask` will say what is wrong with it
                if shown != metric[key] and not parse_quantity(typed[key]).unit:
                    spelt[key] = f"{typed[key].strip()} {shown}"
        return spelt

    def ask(self, connection: Connection, typed: Mapping[str, str]) -> Answer:
        values = {field.name: _typed(typed, field) for field in self._fields()}
        if unknown := [key for key in typed if key not in (*values, "campaign", "format")]:
            known = ", ".join(values)
            raise FoulwatchError(f"The models do not know {unknown[0]}. They take: {known}.")
        try:
            plan = planned(validated(RunSheet, self._document(values), "what if"))
        except Refusal as refusal:
            raise FoulwatchError(f"{refusal.place or 'The form'}: {refusal.cause}.") from None
        model = None if values["model"] == _BEST else values["model"]
        fit, prediction = predict_plan(connection, plan, model)
        if not (until := values.get("until")):
            return Answer(fit, plan, prediction)

        def further(longer: Plan) -> Prediction:
            return predict_plan(connection, longer, fit.model)[1]

        until, limit = _pressure(until)
        arrival = time_to_pressure(plan, prediction, limit, further)
        return Answer(fit, plan, prediction, until, arrival)

    def _fields(self, display: Display = METRIC) -> list[Field]:
        minutes = f"{max((self.domain.longest_phase_s or self.domain.feed_s[1]) / 60, 1):.0f}"
        until = Field("until", display.heading("Time to a TMP of (bar)")[0], hint="optional")
        return [
            *(_field(f, display) for f in sorted(self.domain.factors, key=lambda f: not f.varies)),
            *(
                Field(_PREFIX + name, name, options[-1], options=options)
                for name, options in self.domain.words.items()
                if len(options) > 1
            ),
            Field("minutes", "Time on feed (min)", minutes, hint=f"tested up to {minutes}"),
            *[until] * (self.domain.response is TMP),
            Field("model", "Model", _BEST, options=[_BEST, *(fit.model for fit in self.fits)]),
        ]

    def _document(self, values: Mapping[str, str]) -> dict[str, Any]:
        document = {k: deepcopy(v) for k, v in self.like.document.items() if k not in _OF_ONE_RUN}
        document |= {"campaign": self.like.campaign, "timezone": self.like.timezone}
        document["phase"] = [{"kind": "feed", "from": "0 min", "to": _length(values["minutes"])}]
        factors = {factor.name: factor for factor in self.domain.factors}
        for name in (*factors, *self.domain.words):
            if (text := values.get(_PREFIX + name)) is not None:
                _put(document, name, _with_unit(factors[name], text) if name in factors else text)
        return document


def _typed(typed: Mapping[str, str], field: Field) -> str:
    given = typed.get(field.name, field.value).strip()
    return given if given or "" in field.options else field.value


def _field(factor: Factor, display: Display) -> Field:
    shown, unit = display.heading(factor.unit)
    low, high = (f"{unit.of(float(factor.shown(end))):.3g}" for end in (factor.low, factor.high))
    tested = f"tested from {low} to {high}" if factor.varies else "the same in every run"
    digits = 3 if factor.tolerance > 1e-3 * abs(factor.centre) else 7  # logged, or stated
    # The last run's value: the medians together may be a run that nobody could make.
    last = float(f"{float(factor.shown(factor.by_run[-1])):.{digits}g}")
    value = f"{last:.12g}" if shown == factor.unit else f"{unit.of(last):.{digits + 1}g}"
    return Field(_PREFIX + factor.name, titled(factor.name, shown), value, hint=tested)


def _with_unit(factor: Factor, text: str) -> str:
    """A bare number is in the form's unit. Any other unit must measure the same thing."""
    unit = "1/m" if factor.name == "membrane_resistance" else factor.unit
    try:
        given = parse_quantity(text)
        if given.unit:
            parse_quantity(text, parse_quantity(f"1 {unit}").si_unit)
    except UnitError as error:
        raise FoulwatchError(f"{factor.name}: {error}.") from None
    size = 1 if unit == factor.unit else factor.to_si[0]
    return text if given.unit else f"{given.value * size} {unit}"


def _pressure(text: str) -> tuple[str, float]:
    """As it is to be shown, and in Pa. A bare number is in bar."""
    try:
        shown = text if parse_quantity(text).unit else f"{text} bar"
        return shown, parse_quantity(shown, "Pa").value
    except UnitError as error:
        raise FoulwatchError(f"The TMP to reach: {error}.") from None


def _length(minutes: str) -> str:
    try:
        if 0.1 <= float(minutes) <= _LONGEST_MIN:
            return f"{float(minutes)} min"
    except ValueError:
        pass
    raise FoulwatchError(f"The time on feed must be from 0.1 to {_LONGEST_MIN:,} minutes.")


def _put(document: dict[str, Any], name: str, text: str) -> None:
    conditions = document.setdefault("conditions", {})
    components = document.get("feed", {}).get("components", {})
    washed = document.get("wash", {}).get("components", {})
    if name.startswith("initial_") and name.removeprefix("initial_") in components:
        components[name.removeprefix("initial_")] = text
    elif name.startswith("wash_") and name.removeprefix("wash_") in washed:
        washed[name.removeprefix("wash_")] = text
    elif name in _PLACES and name not in conditions:
        table, key = _PLACES[name]
        document.setdefault(table, {})[key] = text or None
    else:
        conditions[name] = text

"""The run sheet as a whole."""

from __future__ import annotations

from datetime import date, datetime, time
from itertools import pairwise
from math import pi
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from foulwatch.channels import (
    CHANNELS,
    CONDITIONS,
    FLUX_SOURCES,
    PRESSURES,
    Channel,
    split_stage,
    stage_channel,
)
from foulwatch.errors import Refusal
from foulwatch.sheet.bench import BenchKeys
from foulwatch.sheet.conditions import Conditions, refuse_near_miss
from foulwatch.sheet.diafiltration import DiafiltrationKeys
from foulwatch.sheet.fibre import FibreKeys
from foulwatch.sheet.limits import Limit, LimitSpec
from foulwatch.sheet.log import ChannelSpec, LogSpec
from foulwatch.sheet.materials import Feed, Membrane
from foulwatch.sheet.moments import Dated, Timeline, from_us, shown, to_us
from foulwatch.sheet.phases import Dilution, Modes, PhaseSpan, PhaseSpec
from foulwatch.sheet.strict_tables import Name, Zone
from foulwatch.sheet.train import TemperatureFactor, TrainKeys
from foulwatch.units import (
    DAY_US,
    Conversion,
    Quantity,
    UnitError,
    conversion,
    measures,
    parse_quantity,
    si_unit_of,
)

_BY_MASS = {"permeate_flow": "kg/s", "flux": "kg/m^2/s"}


class RunSheet(TrainKeys, FibreKeys, DiafiltrationKeys, BenchKeys):
    name: Name
    campaign: Name | None = None
    type: Literal["batch", "continuous"] = "batch"
    start: Dated | None = None
    timezone: Zone = "UTC"
    notes: str = ""
    finished: bool | None = None
    membrane: Membrane = Field(default_factory=Membrane)
    feed: Feed = Field(default_factory=Feed)
    conditions: Conditions = Field(default_factory=dict)
    log: list[LogSpec] = Field(default_factory=list)
    phase: list[PhaseSpec] = Field(default_factory=list)
    dilution: list[Dilution] = Field(default_factory=list)
    modes: Modes | None = None
    limit: list[LimitSpec] = Field(default_factory=list)

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def campaign_name(self) -> str:
        return self.campaign or self.feed.name or self.name

    @property
    def area(self) -> float | None:
        """Membrane area in m²: the stages', else as stated, else the inner wall of the fibres."""
        if self.stage:
            return sum(stage.area for stage in self.stage)
        if self.membrane.area or not self.module:
            return self.membrane.area
        return 2 * pi * self.module.radius * self.module.length * self.module.fibres

    @property
    def process(self) -> str | None:
        """As stated, else RO where osmotic pressure follows conductivity, else unknown."""
        coefficient = self.feed.osmotic_pressure
        desalts = isinstance(coefficient, float) and coefficient > 0
        return self.membrane.process or ("ro" if desalts else None)

    @property
    def desalts(self) -> bool:
        return self.process in ("ro", "nf")

    @property
    def temperature_factor(self) -> TemperatureFactor:
        """As stated, else that of polyamide for RO, else water's viscosity."""
        usual = TemperatureFactor("polyamide" if self.process == "ro" else "viscosity")
        return self.membrane.temperature_factor or usual

    @property
    def summed_flows(self) -> dict[str, int]:
        """Where no log gives flux, the flows that add up to the permeate's, each with its sign."""
        mapped = set(self.mapped)
        stages = {stage_channel(n, "permeate_flow"): 1 for n in range(1, len(self.stage) + 1)}
        # In crossflow through a porous membrane, the difference would be mostly meter error.
        ends = {"feed_flow": 1, "retentate_flow": -1} if self.desalts and self.area else {}
        stated = {*mapped, *self.conditions, *(n for p in self.phase for n in p.conditions)}
        sums = (flows for flows in (stages, ends) if flows and mapped.issuperset(flows))
        return next(sums, {}) if stated.isdisjoint(FLUX_SOURCES) else {}

    def quantity(self, name: str) -> str:
        """What a channel measures: `feed_pressure` for `stage_2_feed_pressure`, else its name."""
        quantity = split_stage(name)[1]
        return quantity if self.stage and quantity in CHANNELS else name

    @property
    def mapped(self) -> list[str]:
        """The channels that the logs supply."""
        return list(dict.fromkeys(name for log in self.log for name in log.channels))

    @property
    def limits(self) -> list[Limit]:
        """Each side of each `[[limit]]`, in SI."""
        if not self.limit:
            return []
        logged = {name: self.channel(name) for name in self.mapped}
        return [side for spec in self.limit for side in spec.sides(logged)]

    def constant(self, name: str, phase: PhaseSpec | None = None) -> float | None:
        """A numeric condition in SI: the phase's own value, else the run's."""
        value = (phase.conditions if phase else {}).get(name, self.conditions.get(name))
        return value.value if isinstance(value, Quantity) else None

    def channel(self, name: str) -> Channel:
        """A known channel, a component's analysis, or one of the user's own."""
        name = self.quantity(name)
        if name in CONDITIONS or name in CHANNELS:
            return CHANNELS.get(name) or CONDITIONS[name]
        side, _, component = name.partition("_")
        if side in ("feed", "permeate") and (start := self.feed.components.get(component)):
            return Channel(start.si_unit, start.unit, start.conversion, low=0)
        specs = (log.channels[name] for log in self.log if name in log.channels)
        unit = next((spec.unit for spec in specs if spec.unit), "")
        try:
            return Channel(si_unit_of(unit), unit, conversion(unit, si_unit_of(unit)))
        except UnitError:
            return Channel(unit, unit)  # the user's own channel may have any unit

    def conversion(self, name: str, spec: ChannelSpec, unit: str | None = None) -> Conversion:
        """From a column's numbers to SI. `unit` is the file's own, where it states one."""
        name = self.quantity(name)
        channel, unit = self.channel(name), unit or spec.unit or ""
        if unit == channel.unit:
            line = channel.conversion
        elif (
            name in _BY_MASS
            and not measures(unit, channel.si_unit)
            and measures(unit, _BY_MASS[name])
        ):
            if not self.feed.permeate_density:
                raise UnitError(f'"{unit}" is by mass, which needs `permeate_density` in [feed]')
            line = Conversion(conversion(unit, _BY_MASS[name]).factor / self.feed.permeate_density)
        elif not unit and channel.si_unit:
            raise UnitError(f"`{name}` has no unit")
        else:
            line = conversion(unit, channel.si_unit)
        if isinstance(spec.offset, str):
            given = parse_quantity(spec.offset, channel.si_unit)
            offset = given.as_given * given.conversion.factor  # a difference has no zero point
        else:
            offset = (spec.offset or 0.0) * line.factor
        # An absolute gauge's suction counts down from the atmosphere, not from a vacuum.
        suction = spec.scale < 0 and name in PRESSURES
        return Conversion(line.factor * spec.scale, (-1 if suction else 1) * line.shift + offset)

    def timeline(self, first_us: int, last_us: int) -> Timeline:
        """Place the run in time, given its first and last readings."""
        start_us = to_us(self.start, self.zone) if self.start else first_us
        origin = start_us if isinstance(self.start, datetime) else first_us
        # Where runs share a log of several days, `start` says which day this one is.
        return Timeline(self.zone, origin, min(max(first_us, start_us), last_us), last_us)

    def spans(self, timeline: Timeline) -> list[PhaseSpan]:
        """The listed phases in time order."""
        spans: list[PhaseSpan] = []
        for position, spec in enumerate(self.phase, 1):
            start = timeline.locate(spec.start, spans[-1].start_us if spans else None)
            if spans and spans[-1].start_us <= start < spans[-1].end_us:
                # The time comes round again after a long phase, or when the clocks go back.
                again = timeline.locate(spec.start, spans[-1].end_us)
                start = again if 0 <= again - spans[-1].end_us < DAY_US // 2 else start
            end = timeline.locate(spec.end, start)
            if isinstance(spec.end, time) and end < start:
                following = from_us(end + DAY_US, self.zone).date()
                end = to_us(datetime.combine(following, spec.end), self.zone)
            if end <= start:
                raise Refusal(
                    self.name, "it does not end after it starts", _CHECK, f"phase {position}"
                )
            spans.append(PhaseSpan(spec, start, end))
        order = sorted(range(len(spans)), key=lambda index: spans[index].start_us)
        for one, other in pairwise(order):
            if spans[other].start_us < spans[one].end_us:
                cause = (
                    f"phases {one + 1} and {other + 1} overlap: one ends "
                    f"{shown(spans[one].end_us, self.zone)}, and the other starts "
                    f"{shown(spans[other].start_us, self.zone)}"
                )
                raise Refusal(self.name, cause, _CHECK)
        return [spans[index] for index in order]

    @model_validator(mode="after")
    def _channels_are_usable(self) -> RunSheet:
        sides = ("feed", "permeate")
        known = [*CHANNELS, *(f"{side}_{c}" for side in sides for c in self.feed.components)]
        for log in self.log:
            for name, spec in log.channels.items():
                stage, quantity = split_stage(name) if self.stage else (0, name)
                refuse_near_miss(quantity, known)
                if stage > len(self.stage):
                    raise ValueError(
                        f"channel `{name}` is of a stage that the sheet does not list\n"
                        "Add a [[stage]] table with its area for each stage, in order."
                    )
                if spec.scale == 0:
                    raise ValueError(f"channel `{name}` has a scale of zero")
                try:
                    if spec.unit:
                        self.conversion(name, spec)
                except UnitError as error:
                    example = f'Use a unit such as "{self.channel(name).unit}".'
                    raise ValueError(f"channel `{name}`: {error}\n{example}") from None
        return self

    @model_validator(mode="after")
    def _limits_can_be_watched(self) -> RunSheet:
        words = [limit.words for limit in self.limits]
        if twice := next((one for one in words if words.count(one) > 1), None):
            raise ValueError(f"the limit of {twice} is there twice\nKeep one.")
        return self

    @model_validator(mode="after")
    def _parts_agree(self) -> RunSheet:
        if self.modes and self.phase:
            raise ValueError("there are both [modes] and [[phase]] tables\nKeep one or the other.")
        if self.modes and "mode" not in self.mapped:
            raise ValueError("[modes] needs a `mode` channel\nMap one in a [[log]].")
        sources = [name for name in FLUX_SOURCES if name in self.mapped]
        if sources and "flux" not in sources and not self.area:
            raise ValueError(
                f"flux cannot be had from `{sources[0]}` without the membrane's area\n"
                'Add area = "0.33 m^2", with its value, to [membrane].'
            )
        if self.type == "continuous" and not all(one.is_dated for one in self.exclusion):
            raise ValueError("a train's [[exclusion]] needs days\nWrite them as 2026-03-14.")
        if self.type == "continuous" and self.feed.osmotic_by_component:
            raise ValueError(
                "`osmotic_pressure` by component needs the tank of a batch run\n"
                'For a train, give it by conductivity: osmotic_pressure = "0.45 bar/(mS/cm)".'
            )
        if self.uncertainty.area and self.uncertainty.area.si_unit and not self.area:
            raise ValueError(
                "[uncertainty] has an area, but the membrane has none\n"
                'Add `area` to [membrane], or give the uncertainty as a share, like "2 %".'
            )
        if isinstance(self.start, date) and not 1900 < self.start.year < 2200:
            raise ValueError(f"`start` is in the year {self.start.year}")
        return self


_CHECK = "Check `from` and `to` in the run sheet."

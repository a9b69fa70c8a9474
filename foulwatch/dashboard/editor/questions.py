"""What the editor asks about a run, in the words and units of the trade."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from foulwatch.channels import CHANNELS, split_stage
from foulwatch.sheet.statements import Keys


@dataclass(frozen=True)
class Question:
    """`path` is its key, with points between the names. `kind` is how an answer is written."""

    path: str
    label: str
    kind: str = "text"
    units: Sequence[str] = ()
    options: Mapping[str, str] = field(default_factory=dict)
    hint: str = ""
    example: str = ""

    @property
    def keys(self) -> Keys:
        return tuple(filter(None, self.path.split(".")))


@dataclass(frozen=True)
class ListOf:
    """A `[[name]]` list, shown as a table with a row for each."""

    name: str
    title: str
    one: str
    columns: Sequence[Question]


def _measure(path: str, label: str, units: Sequence[str], hint: str = "") -> Question:
    return Question(path, label, "quantity", units, hint=hint)


def _choice(path: str, label: str, options: Mapping[str, str], kind: str = "text") -> Question:
    return Question(path, label, kind, options=options)


def _day(path: str, label: str) -> Question:
    return Question(path, label, "date", example="2026-03-14")


_AREAS = ("m^2", "cm^2", "ft^2", "in^2", "mm^2")
_TIMES = ("s", "min", "h", "d")
_UNITS = {  # by what a channel measures in SI
    "kg": ("g", "kg", "mg", "lb"),
    "m^3": ("L", "mL", "m^3", "gal"),
    "m^3/s": ("L/h", "L/min", "mL/min", "m^3/h", "m^3/d", "gpm", "gpd", "mgd", "kg/h", "g/min"),
    "m/s": ("LMH", "gfd", "m/d", "m/s"),
    "Pa": ("bar", "mbar", "kPa", "MPa", "Pa", "psi", "bara", "psia"),
    "K": ("degC", "degF", "K"),
    "S/m": ("mS/cm", "uS/cm", "S/m"),
    "kg/m^3": ("g/L", "mg/L"),
}
_PRESSURES, _TEMPERATURES = _UNITS["Pa"][:6], _UNITS["K"]
_CHANNEL_NAMES = {"tmp": "TMP", "ph": "pH"}
KINDS = {kind: kind for kind in ("water", "feed", "rinse", "clean", "backwash", "idle")}
_YES_NO = {"": "as found", "true": "yes", "false": "no"}


def channel_label(name: str) -> str:
    return _CHANNEL_NAMES.get(name) or name.replace("_", " ").capitalize()


def units_of(name: str) -> Sequence[str] | None:
    """None for a channel of the user's own, which may have any unit."""
    channel = CHANNELS.get(split_stage(name)[1])
    return _UNITS.get(channel.si_unit, ()) if channel else None


NAME = Question("name", "Name of the run")
TYPE = _choice("type", "Kind of run", {"batch": "Bench or batch run", "continuous": "Plant train"})
AREA = _measure("membrane.area", "Membrane area", _AREAS)
TMP = _measure("conditions.tmp", "TMP", _PRESSURES, "unless a phase has its own")
TEMPERATURE = _measure("conditions.temperature", "Temperature", _TEMPERATURES)
MEMBRANE = Question("membrane.name", "Membrane", hint="runs on one membrane share its history")
FEED = Question("feed.name", "Feed", hint="runs of one feed are modelled together")
START = Question(
    "start", "Start", "date", hint="when elapsed time was zero", example="2026-03-14 09:00"
)
ZONE = Question("timezone", "Time zone of the logger", example="Europe/Berlin")
PROCESS = _choice(
    "membrane.process",
    "Process",
    {"": "not given", **{name: name.upper() for name in ("mf", "uf", "nf", "ro", "mbr")}},
)
OSMOTIC = _measure("feed.osmotic_pressure", "Osmotic pressure", ["bar/(mS/cm)"], "for NF and RO")
MORE = (
    Question("campaign", "Campaign", hint="if not named after the feed"),
    _measure("membrane.resistance", "Rm", ["1/m"], "for a run with no water phase"),
    _measure("membrane.mwco", "Cut-off", ["kDa", "Da"]),
    _measure("feed.volume", "Feed volume", _UNITS["m^3"]),
    _measure("feed.permeate_viscosity", "Permeate viscosity", ["mPa*s"], "if not water's"),
    _measure("feed.permeate_density", "Permeate density", ["kg/m^3", "g/mL"], "if not water's"),
    Question("membrane.temperature_factor", "Temperature factor", example="3020 K"),
    _choice("finished", "The run is over", _YES_NO, "yes-no"),
    Question("notes", "Notes", "text"),
)
UNCERTAINTIES = (
    _measure("uncertainty.area", "Of the area", ["%", *_AREAS], "each as a standard uncertainty"),
    _measure("uncertainty.tmp", "Of the TMP", [*_PRESSURES, "%"]),
    _measure("uncertainty.temperature", "Of the temperature", ["K"]),
)
THRESHOLDS = (
    _measure("thresholds.tmp", "Clean at a TMP of", _PRESSURES),
    _measure("thresholds.permeability_loss", "At a loss of permeability of", ["%"]),
    _measure("thresholds.salt_passage_rise", "At a rise in salt passage of", ["%"]),
    _measure("thresholds.pressure_drop_rise", "At a rise in pressure drop of", ["%"]),
    _measure("thresholds.restored", "A cleaning should restore", ["%"]),
    _measure("thresholds.notice", "Warn ahead by", ["d", "h"]),
    _measure("thresholds.silence", "Warn of no logs after", ["h", "d"]),
)
BASELINE_AND_COSTS = (
    _day("reference.from", "Baseline from"),
    _day("reference.to", "Baseline to"),
    Question("costs.electricity_per_kwh", "Cost of a kWh", "number"),
    Question("costs.pump_efficiency", "Efficiency of the pump", "number", example="0.8"),
    Question("costs.cleaning", "Cost of a cleaning", "number"),
    Question("costs.membranes", "Cost of new membranes", "number"),
)
READING = (  # of one [[log]]
    Question("file", "File", hint="* stands for any letters, as in export*.csv"),
    Question("sheet", "Sheet of the workbook"),
    Question("header", "Row of the headings", "number", hint="0 for none"),
    _choice("decimal", "Decimal mark", {"": "as found", ".": "point", ",": "comma"}),
    _choice("time.dayfirst", "Day before month", _YES_NO, "yes-no"),
    Question("time.format", "Form of the times", example="%d.%m.%Y %H:%M"),
    _measure("time.offset", "Add to every time", _TIMES),
    _measure("interval", "Time between rows", _TIMES, "for a log with no times"),
    _measure("hold", "A value stands for up to", _TIMES, "if logged only on change"),
    Question("missing", "Values that mean no reading", "list", example="-9999; 32767"),
    Question("good", "Quality codes that mean good", "list", example="0; 192"),
)
TIME_UNITS = {"": "as found", **{unit: unit for unit in ("s", "min", "h", "d", "ms")}}
_NOTE = Question("note", "Note")
PHASES = ListOf(
    "phase",
    "Phases",
    "phase",
    [
        _choice("kind", "Kind", KINDS),
        Question("from", "From"),
        Question("to", "To"),
        _measure("tmp", "TMP", _PRESSURES),
        _measure("temperature", "Temperature", _TEMPERATURES),
        _NOTE,
    ],
)
STAGES = ListOf("stage", "Stages", "stage", [_measure("area", "Membrane area", _AREAS)])
EXCLUSIONS = ListOf(
    "exclusion",
    "Left out",
    "stretch to leave out",
    [Question("from", "From", "date"), Question("to", "To", "date"), Question("reason", "Reason")],
)
EVENTS = (
    ListOf(
        "cleaning",
        "Cleanings",
        "cleaning",
        [
            _day("at", "Day"),
            _choice("happened", "It happened", {"": "yes", "false": "no, strike it"}, "yes-no"),
            _choice("kind", "Kind", {"": "recovery", "maintenance": "maintenance"}),
            Question("recipe", "Recipe"),
            _NOTE,
        ],
    ),
    ListOf("replacement", "Replacements", "replacement", [_day("at", "Day"), _NOTE]),
    ListOf(
        "limit",
        "Limits",
        "limit",
        [
            Question("channel", "Channel", example="turbidity"),
            Question("above", "Above", example="0.15 NTU"),
            Question("below", "Or below"),
            _measure("for", "For", _TIMES[1:]),
        ],
    ),
)

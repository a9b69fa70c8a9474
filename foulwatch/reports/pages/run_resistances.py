"""A batch run's resistances."""

from __future__ import annotations

import numpy as np

from foulwatch.channels import PHASE_KINDS
from foulwatch.db.runs import StoredRun
from foulwatch.modeling.measured.resistances import ACCEPTED_RECOVERY
from foulwatch.modeling.measured.results import Resistances
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Chart, Fact, Facts, Section, Table, Text, Tone
from foulwatch.reports.digits import number
from foulwatch.reports.pages.run_signals import Traces
from foulwatch.units import LMH

TERA = 1e12
_SAMPLES = 2000
RESISTANCE_UNIT = "×10¹² 1/m"
_PERCENT = 0.01
_LABELS = {
    "rm": "Membrane, Rm",
    "rrf": "Reversible fouling, Rrf",
    "rif": "Irreversible fouling, Rif",
    "rt": "Total at end of feed, RT",
    "flux_recovery": "Flux recovery",
}
_SOURCES = {
    "area": "the area",
    "gauge": "the gauge",
    "thermometer": "the thermometer",
    "scatter": "scatter",
}


def resistance_sentence(run: StoredRun, found: Resistances, traces: Traces) -> str:
    if not run.finished:
        return "This run is still open: it shows its flux so far, and no final figures."
    parts = _flux_on_feed(traces)
    if found.rt and found.rm:
        parts.append(
            f"At its end the resistance was {found.rt / found.rm:.1f} times the membrane's."
        )
    elif found.rm:
        doubt = f", ± {100 * found.rm_u / found.rm:.1f} %" if found.rm_u else ""
        parts.append(f"The membrane's resistance is {number(found.rm)} 1/m{doubt}.")
    if found.rrf is not None and found.rif is not None and min(found.rrf, found.rif) > 0:
        parts.append(
            f"The rinse removed {100 * found.rrf / (found.rrf + found.rif):.0f} % of the fouling."
        )
    if found.flux_recovery is not None:
        short = ", short of the usual 95 %" * (found.flux_recovery < ACCEPTED_RECOVERY)
        parts.append(
            f"Cleaning restored {100 * found.flux_recovery:.1f} % of the water flux{short}."
        )
    return " ".join(parts) or f"No figure could be had from this run. {found.note}"


def _flux_on_feed(traces: Traces) -> list[str]:
    on_feed = PHASE_KINDS.index("feed")
    phases = traces.phases[traces.phases["kind"] == on_feed].dropna(subset="flux")
    length = phases["end_us"] - phases["start_us"]
    if not length.sum():
        return []
    points = traces.flux[traces.flux["kind"] == on_feed]
    # A phase's own figure is a median, which lies below the mean of a decline.
    spans = zip(phases["start_us"], phases["end_us"], strict=True)
    times = (np.linspace(start, end, _SAMPLES) for start, end in spans)
    means = [np.interp(at, points["time_us"], points["flux"]).mean() for at in times]
    mean, flux = np.average(means, weights=length), points["flux"].dropna() / LMH
    if not (few := len(flux) // 30):
        return [f"Flux on feed averaged {number(mean / LMH)} LMH."]
    start, end = number(flux.head(few).median()), number(flux.tail(few).median())
    average = number(mean / LMH)
    return [f"Flux on feed went from about {start} to {end} LMH, and averaged {average} LMH."]


def resistance_sections(found: Resistances) -> list[Section]:
    facts = [_fact(found, name) for name in ("rm", "rrf", "rif", "rt")]
    blocks: list[Block] = [Facts([*facts, _recovery(found)])]
    blocks += [Text(found.note, "muted")] if found.note else []
    sections = [Section("Resistances", [*blocks, *_stack(found)])]
    if found.budget:
        sections.append(Section("Where the uncertainty comes from", [_budget(found)], folded=True))
    return sections


def _fact(found: Resistances, name: str) -> Fact:
    value, error = getattr(found, name), getattr(found, f"{name}_se")
    if value is None:
        return Fact(_LABELS[name], None)
    scatter = f"± {number(error / TERA, 2)} from scatter alone" if error else "no uncertainty known"
    detail = _uncertainty(found, name, TERA) or scatter
    tone: Tone = "warning" if value < 0 else "plain"
    return Fact(_LABELS[name], number(value / TERA), RESISTANCE_UNIT, detail, tone)


def _recovery(found: Resistances) -> Fact:
    label, recovery = _LABELS["flux_recovery"], found.flux_recovery
    if recovery is None:
        return Fact(label, None)
    good = recovery >= ACCEPTED_RECOVERY
    verdict = "95 % and more is accepted" if good else "below the accepted 95 %"
    detail = "; ".join(filter(None, (_uncertainty(found, "flux_recovery", _PERCENT), verdict)))
    return Fact(label, f"{100 * recovery:.1f}", "%", detail, "good" if good else "warning")


def _uncertainty(found: Resistances, name: str, size: float) -> str:
    """With its largest source. A run that release 0.1.0 stored has none until it is rebuilt."""
    if not (total := getattr(found, f"{name}_u")) or not found.budget:
        return ""
    parts = found.budget[name]
    return f"± {number(total / size, 2)}, most from {_SOURCES[max(parts, key=parts.__getitem__)]}"


def _budget(found: Resistances) -> Table:
    rows: list[list[Cell]] = []
    for name, label in _LABELS.items():
        if parts := (found.budget or {}).get(name):
            size, unit = (_PERCENT, "%") if name == "flux_recovery" else (TERA, RESISTANCE_UNIT)
            total = getattr(found, f"{name}_u")
            # What cancels leaves only rounding.
            sizes = [parts[source] * (parts[source] > 1e-9 * total) for source in _SOURCES]
            shown = [number(value / size, 2) for value in (total, *sizes)]
            rows.append([f"{label} ({unit})", number(getattr(found, name) / size), *shown])
    caption = (
        "Standard uncertainties, which add in squares. One area, gauge and thermometer serve every "
        "phase, so their errors partly cancel in Rrf, Rif and flux recovery."
    )
    return Table(["Figure", "Value", "Uncertainty", *map(str.capitalize, _SOURCES)], rows, caption)


def _stack(found: Resistances) -> list[Chart]:
    if found.rm is None or (found.rt is None and found.rif is None):
        return []
    parts = [
        ("Rm", found.rm, charts.RM),
        ("Rif", found.rif, charts.RIF),
        ("Rrf", found.rrf, charts.RRF),
    ]
    if found.rrf is None and found.rt is not None:
        parts.append(("Fouling, not split", found.rt - found.rm, charts.SERIES[3]))
    traces = [
        {
            **charts.bars(name, [value / TERA], [""], colour),
            "orientation": "h",
            "hoverinfo": "x+name",
        }
        for name, value, colour in parts
        if value is not None
    ]
    layout = {"barmode": "relative", "height": 140, "legend": {"traceorder": "normal"}}
    title = f"Resistance ({RESISTANCE_UNIT})"
    return [
        charts.chart("What resists the flow", title, "", traces, wide=True, caption="", **layout)
    ]

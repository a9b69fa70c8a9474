"""A bench membrane over its life: its resistances and flux recovery from run to run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from foulwatch.common.plurals import counted
from foulwatch.db.database import Connection
from foulwatch.db.figures import RunFigures, run_figures
from foulwatch.errors import FoulwatchError
from foulwatch.modeling.measured.resistances import ACCEPTED_RECOVERY
from foulwatch.modeling.measured.water import viscosity
from foulwatch.modeling.trains.robust import robust_line
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Chart, Fact, Facts, Page, Section, Table
from foulwatch.reports.digits import clock, number
from foulwatch.reports.pages.run_resistances import RESISTANCE_UNIT, TERA
from foulwatch.reports.pages.run_rows import RUN_HEADERS, run_cells
from foulwatch.reports.pages.train_outlook import percent
from foulwatch.units import BAR, LMH, ZERO_CELSIUS

_WATER_AT_20_C = float(viscosity(ZERO_CELSIUS + 20))
_RECENT_RUNS = 30
_MOST_ROWS = 200


@dataclass(frozen=True)
class Life:
    """A membrane's state as four facts. `trend` is its recent water permeabilities in LMH/bar."""

    permeability: Fact
    rate: Fact
    last_cleaning: Fact
    next_due: Fact
    trend: list[float]

    @property
    def facts(self) -> list[Fact]:
        return [self.permeability, self.rate, self.last_cleaning, self.next_due]


def by_membrane(runs: Sequence[RunFigures]) -> dict[str, list[RunFigures]]:
    """The batch runs of each membrane, the most recently used membrane first."""
    found: dict[str, list[RunFigures]] = {}
    for run in runs:
        if run.membrane and not run.is_train:
            found.setdefault(run.membrane, []).append(run)
    return dict(sorted(found.items(), key=lambda item: -item[1][-1].start_us))


def life_of(runs: Sequence[RunFigures]) -> Life:
    """From a membrane's runs, oldest first. Excluded runs do not count."""
    sound = [run for run in runs if not run.excluded]
    # A stated or borrowed Rm says nothing about the membrane on that day.
    tested = [(n, run, run.rm) for n, run in enumerate(sound) if run.rm_measured and run.rm]
    tested = [test for test in tested if test[2] > 0][-_RECENT_RUNS:]
    trend = [BAR / LMH / (_WATER_AT_20_C * rm) for _, _, rm in tested]
    level = Fact("Water permeability at 20 °C", None, detail="no run has measured Rm on water")
    if tested:
        level = Fact(level.label, number(trend[-1]), "LMH/bar", f'before "{tested[-1][1].name}"')
    return Life(level, _rate([n for n, _, _ in tested], trend), *_cleaning(sound), trend)


def _rate(positions: list[int], permeability: list[float]) -> Fact:
    """Only where it has an interval: a few water tests scatter more than a membrane ages."""
    line = robust_line(np.array(positions), -np.log(permeability)) if positions[1:] else None
    if line is None or line.low is None or line.high is None:
        return Fact("Lasting loss", None, detail="too few water tests" * bool(positions))
    loss, low, high = (percent(-np.expm1(-slope)) for slope in (line.slope, line.low, line.high))
    detail = f"90 % interval {low} to {high}"
    return Fact("Lasting loss", loss, "% a run", detail, "warning" if line.low > 0 else "plain")


def _cleaning(runs: Sequence[RunFigures]) -> tuple[Fact, Fact]:
    last, due = "Last cleaning", "Next cleaning"
    cleaned = next((run for run in reversed(runs) if run.flux_recovery is not None), None)
    if not cleaned or cleaned.flux_recovery is None:
        return Fact(last, None, detail="none was tested"), Fact(due, None)
    restored = f"restored {100 * cleaned.flux_recovery:.1f} % of the water flux"
    day, short = clock(cleaned.end_us, cleaned.zone)[:10], cleaned.flux_recovery < ACCEPTED_RECOVERY
    fact = Fact(last, day, detail=restored, tone="warning" if short else "plain")
    if since := sum(run.start_us > cleaned.start_us and run.flux is not None for run in runs):
        return fact, Fact(due, None, detail=f"{counted(since, 'run')} on feed since the last")
    if short:
        return fact, Fact(due, "now", detail="the last fell short of 95 %", tone="warning")
    return fact, Fact(due, "not due", detail="it is clean", tone="good")


def membrane_page(connection: Connection, name: str) -> Page:
    runs = run_figures(connection, membrane=name, type="batch")
    if not runs:
        raise FoulwatchError(f'No bench run has used a membrane named "{name}".')
    life, sound = life_of(runs), [run for run in runs if not run.excluded]
    sections = [
        Section("", [Facts(life.facts)]),
        Section("From run to run", _charts(sound)),
        Section("Runs", [_table(runs)]),
    ]
    span = " to ".join(dict.fromkeys(clock(r.start_us, r.zone)[:10] for r in (runs[0], runs[-1])))
    subtitle = f"Membrane · {counted(len(runs), 'run')} · {span}"
    return Page(name, _lead(life), sections, subtitle, life.next_due.tone)


def _lead(life: Life) -> str:
    if life.permeability.value is None:
        return (
            "No run has measured this membrane on clean water, so its state is not known. "
            "A `water` phase before the feed, with pressure and temperature, gives it."
        )
    parts = [f"Its water permeability at 20 °C was last {life.permeability.value} LMH/bar."]
    if life.rate.tone == "warning":
        parts.append(f"It loses {life.rate.value} % of that from one run to the next.")
    elif life.rate.value:
        parts.append("It shows no clear loss from run to run.")
    if life.last_cleaning.value:
        parts.append(f"The cleaning of {life.last_cleaning.value} {life.last_cleaning.detail}.")
    if life.next_due.value == "now":
        parts.append("Clean it again before the next run.")
    return " ".join(parts)


def _charts(runs: Sequence[RunFigures]) -> list[Block]:
    axis = f"Resistance ({RESISTANCE_UNIT})"
    measured = [run for run in runs if run.rm_measured]
    membrane = _series("Rm", measured, "rm", TERA, charts.RM)
    fouling = _series("Reversible, Rrf", runs, "rrf", TERA, charts.RRF)
    fouling += _series("Irreversible, Rif", runs, "rif", TERA, charts.RIF)
    if recovery := _series("Flux recovery", runs, "flux_recovery", 0.01, charts.MEASURED):
        ends, accepted = [recovery[0]["x"][n] for n in (0, -1)], [100 * ACCEPTED_RECOVERY] * 2
        recovery.append(charts.line("accepted", ends, accepted, charts.MUTED, "dash"))
    flux = _series("Median flux on feed", runs, "flux", LMH, charts.MEASURED)
    errors = "Bars are one standard error."
    drawn = (
        ("The membrane before each run, Rm", axis, membrane, errors),
        ("Fouling in each run", axis, fouling, errors),
        ("Flux recovery after cleaning", "Flux recovery (%)", recovery, ""),
        ("Median flux on feed", "Flux (LMH)", flux, "Conditions may differ between runs."),
    )
    return [_chart(*one) for one in drawn if one[2] and len(runs) > 1]


def _chart(title: str, axis: str, traces: list[charts.Trace], caption: str) -> Chart:
    from_zero: dict[str, Any] = {} if "%" in axis else {"yaxis": {"rangemode": "tozero"}}
    axes = "Start of the run", axis
    return charts.chart(title, *axes, traces, caption=caption, wide=False, **from_zero)


def _series(
    name: str, runs: Sequence[RunFigures], figure: str, unit: float, colour: str
) -> list[charts.Trace]:
    having = [run for run in runs if getattr(run, figure) is not None]
    if not having:
        return []
    starts = [clock(run.start_us, run.zone) for run in having]
    values = [getattr(run, figure) / unit for run in having]
    trace = charts.line(name, starts, values, colour)
    trace |= {"mode": "lines+markers", "text": [charts.label(run.name) for run in having]}
    errors = [(getattr(run, f"{figure}_se", None) or np.nan) / unit for run in having]
    return [{**trace, "error_y": {"array": charts.plain(errors), "thickness": 1, "width": 2}}]


def _table(runs: Sequence[RunFigures]) -> Table:
    rows: list[list[Cell]] = [
        [*run_cells(run), "excluded" if run.excluded else _origin(run)]
        for run in reversed(runs[-_MOST_ROWS:])
    ]
    caption = f"The last {_MOST_ROWS} of {len(runs):,} runs." * (len(runs) > _MOST_ROWS)
    return Table([*RUN_HEADERS, "Note"], rows, caption)


def _origin(run: RunFigures) -> str:
    return "Rm was not measured in this run" if run.rm and not run.rm_measured else ""

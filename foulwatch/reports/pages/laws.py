"""The fouling laws on a run's page: verdict, curves, residuals, ranking and constants."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from foulwatch.db.fits import current_fits
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Chart, Section, Table, Text
from foulwatch.reports.digits import unit_text
from foulwatch.units import LMH

if TYPE_CHECKING:
    from foulwatch.db.database import Connection
    from foulwatch.db.runs import StoredRun
    from foulwatch.modeling.numerics.signals import Array
    from foulwatch.modeling.prediction.model import Fit, Plain

_DRAWN_LAWS = 3
_DRAWN_PHASES = 4
_LINEAR = "from the straight line of flux on ln c, which ignores fouling"
_MEANINGS = {"k_linear": _LINEAR, "c_lim_linear": _LINEAR, "FI": "the fouling index, from K"}
_STYLES = tuple(zip(charts.SERIES[1:], ("solid", "dash", "dot"), strict=False))


def law_sections(connection: Connection, run: StoredRun) -> list[Section]:
    """Nothing for a train, or for a run that has not been fitted."""
    return [] if run.is_train else fit_sections(current_fits(connection, run_id=run.id))


def fit_sections(fits: Sequence[Fit]) -> list[Section]:
    """`fits` are by feed phase, and then best first."""
    phases = [list(own) for _, own in groupby(fits, lambda fit: fit.part)]
    if len(phases) == 1:
        title, small_print = "Correlations, and the other laws' constants", _small_print(phases[0])
        main = Section("Fouling laws", _findings(phases[0]))
        return [main, Section(title, small_print, folded=True)] if small_print else [main]
    sections = [Section("Fouling laws", [_overview(phases)])] if phases else []
    if len(phases) > _DRAWN_PHASES:
        phases = [phases[0], phases[-1]]
    for own in phases:
        blocks = [*_findings(own), *_small_print(own)]
        sections.append(Section(f"Fouling laws in feed phase {own[0].part}", blocks, folded=True))
    return sections


def _overview(phases: Sequence[Sequence[Fit]]) -> Table:
    rows: list[list[Cell]] = [
        [best.part, best.details.get("verdict", best.note)] for best, *_ in phases
    ]
    return Table(["Feed phase", "Verdict"], rows, "Each feed phase is fitted by itself.")


def _findings(fits: Sequence[Fit]) -> list[Block]:
    best = fits[0]
    if best.rmse is None:
        return [Text(best.note, "muted")]
    drawn = [fit for fit in fits if fit.rmse is not None][:_DRAWN_LAWS]
    blocks: list[Block] = [Text(best.details["verdict"])]
    if remarks := best.details["remarks"]:
        blocks.append(Text(" ".join(remarks), "muted"))
    blocks += [_curves(drawn), _residuals(drawn), _constants([best], "The best law's constants.")]
    return [*blocks, _ranking(fits)]


def _series(details: Plain, name: str) -> Array:
    return np.array(details[name], float)


def _curves(fits: Sequence[Fit]) -> Chart:
    """Where the pressure rose, each law is drawn as the pressure it needs for the measured flux."""
    data = fits[0].details
    minutes, measured = _series(data, "elapsed_s") / 60, _series(data, "measured_lmh")
    curves, axis = [_series(fit.details, "flux_lmh") for fit in fits], "Flux (LMH)"
    if "driving_bar" in data:
        pressure, axis = _series(data, "driving_bar"), "Driving pressure (bar)"
        curves = [pressure * measured / np.where(flux > 0, flux, np.nan) for flux in curves]
        measured = pressure
    traces = [charts.points("measured", minutes, measured, charts.MUTED, size=4)]
    for fit, curve, (colour, dash) in zip(fits, curves, _STYLES, strict=False):
        traces.append(charts.line(fit.model, minutes, curve, colour, dash))
    return charts.chart("The leading laws", "Elapsed time (min)", axis, traces, wide=False)


def _residuals(fits: Sequence[Fit]) -> Chart:
    data = fits[0].details
    minutes, measured = _series(data, "elapsed_s") / 60, _series(data, "measured_lmh")
    traces = [
        charts.points(fit.model, minutes, measured - _series(fit.details, "flux_lmh"), colour, 3)
        for fit, (colour, _) in zip(fits, _STYLES, strict=False)
    ]
    return charts.chart(
        "Residuals",
        "Elapsed time (min)",
        "Measured less fitted (LMH)",
        traces[::-1],  # the best is drawn last, on top
        caption="A law that holds leaves scatter about zero, with no bend.",
        wide=False,
        yaxis={"zeroline": True},
        legend={"traceorder": "reversed"},
    )


def _ranking(fits: Sequence[Fit]) -> Table:
    rows: list[list[Cell]] = [
        [
            fit.rank,
            fit.model,
            len(fit.details.get("correlation", ())) or None,
            None if fit.rmse is None else fit.rmse / LMH,
            None if fit.rmse is None else round(fit.details["behind"], 1),
            fit.details.get("standing", fit.note),
        ]
        for fit in fits
    ]
    caption = (
        "Points behind are chi-squared, allowing for autocorrelated residuals, plus 6 for each "
        "constant. A law that is for comparison only carries 18 more."
    )
    return Table(["Rank", "Law", "Constants", "RMSE (LMH)", "Points behind", "Note"], rows, caption)


def _constants(fits: Sequence[Fit], caption: str) -> Table:
    rows: list[list[Cell]] = [
        [fit.model, p.name, p.value, p.se, unit_text(p.unit), p.note or _MEANINGS.get(p.name, "")]
        for fit in fits
        for p in fit.parameters
        if fit.rank == 1 or fit.model == "limiting-flux" or not p.name.endswith("_linear")
    ]
    caption += " A 90 % interval is 1.645 standard errors either side, if the law holds."
    return Table(["Law", "Constant", "Value", "Standard error", "Unit", "Note"], rows, caption)


def _small_print(fits: Sequence[Fit]) -> list[Block]:
    best = fits[0]
    if best.rmse is None:
        return []
    names = [parameter.name for parameter in best.parameters]
    matrix = best.details["correlation"]
    rows: list[list[Cell]] = [
        [name, *(None if value is None else f"{value:.3f}" for value in row)]
        for name, row in zip(names, matrix, strict=False)
    ]
    caption = (
        f"Correlations of the estimates of {best.model}. Near ±1, one can stand in for another."
    )
    return [
        Table(["", *names[: len(matrix)]], rows, caption),
        _constants(fits[1:], "The other laws."),
    ]

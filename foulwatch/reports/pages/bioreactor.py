"""The bioreactor study's models on a train's page: resistances in series, and the perceptron."""

from __future__ import annotations

from collections.abc import Sequence

import pandas as pd

from foulwatch.modeling.prediction.model import Fit, Plain
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Cell, Chart, Section, Table, Text
from foulwatch.reports.digits import number
from foulwatch.units import LMH

_UNITS = {
    "Rm": "1/m",
    "rate": "1/(m d)",
    "Rf_max": "1/m",
    "k_f": "1/d",
    "k_c": "m²/kg",
    "k_p": "m/s",
}
_AXIS = "permeability (LMH/bar)"


def model_sections(fits: Sequence[Fit]) -> list[Section]:
    sections = []
    if series := [fit for fit in fits if fit.model == "mbr-series"]:
        headers = ["Period", *(f"{name} ({unit})" for name, unit in _UNITS.items())]
        rows = [_parameters(fit) for fit in reversed(series)]
        caption = "RT = Rm + k_c C exp(J/k_p) + Rf_max (1 - exp(-k_f t)); rate is Rf_max · k_f."
        table = Table([*headers, "RMSE (LMH)", "Note"], rows, caption)
        sections.append(Section("Resistances in series", [table], True))
    return sections + [_estimate(fit) for fit in fits if fit.model == "mlp"]


def _parameters(fit: Fit) -> list[Cell]:
    cells = {
        p.name: number(p.value)
        + (" (held)" if p.note.startswith("held") else f" ± {number(p.se, 2)}")
        for p in fit.parameters
        if p.value is not None
    }
    return [fit.part, *(cells.get(name) for name in _UNITS), fit.rmse and fit.rmse / LMH, fit.note]


def _estimate(fit: Fit) -> Section:
    scores = fit.details["scores"]
    table = Table(
        ["Scored on", "Days", "R²", "Error (%)", "Repeating the day before (%)"],
        [[_train(s), s["days"], s["r2"], s["mape"], s["naive_mape"]] for s in scores],
        "Permeability from viscosity, modelled resistance and TMP. Each train is scaled by its "
        "own earlier days.",
    )
    blocks: list[Block] = [Text(fit.note), table]
    for score in scores:
        if "series" in score:  # not in a fit of release 0.1.0
            blocks += [_over_time(score), _parity(score)]
    if fit.details.get("search"):
        blocks.append(_search(fit.details["search"], fit.settings["hidden"]))
    return Section("Perceptron estimate", blocks, True)


def _train(score: Plain) -> str:
    return score["train"] or "this train"


def _over_time(score: Plain) -> Chart:
    series = score["series"]
    days = pd.DatetimeIndex(series["days"])
    estimated = pd.Series(series["estimated"], days, float).asfreq("D")
    traces = [
        charts.points("measured", days, series["measured"], size=4),
        charts.line("estimated", estimated.index, estimated, charts.PREDICTED),
    ]
    caption = "The network has seen none of these days."
    title = f"Estimate over time: {_train(score)}"
    return charts.chart(
        title, "Day", _AXIS[0].upper() + _AXIS[1:], traces, caption=caption, wide=False
    )


def _parity(score: Plain) -> Chart:
    measured, estimated = score["series"]["measured"], score["series"]["estimated"]
    ends = [min(measured + estimated), max(measured + estimated)]
    traces = [
        charts.line("no error", ends, ends, charts.MUTED, "dash"),
        charts.points("a day", measured, estimated, size=4),
    ]
    titles = (
        f"Estimated against measured: {_train(score)}",
        f"Measured {_AXIS}",
        f"Estimated {_AXIS}",
    )
    return charts.chart(*titles, traces, wide=False, hovermode="closest")


def _search(tried: Sequence[Plain], kept: Sequence[int]) -> Chart:
    """The first layer was varied with the second at its starting size, and then the second."""
    errors = {tuple(one["hidden"]): one["error"] for one in tried}
    second = tried[0]["hidden"][1]
    sweeps = (
        (f"first layer, with {second} in the second", 0, 1, second),
        (f"second layer, with {kept[0]} in the first", 1, 0, kept[0]),
    )
    traces = []
    for (name, varied, held, size), colour in zip(sweeps, charts.SERIES, strict=False):
        own = sorted(hidden for hidden in errors if hidden[held] == size)
        line = charts.line(name, [h[varied] for h in own], [errors[h] for h in own], colour)
        traces.append(line | {"mode": "lines+markers"})
    caption = (
        f"Kept: {kept[0]} and {kept[1]} neurons. The error is on weeks that were set aside from "
        "the training days. Where the curves are nearly level, the size hardly matters."
    )
    titles = "The search over layer sizes", "Neurons", "Error of permeability (%)"
    return charts.chart(*titles, traces, caption=caption, yaxis={"rangemode": "tozero"})

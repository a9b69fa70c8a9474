"""What a campaign's surrogates have learned: surfaces of flux and RT, and the ANFIS's rules."""

from __future__ import annotations

from itertools import cycle

import numpy as np

from foulwatch.db.fits import StoredFit
from foulwatch.modeling.prediction.model import FLUX, Plain, Response
from foulwatch.reports import charts
from foulwatch.reports.blocks import Block, Chart, Section, Table, Text


def surface_sections(surfaces: Plain | None, response: Response) -> list[Section]:
    if not surfaces or not surfaces["factors"]:
        return []
    centre = ", ".join(f"{name} {value}" for name, value in surfaces["centre"].items())
    what = "Flux" if response is FLUX else response.word
    about = (
        f"{what} is by {surfaces['model']}, the best of the surrogates. One condition varies at a "
        f"time, with the others at the campaign's median: {centre}. "
    )
    if any(factor["rt"] for factor in surfaces["factors"]):
        about += f"RT follows by Darcy's law. {surfaces['rt_note']}"
    elif response is FLUX:
        about += "RT is not shown: it needs the driving pressure and the temperature as inputs."
    blocks: list[Block] = [Text(about, "muted")]
    for factor in surfaces["factors"]:
        blocks.append(
            _surface(what, response.unit, factor[response.name], factor, surfaces["minutes"])
        )
        if factor["rt"]:
            rt = np.array(factor["rt"]) / 1e12
            blocks.append(_surface("RT", "10¹²/m", rt, factor, surfaces["minutes"]))
    return [Section("Surfaces", blocks)]


def rule_sections(fit: StoredFit) -> list[Section]:
    if "rules" not in fit.details:
        return []
    caption = (
        "Inputs in the rules run from 0 at their lowest to 1 at their highest, on a logarithmic "
        "scale for time, pressure, flux and cut-off. The result is the rules' weighted mean: do "
        "not read one rule alone, least of all for a combination that no run had."
    )
    blocks: list[Block] = [_memberships(found) for found in fit.details["memberships"]]
    if tried := fit.details.get("memberships_tried"):
        said = (
            "The ANFIS chose between these on runs held out of its training runs. Three are taken "
            "only where they lower the error by over 5 %."
        )
        blocks.insert(0, Table(["Memberships per input", "Held-out error (%)"], tried, said))
    blocks.append(Table(["Rule"], [[rule] for rule in fit.details["rules"]], caption))
    return [Section("ANFIS memberships and rules", blocks, folded=True)]


def _surface(what: str, unit: str, values: object, factor: Plain, minutes: list[float]) -> Chart:
    trace = charts.contours(f"{what} ({unit})", minutes, factor["levels"], values)
    title = f"{what} over time and {factor['name']}"
    return charts.chart(title, "Time on feed (min)", _axis(factor), [trace], wide=False)


def _memberships(found: Plain) -> Chart:
    curves = zip(found["curves"].items(), cycle(charts.SERIES))
    traces = [charts.line(label, found["x"], grades, colour) for (label, grades), colour in curves]
    return charts.chart(
        f"Memberships of {found['name']}", _axis(found), "Grade", traces, wide=False
    )


def _axis(named: Plain) -> str:
    unit = named["unit"]
    return f"{named['name']} ({unit})" if unit else named["name"]

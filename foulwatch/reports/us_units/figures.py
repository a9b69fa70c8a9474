"""Plotly figures in US units: an axis changes its title together with all that is drawn on it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from html import unescape
from math import log10
from typing import Any

from foulwatch.reports.blocks import Chart
from foulwatch.reports.us_units.conversions import UsUnit, us_heading
from foulwatch.reports.us_units.sentences import us_sentences
from foulwatch.reports.us_units.tables import Kept

Plotly = dict[str, Any]

_AXIS = re.compile(r"([xy])axis(\d*)")
# Keys that hold an axis's values in ways that are not followed here. Such a figure stays metric.
_NOT_FOLLOWED = {
    *("base", "x0", "dx", "y0", "dy", "customdata", "hovertemplate", "texttemplate", "contours"),
    *("matches", "scaleanchor", "tick0", "dtick", "tickvals", "ticksuffix"),
}


def us_chart(chart: Chart, kept: Kept) -> Chart:
    data, layout = _copied(chart.data), _copied(chart.layout)
    axes = {key: found for key in layout if (found := _AXIS.fullmatch(key))}
    parts = (*data, *(layout[key] for key in axes))
    if not any(_NOT_FOLLOWED & part.keys() or _names_another_unit(part) for part in parts):
        for key, found in axes.items():
            _convert_axis(layout[key], found[1], found[1] + found[2], data, layout)
        for trace in data:
            if "z" in trace and (unit := _retitled(trace.get("colorbar", {}))):
                _convert(trace, ("z", "zmin", "zmax"), unit)
                trace["name"] = trace["colorbar"]["title"]["text"]  # it labels the value in a tip
    for holder, key in _labels(data, layout):
        if unescape(holder[key]) == holder[key]:  # else it is a user's, which was escaped
            holder[key] = us_sentences(holder[key], kept)
    title, caption = us_sentences(chart.title, kept), us_sentences(chart.caption, kept)
    return replace(chart, title=title, data=data, layout=layout, caption=caption)


def us_values(values: Any, unit: UsUnit, difference: bool = False) -> Any:
    """A number, or lists of them, to the six digits that every trace has."""
    if isinstance(values, list | tuple):
        return [us_values(value, unit, difference) for value in values]
    return None if values is None else float(f"{unit.of(values, difference):.6g}")


def _copied(part: Any) -> Any:
    """Unlike `deepcopy`, this parts what was shared, which would otherwise be converted twice."""
    if isinstance(part, dict):
        return {key: _copied(value) for key, value in part.items()}
    return list(map(_copied, part)) if isinstance(part, list | tuple) else part


def _names_another_unit(trace: Plotly) -> bool:
    """A series called "limit (bar)" must not be drawn in psi, and its name may be a user's."""
    return "z" not in trace and "(" in trace.get("name", "") and bool(us_heading(trace["name"]))


def _convert_axis(
    axis: Plotly, letter: str, name: str, data: Sequence[Plotly], layout: Plotly
) -> None:
    traces = [trace for trace in data if trace.get(f"{letter}axis", letter) == name]
    worded = any(isinstance(value, str) for trace in traces for value in trace.get(letter, ()))
    if worded or not (unit := _retitled(axis)):
        return
    for trace in traces:
        _convert(trace, [letter], unit)
        errors = trace.get(f"error_{letter}", {})
        fixed = ["value", "valueminus"] * (errors.get("type") == "constant")
        _convert(errors, ["array", "arrayminus", *fixed], unit, difference=True)
    # On a logarithmic axis, Plotly places the range and the annotations by their logarithms.
    placed = UsUnit(unit.name, 1, log10(unit.factor)) if axis.get("type") == "log" else unit
    _convert(axis, ["range"], placed)
    for kind, keys, line in (
        ("shapes", [f"{letter}0", f"{letter}1"], unit),
        ("annotations", [letter], placed),
    ):
        for mark in layout.get(kind, ()):
            if mark.get(f"{letter}ref", letter) == name:
                _convert(mark, keys, line)


def _retitled(titled: Plotly) -> UsUnit | None:
    if not (renamed := us_heading(titled.get("title", {}).get("text", ""))):
        return None
    titled["title"]["text"] = renamed[0]
    return renamed[1]


def _convert(holder: Plotly, keys: Sequence[str], unit: UsUnit, difference: bool = False) -> None:
    holder.update({key: us_values(holder[key], unit, difference) for key in keys if key in holder})


def _labels(data: Sequence[Plotly], layout: Plotly) -> Iterator[tuple[Plotly, str]]:
    titles = [layout[key].get("title", {}) for key in layout if _AXIS.fullmatch(key)]
    marks = [shape.get("label", {}) for shape in layout.get("shapes", ())]
    yield from ((trace, "name") for trace in data if "name" in trace)
    for holder in (*titles, *marks, *layout.get("annotations", ())):
        if "text" in holder:
            yield holder, "text"

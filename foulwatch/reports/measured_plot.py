"""A measured run as one Plotly figure, for a notebook."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from foulwatch.reports import charts
from foulwatch.reports.thinning import broken_at_gaps
from foulwatch.sheet.run import RunSheet

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_POINTS = 4000
_PANELS = {"flux_lmh": "Flux (LMH)", "tmp_bar": "TMP (bar)", "rt_per_m": "Resistance (1/m)"}


def measured_plot(name: str, flux: pd.DataFrame, sheet: RunSheet) -> Figure:
    """A panel for each figure that the `flux` view holds, and a colour for each kind of phase."""
    from plotly.subplots import make_subplots

    panels = [column for column in _PANELS if flux[column].notna().any()] or ["flux_lmh"]
    figure = make_subplots(rows=len(panels), shared_xaxes=True, vertical_spacing=0.04)
    if sheet.type == "continuous":
        time, axis = flux["time"].dt.tz_convert(sheet.zone).dt.tz_localize(None), sheet.timezone
    else:
        time, axis = flux["elapsed_s"] / 60, "Elapsed time (min)"
    for row, column in enumerate(panels, 1):
        for colour, kind in zip(charts.SERIES, flux["phase"].unique(), strict=False):
            chosen = flux["phase"] == kind
            x, y = broken_at_gaps(time[chosen].to_numpy(), flux[column][chosen].to_numpy(), _POINTS)
            trace = {**charts.line(kind, x, y, colour), "legendgroup": kind, "showlegend": row == 1}
            if len(x) < 80:
                trace |= {"mode": "lines+markers", "marker": {"size": 5}}
            figure.add_trace(trace, row=row, col=1)
        figure.update_yaxes(title=_PANELS[column], rangemode="tozero", exponentformat="e", row=row)
    figure.update_xaxes(title=axis, row=len(panels))
    height = 160 + 200 * len(panels)
    return figure.update_layout(title=charts.label(name), template="plotly_white", height=height)

"""Each day's flow, salt passage and pressure drop at the baseline's conditions, by stage."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.groups import ratio
from foulwatch.modeling.measured.normalisation import (
    DROP_EXPONENT,
    factor_at,
    normalised_permeate_flow,
)
from foulwatch.modeling.measured.stages import has_stage_flows
from foulwatch.modeling.measured.water import REFERENCE_TEMPERATURE
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.trains.reference import CleaningCycle, Reference
from foulwatch.modeling.trains.signs import median
from foulwatch.modeling.trains.trend import Trend
from foulwatch.sheet.run import RunSheet

# In SI. Changes are fractions of the baseline.
FIGURES = (
    *("specific_flux", "permeate_flow", "salt_passage", "pressure_drop", "recovery"),
    *("flow_change", "salt_passage_change", "pressure_drop_change"),
)


def normalise(
    tables: Sequence[pd.DataFrame], trend: Trend, cycles: Sequence[CleaningCycle], sheet: RunSheet
) -> pd.DataFrame:
    """The `FIGURES` by stage and day, from `stage_days`. Each set of membranes has its baseline."""
    days = tables[0].index
    # The last cycle to have begun by each day; the first also serves the days before it.
    began = pd.DatetimeIndex([cycle.began for cycle in cycles[1:]])
    of_day = began.searchsorted(days, side="right")
    areas = [sheet.area or np.nan, *(stage.area for stage in sheet.stage)]
    blocks = []
    for stage, table in enumerate(tables):
        figures = np.full((len(days), len(FIGURES)), np.nan)
        columns = {name: table[name].to_numpy(float) for name in table}
        for baseline in {id(cycle.baseline): cycle.baseline for cycle in cycles}.values():
            served = np.array([cycle.baseline is baseline for cycle in cycles])[of_day]
            at = days.get_indexer(baseline.days)
            figures[served] = _figures(columns, at, baseline, stage, areas[stage], trend)[served]
        figures[:, 0] = columns["permeability_20c"] / factor_at(
            REFERENCE_TEMPERATURE, sheet.temperature_factor
        )
        if stage and not has_stage_flows(sheet):
            figures[:, FIGURES.index("recovery")] = np.nan
        blocks.append(figures)
    index = pd.MultiIndex.from_product([range(len(tables)), days], names=["stage", "day"])
    return pd.DataFrame(np.vstack(blocks), index, FIGURES).dropna(how="all")


def of_whole_train(normalised: pd.DataFrame, days: pd.Index) -> pd.DataFrame:
    """The two figures that the daily table repeats."""
    whole = normalised[normalised.index.get_level_values("stage") == 0].droplevel("stage")
    return whole[["salt_passage", "pressure_drop"]].reindex(days).add_suffix("_normalised")


def _figures(
    columns: dict[str, Array],
    at: np.ndarray,
    baseline: Reference,
    stage: int,
    area: float,
    trend: Trend,
) -> Array:
    """The indices of the daily table are normalised to unit flux and flow, and scale from there."""
    flux, crossflow = columns["flux"], columns["feed_side_flow"]
    salt, drop = columns["salt_passage_index"], columns["pressure_drop_index"]
    drop = np.where(drop > 0, drop, np.nan)  # the gauges disagree by more than it is
    permeability, flow = columns[trend.column], flux * area
    tcf = ratio(columns["permeability"], permeability)
    ndp = ratio(flux, columns["permeability"])
    flux_ref, crossflow_ref, ndp_ref, tcf_ref = (
        float(median(values[at])) for values in (flux, crossflow, ndp, tcf)
    )
    # With too few temperatures for the trend, the index is still at 20 °C on the days with one.
    warmth_ref = np.nan_to_num(
        median(ratio(columns["permeability"], columns["permeability_20c"])[at]), nan=1.0
    )
    changes = np.column_stack([permeability, salt, drop]) / np.exp(baseline.level[stage]) - 1
    return np.column_stack(
        [
            permeability,
            normalised_permeate_flow(flow, ndp, tcf, ndp_ref, tcf_ref),
            ratio(salt * warmth_ref, flux_ref),
            drop * max(crossflow_ref, 0.0) ** DROP_EXPONENT,
            ratio(flow, crossflow + flow / 2),
            changes,
        ]
    )

"""Every test that a batch run is recognised as, answered."""

from __future__ import annotations

import pandas as pd

from foulwatch.modeling.physical.bench.critical_flux import critical_flux_index
from foulwatch.modeling.physical.bench.index import Index
from foulwatch.modeling.physical.bench.limiting_pressure import limiting_pressure_indices
from foulwatch.modeling.physical.bench.steps import step_test
from foulwatch.modeling.physical.bench.vmax import vmax_indices
from foulwatch.modeling.prediction.model import Run


def bench_indices(run: Run, flux: pd.DataFrame) -> list[Index]:
    """Of a finished run. `flux` is its Measurement's, which has the water phases too."""
    sheet, test = run.plan.sheet, step_test(run)
    if test is None:
        found = vmax_indices(run)
    elif test.held == "flux":
        found = [critical_flux_index(run, test.steps)]
    else:
        found = limiting_pressure_indices(run, test.steps)
    osmotic = sheet.feed.osmotic_pressure or sheet.feed.osmotic_by_component
    if sheet.process in ("nf", "ro") or (osmotic and not sheet.process):
        # It loads SciPy's solvers, which is slow, and most runs never get here.
        from foulwatch.modeling.physical.bench.coupon import coupon_indices

        found += coupon_indices(run, flux)
    return found

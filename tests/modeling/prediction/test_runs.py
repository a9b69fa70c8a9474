import numpy as np
import pandas as pd

from foulwatch.channels import PHASE_KINDS
from foulwatch.modeling.measured.results import Resistances
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.modeling.prediction.runs import build_run
from foulwatch.modeling.surrogate.domain import Domain
from foulwatch.units import SECOND_US
from tests.modeling.campaigns import make_plan, run_of

RISING = np.linspace(10, 30, 121)


def solids_given_to_the_models(sheet):
    plan, feed = make_plan(sheet=sheet), PHASE_KINDS.index("feed")
    seconds = plan.schedule["elapsed_s"].to_numpy()
    time_us = plan.timeline.origin_us + (seconds * SECOND_US).astype(np.int64)
    unknown = dict.fromkeys(("tmp", "temperature", "rt", "permeability"), np.nan)
    flux = pd.DataFrame({"time_us": time_us, "kind": feed, "flux": 1e-5, **unknown})
    phases = pd.DataFrame({"start_us": time_us[:1], "end_us": time_us[-1:], "kind": feed})
    signals = {"solids": Signal(time_us, RISING)}
    run = build_run(plan.sheet, plan.timeline, flux, phases, Resistances(), signals)
    return run.plan.schedule["solids"]


def test_solids_that_the_permeate_concentrates_are_an_input_only_at_the_start():
    assert (solids_given_to_the_models({"feed": {"volume": "30 L"}}) == 10).all()
    assert (solids_given_to_the_models({}) == RISING).all()


def test_a_phase_that_states_no_wash_ratio_adds_no_water():
    phases = [
        {"kind": "feed", "from": "0 h", "to": "1 h"},
        {"kind": "feed", "from": "1 h", "to": "2 h", "alpha": 1},
    ]
    (alpha,) = Domain.of([run_of(make_plan(sheet={"phase": phases}), 20.0)]).factors
    assert alpha.levels == [[0, 0], [1, 1]]

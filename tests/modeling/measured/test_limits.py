from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulwatch.errors import Refusal
from foulwatch.modeling.measured.limits import excursions, limit_alerts, limit_spells
from foulwatch.modeling.measured.phases import BACKWASH, FEED
from foulwatch.modeling.numerics.signals import Signal
from foulwatch.sheet.run import RunSheet
from foulwatch.sheet.strict_tables import validated
from foulwatch.units import BAR, LMH

MINUTE_US = 60_000_000
NO_FLUX = pd.DataFrame({"time_us": [], "permeability": []})
NO_PHASES = pd.DataFrame({"start_us": [], "end_us": [], "kind": []})


def sheet_with(unit="NTU", **limit):
    channels = {"turbidity": {"column": "x", "unit": unit}}
    document = {
        "name": "train",
        "log": [{"file": "log.csv", "time": "time", "channels": channels}],
        "limit": [{"channel": "turbidity", **limit}],
    }
    return validated(RunSheet, document, "run.toml")


SHEET = sheet_with(**{"above": "0.15 NTU", "for": "30 min"})


def found(values, step=1, cuts=(), phases=NO_PHASES, sheet=SHEET):
    """Each excursion's first and last minute, and whether it is over."""
    signals = {"turbidity": Signal(np.arange(len(values)) * step * MINUTE_US, np.array(values))}
    edges = [at * step * MINUTE_US for at in (0, *sorted(cuts), len(values))]
    parts = [limit_spells(signals, sheet, NO_FLUX, phases, span)[0] for span in pairwise(edges)]
    each = excursions([spell for part in parts for spell in part], sheet.limits[0])
    return [(one.first_us // MINUTE_US, one.last_us // MINUTE_US, one.over) for one in each]


def levels(*pairs):
    return [value for value, count in pairs for _ in range(count)]


def test_an_excursion_must_last_and_is_over_after_an_hour_back_inside():
    values = levels((0.05, 10), (0.9, 20), (0.05, 90), (0.2, 40), (0.15, 70), (0.3, 31), (0.1, 5))
    assert found(values) == [(120, 159, True), (230, 260, False)]


def test_readings_that_hover_about_the_limit_are_one_excursion():
    assert found(levels(*[(0.16, 35), (0.14, 20)] * 4, (0.05, 60))) == [(0, 199, True)]


def test_two_readings_either_side_of_an_outage_have_not_lasted():
    assert found(levels((0.05, 20), (0.9, 1), (np.nan, 500), (0.9, 1), (0.05, 20))) == []


def test_backwashes_neither_raise_an_excursion_nor_end_one():
    starts = np.arange(0, 300, 10) * MINUTE_US
    edges = {"start_us": starts, "end_us": starts + 10 * MINUTE_US}
    phases = pd.DataFrame({**edges, "kind": [FEED, BACKWASH] * 15})
    in_backwash = levels(*[(0.05, 10), (5.0, 10)] * 15)
    at_once, always = (sheet_with(above="0.15 NTU", always=flag) for flag in (False, True))
    assert found(in_backwash, phases=phases, sheet=at_once) == []
    assert found(in_backwash, phases=phases, sheet=always) == [(10, 299, False)]
    assert found(levels(*[(0.3, 10), (0.0, 10)] * 15), phases=phases) == [(0, 289, False)]


@given(
    st.lists(st.tuples(st.sampled_from([0.05, 0.3]), st.integers(1, 9)), min_size=1, max_size=25),
    st.sets(st.integers(1, 120), max_size=8),
)
def test_where_the_stretches_are_cut_makes_no_difference(pairs, cuts):
    values = levels(*pairs)
    assert found(values, 10, [at for at in cuts if at < len(values)]) == found(values, 10)


def test_a_figure_is_watched_in_any_unit_and_told_in_the_limits_own():
    sheet = sheet_with(channel="permeability", below="4 gfd/psi")  # 98.5 LMH/bar
    values = np.array([100.0, 99.0, 98.0, 73.86]) * LMH / BAR
    flux = pd.DataFrame({"time_us": np.arange(4) * MINUTE_US, "permeability": values})
    (alert,), _, _ = limit_alerts(sheet, [limit_spells({}, sheet, flux, NO_PHASES)])
    assert alert.time_us == 2 * MINUTE_US
    assert "limit of 4 gfd/psi" in alert.message and "reached 3 gfd/psi" in alert.message
    _, _, (note,) = limit_alerts(sheet, [limit_spells({}, sheet, NO_FLUX, NO_PHASES)])
    assert "is not watched" in note.message


def test_a_unit_that_only_the_user_knows_will_do():
    assert sheet_with("cells/mL", above="500 cells/mL").limits[0].value == 500


@pytest.mark.parametrize(
    ("limit", "said"),
    [
        ({}, "has no value"),
        ({"channel": "turbidty", "above": "1 NTU"}, "Did you mean `turbidity`"),
        ({"above": "1 bar"}, "cannot be converted"),
        ({"channel": "tmp", "above": 0.8}, "has no unit"),
        ({"channel": "rejection", "below": 98}, "over 100 %"),
        ({"above": "1 NTU", "below": "2 NTU"}, "swap them"),
    ],
)
def test_a_limit_that_could_not_work_is_refused(limit, said):
    with pytest.raises(Refusal, match=said):
        sheet_with(**limit)

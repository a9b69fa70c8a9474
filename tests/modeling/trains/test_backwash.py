"""Cycles with planted fouling: 0.15 of each rise outlasts the backwash, and 0.2 of that stays."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from foulwatch.modeling import backwash_efficiency, cycle_fouling_index, fouling_indices
from foulwatch.modeling.trains.cycles import either_side, whole_cycles
from foulwatch.modeling.trains.fouling_split import (
    flux_exponent,
    may_miss_backwashes,
    rate_by_flux,
    split_fouling,
)
from foulwatch.units import LMH

RM, RISE, PER_DAY = 1e12, 1e10, 24
HOUR_US = 3_600_000_000


def planted(days=6, lmh=(50.0,), power=1.0):
    """Hourly cycles of 50 minutes, and a cleaning before each day's first."""
    flux = np.resize(lmh, days * PER_DAY)
    rise = RISE * (flux / 50) ** power
    left = (0.15 * rise).reshape(days, PER_DAY)
    stays = 0.2 * (left.sum(axis=1).cumsum() - left.sum(axis=1))
    start = RM + (stays[:, None] + left.cumsum(axis=1) - left).ravel()
    start_us = np.arange(len(flux)) * HOUR_US
    times = {"start_us": start_us, "end_us": start_us + HOUR_US * 5 // 6}
    resistances = {"rt": start + rise / 2, "rt_start": start, "rt_end": start + rise}
    phases = pd.DataFrame({**times, **resistances, "flux": flux * LMH})
    cleanings = [(at - HOUR_US // 10, at) for at in start_us[::PER_DAY]]
    return phases.assign(kind=1, tmp=np.nan, points=50, continued=0), cleanings


def test_the_three_parts_and_the_three_indices_are_the_planted_ones():
    phases, cleanings = planted()
    split = split_fouling(whole_cycles(phases), cleanings, RM)
    assert split.efficiency == pytest.approx(0.85)
    assert split.by_backwash == pytest.approx(0.85 * RISE)
    # The medians on either side are one cycle from each end of the day.
    assert split.by_cleaning == pytest.approx((0.8 * 24 - 3) * 0.15 * RISE)
    assert split.stays == pytest.approx((5 * 0.2 * 24 + 1) * 0.15 * RISE)
    total = RISE / RM / (0.05 * 5 / 6)
    assert split.indices == pytest.approx((total, 0.15 * total, 0.03 * total), rel=0.04)
    assert split.cycles["efficiency"].isna().sum() == 6  # no backwash is judged across a cleaning


def test_without_cleanings_nothing_is_said_of_them():
    split = split_fouling(whole_cycles(planted(days=1)[0]), [], None)
    assert (split.by_cleaning, split.stays, split.indices.chemically_irreversible) == (None,) * 3
    assert split_fouling(whole_cycles(planted()[0].head(3)), [], None) is None


def test_a_cleaning_in_steps_is_one_and_a_far_cycle_is_no_side_of_it():
    phases, _ = planted(days=2)
    steps = [(24 * HOUR_US - n * 10**8, 24 * HOUR_US - (n - 1) * 10**8) for n in (1, 3)]
    (gain,) = either_side(whole_cycles(phases), steps)["gain"]
    assert gain == pytest.approx(phases["rt"][22] / phases["rt"][25])
    assert either_side(whole_cycles(phases.drop(range(15, 24))), steps)["gain"].isna().all()


def test_a_cycle_that_was_cut_in_two_is_joined():
    whole = planted(days=1)[0].head(2)
    cut = whole.iloc[[0, 0, 1]].assign(continued=[0, 1, 0], points=[25, 25, 50]).reset_index()
    cut.loc[0, ["end_us", "rt_end"]] = cut.loc[1, ["start_us", "rt_start"]] = 10**9, 1.004e12
    pd.testing.assert_frame_equal(whole_cycles(cut), whole_cycles(whole), check_dtype=False)


def test_the_fouling_rates_dependence_on_flux_is_given_only_where_flux_varies():
    levels = rate_by_flux(whole_cycles(planted(lmh=(40, 50, 65), power=2.5)[0]))
    assert flux_exponent(levels["flux"], levels["rate"]) == pytest.approx(2.5)
    assert rate_by_flux(whole_cycles(planted(lmh=(48, 50, 53))[0])).empty


@given(st.floats(1e-3, 1e14), st.floats(0.01, 3), st.floats(0, 1))
def test_the_figures_do_not_depend_on_the_size_of_the_resistance(start, rise, share):
    end = start * (1 + rise)
    assert backwash_efficiency(start, end, end - share * (end - start)) == pytest.approx(
        share, abs=1e-9
    )
    assert cycle_fouling_index(start, end, 0.02) == pytest.approx(rise / 0.02)


def test_a_cycle_that_did_not_rise_has_no_efficiency_and_no_cycles_have_no_index():
    assert np.isnan(backwash_efficiency([2.0, 2.0], [2.0, 1.9], [1.8, 1.8])).all()
    assert fouling_indices([], [], []) == (None, None, None)


def test_a_log_no_quicker_than_its_backwashes_may_miss_some():
    phases, _ = planted()  # they pause for ten minutes, after fifty
    assert not may_miss_backwashes(whole_cycles(phases))
    assert may_miss_backwashes(whole_cycles(phases.assign(points=5)))

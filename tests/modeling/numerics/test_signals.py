import numpy as np
from numpy.testing import assert_array_equal

from foulwatch.modeling.numerics.signals import Signal


def ramp(*times):
    return Signal(np.array(times), np.array(times, float))


def test_values_are_interpolated_or_held_but_never_across_a_gap():
    signal, at = ramp(0, 10, 20, 30, 200, 210, 220), np.array([-20, 5, 30, 100, 205, 228, 240])
    assert_array_equal(signal.at(at), [np.nan, 5, 30, np.nan, 205, 220, np.nan])
    assert_array_equal(signal.at(at, hold=True), [np.nan, 0, 30, np.nan, 200, 220, np.nan])


def test_a_few_flagged_readings_are_bridged_and_many_are_not():
    signal = ramp(*range(30))
    signal.values[[3, 4, *range(10, 20)]] = np.nan
    assert_array_equal(signal.at(np.array([4, 15])), [4, np.nan])


def test_a_slower_rate_is_no_gap():
    signal = ramp(*range(20), 80, 140, 200, 260, 2000, 2060, 2120)
    assert_array_equal(signal.at(np.array([50, 230, 1000])), [50, 230, np.nan])

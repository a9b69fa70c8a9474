"""What it takes to pump water through a membrane."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from foulwatch.modeling.measured.groups import ratio
from foulwatch.modeling.numerics.signals import Array

KWH = 3.6e6  # J


def pumping_energy(feed_pressure: ArrayLike, recovery: ArrayLike, efficiency: float = 0.8) -> Array:
    """Pf/(η Y), in J per m³ of permeate, for a feed pressure in Pa and a recovery Y up to 1.

    The pump lifts all of the feed from zero gauge pressure, and no energy is recovered from the
    concentrate. `efficiency` η is that of pump and motor together. It and Y are fractions, not
    percentages. The result is NaN unless 0 < Y < 2: meters can put Y a little over 1, but not
    there. Divide it by 3.6e6 for kWh/m³.
    """
    if not 0 < efficiency <= 1:
        raise ValueError(f"efficiency is {efficiency}. Give a fraction, such as 0.8.")
    recovery = np.asarray(recovery, float)
    recovery = np.where(recovery < 2, recovery, np.nan)
    return ratio(np.asarray(feed_pressure, float), efficiency * recovery)

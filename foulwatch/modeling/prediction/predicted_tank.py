"""A planned batch's tank under any model's flux."""

from __future__ import annotations

import numpy as np

from foulwatch.errors import NotApplicable
from foulwatch.modeling.numerics.arrays import throughput
from foulwatch.modeling.numerics.signals import Array
from foulwatch.modeling.prediction.dilutions import water_on_feed
from foulwatch.modeling.prediction.model import Plan, Prediction

_STEPS = 4000


def time_to_reach(
    plan: Plan, flux: Array, *, volume: float | None = None, concentration: float | None = None
) -> float | None:
    """Seconds on feed until the tank holds `volume` m³, or its retained component is at
    `concentration` in SI; None if the plan ends first or the tank runs dry.

    `flux` is in m/s for each row of the schedule. Wash water and dilutions count. The rejection is
    the sheet's, else 1. Raises NotApplicable where the sheet lacks what the balance needs.
    """
    from scipy.special import exprel

    if (volume is None) == (concentration is None):
        raise ValueError("give either a volume or a concentration")
    feed = plan.sheet.feed
    time, levels, drawn = _tank_course(plan, flux)
    if volume is not None:
        return _first_crossing(time, levels - volume)
    if not feed.retained:
        raise NotApplicable(
            f"{plan.name} does not say which component is concentrated. "
            'Add retained = "lactose", with its name, to [feed].'
        )
    rejection = 1.0 if feed.rejection is None else feed.rejection
    wet = int(np.argmax(np.append(levels, 0.0) <= 0))
    shrunk = np.diff(np.log(levels[:wet]))
    # Of what is drawn, the share 1 - R leaves at the tank's concentration.
    lost = (1 - rejection) * np.diff(drawn[:wet]) / (levels[:wet][:-1] * exprel(shrunk))
    factor = np.exp(np.concatenate([[0.0], np.cumsum(-shrunk - lost)]))
    # What the wash liquid brings in counts as so much more at the start.
    added = np.diff(levels[:wet] + drawn[:wet]) / levels[0]
    brought = np.append(0.0, np.cumsum(added * np.exp(np.cumsum(lost) - lost / 2)))
    wash = plan.sheet.wash_concentrations.get(feed.retained, 0.0)
    start = feed.components[feed.retained].value + (wash * brought if wash else 0.0)
    return _first_crossing(time, start * factor - concentration)


def others_under(plan: Plan, physical: Prediction, flux: Array) -> dict[str, Array]:
    """A physical model's further series, as the balances give them under a corrected `flux`.

    Each component keeps the rejection that the model gave it at that time. The tank is left out
    where the corrected flux would empty it.
    """
    others, gain = physical.others, flux / physical.flux
    found = {"rt": others["rt"] / gain} if "rt" in others else {}
    if "volume" not in others or not plan.sheet.area:
        return found
    extra = np.diff(throughput(plan.column("feed_s"), flux - physical.flux), prepend=0.0)
    unreplaced = 1 - np.nan_to_num(plan.column("alpha"))
    volume = others["volume"] - plan.sheet.area * np.cumsum(unreplaced * extra)
    if volume.min() <= 0:
        return found
    # A component leaves in step with the tank's turnover, which goes as flux over volume.
    pace = gain * others["volume"] / volume
    for name, concentration in others.items():
        if name.startswith("feed_"):
            amount = np.maximum(concentration * others["volume"], 1e-300)
            kept = np.diff(np.log(amount)) * (pace[1:] + pace[:-1]) / 2
            first = concentration[0] * others["volume"][0]
            found[name] = first * np.exp(np.append(0.0, np.cumsum(kept))) / volume
    return {**found, "volume": volume}


def _tank_course(plan: Plan, flux: Array) -> tuple[Array, Array, Array]:
    """Times on feed, with the tank's volume and the permeate so far at each, in m³."""
    sheet = plan.sheet
    if not (sheet.feed.volume and sheet.area):
        raise NotApplicable(
            f"The time for a batch needs `volume` in [feed] and `area` in [membrane], "
            f"which {plan.name} does not both have."
        )
    known = np.isfinite(flux)
    if not known.any():
        raise NotApplicable(f"There is no predicted flux for {plan.name}.")
    feed_s, pours = plan.column("feed_s"), water_on_feed(plan)
    even = np.linspace(0, feed_s[known][-1], _STEPS)
    # A dilution's instant appears twice: before the water and after it.
    time = np.sort(np.concatenate([even, feed_s[feed_s < even[-1]], *([at, at] for at in pours)]))
    drawn = sheet.area * throughput(time, np.interp(time, feed_s[known], flux[known].clip(0)))
    row = np.maximum(np.searchsorted(feed_s, time) - 1, 0)
    alpha = np.nan_to_num(plan.column("alpha"))[row]
    volume = sheet.feed.volume + np.cumsum((alpha - 1) * np.diff(drawn, prepend=0.0))
    for at, poured in pours.items():
        volume[np.searchsorted(time, at, side="right") - 1 :] += poured
    wet = np.minimum.accumulate(volume) > 0
    wet[np.argmin(wet)] = True  # the step in which it runs dry still counts
    return time[wet], volume[wet], drawn[wet]


def _first_crossing(time: Array, excess: Array) -> float | None:
    crossed = np.flatnonzero(excess * excess[0] <= 0)
    if not len(crossed):
        return None
    after = int(crossed[0])
    if after == 0:
        return 0.0
    share = excess[after - 1] / (excess[after - 1] - excess[after])
    return float(time[after - 1] + share * (time[after] - time[after - 1]))

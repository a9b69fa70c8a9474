"""Each component's mass balance: the tank's content, against what went in less the permeate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from foulwatch.modeling.measured.groups import MAD_TO_SIGMA
from foulwatch.modeling.numerics.signals import Array, Mask
from foulwatch.modeling.physical.diafiltration.programme import Programme
from foulwatch.modeling.physical.diafiltration.samples import Samples, expected_amount, loss_curve
from foulwatch.modeling.physical.diafiltration.tank import Tank

# Misfits and tolerances are differences of logarithms, which read as fractions.
_LAB_TOLERANCE = 0.07
_SCATTERS = 4.5  # a noisier laboratory is allowed this many of its standard deviations
_LOSS_TOLERANCE = 0.08  # of the loss to the permeate, known only at the samples
_DRAWN_TOLERANCE = 0.015  # of the volume drawn from the tank
_ODD_PASSAGE = 2.5  # times the component's median
_ENOUGH_TO_VOTE = 3


@dataclass(frozen=True)
class Balance:
    """Per sample. `misfit` is ln(found / expected) for the amount in the tank.

    `drift` is the largest misfit that neighbouring analyses share, if it matters. It speaks against
    the rig's figures, and not against the laboratory.
    """

    misfit: Array
    wrong_feed: Mask
    wrong_permeate: Mask
    wrong_start: bool = False
    drift: float | None = None


@dataclass(frozen=True)
class Audit:
    """`volume_misfit` is the largest lasting misfit that all components share, if it matters."""

    balances: dict[str, Balance]
    volume_misfit: float | None


@dataclass(frozen=True)
class _Account:
    samples: Samples
    misfit: Array
    loss: Array
    odd: Mask
    wrong_start: bool

    @property
    def closed(self) -> bool:
        """Without permeate analyses a loss proves nothing: only a gain is impossible."""
        return bool(np.isfinite(self.samples.passage).any())


def audit(components: list[Samples], programme: Programme, tank: Tank) -> Audit:
    """Find the analyses that cannot be right. The components must be conserved quantities."""
    accounts = [_account(samples, programme, tank) for samples in components if samples.present]
    tolerance = max(_LAB_TOLERANCE, _SCATTERS * _scatter(accounts))
    shared = _shared_misfit(accounts)
    # What all components share for long is the volume's fault; at one instant, the sample's.
    steps = np.abs(np.diff([0.0, *shared, np.inf]))
    lone = (np.abs(shared) > tolerance) & (np.minimum(steps[:-1], steps[1:]) > tolerance)
    lone &= np.abs(np.concatenate([[0.0], shared])[:-1]) <= tolerance
    lone &= np.abs(np.concatenate([shared, [0.0]])[1:]) <= tolerance
    lasting = shared.where(~lone, 0.0)
    balances = {a.samples.name: _judge(a, lasting, tolerance, tank) for a in accounts}
    worst = float(max(lasting, key=abs, default=0.0))
    return Audit(balances, worst if abs(worst) > tolerance else None)


def _account(samples: Samples, programme: Programme, tank: Tank) -> _Account:
    """One component's misfit at each analysis: ln(amount in the tank / amount expected there).

    Passages beyond `_ODD_PASSAGE` times their median, either way, are left out if the balance
    closes clearly better without them. An offset that is there from the start is taken off, and
    beyond `_LAB_TOLERANCE` it marks the sheet's starting concentration as wrong.
    """
    volume, turnover = tank.at(samples.time)

    def balanced(passage: Array) -> tuple[Array, Array]:
        """The misfit and the loss at each sample."""
        loss = loss_curve(samples.time, passage, programme, tank)
        expected = np.interp(samples.time, tank.time, expected_amount(samples, loss, tank))
        found = samples.feed * volume / np.where(expected > 0, expected, np.nan)
        return np.log(np.maximum(found, 1e-9)), np.interp(samples.time, tank.time, loss)

    passage = samples.passage
    (misfit, loss), odd = balanced(passage), np.zeros(len(passage), bool)
    if np.isfinite(passage).sum() > _ENOUGH_TO_VOTE:
        usual = np.nanmedian(passage)
        unusual = (passage > usual * _ODD_PASSAGE) | (passage < usual / _ODD_PASSAGE)
        without = balanced(np.where(unusual, np.nan, passage))
        gain = np.abs(misfit) - np.abs(without[0])
        if np.nansum(gain) > 0 and np.nanmax(gain) > _LAB_TOLERANCE / 2:
            (misfit, loss), odd = without, unusual
    # A wrong start would fade as the wash liquid replaces it, so it is no constant offset.
    comparable = np.isfinite(passage).any() and not samples.wash
    offset = _starting_offset(misfit, turnover) if comparable else 0.0
    return _Account(samples, misfit - offset, loss, odd, abs(offset) > _LAB_TOLERANCE)


def _starting_offset(misfit: Array, turnover: Array) -> float:
    """The sheet's start is one analysis among others: the first two can outvote it."""
    known = np.flatnonzero(np.isfinite(misfit))
    if len(known) < _ENOUGH_TO_VOTE:
        return 0.0
    offset = float(np.median([0.0, *misfit[known[:2]]]))
    sampled_at_start = turnover[known[0]] < 0.05
    return offset if sampled_at_start or abs(offset) < _LAB_TOLERANCE / 2 else 0.0


def _scatter(accounts: list[_Account]) -> float:
    """The standard deviation of one analysis, from the steps between neighbours."""
    steps = [
        step for a in accounts if a.closed for step in np.diff(a.misfit[np.isfinite(a.misfit)])
    ]
    return float(np.median(np.abs(steps))) * MAD_TO_SIGMA / 2**0.5 if len(steps) >= 8 else 0.0


def _shared_misfit(accounts: list[_Account]) -> pd.Series:
    """By instant, the median misfit, where enough components were analysed to have one."""
    table = pd.DataFrame(
        {a.samples.name: pd.Series(a.misfit, a.samples.time_us) for a in accounts if a.closed}
    )
    return table.dropna(thresh=_ENOUGH_TO_VOTE).sort_index().median(axis=1).astype(float)


def _lasting(misfit: Array) -> Array:
    """The part of a component's misfit that its neighbours in time share.

    It is Tukey's running median of three with his rule for the end, starting from no misfit. That
    follows a steady drift or a step exactly, and leaves out a single wrong analysis.
    """
    known, lasting = np.isfinite(misfit), np.zeros(len(misfit))
    if known.sum() < 2:
        return lasting
    values = np.append(0.0, misfit[known])
    smooth = np.append(0.0, np.median([values[:-2], values[1:-1], values[2:]], axis=0))
    last = np.median([values[-1], smooth[-1], 3 * smooth[-1] - 2 * smooth[-2]])
    lasting[known] = np.append(smooth[1:], last)
    return lasting


def _judge(account: _Account, shared: pd.Series, lab_tolerance: float, tank: Tank) -> Balance:
    """Which of a component's analyses fail the balance.

    The tolerance is the root sum of squares of the laboratory's, of `_LOSS_TOLERANCE` of the loss
    and, with no other components to compare, of `_DRAWN_TOLERANCE` of the volume drawn. An analysis
    fails if its misfit exceeds that both as it is and less what it shares with the other components
    or with its neighbours. With no permeate analyses, only a gain can fail.
    """
    samples = account.samples
    common = shared.reindex(samples.time_us).to_numpy(float)
    drawn = np.interp(samples.time, tank.time, tank.drawn / tank.volume)
    volume_doubt = np.where(np.isnan(common), _DRAWN_TOLERANCE * drawn, 0.0)
    tolerance = np.sqrt(lab_tolerance**2 + (_LOSS_TOLERANCE * account.loss) ** 2 + volume_doubt**2)
    # With too few components to compare, each analysis is held against its neighbours.
    lasting = np.where(np.isnan(common), _lasting(account.misfit), 0.0)
    own, misfit = account.misfit - np.nan_to_num(common) - lasting, account.misfit
    if account.closed:
        wrong = np.minimum(np.abs(own), np.abs(misfit)) > tolerance
    else:
        wrong, misfit = np.minimum(own, misfit) > tolerance, np.where(misfit > 0, misfit, np.nan)
        lasting = np.maximum(lasting, 0.0)
    drift = max(lasting[np.abs(lasting) > tolerance].tolist(), key=abs, default=None)
    return Balance(misfit, wrong, account.odd & ~wrong, account.wrong_start, drift)

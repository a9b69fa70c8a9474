"""Ranking laws fitted to the same points, and saying what the ranking means."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from foulwatch.common.plurals import listed
from foulwatch.modeling.physical.blocking.candidates import OSMOTIC, Candidate
from foulwatch.units import LMH

# A gain in chi-squared that chance gives about once in seventy tries. A parameter must earn it,
# and a law must lead by it to be told apart from another.
DECISIVE = 6.0
# No log gives flux better than this share of it, however smooth the log is.
_ACCURACY = 2e-4
_FEWEST_INDEPENDENT = 3.0
_DIFFERENT = 1.05
_PLAINLY_CLOSER = 0.7  # of the RMSE
_POOR = 0.1  # RMSE over mean flux
_MECHANISMS = {
    "complete": "complete pore blocking",
    "standard": "pore narrowing",
    "intermediate": "intermediate pore blocking",
    "cake": "cake growth",
}


@dataclass(frozen=True)
class Standing:
    """`misfit` is chi-squared over the independent points; `score`, lowest first, ranks."""

    candidate: Candidate
    misfit: float
    score: float

    @property
    def aic(self) -> float:
        """The quasi-likelihood AIC (Burnham and Anderson, 2002), comparable within a phase."""
        return self.misfit + 2 * self.candidate.size


@dataclass(frozen=True)
class Ranking:
    """`fouls` is false where a constant would do as well as the best law."""

    standings: list[Standing]
    fouls: bool
    doubted: Collection[str]

    @property
    def rivals(self) -> list[str]:
        """The laws that the data cannot separate from the first."""
        first, *others = self.standings
        return [
            other.candidate.model
            for other in others
            if other.score - first.score < DECISIVE
            and (other.candidate.size <= first.candidate.size or other.aic < first.aic)
        ]

    def remark_on(self, standing: Standing) -> str:
        """Why a law stands where it does, if its RMSE does not say."""
        first, own = self.standings[0].candidate, standing.candidate
        if own.model in self.rivals:
            return f"The data cannot separate it from {first.model}."
        if own is not first and own.model in self.doubted:
            return "For comparison only."
        if own.size > first.size and standing.misfit < self.standings[0].misfit + DECISIVE:
            return f"Its extra constant adds nothing to {first.model}."
        return ""


def rank(
    candidates: Sequence[Candidate],
    unfouled: float,
    doubted: Collection[str] = (),
    flux_in_doubt: float = 0.0,
) -> Ranking:
    """`unfouled` is the mean square error with no fouling at all.

    The noise is judged once, from the closest fit, so that laws of one size rank by their RMSE.
    A `doubted` law, whose assumption the run breaks, must win by three times that.
    `flux_in_doubt`, in m/s, is an error that no number of points averages away.
    """
    closest = min(candidates, key=lambda candidate: candidate.mean_square)
    independent = max(closest.solution.effective_points, _FEWEST_INDEPENDENT)
    floor = _ACCURACY * float(np.mean(closest.measured))
    noise = closest.solution.rmse**2 / independent + floor**2 + flux_in_doubt**2
    standings = []
    for candidate in candidates:
        misfit = candidate.mean_square / noise
        handicap = candidate.size + 3 * (candidate.model in doubted)
        # Laws that come to the same curve differ by rounding, which is not alike on all computers.
        standings.append(Standing(candidate, misfit, round(misfit + DECISIVE * handicap, 3)))
    standings.sort(key=lambda standing: standing.score)
    return Ranking(standings, unfouled / noise - standings[0].misfit > DECISIVE, doubted)


def verdict(ranking: Ranking, rival_cause: str = "") -> str:
    """The ranking in plain words. A `rival_cause` is a change in the tank that no model takes in,
    and which could lower flux as well as any fouling."""
    first = ranking.standings[0].candidate
    rmse = float(np.sqrt(first.mean_square))
    best = f"{mechanism(first.model)} ({first.model}, RMSE {rmse / LMH:.3g} LMH)"
    share = rmse / float(np.mean(first.measured))
    if first.model == OSMOTIC and share <= _POOR:
        closest = min((one.candidate for one in ranking.standings), key=lambda one: one.mean_square)
        if (least := float(np.sqrt(closest.mean_square))) > _PLAINLY_CLOSER * rmse:
            return f"The best fit is {best}. No blocking law does better by enough to show fouling."
        return (
            f"The run does not prove fouling, so {best} ranks first. The curve of {closest.model} "
            f"is closer (RMSE {least / LMH:.3g} LMH), but a change in the tank, or an error of its "
            "osmotic pressure, could give that too."
        )
    if not ranking.fouls and first.model != OSMOTIC:
        return "No decline stands out from the noise, so no mechanism can be named."
    if share > _POOR:
        return f"No law describes this phase: the closest, {best}, misses by {share:.0%}."
    if rival_cause:
        return (
            f"No mechanism can be named: {rival_cause}, which can lower flux with no fouling at "
            f"all. The closest curve is that of {first.model} (RMSE {rmse / LMH:.3g} LMH)."
        )
    rivals = ranking.rivals
    if first.model in ranking.doubted:
        alike = f", though the data cannot separate it from {_listed(rivals)}" if rivals else ""
        return (
            f"The best fit is {best}{alike}. Flux fell by more than the models of the tank "
            "explain, but viscosity or other solutes could do that as it concentrates. A water "
            "phase after the feed would show whether the membrane fouled."
        )
    if rivals:
        return f"The best fit is {best}, but the data cannot separate it from {_listed(rivals)}."
    return f"The best fit is {best}, and the data tell it apart from the other laws."


def disagreement(ranking: Ranking) -> str:
    """How far c_lim depends on the choice among laws that fit alike, which no error shows."""
    alike = {ranking.standings[0].candidate.model, *ranking.rivals}
    limits = [
        parameter
        for standing in ranking.standings
        if standing.candidate.model in alike
        for parameter in standing.candidate.solution.parameters()
        if parameter.name == "c_lim"
    ]
    values = [limit.value for limit in limits if limit.value]
    if not values or max(values) < _DIFFERENT * min(values):
        return ""
    return (
        f"Among the laws that fit alike, c_lim runs from {min(values):.4g} to {max(values):.4g} "
        f"{limits[0].unit}: trust that range, not one law's error."
    )


def mechanism(model: str) -> str:
    """A model's name in words."""
    if model == OSMOTIC:
        return "osmotic pressure with no fouling"
    causes = " with ".join(_MECHANISMS[word] for word in model.split("-") if word in _MECHANISMS)
    if model.startswith("limiting-flux"):
        return f"rising concentration with {causes or 'no fouling'}"
    return f"{causes} held back by cross-flow" if model.startswith("crossflow") else causes


def _listed(names: Sequence[str]) -> str:
    return listed(names, most=3, word="or", rest="other laws")

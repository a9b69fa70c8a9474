"""Which of the columns that may be channels are used, for the train and for each stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from foulwatch.channels import FLUX_SOURCES, STAGE_QUANTITIES, split_stage, stage_channel
from foulwatch.ingest.drafting.candidates import Candidate
from foulwatch.ingest.drafting.likely_units import likely_units
from foulwatch.ingest.drafting.lines import Line, guess, some
from foulwatch.ingest.drafting.logs import DraftLog

_MOST_ALTERNATIVES = 3
# What was measured comes before what somebody derived from it.
_FLUX_PREFERENCE = ("permeate_mass", "permeate_volume", "permeate_flow", "flux")


@dataclass(frozen=True)
class _Offer:
    """A column for a channel. One that is not `eligible` is only named as an alternative."""

    log: DraftLog
    candidate: Candidate
    channel: str
    eligible: bool = True

    @property
    def name(self) -> str:
        return f'"{self.log.table.column(self.candidate.position)}"'

    @property
    def slot(self) -> str:
        return "flux" if self.channel in FLUX_SOURCES else self.channel

    @property
    def standing(self) -> tuple[bool, bool, int, int]:
        """Lowest is best. Columns of one standing are rivals."""
        meaning = self.candidate.meaning
        borrowed = bool(meaning.stage) and self.channel == meaning.channel
        return not self.eligible, meaning.computed, len(meaning.doubts), borrowed

    @property
    def rank(self) -> tuple[object, ...]:
        meaning = self.candidate.meaning
        source = _FLUX_PREFERENCE.index(self.channel) if self.slot == "flux" else 0
        vague = self.channel == "permeate_volume" and not meaning.unit
        return *self.standing, meaning.strange_words, not meaning.unit, vague, source


def count_stages(logs: Sequence[DraftLog]) -> int:
    """How many stages the headings show; 0 where they show fewer than two."""
    meanings = [candidate.meaning for log in logs for candidate in log.candidates]
    last = max((m.stage + m.between_stages for m in meanings if not m.strange_words), default=0)
    has_own_permeate = any(not m.stage and m.channel in FLUX_SOURCES for m in meanings)
    has_first = any(m.stage == 1 for m in meanings)
    return last if last > 1 and (has_first or has_own_permeate) else 0


def map_channels(logs: Sequence[DraftLog], stages: int) -> None:
    """Give each log its channels. Logs of the same time do not supply the same channel."""
    offers = sorted(_offers(logs, stages), key=lambda offer: offer.rank)
    lead = next((offer for offer in offers if offer.slot == "flux" and offer.eligible), None)
    equipment = lead.candidate.meaning.equipment if lead else frozenset()
    offers = [_beside(offer, equipment) for offer in offers]
    offers.sort(key=lambda o: (o.rank, not equipment & o.candidate.meaning.equipment))
    # A doubtful column is not needed where better ones give the same by arithmetic.
    offered = {offer.channel for offer in offers if offer.eligible}
    flows = {stage_channel(n + 1, "permeate_flow") for n in range(stages)}
    implied = {"tmp": "feed_pressure" in offered, "flux": bool(flows) and flows <= offered}
    taken: list[_Offer] = []
    passed: list[_Offer] = []
    for offer in offers:
        needless = offer.candidate.meaning.doubts and implied.get(offer.slot)
        beaten = any(_compete(offer, other) for other in taken)
        (taken if offer.eligible and not (needless or beaten) else passed).append(offer)
    taken = [_with_outlet(_with_rivals(offer, offers), offered) for offer in taken]
    for log in logs:
        own = sorted((o for o in taken if o.log is log), key=lambda o: o.candidate.position)
        log.chosen = {offer.channel: offer.candidate for offer in own}
        others = sorted((o for o in passed if o.log is log), key=lambda o: o.rank[1:])
        others = [
            offer
            for n, offer in enumerate(others)
            if sum(o.slot == offer.slot for o in others[:n]) < _MOST_ALTERNATIVES
        ]
        units = likely_units(log.table, [o.candidate for o in own], [o.candidate for o in others])
        log.add(*(_line(offer, units[offer.candidate.position]) for offer in own))
        log.alternatives = [
            replace(
                _line(o, units[o.candidate.position]), doubts=(), note="or this one", used=False
            )
            for o in others
        ]


def _offers(logs: Sequence[DraftLog], stages: int) -> list[_Offer]:
    pairs = [(log, candidate) for log in logs for candidate in log.candidates]
    has_train = any(not c.meaning.stage and c.meaning.channel in FLUX_SOURCES for _, c in pairs)
    offers = []
    for log, candidate in pairs:
        meaning = candidate.meaning
        stage, channel = meaning.stage, meaning.channel
        is_feed = stage == 1 and channel.startswith("feed_")
        is_retentate = stage == stages and channel.startswith("retentate_")
        usable = not meaning.computed or channel in (*FLUX_SOURCES, "tmp")
        if not stage or is_feed or is_retentate or channel in ("temperature", "ph"):
            offers.append(_Offer(log, candidate, channel, usable))
        elif stage <= stages:
            if channel in STAGE_QUANTITIES:
                offers.append(_Offer(log, candidate, stage_channel(stage, channel), usable))
        elif not stages:
            doubted = candidate.doubted(f"it is of stage {stage}, which is taken for the train")
            offers.append(_Offer(log, doubted, channel, usable and not has_train))
    return offers


def _beside(offer: _Offer, equipment: frozenset[str]) -> _Offer:
    """The offer as it stands beside a permeate of this equipment."""
    if _is_elsewhere(offer, equipment):
        return replace(offer, eligible=False)
    numbered = sorted(name for name in equipment ^ offer.candidate.meaning.equipment if " " in name)
    if not numbered or offer.channel in ("temperature", "ph", "feed_conductivity"):
        return offer
    why = f"of it and the permeate, only one is said to be of {numbered[0]}"
    return replace(offer, candidate=offer.candidate.doubted(why))


def _is_elsewhere(offer: _Offer, equipment: frozenset[str]) -> bool:
    """Whether it belongs to another train or process than the permeate does."""
    own = offer.candidate.meaning.equipment
    return not (own <= equipment or equipment <= own)


def _compete(one: _Offer, other: _Offer) -> bool:
    return one.slot == other.slot and (one.log is other.log or one.log.overlaps(other.log))


def _with_rivals(offer: _Offer, offers: list[_Offer]) -> _Offer:
    rivals = [
        other.name if other.log.table is offer.log.table else f"{other.name} of {other.log.label}"
        for other in offers
        if other is not offer
        and other.channel == offer.channel
        and _compete(offer, other)
        and (other.standing <= offer.standing or _is_twin(offer, other))
    ]
    if not rivals:
        return offer
    return replace(offer, candidate=offer.candidate.doubted(f"{some(rivals)} would fit as well"))


def _with_outlet(offer: _Offer, offered: set[str]) -> _Offer:
    """A dead-end module's outlet is its permeate's, unless something else shows that it is not."""
    is_outlet = offer.channel == "retentate_pressure" and offer.candidate.meaning.by_its_end
    if not is_outlet or offered & {"tmp", "permeate_pressure", "retentate_flow"}:
        return offer
    why = "the outlet is taken for the retentate's; in dead-end filtration it is permeate_pressure"
    return replace(offer, candidate=offer.candidate.doubted(why))


def _is_twin(offer: _Offer, other: _Offer) -> bool:
    """The same reading of another train: which train is meant is the user's to say."""
    return offer.slot == "flux" and _is_elsewhere(other, offer.candidate.meaning.equipment)


def _line(offer: _Offer, unit: str) -> Line:
    table, position, meaning = offer.log.table, offer.candidate.position, offer.candidate.meaning
    keys: dict[str, object] = {"column": table.column(position)} | ({"unit": unit} if unit else {})
    doubts = list(meaning.doubts)
    if unit and not meaning.unit:
        doubts.append(f"the file gives no unit, so {unit} is a guess")
    if split_stage(offer.channel)[1] == "tmp" and np.median(table.values(position)) < 0:
        keys["scale"] = -1
        doubts.append("it is below zero, as suction is, so its sign is turned")
    return guess(f"channels.{offer.channel}", keys, *doubts)

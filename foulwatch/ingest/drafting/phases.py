"""`[[phase]]` tables, proposed from the signals or from a file or sheet for each phase."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from foulwatch.ingest.drafting.lines import Line, guess, paragraph
from foulwatch.ingest.drafting.phase_tables import MOST_PHASES, TablePhase
from foulwatch.ingest.drafting.stretches import Series, find_stretches, flow_of, kinds_of
from foulwatch.sheet.moments import from_us, to_us
from foulwatch.units import DAY_US, SECOND_US

Span = tuple[int, int]


def phases_in_signals(
    signals: Mapping[str, Series], zone: ZoneInfo, zero: datetime | None
) -> tuple[list[Line | str], str]:
    """The tables, and a doubt where the flow shows phases but all has to be taken as feed.

    Times count from `zero` where the log's do. Phases of unknown kind are left as comments.
    """
    flow = flow_of(signals)
    pressure = signals.get("tmp") or signals.get("feed_pressure")
    stretches = find_stretches(flow, pressure) if flow else []
    doubt = "the flow stops or steps, but all is taken as feed until its phases are given"
    if not 0 < len(stretches) <= MOST_PHASES:
        remark = "With no [[phase]] tables, all is feed but for stops and backwashes."
        return [*paragraph(remark)], doubt if stretches else ""
    kinds = kinds_of(stretches)
    spans = [(stretch.start_us, stretch.end_us) for stretch in stretches]
    moment = _clock(spans, zone, zero)
    lines: list[Line | str] = []
    if not kinds:
        lines += paragraph(
            "It flows in these stretches. As it stands, all of it is feed. For Rm, uncomment them "
            "and set each kind: water, feed, rinse or clean."
        )
    why = "its kind and times are told only by the flow, and the resistances rest on them"
    for n, (start, end) in enumerate(spans):
        lines += [""] * bool(lines) + ["[[phase]]" if kinds else "# [[phase]]"]
        lines.append(guess("kind", kinds[n], why) if kinds else Line("kind", "feed", used=False))
        lines.append(Line("from", moment(start), used=bool(kinds)))
        lines.append(Line("to", moment(end), used=bool(kinds)))
    return lines, doubt if len(spans) > 1 and not kinds else ""


def phases_of_tables(
    phases: Sequence[TablePhase], spans: Sequence[Span], zone: ZoneInfo, zero: datetime | None
) -> list[Line | str]:
    """`spans` are the first and last reading of each phase's log."""
    moment = _clock(spans, zone, zero)
    lines: list[Line | str] = []
    for phase, (start, end) in zip(phases, spans, strict=True):
        lines += [""] * bool(lines) + ["[[phase]]", guess("kind", phase.kind, phase.why)]
        lines += [Line("from", moment(start)), Line("to", moment(end))]
        if phase.tmp and not {"tmp", "feed_pressure"} & set(phase.log.chosen):
            lines.append(guess("tmp", phase.tmp, phase.why))
    return lines


def _clock(spans: Sequence[Span], zone: ZoneInfo, zero: datetime | None) -> Callable[[int], str]:
    long = spans[-1][1] - spans[0][0] > DAY_US / 2

    def moment(instant: int) -> str:
        if zero:
            return f"{(instant - to_us(zero, zone)) / SECOND_US:.0f} s"
        return f"{from_us(instant, zone):{'%Y-%m-%d %H:%M:%S' if long else '%H:%M:%S'}}"

    return moment

"""Warnings about slips in a run sheet that leave every single reading possible."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, time

from foulwatch.channels import FLUX_SOURCES, PRESSURES
from foulwatch.common.records import Note
from foulwatch.ingest.merging import MergedLog
from foulwatch.ingest.validation.series import typical
from foulwatch.sheet.moments import Timeline, from_us, occurrences, shown
from foulwatch.sheet.phases import PhaseSpan
from foulwatch.sheet.run import RunSheet
from foulwatch.units import ZERO_CELSIUS

# Dairies filter at up to about 55 °C; a plant at 60 "degrees" is usually a cool one in °F.
_HOTTEST_USUAL_C = 57.0
# From hot hexane to syrup; a slip of a prefix lands outside.
_LIQUIDS = {"permeate_viscosity": (1e-4, 0.1, "Pa s"), "permeate_density": (500, 2000, "kg/m³")}


def temperature_mistakes(sheet: RunSheet, logs: Sequence[MergedLog]) -> Iterator[Note]:
    for spec, log in zip(sheet.log, logs, strict=True):
        if (channel := spec.channels.get("temperature")) is None or not channel.unit:
            continue
        values = log.values["temperature"]
        celsius = typical(values[values == values]) - ZERO_CELSIUS
        is_celsius = sheet.conversion("temperature", channel).factor == channel.scale
        if is_celsius and _HOTTEST_USUAL_C < celsius < 212:
            yield Note(
                "warning",
                f"The temperature in {spec.file} is declared as {channel.unit} and is typically "
                f'above {_HOTTEST_USUAL_C:.0f}. If it is in °F, set its unit to "degF".',
            )
        elif not is_celsius and -20 < celsius < 0:
            yield Note(
                "warning",
                f"The temperature in {spec.file} is declared as {channel.unit}, which puts it "
                'below freezing. If it is in °C, set its unit to "degC".',
            )


def timing_mistakes(
    sheet: RunSheet, timeline: Timeline, spans: Mapping[int, tuple[int, int]]
) -> Iterator[Note]:
    """`spans` holds the first and last reading of each log."""

    def between(span: tuple[int, int]) -> str:
        return " to ".join(shown(edge, sheet.zone) for edge in span)

    gives_flux = {*FLUX_SOURCES, *sheet.summed_flows}
    flux_logs = [log for log in spans if set(sheet.log[log].channels) & gives_flux]
    stated = {*sheet.conditions, *(name for phase in sheet.phase for name in phase.conditions)}
    if stated.union(sheet.mapped).isdisjoint(gives_flux):
        sources = ", ".join(f"`{name}`" for name in FLUX_SOURCES)
        yield Note("warning", f"No log gives flux. Map one of the channels {sources}.")
    main = flux_logs or list(spans)[:1]
    first, last = min(spans[log][0] for log in main), max(spans[log][1] for log in main)
    for log, (start, end) in spans.items():
        if end < first or start > last:
            yield Note(
                "warning",
                f"The logs do not overlap: {sheet.log[log].file} covers {between((start, end))}, "
                f"and {sheet.log[main[0]].file} covers {between((first, last))}. Check `timezone` "
                "and `start`, or correct a wrong clock with `offset` in its `time`.",
            )
    phases = sheet.spans(timeline)
    if outside := [span for span in phases if span.end_us <= first or span.start_us >= last]:
        span, others = outside[0], len(outside) - 1
        more = f" So {'is 1 other' if others == 1 else f'are {others} others'}." * bool(others)
        yield Note(
            "warning",
            f"The {span.spec.kind} phase, {between((span.start_us, span.end_us))}, is outside the "
            f"logs, which cover {between((first, last))}.{more} Check `from` and `to`, unless "
            "the run is still going.",
        )
    yield from _repeated_hour(sheet, phases)


def _repeated_hour(sheet: RunSheet, phases: Sequence[PhaseSpan]) -> Iterator[Note]:
    for span in phases:
        for given, instant in ((span.spec.start, span.start_us), (span.spec.end, span.end_us)):
            placed = from_us(instant, sheet.zone)
            by_the_clock = isinstance(given, datetime | time) and given.tzinfo is None
            if by_the_clock and len(occurrences(placed.date(), placed.time(), sheet.zone)) > 1:
                yield Note(
                    "warning",
                    f"The clocks go back during this run, so {placed:%H:%M} comes twice. It is "
                    f'taken as "{placed.isoformat()}", and later times by the order of the phases. '
                    "To leave no doubt, write such times in this form.",
                )
                return


def sheet_mistakes(sheet: RunSheet) -> Iterator[Note]:
    for key, (low, high, unit) in _LIQUIDS.items():
        if (value := getattr(sheet.feed, key)) and not low <= value <= high:
            yield Note(
                "warning",
                f"`{key}` is {value:.4g} {unit}, far from that of water. Check its unit.",
            )
    named = [{*sheet.mapped, *sheet.conditions, *phase.conditions} for phase in sheet.phase]
    lacking = [n for n in named or [{*sheet.mapped, *sheet.conditions}] if n.isdisjoint(PRESSURES)]
    for name in sorted({name for names in lacking for name in names if "pressure" in name.lower()}):
        yield Note(
            "warning",
            f"`{name}` is not a name that foulwatch knows, so it gives no permeability or "
            "resistance. If it drives the filtration, call it `tmp` or `feed_pressure`.",
        )

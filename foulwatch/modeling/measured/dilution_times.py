"""When the water of each dilution was added."""

from __future__ import annotations

from dataclasses import replace

from foulwatch.sheet.moments import Timeline
from foulwatch.sheet.run import RunSheet


def dilution_instants(sheet: RunSheet, timeline: Timeline) -> list[int]:
    """In the sheet's order. As with phases, a time of day is its next after the entry before."""
    if not sheet.dilution:
        return []
    # A planned or open run has no readings yet where its later dilutions fall.
    last_us = max([timeline.last_us, *(span.end_us for span in sheet.spans(timeline))])
    whole = replace(timeline, last_us=last_us)
    instants: list[int] = []
    for dilution in sheet.dilution:
        instants.append(whole.locate(dilution.at, instants[-1] if instants else None))
    return instants

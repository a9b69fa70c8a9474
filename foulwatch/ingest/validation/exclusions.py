"""The readings of a batch run that its sheet leaves out."""

from __future__ import annotations

from collections.abc import Mapping

from foulwatch.common.records import Flag, Note
from foulwatch.ingest.validation.series import Series
from foulwatch.sheet.moments import Timeline, shown
from foulwatch.sheet.run import RunSheet

EXCLUDED = "excluded in the sheet"


def exclusions(
    sheet: RunSheet, timeline: Timeline, channels: Mapping[str, Series]
) -> tuple[list[Flag], list[Note]]:
    """The phases stay whole, and so does the mode that gives them: only the readings go."""
    flags, notes = [], []
    for exclusion in sheet.exclusion:
        start_us, end_us = exclusion.span(timeline)
        inside = {
            name: series.time_us[(series.time_us >= start_us) & (series.time_us <= end_us)]
            for name, series in channels.items()
            if name != "mode"
        }
        found = [
            Flag(n, EXCLUDED, int(t[0]), int(t[-1]), len(t)) for n, t in inside.items() if len(t)
        ]
        stretch = f"from {shown(start_us, sheet.zone)} to {shown(end_us, sheet.zone)}"
        why = exclusion.reason.rstrip(".") or "no reason is given"
        flags += found
        notes.append(
            Note("assumption", f"The readings {stretch} are left out: {why}.")
            if found
            else Note("warning", f"The exclusion {stretch} holds no reading. Check its times.")
        )
    return flags, notes

"""What the heading of a time column says of its unit and zone."""

from __future__ import annotations

import re
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np

from foulwatch.ingest.clocks.counts import EPOCHS, SECONDS, seconds_in
from foulwatch.ingest.clocks.patterns import ZONE_HOURS
from foulwatch.ingest.clocks.stamps import HOUR_US, MINUTE_US, NONE
from foulwatch.ingest.clocks.ticks import Ticks
from foulwatch.ingest.clocks.zones import to_utc
from foulwatch.ingest.readers.headings import heading_unit
from foulwatch.ingest.readers.opened import OpenedLog

_OFFSET = re.compile(
    r"(?i)(?:(?<![a-z/])(?:utc|gmt) ?|[(\[](?=.\d\d:\d\d[)\]]))"
    r"(?P<sign>[-+−]) ?(?P<hours>1[0-4]|0?\d)(?::?(?P<minutes>[0-5]\d))?(?![\d.,]?\d)"
)
_ZONE_NAME = re.compile(r"\b(?:Africa|America|Asia|Australia|Europe|Pacific|Etc)/[\w/+-]+")


def against_unit_of_heading(log: OpenedLog, ticks: Ticks) -> list[str]:
    """A warning where the heading gives elapsed time another unit than the sheet does."""
    if not log.time_positions or ticks.kind != "elapsed":
        return []
    label, stated = heading_unit(log.grid.headings[log.time_positions[0]]), log.spec.time.unit
    if (
        label in SECONDS
        and stated
        and stated not in EPOCHS
        and seconds_in(stated) != SECONDS[label]
    ):
        return [f"{log.time_place} is in {label} by the file, but is read as {stated}."]
    return []


def with_zone_of_heading(log: OpenedLog, ticks: Ticks) -> tuple[Ticks, list[str]]:
    """Times under a heading such as "GMT-07:00" get that offset, unless `time` has a `zone`.

    A zone's name, such as "CET", is often written loosely, so it only brings a warning. Neither
    does anything where it agrees with the sheet's zone.
    """
    headings = [log.grid.headings[position] for position in log.time_positions]
    text = " ".join(f"{heading.name} {heading.label}" for heading in headings)
    stated = log.spec.time.zone or ticks.offset_us is not None
    if ticks.kind != "wall" or stated or not ticks.known.any():
        return ticks, []
    local = ticks.us[ticks.known]
    local = np.sort(np.append(local[:: len(local) // 50 + 1], local[-1]))
    as_read = local - to_utc(local, log.sheet.zone)[0]
    if found := _OFFSET.search(text):
        offset = int(found["hours"]) * HOUR_US + int(found["minutes"] or 0) * MINUTE_US
        offset *= 1 if found["sign"] == "+" else -1
        if (as_read == offset).all():
            return ticks, []
        return replace(ticks, offset_us=np.where(ticks.known, offset, NONE)), [
            f"{log.time_place} is read with the offset in its heading, which is not that of "
            f"{log.sheet.timezone}. If the heading is wrong, add `zone` to `time`."
        ]
    if (named := _named_zone(text)) and (local - to_utc(local, named[1])[0] != as_read).any():
        return ticks, [
            f"{log.time_place} is in {named[0]} by its heading, but is read as "
            f'{log.sheet.timezone}. If the heading is right, add zone = "{named[1]}" to `time`.'
        ]
    return ticks, []


def _named_zone(text: str) -> tuple[str, ZoneInfo] | None:
    if found := _ZONE_NAME.search(text):
        try:
            return found[0], ZoneInfo(found[0])
        except (KeyError, ValueError, OSError):
            return None
    if re.search(r"(?i)(?<![a-z])(utc|gmt)(?![a-z])", text):
        return "UTC", ZoneInfo("UTC")
    for word in re.findall(r"[A-Z]{3,}", text):
        if word in ZONE_HOURS:
            return word, ZoneInfo(f"Etc/GMT{-ZONE_HOURS[word]:+d}")
    return None

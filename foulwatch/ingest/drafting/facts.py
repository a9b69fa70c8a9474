"""The keys of a draft that no log gives outright: its type and start, and what is missing."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from foulwatch.channels import CUMULATIVE, FLUX_SOURCES, split_stage
from foulwatch.ingest.clocks.date_order import date_in_name
from foulwatch.ingest.drafting.lines import Line, guess, missing
from foulwatch.ingest.drafting.logs import DraftLog
from foulwatch.units import DAY_US, measures

_LONGEST_BATCH_US = DAY_US
_SURELY_A_PLANT_US = 7 * DAY_US


def type_line(logs: Sequence[DraftLog], span_us: int, stages: int) -> Line:
    """A run of over a day is continuous. So are stages, and a meter that is recorded by the day."""
    weighed = any("permeate_mass" in log.chosen for log in logs)
    if stages or (span_us > _SURELY_A_PLANT_US and not weighed):
        return Line("type", "continuous")
    lasts = f"it lasts {span_us / 3.6e9:.1f} h"
    if span_us > _LONGEST_BATCH_US:
        return guess("type", "continuous", f'{lasts}; one test in a laboratory is "batch"')
    if any(log.is_day_file for log in logs) and not weighed:
        return guess("type", "continuous", "it is taken for the first day of a plant's record")
    return guess("type", "batch", "" if weighed else f'{lasts}; a plant or pilot is "continuous"')


def timezone_line(logs: Sequence[DraftLog], timezone: str) -> Line:
    ticks = [log.timing.ticks for log in logs]
    if all(tick.kind == "elapsed" for tick in ticks):
        return Line("timezone", timezone)
    if all(tick.kind == "utc" or tick.offset_us is not None for tick in ticks):
        return guess("timezone", timezone, "it is the default; days are counted in this zone")
    return guess("timezone", timezone, "it is the default, and must be that of the logger's clock")


def start_line(logs: Sequence[DraftLog], zone: ZoneInfo) -> Line | None:
    undated = [log for log in logs if not log.timing.dated]
    if not undated:
        return None
    file = undated[0].table.file
    counted = any(log.timing.ticks.kind == "elapsed" for log in undated)
    if begins := min((log.timing.begins(zone) for log in logs if log.timing.dated), default=None):
        why = f"{file.name} has no dates, and is taken to begin with the other logs"
        return guess("start", begins if counted else begins.date(), why)
    named = date_in_name(file.name)
    day: date = named or datetime.fromtimestamp(file.path.stat().st_mtime, zone).date()
    origin = "the date in the file's name" if named else "the day the file was saved"
    if not counted:
        return guess("start", day, f"{origin}; the log has only times of day")
    why = f"{origin}, at a nominal hour; put in when elapsed time was zero"
    return guess("start", datetime.combine(day, time()), why)


def what_no_log_says(logs: Sequence[DraftLog], stages: int) -> list[list[Line | str]]:
    mapped = {split_stage(channel)[1] for log in logs for channel in log.chosen}
    membrane: list[Line | str] = [
        "[membrane]",
        Line("name", "PES 20 kDa", note="optional", used=False),
    ]
    if not stages and ("flux" not in mapped or mapped & {*CUMULATIVE, "permeate_flow"}):
        membrane.append(missing("area", "0.33 m^2", "there is no flux without it"))
    areas: list[list[Line | str]] = [
        [
            "[[stage]]",
            missing("area", "3700 m^2", f"of all the elements of stage {n + 1} of {stages}"),
        ]
        for n in range(stages)
    ]
    feed: list[Line | str] = [
        "[feed]",
        missing("name", "skim milk", "runs of one feed are modelled together"),
    ]
    if mapped & {"permeate_conductivity", "retentate_conductivity"}:
        feed.append(missing("osmotic_pressure", "0.45 bar/(mS/cm)", "for NF and RO only"))
    units = (c.meaning.unit for log in logs for n, c in log.chosen.items() if n not in CUMULATIVE)
    if any(unit and (measures(unit, "kg/s") or measures(unit, "kg/m^2/s")) for unit in units):
        feed.append(guess("permeate_density", "998 kg/m^3", "a flow is by mass; this is water's"))
    conditions: list[Line | str] = ["[conditions]"]
    if not mapped & {"tmp", "feed_pressure"}:
        conditions.append(missing("tmp", "1 bar", "no pressure is logged; resistances need it"))
    if "temperature" not in mapped:
        conditions.append(missing("temperature", "20 degC", "resistances need it"))
    return [membrane, *areas, feed, conditions]


def gives_flux(logs: Sequence[DraftLog], stages: int) -> bool:
    mapped = [channel for log in logs for channel in log.chosen]
    flows = {channel for channel in mapped if channel.endswith("_permeate_flow")}
    return bool(set(mapped) & set(FLUX_SOURCES)) or 0 < stages == len(flows)

"""A batch run: from its logs to flux, resistances and analyses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from foulwatch.channels import CONDITIONS, FLUX_SOURCES, PHASE_KINDS
from foulwatch.common.records import Flag, Note, now_us
from foulwatch.ingest.merging import MergedLog
from foulwatch.ingest.validation.agreement import disagreements
from foulwatch.ingest.validation.checks import validate
from foulwatch.ingest.validation.exclusions import exclusions
from foulwatch.ingest.validation.gaps import gaps
from foulwatch.ingest.validation.series import Series
from foulwatch.ingest.validation.sheet_mistakes import temperature_mistakes
from foulwatch.ingest.windows import EVERYTHING
from foulwatch.modeling.measured.batch import measure_batch
from foulwatch.modeling.measured.results import EarlierRm, Measurement, Resistances
from foulwatch.modeling.numerics.signals import Signal, without_flagged
from foulwatch.modeling.physical.bench.index import Index
from foulwatch.modeling.physical.bench.indices import bench_indices
from foulwatch.modeling.prediction.model import Run
from foulwatch.modeling.prediction.runs import build_run
from foulwatch.pipeline.measuring.run_files import QUIET_US
from foulwatch.sheet.moments import Timeline, shown
from foulwatch.sheet.run import RunSheet
from foulwatch.units import SECOND_US


@dataclass(frozen=True)
class Batch:
    logs: Sequence[MergedLog]
    finished: bool
    measured: Measurement
    run: Run
    samples: pd.DataFrame
    flags: Sequence[Flag]
    notes: Sequence[Note]
    indices: Sequence[Index]

    @property
    def resistances(self) -> Resistances:
        return self.run.resistances

    def logged_conditions(self) -> dict[str, float]:
        """The run's typical operating values in SI: on feed, or for a water test overall."""
        flux = self.measured.flux
        on_feed = flux[flux["kind"] == PHASE_KINDS.index("feed")]
        medians = (on_feed if len(on_feed) else flux)[["tmp", "temperature"]].median()
        schedule = self.run.plan.schedule
        others = schedule[[n for n in schedule if n in CONDITIONS or n in self.run.signals]]
        return {**others.median().dropna().to_dict(), **medians.dropna().to_dict()}


def as_signals(channels: Mapping[str, Series]) -> dict[str, Signal]:
    return {name: Signal(series.time_us, series.values) for name, series in channels.items()}


def compute_batch(
    sheet: RunSheet, timeline: Timeline, logs: Sequence[MergedLog], lent: EarlierRm | None
) -> Batch:
    validated = validate(sheet, logs, EVERYTHING)
    signals = as_signals(validated.channels)
    why_open = _why_open(sheet, timeline, signals)
    excluded, on_exclusions = exclusions(sheet, timeline, validated.channels)
    signals = without_flagged(signals, excluded) if excluded else signals
    watched = without_flagged(as_signals(validated.watched), excluded)
    measured = measure_batch(signals, sheet, timeline, not why_open, lent, watched)
    flags = [*validated.flags, *excluded, *gaps(logs, EVERYTHING, {}), *measured.flags]
    doubts = [*temperature_mistakes(sheet, logs), *disagreements(sheet, validated.channels)]
    notes = [*doubts, *validated.notes, *on_exclusions]
    if why_open:
        remedy = "If it is over, add finished = true at the top of its sheet."
        notes.append(
            Note("warning", f"The run is open, with no final figures: {why_open}. {remedy}")
        )
    samples = pd.DataFrame()
    if sheet.feed.components or sheet.dilution:
        from foulwatch.modeling.physical.diafiltration.analyses import analyse_components

        analysis = analyse_components(sheet, timeline, signals, measured)
        samples, flags, notes = (
            analysis.samples,
            [*flags, *analysis.flags],
            [*notes, *analysis.notes],
        )

    def as_run(measured: Measurement) -> Run:
        tables = measured.flux, measured.phases, measured.resistances or Resistances()
        return build_run(sheet, timeline, *tables, signals, flags)

    run = as_run(measured)
    if sheet.feed.osmotic_by_component and len(run.flux):
        from foulwatch.modeling.physical.osmosis.solutes import osmotic_signals

        # The tank is followed from the flux, so the net driving pressure takes a second look.
        osmotic, assumed = osmotic_signals(run)
        measured = measure_batch(signals | osmotic, sheet, timeline, not why_open, lent, watched)
        run, notes = as_run(measured), [*notes, *assumed]
    indices = [] if why_open else bench_indices(run, measured.flux)
    notes = [*measured.notes, *notes]
    return Batch(logs, not why_open, measured, run, samples, flags, notes, indices)


def _why_open(sheet: RunSheet, timeline: Timeline, signals: Mapping[str, Signal]) -> str:
    if sheet.finished is not None:
        return "" if sheet.finished else "its sheet says so"
    is_quiet = now_us() - timeline.last_us >= QUIET_US
    if not sheet.phase:
        return "its last reading is under an hour old" * (not is_quiet)
    end_us = sheet.spans(timeline)[-1].end_us
    sources = [signals[name] for name in FLUX_SOURCES if name in signals] or signals.values()
    # The reading that would have fallen on the phase's very end is not waited for.
    reach = [s.time_us[-1] + max(2 * s.step_us, SECOND_US) for s in sources if len(s.time_us)]
    # Nor is the rest of a minute, to which times are noted, once the logs have gone quiet.
    if max(reach, default=0) + 60 * SECOND_US * is_quiet >= end_us:
        return ""
    return f"its logs stop before the last phase ends, {shown(end_us, sheet.zone)}"

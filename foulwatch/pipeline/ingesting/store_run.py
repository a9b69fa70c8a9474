"""One run from its files into the store, in one transaction."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from foulwatch.db import files, measurements, readings, runs
from foulwatch.db.accounts import has_accounts
from foulwatch.db.changes import Change, record_change
from foulwatch.db.database import Connection, Database
from foulwatch.db.findings import save_finding
from foulwatch.db.fits import outdate_run_fits
from foulwatch.db.indices import replace_indices
from foulwatch.db.membranes import LENT_RM, MeasuredRms
from foulwatch.db.replicates import HELD_FLUX
from foulwatch.errors import NameTaken, Overtaken, Refusal
from foulwatch.ingest.archive import Archive
from foulwatch.ingest.companions import companions
from foulwatch.ingest.sheets import check_sheet
from foulwatch.ingest.sources import Source
from foulwatch.ingest.windows import EVERYTHING, stretch_at
from foulwatch.modeling.measured.results import EarlierRm
from foulwatch.modeling.measured.stretch import train_resistances
from foulwatch.modeling.prediction.model import TMP
from foulwatch.modeling.prediction.response import response_of
from foulwatch.pipeline.ingesting.changes import Changes
from foulwatch.pipeline.ingesting.predictions import predict_run, write_predictions
from foulwatch.pipeline.ingesting.train_accounts import close_accounts
from foulwatch.pipeline.ingesting.train_stretches import write_stretches
from foulwatch.pipeline.limits import update_limits
from foulwatch.pipeline.measuring.batch import Batch, compute_batch
from foulwatch.pipeline.measuring.opened_run import OpenedRun, open_run
from foulwatch.pipeline.measuring.run_files import hash_of
from foulwatch.pipeline.measuring.run_logs import RunLogs
from foulwatch.pipeline.measuring.run_record import condition_rows
from foulwatch.settings import Settings
from foulwatch.sheet.differences import differences


def store_run(
    database: Database, archive: Archive, settings: Settings, found: Changes, afresh: bool = False
) -> list[tuple[Source, Refusal]]:
    """Returns the logs of a train that were left out. `afresh` recomputes all of a train."""
    # A run stays in the zone it was first read in, also if the computer's zone changes.
    zone = found.stored.timezone if found.stored and not settings.timezone else settings.zone
    sheet = check_sheet(found.document, found.path.name, zone)
    afresh |= found.sheet_changed or sheet.type == "batch" or bool(sheet.phase)
    afresh |= found.stored is not None and found.stored.timezone != sheet.timezone
    if found.stored and not afresh:
        with database.reading() as connection:
            # Release 0.1.0 kept no account, and its days must not be mixed with newer ones.
            afresh = not has_accounts(connection, found.stored.id)
    _archive(archive, found)
    run_logs = RunLogs(sheet, settings.limits, lambda source: source.archived(archive))
    opened = open_run(found, run_logs, settings, afresh)
    columns, notes = _run_columns(found, opened), opened.notes
    _refuse_another_runs_name(found, run_logs, columns)
    # Before the transaction, for which the other workers must wait on SQLite.
    run_logs.read_for(run_logs.stretches_to_redo())

    with database.reading() as connection:
        lent = MeasuredRms(connection).latest(sheet.membrane.name, columns["start_us"], sheet.name)
        earlier_rm = EarlierRm(*lent) if lent else None
        batch = None
        if sheet.type == "batch":
            batch = compute_batch(sheet, opened.timeline, run_logs.merged(None), earlier_rm)
            predictions, unpredicted = predict_run(connection, batch.run, batch.finished)
            columns["finished"], notes = batch.finished, notes + unpredicted

    with database.writing() as connection:
        _claim(connection, found)
        run = runs.save_run(connection, sheet.name, **columns)
        _record_correction(connection, found)
        if afresh:
            readings.clear_readings(connection, run.id)
            measurements.clear_results(connection, run.id)
            readings.replace_channels(connection, run.id, sheet)
            outdate_run_fits(connection, run)
        if batch:
            _write_batch(connection, run, batch)
            write_predictions(connection, run, predictions)
            resistances = batch.resistances
        else:
            if found.stored and found.stored.end_us < run.end_us:
                # What was the last reading now stands for some time, however far off the next is.
                opened.logs.touched.add(stretch_at(found.stored.end_us, run.zone))
            write_stretches(connection, run, opened)
            close_accounts(connection, run)
            resistances = train_resistances(sheet, earlier_rm)
            measurements.replace_resistances(connection, run.id, resistances)
            from foulwatch.pipeline.trains import update_train  # batch runs need none of it

            update_train(connection, run)
        update_limits(connection, run)
        if not (resistances.rm_measured or sheet.membrane.resistance):
            save_finding(connection, run.id, LENT_RM, {"lent": list(lent or ())})
        logged = batch.logged_conditions() if batch else {}
        if batch and len(batch.run.flux) and response_of(batch.run) is TMP:
            save_finding(connection, run.id, HELD_FLUX, {"flux": float(batch.run.flux.mean())})
        replace_indices(connection, run.id, batch.indices if batch else ())
        runs.replace_conditions(connection, run.id, condition_rows(sheet, logged))
        runs.replace_notes(connection, run.id, "files", notes)
        files.save_sources(connection, run.id, [found.sheet_file, *run_logs.accounted()])
    _drop_outgrown(database, archive, found)
    return run_logs.refused


def _run_columns(found: Changes, opened: OpenedRun) -> dict[str, Any]:
    sheet, timeline = opened.sheet, opened.timeline
    return {
        "campaign": sheet.campaign_name,
        "type": sheet.type,
        "timezone": sheet.timezone,
        "membrane": sheet.membrane.name,
        "feed": sheet.feed.name,
        "area": sheet.area,
        "notes": sheet.notes,
        "sheet": found.document,
        "sheet_path": str(found.path),
        "origin_us": timeline.origin_us,
        "first_us": opened.first_us,
        "last_us": timeline.last_us,
        "start_us": opened.start_us,
        "end_us": opened.end_us,
        "finished": bool(sheet.finished),
        "data_hash": hash_of(found.document, opened.logs.sources, sheet.timezone, timeline.last_us),
    }


def _write_batch(connection: Connection, stored: runs.StoredRun, batch: Batch) -> None:
    sheet = batch.run.plan.sheet
    readings.add_readings(connection, stored.id, sheet, batch.logs, EVERYTHING)
    readings.replace_flags(connection, stored.id, batch.flags)
    measurements.replace_measurement(connection, stored, batch.measured)
    measurements.replace_resistances(connection, stored.id, batch.resistances)
    measurements.replace_samples(connection, stored.id, batch.samples)
    runs.replace_notes(connection, stored.id, "measured", batch.notes)


def _record_correction(connection: Connection, found: Changes) -> None:
    """Nobody knows who edited a file, and its own date says when."""
    if not (found.stored and found.sheet_changed):
        return
    what, now = differences(found.stored.document, found.document), found.sheet_file
    was = next(source for source in found.known if source.role == "sheet")
    if was.sha256 == now.sha256:  # it is in an included file
        change = Change("sheet", what, None)
    else:
        before = was.sha256 if was.path == now.path else None
        change = Change("sheet", what, None, before, now.sha256, time_us=now.stat[1] // 1000)
    record_change(connection, found.name, change)


def _archive(archive: Archive, found: Changes) -> None:
    for source in (found.sheet_file, *found.present):
        if not all(archive.path(h).exists() for h in (source.sha256, *source.companions.values())):
            source.sha256 = archive.add(Path(source.path))
            source.companions = {p.name: archive.add(p) for p in companions(Path(source.path))}


def _claim(connection: Connection, found: Changes) -> None:
    """Make sure that nobody else stored this run while it was being computed."""
    runs.lock_run(connection, found.name)
    now = next(iter(runs.stored_runs(connection, name=found.name)), None)
    if (now and now.data_hash) != (found.stored and found.stored.data_hash):
        raise Overtaken(f"{found.name} was stored by another process meanwhile.")


def _refuse_another_runs_name(
    found: Changes, run_logs: RunLogs, columns: Mapping[str, Any]
) -> None:
    """A sheet that moved is the same run; one that reuses a name for other data is not."""
    stored = found.stored
    if stored is None or stored.sheet_path == str(found.path):
        return
    if stored.is_train and run_logs.sheet.type == "continuous":
        return
    shared = {source.sha256 for source in found.known} & {s.sha256 for s in found.present}
    overlap = columns["start_us"] <= stored.end_us and stored.start_us <= columns["end_us"]
    if not (overlap or (shared and not found.sheet_changed)):
        raise NameTaken(
            found.path.name,
            f'the name "{found.name}" belongs to another run, from {stored.sheet_path}',
            "Give this run a `name` of its own.",
        )


def _drop_outgrown(database: Database, archive: Archive, found: Changes) -> None:
    """A log that grows all day must not leave a copy of itself for every pass."""
    for source in found.present:
        earlier = found.earlier(source)
        if earlier and archive.continues(earlier.sha256, source.sha256):
            with database.reading() as connection:
                if not files.is_referenced(connection, earlier.sha256):
                    archive.path(earlier.sha256).unlink(missing_ok=True)


def from_archive(connection: Connection, name: str) -> Changes:
    """A stored run as if its archived files had just been found."""
    run = runs.find_run(connection, name)
    known = files.load_sources(connection, run.id)
    sheet_file = next(source for source in known if source.role == "sheet")
    return Changes(Path(run.sheet_path), run.document, replace(sheet_file), run, known)

"""Why a workspace is unwell. `status`, `/api/health`, the overview and `serve` all ask here."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import partial
from zoneinfo import ZoneInfo

from foulwatch.common.records import now_us
from foulwatch.db.activity import Activity, latest_activity
from foulwatch.db.database import Database
from foulwatch.db.deliveries import last_arrivals
from foulwatch.errors import FoulwatchError
from foulwatch.operating.announcements import announcements
from foulwatch.operating.missed_refit import refit_was_missed
from foulwatch.operating.notifications import alert_notices, not_delivered
from foulwatch.operating.senders import senders
from foulwatch.operating.serving_record import ServingRecord, is_served, load_record, record_file
from foulwatch.operating.source_health import source_fault
from foulwatch.settings import Settings, load_settings
from foulwatch.sources.source_state import load_state
from foulwatch.units import SECOND_US
from foulwatch.workspace import Workspace

__all__ = ["Reason", "Situation", "all_is_well", "for_the_overview", "fresh_until", "reasons"]

# Ingestion is late after this many intervals with no pass, and the time that one takes to start.
_MISSED_PASSES = 3
_START_OF_A_PASS_S = 30


@dataclass(frozen=True)
class Reason:
    """`serve` sends it as an alert of this `kind`, once for as long as its `key` is given.

    What stops the passes has the key "ingest", so that one outage is one alert. A reason with
    no `kind` is only shown.
    """

    key: str
    kind: str | None
    message: str


_STARTING = Reason("starting", None, "`serve` has started, and its first pass is not over yet.")


@dataclass(frozen=True)
class Situation:
    """What the checks go by. `record` is None for a workspace that is not meant to be served."""

    workspace: Workspace
    settings: Settings
    database: Database
    passes: Mapping[str, Activity]
    record: ServingRecord | None
    served: bool
    now_us: int

    def clock(self, time_us: int) -> str:
        return _clock(self.settings, time_us)

    def succeeded_us(self, kind: str) -> int:
        return (self.passes[kind].succeeded_us or 0) if kind in self.passes else 0


def reasons(workspace: Workspace, record: ServingRecord | None = None) -> list[Reason]:
    """Empty while all is well. It waits for no pass. `serve` gives the `record` that it holds."""
    try:
        settings = load_settings(workspace)
    except FoulwatchError as error:
        return [Reason("settings", "failed-pass", f"Nothing can be ingested. {error}")]
    try:
        situation = _situation(workspace, record)
        found = [reason for check in _CHECKS for reason in check(situation)]
    except FoulwatchError as error:  # the database, without which no pass works
        found = [Reason("ingest", "failed-pass", f"Nothing can be ingested. {error}")]
    return [*found, *_sources(workspace, settings)]


def for_the_overview(found: Iterable[Reason]) -> list[str]:
    """A monitor must wait for the first good pass, but a person need not be warned of that."""
    return [reason.message for reason in found if reason != _STARTING]


def all_is_well(workspace: Workspace) -> str:
    """What to say when there is no reason."""
    now = _situation(workspace, None)
    serving = "`serve` is running" if now.served else "`serve` is not in use here"
    passes = (
        f"Last {kind}: {now.clock(when) if (when := now.succeeded_us(kind)) else 'never'}."
        for kind in ("ingest", "refit")
    )
    return f"All is well, and {serving}. {' '.join(passes)}"


def fresh_until(workspace: Workspace) -> datetime | None:
    """When a page that is written now will be out of date, unless a pass writes it again."""
    if (record := load_record(workspace)) is None or not is_served(workspace):
        return None
    return datetime.now(UTC) + timedelta(microseconds=_patience_us(record.ingest_every))


def _clock(settings: Settings, time_us: int) -> str:
    moment = datetime.fromtimestamp(time_us / SECOND_US, ZoneInfo(settings.zone))
    return f"{moment:%Y-%m-%d %H:%M %Z}"


def _sources(workspace: Workspace, settings: Settings) -> Iterator[Reason]:
    """Down and silent share a key, so that one outage is one alert."""
    record = load_record(workspace) if settings.source and is_served(workspace) else None
    served_us = record.started_us if record else 0
    for spec in settings.source:
        state = load_state(workspace, spec.name)
        if fault := source_fault(spec, state, served_us, now_us(), partial(_clock, settings)):
            yield Reason(
                f"source {spec.name}", "source-down" if fault.lasting else None, fault.message
            )


def _situation(workspace: Workspace, record: ServingRecord | None) -> Situation:
    settings, database = load_settings(workspace), Database.open(workspace.database)
    with database.reading() as connection:
        passes = latest_activity(connection)
    record = record or load_record(workspace)
    if record and record.stopped_us and "ingest" in passes:
        run_by_hand_since = passes["ingest"].start_us > record.stopped_us
        record = None if run_by_hand_since else record
    served = record is not None and is_served(workspace)
    return Situation(workspace, settings, database, passes, record, served, now_us())


def _patience_us(ingest_every: float) -> float:
    return (_MISSED_PASSES * ingest_every + _START_OF_A_PASS_S) * SECOND_US


def _served_passes(now: Situation) -> Iterator[Reason]:
    if (record := now.record) is None:
        return
    if not now.served:
        ended = f"was stopped at {now.clock(record.stopped_us or 0)}"
        remedy = "Start it again, or do one pass with `foulwatch run`."
        if not record.stopped_us:
            ended = f"ended unexpectedly after {now.clock(record.active_us)}"
            remedy = f"Start it again. If it is not wanted, delete {record_file(now.workspace)}."
        yield Reason("ingest", None, f"`serve` {ended}, so new logs are not read. {remedy}")
        return
    if failure := record.failures.get("prefect"):  # then that is why the passes fail
        yield Reason("ingest", "failed-pass", failure.message)
        return
    for key, failure in record.failures.items():
        refitted_by_hand_since = key == "refit" and now.succeeded_us(key) > failure.time_us
        if not refitted_by_hand_since:
            yield Reason(key, "failed-pass", failure.message)
    if "ingest" in record.failures:
        return
    if now.now_us - record.active_us > _patience_us(record.ingest_every):
        message = (
            f"No pass has ended or done any work since {now.clock(record.active_us)}, so new logs "
            "are not read. It hangs, or waits for a share, the database or another command."
        )
        yield Reason("ingest", "failed-pass", message)
    elif record.good_us is None:
        yield _STARTING


def _refit_on_time(now: Situation) -> Iterator[Reason]:
    """A refit that never starts does not fail either."""
    if not (now.served and now.record) or now.record.failures.keys() & {"refit", "prefect"}:
        return
    schedule = now.settings.schedule
    due_us = now.now_us - (schedule.ingest_limit + schedule.refit_limit) * SECOND_US
    due = datetime.fromtimestamp(due_us / SECOND_US, ZoneInfo(now.settings.zone))
    if now.record.started_us < due_us and refit_was_missed(now.workspace, schedule, due):
        message = "The scheduled refit is overdue. See in Prefect whether it is paused."
        yield Reason("refit", "failed-pass", message)


def _passes_by_hand(now: Situation) -> Iterator[Reason]:
    """Without `serve`, passes are expected on time only if the settings say how often."""
    if now.record:
        return
    failed = [last for last in now.passes.values() if not last.ok and last.kind != "report"]
    for last in failed:
        message = f"The last {last.kind}, at {now.clock(last.end_us)}, failed. {last.message}"
        yield Reason(last.kind, None, message)
    schedule, good_us = now.settings.schedule, now.succeeded_us("ingest")
    expected = "ingest_every" in schedule.model_fields_set
    if expected and not failed and now.now_us - good_us > _patience_us(schedule.ingest_every):
        since = f"since {now.clock(good_us)}" if good_us else "yet"
        message = (
            f"Nothing has been ingested {since}, though `ingest_every` is set. "
            "Start `foulwatch serve`, or remove that key."
        )
        yield Reason("ingest", None, message)


def _deliveries(now: Situation) -> Iterator[Reason]:
    """A medium is unwell while its latest message failed. One bad message does not make it so."""
    media = [medium for sender in senders(now.settings.notify) for medium in sender.media]
    if not media:
        return
    notices = [*alert_notices(now.database), *announcements(now.workspace)]
    with now.database.reading() as connection:
        arrivals = last_arrivals(connection)
    for medium in media:
        waiting = (n for n in notices if n.open or n.is_owed(medium))
        tries = filter(None, (notice.last_try(medium) for notice in waiting))
        last = max(tries, key=lambda delivery: delivery.tried_us, default=None)
        if last and last.error and last.tried_us >= arrivals.get(medium, 0):
            yield Reason(medium, None, not_delivered(medium, last))


_CHECKS: tuple[Callable[[Situation], Iterable[Reason]], ...] = (
    _served_passes,
    _refit_on_time,
    _passes_by_hand,
    _deliveries,
)

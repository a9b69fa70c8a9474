"""A workspace's two deployments in Prefect, and their queue of flow runs."""

from __future__ import annotations

import time
import zlib
from datetime import UTC, datetime, timedelta
from functools import cached_property
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule
from prefect.states import Cancelled, Pending

from foulwatch.flows import history
from foulwatch.flows.server import Server
from foulwatch.settings import Settings
from foulwatch.workspace import Workspace

KINDS = ("ingest", "refit")
_TIDY_EVERY_S = 600


class Deployments:
    """Prefect schedules the refit. Ingestion is asked for when a look at the inbox finds work."""

    def __init__(self, workspace: Workspace, server: Server) -> None:
        self._root, self._server = workspace.root, server
        self._ids: dict[str, UUID] = {}
        self._tidied = -float("inf")

    @cached_property
    def _client(self) -> SyncPrefectClient:
        options: Any = {"trust_env": not self._server.is_local}
        return get_client(options, sync_client=True)

    def register(self, settings: Settings) -> None:
        """Those that an earlier start or release made have the same names, and are replaced."""
        # Workspaces may share a server, and their folders a name.
        label = f"{zlib.crc32(bytes(self._root)):08x}"
        for kind in KINDS:
            self._ids[kind] = self._client.create_deployment(
                self._client.create_flow_from_name(f"foulwatch-scheduled-{kind}"),
                f"{kind}-{label}",
                schedules=[_refit_schedule(settings)] if kind == "refit" else [],
                parameters={"root": str(self._root)},
                entrypoint=f"foulwatch.flows.flows.scheduled_{kind}",
                paused=False,
                pull_steps=[],
            )
        self.close_interrupted("foulwatch was stopped.")
        for run_id in self.due().values():
            self._client.delete_flow_run(run_id)

    def due(self) -> dict[str, UUID]:
        """A flow run for each kind that has one due. It makes up for any number that piled up."""
        kinds = {deployment: kind for kind, deployment in self._ids.items()}
        found: dict[str, UUID] = {}
        now: Any = datetime.now(UTC)
        for run in self._client.get_scheduled_flow_runs_for_deployments([*kinds], now):
            if run.deployment_id and found.setdefault(kinds[run.deployment_id], run.id) != run.id:
                self._client.delete_flow_run(run.id)
        return found

    def is_paused(self, kind: str) -> bool:
        return self._client.read_deployment(self._ids[kind]).paused

    def ask_for(self, kind: str) -> UUID:
        return self._client.create_flow_run_from_deployment(self._ids[kind]).id

    def claim(self, run_id: UUID) -> bool:
        """False if it has been cancelled meanwhile."""
        return self._client.set_flow_run_state(run_id, Pending()).status.value == "ACCEPT"

    def is_cancelled(self, run_id: UUID) -> bool:
        state = self._client.read_flow_run(run_id).state
        return bool(state and (state.is_cancelling() or state.is_cancelled()))

    def close_interrupted(self, why: str, cancelled: UUID | None = None) -> None:
        history.close_interrupted_runs(self._client, [*self._ids.values()], why)
        if cancelled:
            self._client.set_flow_run_state(cancelled, Cancelled(message=why), force=True)

    def tidy(self, keep_s: float) -> None:
        if time.monotonic() - self._tidied > min(keep_s, _TIDY_EVERY_S):
            self._tidied = time.monotonic()
            only = None if self._server.child else self._root
            history.forget_old_runs(self._client, keep_s, only)


def _refit_schedule(settings: Settings) -> DeploymentScheduleCreate:
    at, every = settings.schedule.refit_at, settings.schedule.refit_every
    when = (
        IntervalSchedule(interval=timedelta(seconds=every))
        if every
        else CronSchedule(cron=f"{at.minute} {at.hour} * * *", timezone=settings.zone)
    )
    return DeploymentScheduleCreate(schedule=when)

"""Keeping Prefect's own records in order."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.states import Crashed

_PAGE = 200
_ENDED = ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]


def _flow_runs(client: SyncPrefectClient, states: Sequence[str], **filters: Any) -> list[FlowRun]:
    return client.read_flow_runs(
        flow_filter=FlowFilter.model_validate({"name": {"like_": "foulwatch-"}}),
        flow_run_filter=FlowRunFilter.model_validate(
            {"state": {"type": {"any_": states}}, **filters}
        ),
        limit=_PAGE,
    )


def forget_old_runs(client: SyncPrefectClient, keep_s: float) -> None:
    """Delete foulwatch's old flow runs, and with them their task runs and logs."""
    before = {"before_": datetime.now(UTC) - timedelta(seconds=keep_s)}
    while old := _flow_runs(client, _ENDED, expected_start_time=before):
        for run in old:
            client.delete_flow_run(run.id)


def drop_late_runs(client: SyncPrefectClient, deployment: UUID, keep_one: bool) -> None:
    """One pass makes up for any number that were missed."""
    late = _flow_runs(
        client,
        ["SCHEDULED"],
        deployment_id={"any_": [deployment]},
        expected_start_time={"before_": datetime.now(UTC)},
    )
    waiting = [run for run in late if not run.run_count]  # the others are between two tries
    waiting.sort(key=lambda run: run.expected_start_time or datetime.now(UTC))
    for run in waiting[keep_one:]:
        client.delete_flow_run(run.id)


def close_interrupted_runs(client: SyncPrefectClient, deployments: Sequence[UUID]) -> None:
    """Runs that were going when `serve` last stopped would otherwise be shown as going forever."""
    going = ["PENDING", "RUNNING", "CANCELLING"]
    runs = _flow_runs(client, going, deployment_id={"any_": deployments})
    if runs:
        runs += _flow_runs(client, going, parent_flow_run_id={"any_": [run.id for run in runs]})
    for run in runs:
        client.set_flow_run_state(run.id, Crashed(message="foulwatch was stopped."), force=True)

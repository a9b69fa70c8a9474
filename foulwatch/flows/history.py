"""Keeping Prefect's own records in order. Other teams' may lie beside them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.states import Crashed

FLOW_NAMES = [
    f"foulwatch-{name}"
    for name in ("ingest", "refit", "report", "run", "scheduled-ingest", "scheduled-refit")
]
_PAGE = 200
_ENDED = ["COMPLETED", "FAILED", "CRASHED", "CANCELLED"]


def _flow_runs(
    client: SyncPrefectClient, states: Sequence[str], **filters: Any
) -> Iterator[FlowRun]:
    ours = FlowFilter.model_validate({"name": {"any_": FLOW_NAMES}})
    wanted = FlowRunFilter.model_validate({"state": {"type": {"any_": states}}, **filters})
    for offset in count(0, _PAGE):
        page = client.read_flow_runs(
            flow_filter=ours, flow_run_filter=wanted, limit=_PAGE, offset=offset
        )
        yield from page
        if len(page) < _PAGE:
            return


def forget_old_runs(client: SyncPrefectClient, keep_s: float, root: Path | None) -> None:
    """Delete old flow runs, with their task runs and logs: on a shared server, only `root`'s."""
    before = {"before_": datetime.now(UTC) - timedelta(seconds=keep_s)}
    old = _flow_runs(client, _ENDED, expected_start_time=before)
    for run_id in [run.id for run in old if not root or run.parameters.get("root") == str(root)]:
        client.delete_flow_run(run_id)


def close_interrupted_runs(
    client: SyncPrefectClient, deployments: Sequence[UUID], why: str
) -> None:
    """Runs whose process is gone would otherwise be shown as going forever."""
    going = ["PENDING", "RUNNING", "CANCELLING"]
    runs = list(_flow_runs(client, going, deployment_id={"any_": deployments}))
    if runs:
        runs += _flow_runs(client, going, parent_flow_run_id={"any_": [run.id for run in runs]})
    for run in runs:
        client.set_flow_run_state(run.id, Crashed(message=why), force=True)

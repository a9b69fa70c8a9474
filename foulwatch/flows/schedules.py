"""The two deployments, and the process that starts their runs."""

from __future__ import annotations

import asyncio
import logging
import sys
import threading
import time
import zlib
from datetime import datetime, timedelta
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import get_client
from prefect.runner import Runner
from prefect.schedules import Cron, Interval
from prefect.types.entrypoint import EntrypointType

from foulwatch.flows import flows, history
from foulwatch.flows.children import end_with_parent
from foulwatch.operating.missed_refit import refit_was_missed
from foulwatch.settings import load_settings
from foulwatch.workspace import Workspace

_TIDY_EVERY_S = 20


def serve_deployments(workspace: Workspace) -> None:
    settings = load_settings(workspace)
    schedule, at = settings.schedule, settings.schedule.refit_at
    nightly = Cron(f"{at.minute} {at.hour} * * *", timezone=settings.zone)
    wanted = {
        "ingest": (flows.scheduled_ingest, Interval(timedelta(seconds=schedule.ingest_every))),
        "refit": (
            flows.scheduled_refit,
            Interval(timedelta(seconds=schedule.refit_every)) if schedule.refit_every else nightly,
        ),
    }
    # Workspaces may share a server, and their folders a name.
    label = f"{zlib.crc32(bytes(workspace.root)):08x}"
    poll_s = min(10.0, max(schedule.ingest_every / 5, 1.0))
    runner = Runner(f"foulwatch-{label}", poll_s, prefetch_seconds=0, limit=1)
    ids: list[UUID] = []
    for kind, (flow, when) in wanted.items():
        deployment: Any = flow.to_deployment(
            f"{kind}-{label}",
            schedule=when,
            paused=False,
            parameters={"root": str(workspace.root)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        ids.append(runner.add_deployment(deployment))  # type: ignore[arg-type]
    with get_client(sync_client=True) as client:
        history.close_interrupted_runs(client, ids)
        for deployment_id in ids:
            history.drop_late_runs(client, deployment_id, keep_one=False)
        client.create_flow_run_from_deployment(ids[0])
        if refit_was_missed(workspace, schedule, datetime.now(ZoneInfo(settings.zone))):
            client.create_flow_run_from_deployment(ids[1])
    threading.Thread(target=_keep_tidy, args=(ids, schedule.keep_history), daemon=True).start()
    asyncio.run(runner.start())


def _keep_tidy(deployments: list[UUID], keep_s: float) -> None:
    """Passes pile up behind a long refit, and while the computer sleeps."""
    while True:
        time.sleep(_TIDY_EVERY_S)
        try:
            with get_client(sync_client=True) as client:
                for deployment in deployments:
                    history.drop_late_runs(client, deployment, keep_one=True)
                history.forget_old_runs(client, keep_s)
        except Exception as error:  # the server may be restarting; the next round will do
            logging.getLogger("foulwatch").warning("Prefect's history was not tidied: %s", error)


if __name__ == "__main__":
    end_with_parent()
    serve_deployments(Workspace.at(sys.argv[1]))

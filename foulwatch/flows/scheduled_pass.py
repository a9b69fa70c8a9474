"""The process of one scheduled flow run. It ends with the run, so no memory builds up."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path
from uuid import UUID

from foulwatch.common.process_tuning import tune_process
from foulwatch.errors import FoulwatchError
from foulwatch.flows.children import end_with_parent
from foulwatch.flows.server import Server
from foulwatch.operating.passes import unexpected
from foulwatch.workspace import Workspace


def failure_file(workspace: Workspace) -> Path:
    """Where a pass says why it failed. Prefect or the database may be the reason."""
    return workspace.logs / "last-failure.txt"


def _carry_out(workspace: Workspace, kind: str, run_id: UUID) -> None:
    """What runs, and on which folder, is not taken from Prefect: others may write there."""
    from prefect import get_client
    from prefect.flow_engine import run_flow

    from foulwatch.flows import flows

    with get_client(sync_client=True) as client:
        flow_run = client.read_flow_run(run_id)
    flow = flows.scheduled_ingest if kind == "ingest" else flows.scheduled_refit
    run_flow(flow, flow_run, {"root": str(workspace.root)})


def _main(root: str, kind: str, run_id: str) -> None:
    end_with_parent()
    tune_process()
    workspace = Workspace.at(root)
    try:
        with Server(os.environ["PREFECT_API_URL"]).explaining_faults():
            _carry_out(workspace, kind, UUID(run_id))
    except Exception as error:
        said = str(error) if isinstance(error, FoulwatchError) else unexpected(kind, error)
        with suppress(OSError):
            failure_file(workspace).write_text(said, encoding="utf-8")
        raise


if __name__ == "__main__":
    _main(*sys.argv[1:])

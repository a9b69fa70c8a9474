"""`python -m tests.db.releases.write` keeps this release's surface and a simulated workspace."""

import lzma
import shutil
import tempfile
from pathlib import Path

import pandas as pd

from foulwatch import __version__
from foulwatch.workspace import Workspace
from tests import postgres
from tests.commands import Cli
from tests.db.releases.surface import surface
from tests.rigs import everything, train_log, write_batch, write_campaign, write_train

if __name__ == "__main__":
    folder = Path(tempfile.gettempdir(), "foulwatch-release")
    cli = Cli(Workspace(folder))
    inbox = cli.workspace.inbox
    write_campaign(inbox, (0.8, 1.4))
    write_train(inbox / "train", plant=train_log(days=50, step="1h"))
    cli("ingest")
    cli("refit")
    write_batch(inbox, "predicted", bar=1.1, day="2026-03-20")
    cli("ingest")
    cli("exclude", "bench-1", "--reason", "kept out on purpose")
    kept = Path(__file__).with_name(__version__)
    kept.mkdir()
    cli("backup", kept / "workspace.zip")
    with postgres.running_postgres() as server:
        Cli(Workspace(folder / "restored", server.get_uri()))("restore", kept / "workspace.zip")
        (kept / "postgresql.sql.xz").write_bytes(lzma.compress(postgres.dump(server.get_uri())))
    totals = [
        (view, name, column.count(), column.sum() if column.dtype == float else None)
        for view, frame in everything(cli).items()
        for name, column in frame.items()
    ]
    table = pd.DataFrame(totals, columns=["view", "name", "values", "total"])
    table.to_csv(kept / "totals.csv", index=False)
    (kept / "surface.txt").write_text("\n".join(sorted(surface(cli.store))) + "\n")
    shutil.rmtree(folder)

import shutil

from foulwatch.workspace import Workspace
from tests.commands import Cli
from tests.rigs import assert_same, everything, train_log, write_batch, write_train


def fill(cli, folder):
    cli("ingest", write_batch(folder), write_train(folder / "train", a=train_log(days=5)))
    cli.workspace.settings_file.write_text("workers.count = 1")
    cli("refit")
    cli("ingest", write_batch(folder, "predicted", day="2026-03-09"))
    return everything(cli)


def test_a_backup_restores_whole_with_its_archive(any_cli, tmp_path):
    before = fill(any_cli, tmp_path / "in")
    any_cli("backup", tmp_path / "monday.zip")
    shutil.rmtree(tmp_path / "in")
    shutil.rmtree(any_cli.workspace.root)
    restored = Cli(Workspace(tmp_path / "restored"))
    restored("restore", tmp_path / "monday.zip")
    assert_same(before, everything(restored))
    assert restored.workspace.settings_file.exists()
    assert "Stored 3 runs" in restored("rebuild").out
    assert "is in use" in restored("restore", tmp_path / "monday.zip", status=1).err


def test_what_is_no_backup_is_neither_restored_nor_overwritten(cli, tmp_path):
    (notes := tmp_path / "notes.txt").write_text("keep me")
    assert "not a whole foulwatch backup" in cli("restore", notes, status=1).err
    cli("ingest")
    assert "left as it is" in cli("backup", notes, status=1).err
    assert notes.read_text() == "keep me"


def test_a_workspace_moves_to_postgresql_and_goes_on_there(cli, tmp_path, postgres_url):
    before = fill(cli, tmp_path)
    moved = Cli(Workspace(cli.workspace.root, postgres_url))
    assert "Copied 3 runs" in moved("move-to-postgres").out
    assert_same(before, everything(moved))
    assert "holds runs already" in moved("move-to-postgres", status=1).err
    assert "1 run, 3 unchanged" in moved("ingest", write_batch(tmp_path, "next").parent.parent).out
    assert "next" in set(moved.query("select run from scores").run)

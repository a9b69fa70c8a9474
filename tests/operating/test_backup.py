import shutil
import zipfile
from pathlib import Path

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
    cli("query", "select 1", "--output", workbook := tmp_path / "results.xlsx")
    before = workbook.read_bytes()
    assert "left as it is" in cli("backup", workbook, status=1).err
    assert workbook.read_bytes() == before
    cli("backup", tmp_path / "daily.zip"), cli("backup", tmp_path / "daily.zip")


def test_a_restore_touches_nothing_of_a_live_postgresql_workspace(tmp_path, postgres_url):
    def files():
        return {path: path.is_file() and path.read_bytes() for path in root.rglob("*")}

    live = Cli(Workspace(root := tmp_path / "live", postgres_url))
    for minutes in (20, 50):
        write_batch(live.workspace.inbox, minutes=minutes)
        live("ingest")
        live("backup", tmp_path / f"{minutes}.zip")
    before = files()
    assert "holds runs already" in live("restore", tmp_path / "20.zip", status=1).err
    without_its_url = Cli(Workspace(root))
    assert "is in use" in without_its_url("restore", tmp_path / "20.zip", status=1).err
    assert files() == before


def test_a_restore_fills_an_empty_postgresql_and_can_be_run_again(cli, tmp_path, postgres_url):
    write_batch(cli.workspace.inbox)
    cli("ingest"), cli("backup", tmp_path / "monday.zip")
    restored = Cli(Workspace(tmp_path / "restored", postgres_url))
    shutil.copytree(cli.workspace.inbox, restored.workspace.inbox)  # as one cut short leaves it
    restored("restore", tmp_path / "monday.zip")
    assert_same(everything(cli), everything(restored))


def test_an_unreadable_file_is_named_and_only_the_archives_stops_the_backup(
    cli, tmp_path, monkeypatch
):
    write_batch(cli.workspace.inbox)
    cli("ingest")
    file = tmp_path / "monday.zip"
    locked = [cli.workspace.inbox / "bench" / "balance.csv"]

    def open_file(path, *more, really=Path.open, **options):  # root may read anything
        if path in locked:
            raise PermissionError(13, "The file is in use by another process")
        return really(path, *more, **options)

    monkeypatch.setattr(Path, "open", open_file)
    assert "balance.csv cannot be read" in cli("backup", file).err
    locked += cli.workspace.archive.glob("*/*")
    assert "No backup was made" in cli("backup", file, status=1).err
    with zipfile.ZipFile(file) as bundle:
        assert [n for n in bundle.namelist() if "inbox" in n] == ["inbox/bench/run.toml"]


def test_a_workspace_moves_to_postgresql_and_goes_on_there(cli, tmp_path, postgres_url):
    before = fill(cli, tmp_path)
    moved = Cli(Workspace(cli.workspace.root, postgres_url))
    assert "Copied 3 runs" in moved("move-to-postgres").out
    assert_same(before, everything(moved))
    assert "holds runs already" in moved("move-to-postgres", status=1).err
    assert "1 run, 3 unchanged" in moved("ingest", write_batch(tmp_path, "next").parent.parent).out
    assert "next" in set(moved.query("select run from scores").run)

import os

import pytest

from tests.rigs import write_batch


@pytest.mark.skipif(os.name == "nt", reason="on Windows, making a link takes a privilege")
def test_links_are_followed_and_no_subfolder_blocks_the_rest(cli, tmp_path, monkeypatch):
    inbox = cli.workspace.inbox
    write_batch(inbox, "plain")
    write_batch(inbox / "$RECYCLE.BIN", "deleted")
    share = write_batch(tmp_path / "share", "linked").parent.parent
    links = {"share": share, "again": inbox / "plain", "up": tmp_path, "down": tmp_path / "none"}
    for name, target in links.items():
        (inbox / name).symlink_to(target)
    (share / "back").symlink_to(inbox)
    for name in ("System Volume Information", "private"):
        (inbox / name).mkdir()

    def scandir(path, listing=os.scandir):  # root may list anything
        if str(path).endswith(("Information", "private")):
            raise PermissionError(13, "Permission denied")
        return listing(path)

    monkeypatch.setattr(os, "scandir", scandir)
    done = cli("ingest")
    assert done.out.splitlines() == ["Stored 2 runs."]
    assert "private cannot be listed" in done.err and "Volume" not in done.err
    assert sorted(cli.store.runs().run) == ["linked", "plain"]
    assert sorted(cli.query("select * from files where run is null").file) == ["down", "private"]

"""Who may edit, and what a name or a sheet may reach. Every file here is the test's own."""

import json
import os

import pytest

from foulwatch.dashboard.server import check_address
from foulwatch.errors import FoulwatchError, Refusal
from foulwatch.ingest.sheets import files_under
from foulwatch.pipeline.editing.uploads import Upload
from foulwatch.settings import Limits
from tests.dashboard.editing import Tab, client_of, upload

READ, EDIT = "a token for reading", "a token for editing"
LOG = "t (s),mass (g)\n" + "".join(f"{n},{2 * n}\n" for n in range(60))
PRIVATE = "only in the file outside"
SHEET = """name = "a"
start = 2026-01-01T00:00:00
membrane.area = "1 m^2"
[[log]]
file = {file}
time = {{ column = 1, unit = "s" }}
channels.permeate_mass = {{ column = 2, unit = "g" }}
"""


@pytest.fixture
def client(workspace):
    return client_of(workspace)


@pytest.fixture
def outside(workspace):
    workspace.create()
    (file := workspace.root / "outside.csv").write_text(LOG.replace("mass", PRIVATE))
    return file


@pytest.mark.parametrize(
    ("access", "offered", "status"),
    [
        ({}, None, 200),
        ({"read_only": True}, None, 403),
        ({"token": READ}, READ, 403),
        ({"token": READ, "edit_token": EDIT}, None, 401),
        ({"token": READ, "edit_token": EDIT}, READ, 403),
        ({"token": READ, "edit_token": EDIT}, EDIT, 200),
        ({"edit_token": EDIT}, None, 401),
        ({"edit_token": EDIT, "read_only": True}, EDIT, 403),
    ],
)
def test_who_may_edit(workspace, access, offered, status):
    client = client_of(workspace, **access)
    client.auth = offered and ("Ada", offered)
    assert client.post("/add/upload").status_code == status
    assert client.get("/add").is_success == (status == 200)
    assert client.get("/history").is_success == (status != 401)


def test_every_route_that_changes_anything_is_guarded(workspace):
    from foulwatch.dashboard.editor import routes, upkeep_routes

    reader, owner = client_of(workspace, read_only=True), client_of(workspace)
    every = [*routes.router.routes, *upkeep_routes.router.routes]
    changing = [(method, r.path) for r in every for method in r.methods - {"GET"}]
    assert len(changing) > 10
    for method, path in changing:
        assert reader.request(method, path).status_code == 403
        assert owner.request(method, path, headers={"Origin": "null"}).status_code == 403


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://localhost"}, 200),
        ({"Origin": "http://localhost:3000"}, 403),
        ({"Referer": "http://other.example/"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "document"}, 403),
        ({"Host": "other.example", "Origin": "http://other.example"}, 403),
        ({"X-Forwarded-For": "192.0.2.1"}, 403),
    ],
)
def test_another_site_or_computer_is_refused(client, headers, status):
    assert client.post("/add/upload", headers=headers).status_code == status


def test_the_two_tokens_must_differ(monkeypatch):
    monkeypatch.setenv("FOULWATCH_TOKEN", READ)
    monkeypatch.setenv("FOULWATCH_EDIT_TOKEN", READ)
    with pytest.raises(FoulwatchError, match="every reader could edit"):
        check_address("127.0.0.1", 0)


def test_the_name_given_with_the_edit_token_is_on_record(cli, workspace):
    client = client_of(workspace, edit_token=EDIT)
    client.auth = ("Ada", EDIT)
    sheet = SHEET.format(file='"a.csv"')
    Tab.open(client, upload(client, a__csv=LOG, run__toml=sheet, b__run__toml=sheet)).save()
    assert cli.query("select who, what from changes").to_numpy().tolist() == [
        ["Ada", "Added the run"]
    ]
    assert [file.name for file in files_under(workspace.inbox)] == ["a.csv", "run.toml"]


def test_a_file_name_cannot_leave_its_folder(client, workspace):
    key = client.post("/add/upload").json()["upload"]
    before = set(workspace.root.rglob("*"))
    absolute = str(workspace.root / "a.csv")
    for name in [
        "../a.csv",
        "..\\a.csv",
        absolute,
        "C:a.csv",
        "..",
        ".draft",
        "nul.csv",
        "a" * 300,
    ]:
        sent = client.put("/add/upload", params={"upload": key, "name": name}, content=LOG)
        assert "cannot be kept under this name" in sent.json()["error"]
    assert client.put("/add/upload?upload=..&name=a.csv", content=LOG).status_code == 400
    assert set(workspace.root.rglob("*")) == before


def test_an_upload_is_stopped_at_the_limit_as_it_streams(client, workspace):
    waiting, taken = Upload.begin(workspace), 0
    with (
        pytest.raises(Refusal, match="file_size_mb"),
        waiting.receiving("a.csv", Limits(file_size_mb=0.01)) as take,
    ):
        while True:
            take(b"0" * 1000)
            taken += 1000
    assert taken == 10_000
    workspace.settings_file.write_text("limits.file_size_mb = 0.01")
    for content in (b"0" * 20_000, iter([b"0" * 5000] * 4)):  # with its length told, and without
        sent = client.put(f"/add/upload?upload={waiting.key}&name=a.csv", content=content)
        assert "file_size_mb" in sent.json()["error"]
    assert list(waiting.folder.iterdir()) == []


def test_a_sheet_cannot_read_outside_the_inbox(client, workspace, outside):
    (workspace.inbox / "a.csv").write_text(LOG)
    (workspace.root / "rig.toml").write_text(f'"{PRIVATE}" = 1')
    (workspace.inbox / "rig.toml").write_text('include = "../rig.toml"')
    patterns = [outside.as_posix(), "../outside.csv", "..\\outside.csv", "**/../outside.csv"]
    if os.name != "nt":
        (workspace.inbox / "link.csv").symlink_to(outside)
        patterns.append("l*.csv")
    texts = [SHEET.format(file=json.dumps(pattern)) for pattern in patterns]
    texts += ['include = "../rig.toml"', 'include = "rig.toml"']
    tab = Tab.open(client, "/add?log=a.csv")
    for text in texts:
        tab.edit((["sheet"], text))
        assert "leads out of the folder" in tab.html and PRIVATE not in tab.html
        assert tab.save().status_code == 400
    for name in ("../outside.csv", str(outside), "link.csv"):
        assert "no file" in client.get("/add", params={"log": name}).text
    assert client.get("/edit?sheet=../rig.toml").status_code == 400
    assert not list(workspace.inbox.glob("*.run.toml"))


def test_an_uploaded_file_cannot_vouch_for_a_path(client, outside):
    text = SHEET.format(file=json.dumps(outside.as_posix()))
    tab = Tab.open(client, upload(client, a__csv=LOG, run__toml=text, **{"the draft": text}))
    assert "leads out of the folder" in tab.html and tab.save().status_code == 400


def test_a_path_that_the_owner_wrote_keeps_working(cli, client, workspace, outside):
    (workspace.inbox / "run.toml").write_text(SHEET.format(file='"../outside.csv"'))
    cli("ingest")
    tab = Tab.open(client, "/edit?name=a").edit((["text", "notes"], "fine"))
    assert tab.save().url.path == "/run"
    assert "another name" in tab.edit((["text", "name"], "b")).save().json()["error"]

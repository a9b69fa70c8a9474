"""Adding and correcting runs, by the requests that the pages make."""

import re
import shutil
import tomllib

import numpy as np
import pytest

from foulwatch.operating.passes import exclusively
from foulwatch.workspace import Workspace
from tests.dashboard.editing import Tab, client_of, post, settled, undo, upload
from tests.dashboard.site import ODD, text_of
from tests.rigs import (
    RIF,
    RM,
    RRF,
    assert_same,
    edit,
    everything,
    train_log,
    write_batch,
    write_train,
)

AREA = (["quantity", "membrane", "area"], "0,1", "m^2")
FACTS = [
    AREA,
    (["quantity", "conditions", "tmp"], "100 kPa", "bar"),
    (["quantity", "conditions", "temperature"], "68", "degF"),
]
TRAIN_FACTS = [
    (AREA[0], "30", "m^2"),
    (["text", "log", 0, "channels", "permeate_flow", "unit"], "L/h"),
]
PHASES = [
    (["mark", "phase"], kind, start, end)
    for kind, start, end in [("water", "0.1", "10"), ("rinse", "50.4", "40"), ("feed", "10", "40")]
]


@pytest.fixture
def client(workspace):
    return client_of(workspace)


@pytest.fixture
def log(tmp_path):
    return write_batch(tmp_path).with_name("balance.csv").read_bytes()


@pytest.fixture
def sheet(cli, workspace):
    """Of the stored run `bench`, with a comment of its owner's."""
    sheet = write_batch(workspace.inbox)
    edit(sheet, '"0.1 m^2"', '"0.1 m^2"  # from the label')
    cli("ingest")
    return sheet


def resistances(cli, run):
    found = cli.query("select * from resistances").set_index("run").loc[run]
    return [found.rm_per_m, found.rrf_per_m, found.rif_per_m]


def test_a_new_run_opens_with_its_planted_resistances_and_its_prediction(cli, site, log):
    shutil.copytree(site.workspace.root, cli.workspace.root)
    client, name = client_of(cli.workspace), f"{ODD} 2"
    tab = Tab.open(client, upload(client, balance__csv=log))
    assert "Still missing: Membrane area" in tab.save().json()["error"]
    tab.edit((["earlier"], "bench-2"), *PHASES, (["text", "name"], name))
    assert "as in bench-2" in tab.html and "<img" not in tab.html
    page = tab.save()
    assert page.url.params["name"] == name and "<img" not in page.text
    assert resistances(cli, name) == pytest.approx([RM, RRF, RIF], rel=0.02)
    assert name in set(cli.query("select run from scores").run)
    assert "Stored 0 runs, 1 unchanged" in "".join(map(str, vars(cli("ingest")).values()))

    draft = undo(client, name)
    assert name not in set(cli.query("select run from runs").run)
    again = Tab.open(client, f"/add?{draft.url.query.decode()}")
    assert again.text == tab.text
    again.edit((["text", "name"], "renamed")).save().raise_for_status()
    assert resistances(cli, "renamed") == pytest.approx([RM, RRF, RIF], rel=0.02)
    assert "Stored 0 runs, 1 unchanged" in "".join(map(str, vars(cli("ingest")).values()))


def test_the_models_are_fitted_from_a_runs_page_and_then_it_stays(cli, client, log):
    for name in ("one", "two"):
        facts = *FACTS, *PHASES, (["text", "name"], name), (["text", "feed", "name"], "whey")
        page = Tab.open(client, upload(client, balance__csv=log)).edit(*facts).save()
    added = re.search(r"change=(\d+)", page.text)[1]
    fitted = post(client, "refit", "two").text
    assert "Fit the models now" in page.text and "Fit the models now" not in fitted
    assert "cake" in set(cli.query("select model from fits where run = 'two'").model)
    assert "Undo adding" in page.text and "Undo adding" not in fitted
    assert "has learned from this run" in post(client, "undo", "two", change=added).text


def test_a_draft_is_kept_and_its_doubts_go_one_by_one(client, log):
    assert client.get("/").url.path == "/add"
    address = upload(client, balance__csv=log)
    tab = Tab.open(client, address)
    marks = tab.text.count("CHECK")
    tab.edit(
        (["confirm", "log", 0, "time"],),
        (["text", "log", 0, "channels", "permeate_mass", "unit"], "kg"),
    )
    assert Tab.open(client, address).text.count("CHECK") == marks - 2
    tab.edit((["use", "log", 0, 1], "permeate_volume"))
    assert tomllib.loads(tab.text)["log"][0]["channels"] == {"permeate_volume": {"column": "Net"}}
    assert "Unit of Net" in tab.html.partition("Still missing")[2]


def test_a_waiting_log_has_a_link_and_gets_its_sheet_beside_it(cli, client, log, sheet):
    (cli.workspace.inbox / "späť 1.csv").write_bytes(log)
    cli("ingest")
    address = "/add?log=sp%C3%A4%C5%A5+1.csv"
    assert address in client.get("/").text
    tab = Tab.open(client, address).edit(*FACTS, *PHASES, (["text", "name"], "bench"))
    assert "already" in tab.save().json()["error"]
    tab.edit((["text", "name"], "second")).save().raise_for_status()
    assert (cli.workspace.inbox / "second.run.toml").is_file()
    assert resistances(cli, "second") == pytest.approx([RM, RRF, RIF], rel=0.02)
    assert "waiting" not in set(cli.query("select status from files").status)
    assert address in undo(client, "second").text
    assert cli.query("select run from runs").run.tolist() == ["bench"]


def test_a_log_that_waits_alone_in_a_folder_is_named_after_it(client, workspace, log):
    (folder := workspace.inbox / "ro-1").mkdir()
    for file, name in (("daily.csv", "ro-1"), ("other.csv", "daily")):
        (folder / file).write_bytes(log)
        assert tomllib.loads(Tab.open(client, "/add?log=ro-1/daily.csv").text)["name"] == name


def test_a_correction_changes_one_line_is_on_record_and_can_be_undone(cli, client, sheet):
    sheet.write_bytes(before := sheet.read_text().replace("\n", "\r\n").encode())
    sheet.with_name("balance.csv").unlink()  # the archive still has it
    page = Tab.open(client, "/edit?name=bench").edit((AREA[0], "0.2", "m^2")).save()
    assert sheet.read_bytes() == before.replace(b"0.1 m^2", b"0.2 m^2")
    assert "at this computer membrane area: 0.1 m^2 → 0.2 m^2" in text_of(page)
    assert resistances(cli, "bench")[0] == pytest.approx(2 * RM, rel=0.01)
    undo(client, "bench")
    assert sheet.read_bytes() == before
    assert resistances(cli, "bench")[0] == pytest.approx(RM, rel=0.01)
    assert cli.query("select undone from changes order by time").undone.tolist() == [True, False]


def test_an_edit_made_meanwhile_is_never_written_over(cli, client, sheet):
    tab = Tab.open(client, "/edit?name=bench").edit((AREA[0], "0.2", "m^2"))
    edit(sheet, "20 degC", "25 degC")
    theirs = sheet.read_text()
    refused = tab.save()
    assert refused.status_code == 409 and "25 degC → 20 degC" in refused.json()["error"]
    cli("ingest")
    assert "someone, in the file conditions temperature" in text_of(client.get("/run?name=bench"))
    sheet.write_text(theirs + "# looked at on Monday\n")
    assert "nothing was undone" in text_of(undo(client, "bench"))
    assert sheet.read_text().startswith(theirs)


def test_a_running_pass_delays_a_save_visibly(cli, client, sheet):
    tab = Tab.open(client, "/edit?name=bench").edit((AREA[0], "0.2", "m^2"))
    with exclusively(cli.workspace):
        waiting = client.get(tab._post("save", []).json()["next"])
        assert "waits its turn" in text_of(waiting) and "0.2 m^2" in sheet.read_text()
        assert cli.query("select area_m2 from runs").area_m2[0] == 0.1
    assert settled(client, waiting).url.path == "/run"
    assert cli.query("select area_m2 from runs").area_m2[0] == 0.2


def test_a_refused_sheet_is_mended_from_the_overview(cli, client):
    edit(write_batch(cli.workspace.inbox), '"Net"', '"Weight"')
    cli("ingest", status=1)
    address = "/edit?sheet=bench%2Frun.toml"
    assert address in client.get("/").text
    Tab.open(client, address).edit((["use", "log", 0, 1], "permeate_mass")).edit(
        (["text", "log", 0, "channels", "permeate_mass", "unit"], "g")
    ).save().raise_for_status()
    assert resistances(cli, "bench") == pytest.approx([RM, RRF, RIF], rel=0.02)


def test_a_run_or_a_stretch_of_it_is_left_out_with_a_reason(cli, client, sheet):
    assert post(client, "exclude", "bench", {"reason": " "}).status_code == 400
    assert f"Excluded the run: {ODD}" in text_of(post(client, "exclude", "bench", {"reason": ODD}))
    cli("rebuild")
    assert cli.query("select excluded from runs").excluded[0]
    undo(client, "bench")
    assert not cli.query("select excluded from runs").excluded[0]
    post(client, "leave-out", "bench", {"from": "09:20", "to": "25 min", "reason": "hose slipped"})
    flux = cli.query("select elapsed_s from flux where phase = 'feed'").elapsed_s
    assert not flux.between(1200, 1500, "neither").any() and flux.max() > 2300
    assert 'reason = "hose slipped"' in sheet.read_text()
    assert cli.query("select kind from phases").kind.tolist() == ["water", "feed", "rinse"]
    assert resistances(cli, "bench") == pytest.approx([RM, RRF, RIF], rel=0.02)
    late = {"from": "2 h", "to": "3 h", "reason": "late"}
    assert "Nothing was logged" in post(client, "leave-out", "bench", late).text


def test_a_sheet_outside_the_inbox_is_copied_in_and_never_written(cli, client, tmp_path):
    sheet = write_batch(tmp_path / "lab")
    own, rig = sheet.read_text().split("[membrane]")
    sheet.with_name("rig.toml").write_text("[membrane]" + rig.replace("balance*", "../balance*"))
    sheet.with_name("balance.csv").rename(tmp_path / "lab" / "balance.csv")
    sheet.write_text(own := f'# by Monday\ninclude = "rig.toml"\n{own}')
    cli("ingest", sheet)
    assert "outside the inbox" in text_of(client.get("/edit?name=bench"))
    assert client.post("/edit/save?name=bench", json={"text": own}).status_code == 400
    post(client, "copy-in", "bench")
    tab = Tab.open(client, "/edit?name=bench").edit((AREA[0], "0.2", "m^2"))
    tab.save().raise_for_status()
    assert sheet.read_text() == own and "# by Monday" in tab.text
    assert resistances(cli, "bench") == pytest.approx([2 * RM, 2 * RRF, 2 * RIF], rel=0.02)


def test_a_workspace_that_has_moved_edits_its_own_sheets(cli, sheet, tmp_path):
    moved = Workspace(shutil.copytree(cli.workspace.root, tmp_path / "moved"))
    before = sheet.read_text()
    page = Tab.open(client_of(moved), "/edit?name=bench").edit((AREA[0], "0.2", "m^2")).save()
    assert page.url.path == "/run" and sheet.read_text() == before
    assert "0.2 m^2" in (moved.inbox / "bench" / "run.toml").read_text()


def test_a_train_is_added_with_its_modes(cli, client):
    log = train_log(days=3).replace({"mode": {1: "Step A", 2: "Step B"}}).to_csv(index=False)
    tab = Tab.open(client, upload(client, uf__csv=log)).edit(
        *TRAIN_FACTS,
        (["mode", "modes", "Step B"], "clean"),
    )
    assert tomllib.loads(tab.text)["modes"] == {"feed": ["Step A"], "clean": ["Step B"]}
    tab.save().raise_for_status()
    assert cli.query("select flux_lmh from daily").flux_lmh[0] == pytest.approx(20, rel=0.01)


def later(client, train, **files):
    key = upload(client, **files).partition("=")[2]
    answer = client.post("/add/later", params={"name": train, "upload": key})
    return answer if answer.is_error else settled(client, client.get(answer.json()["next"]))


def test_later_logs_join_a_train_and_can_be_taken_out_again(cli, client):
    log = train_log(days=6)
    log.loc[700:710, "mode"] = 8  # in the last file alone
    first, second, third = (
        log[a:b].to_csv(index=False) for a, b in [(0, 300), (250, 600), (600, 900)]
    )
    Tab.open(client, upload(client, uf__csv=first)).edit(*TRAIN_FACTS).save().raise_for_status()
    later(client, "uf", uf__csv=second).raise_for_status()
    before = everything(cli, ["readings", "daily", "accounts", "cycles"])
    wrong = later(client, "uf", a__csv=third, b__csv=third.replace("flow", "level"))
    assert "b.csv: it cannot be read as the train's" in wrong.json()["error"]
    assert "has these logs already" in later(client, "uf", again__csv=first).json()["error"]
    assert "Added 1 log: uf june.csv" in text_of(later(client, "uf", **{"uf june__csv": third}))
    folder = cli.workspace.inbox / "uf"
    kept = [(folder / name).read_bytes().decode() for name in ("uf.csv", "uf-2.csv")]
    assert kept == [first, second]
    assert cli.query("select count(*) as n from readings where channel = 'tmp'").n[0] == len(log)
    assert 'aria-label="Mode 8"' in client.get("/edit?name=uf").text
    undo(client, "uf")
    cli("ingest")
    assert_same(before, everything(cli, before))


def test_a_pattern_is_not_widened_in_a_folder_that_others_share(cli, client):
    log = train_log(days=2)
    sheet = write_train(cli.workspace.inbox, log=log[:100]) / "run.toml"
    before = sheet.read_text()
    cli("ingest")
    refused = later(client, "train", other__txt=log[100:].to_csv(index=False))
    assert "Rename it to fit" in refused.json()["error"] and sheet.read_text() == before


def test_a_log_that_the_draft_does_not_use_can_be_taken_in(client, log):
    tab = Tab.open(client, upload(client, balance__csv=log, z__csv="t (s),KCl\n0,1\n60,2\n120,4\n"))
    assert "<b>z.csv</b> is not read" in tab.html
    tab.edit((["read", "log", "z.csv"],), (["use", "log", 1, 1], "kcl"))
    assert "is not read" not in tab.html
    assert tomllib.loads(tab.text)["log"][1]["channels"] == {"kcl": {"column": "KCl"}}


def test_guessed_phases_keep_their_rows_when_the_unit_of_time_is_corrected(client):
    minutes = np.arange(101)
    grams = np.cumsum(np.select([minutes <= 20, minutes <= 80], [30, 10], 20))
    cells = "".join(f"{t}\t{g}\n" for t, g in zip(minutes, grams, strict=True))
    tab = Tab.open(client, upload(client, pasted__tsv=cells))
    tab.edit((["text", "log", 0, "time", "unit"], "min"), *FACTS)
    feed = tomllib.loads(tab.text)["phase"][1]
    assert feed["kind"] == "feed"
    ends = [float(feed[end].removesuffix(" min")) for end in ("from", "to")]
    assert ends == pytest.approx([20, 80], abs=3)


def test_a_trains_cleanings_thresholds_and_alerts_are_kept_from_its_page(any_cli):
    cli, client = any_cli, client_of(any_cli.workspace)
    sheet = write_train(cli.workspace.inbox / "train", log=train_log(50, "1h")) / "run.toml"
    cli("ingest")

    def cleanings():
        return cli.query("select source, kind from cleanings order by time").to_numpy().tolist()

    page = client.get("/run?name=train").text
    day = page.partition("Strike the cleaning of ")[2][:10]
    struck = post(client, "cleaning", "train", {"at": day, "strike": ""})
    assert f"cleaning struck: at {day}" in text_of(struck)
    assert cleanings() == []
    post(client, "cleaning", "train", {"at": day, "recipe": "caustic"})
    page = post(client, "replacement", "train", {"at": "2026-01-15"}).text
    assert [kind for _, kind in cleanings()] == ["replacement", "recovery"]
    assert "Strike the cleaning" not in page

    version = page.partition('name="version" value="')[2][:64]
    limit = {'["quantity", "thresholds", "tmp"]': ["110", "mbar"], "version": version}
    post(client, "thresholds", "train", limit)
    assert tomllib.loads(sheet.read_text())["thresholds"] == {"tmp": "110 mbar"}
    limit = {**limit, '["quantity", "thresholds", "tmp"]': ["1", "bar"]}
    assert post(client, "thresholds", "train", limit).status_code == 409

    alert = client.get("/run?name=train").text.partition("alert=")[2].partition('"')[0]
    post(client, "acknowledge", "train", alert=alert)
    assert "Acknowledged alerts" in client.get("/").text
    undo(client, "train")
    assert cli.query("select acknowledged_by from alerts").acknowledged_by.isna().all()


@pytest.mark.parametrize(
    "text",
    [
        "area = 1 m2",
        'log = 5\nphase = "x"\nstage = [1]\nmodes = 2\nconditions = []\nfeed = 1',
        '[[log]]\nfile = "balance.csv"\nchannels = [1]\ntime = { column = [{}] }\nwhere = 1',
        '[[log]]\nfile = 7\nchannels.tmp = 1.5\n[[phase]]\nkind = "boil"\nfrom = []',
        'type = "continuous"\n[[log]]\nfile = "balance.csv"\nheader = -1\n[[limit]]',
    ],
)
def test_a_sheet_that_is_wrong_in_any_way_is_explained(client, log, text):
    tab = Tab.open(client, upload(client, balance__csv=log)).edit((["sheet"], text), *PHASES)
    assert tab.text == text and tab.refused
    assert tab.save().json()["error"].startswith("Nothing was saved.")

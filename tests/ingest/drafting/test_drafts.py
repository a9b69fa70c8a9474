import re
import tomllib
from datetime import datetime, timedelta

import numpy as np
import pytest

from foulwatch.errors import Refusal
from foulwatch.ingest.drafting import check_marks, draft_sheet
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.readers import read_log
from foulwatch.ingest.sheets import load_sheet
from foulwatch.settings import Limits
from tests.ingest.readers.bench import CLEAN, GRAMS, ROWS, grams, text
from tests.ingest.readers.test_historians import export
from tests.ingest.readers.test_labview import lvm, tdms, waveform
from tests.ingest.readers.test_tables import FRAME, TYPED, saved, xlsx


def drafted(folder, **files):
    for name, content in files.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return draft_sheet([folder / name for name in files], Limits(), "UTC", folder)


def filled_in(draft, folder, area="1 m^2", tmp="1 bar"):
    draft = re.sub(r"# area = .*", f'area = "{area}"', draft)
    (folder / "run.toml").write_text(re.sub(r"# tmp = .*", f'tmp = "{tmp}"', draft), "utf-8")
    return folder / "run.toml"


FILES = {
    "csv": lambda: CLEAN,
    "German": lambda: (
        "Versuch 7\nDatum;Uhrzeit;Waage;Druck\n;;g;bar\n"
        + text([["03/04/2026", t[11:], g, b] for t, g, b in ROWS], ";").replace(".", ",")
    ).encode("cp1252"),
    "no header": lambda: text(ROWS),
    "elapsed, no header": lambda: text([[str(20 * n), row[1]] for n, row in enumerate(ROWS)]),
    "time of day": lambda: CLEAN.replace("2026-03-14 ", ""),
    "balance": lambda: "".join(f"S S {mass:10.2f} g\n" for mass in GRAMS),
    "stamped balance": lambda: "".join(f"{t} ST,+{mass}  g\n" for t, mass, _ in ROWS),
    "tall": lambda: export("WinCC"),
    "lvm": lvm,
    "tdms": lambda: tdms(("a", "Net weight", GRAMS, waveform("g"))),
    "workbook": lambda: xlsx(Notes=[["Rig 2"]], Log=TYPED),
    "parquet": lambda: saved(FRAME.to_parquet),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_draft_reads_its_log(kind, tmp_path):
    sheet = load_sheet(filled_in(drafted(tmp_path, log=FILES[kind]()), tmp_path))
    table = read_log(LogFile("log", tmp_path / "log"), sheet.log[0], sheet, Limits())
    assert grams(table) == GRAMS
    assert set(np.diff(table.time_us)) == {1e6 if kind == "balance" else 20e6}


def test_every_guess_and_missing_fact_is_marked(tmp_path):
    draft = drafted(tmp_path, log="t,Weight\n0,1.5\n10,2.5\n20,3.5\n")
    lines = draft.splitlines()
    assert [mark.key for mark in check_marks(draft)] == ["start", "time", "channels.permeate_mass"]
    wanting = [line.split()[1] for line in lines if "# MISSING" in line]
    assert wanting == ["area", "name", "tmp", "temperature"]


def test_several_files(tmp_path):
    sensors = CLEAN.replace("Net weight,TMP", "x,Temp").replace("2026-03-14 ", "")
    files = {"day1.csv": CLEAN, "day2.csv": CLEAN.replace("-14", "-15"), "t.csv": sensors, "e": ""}
    draft = drafted(tmp_path, **files)
    sheet = tomllib.loads(draft)
    assert [(log["file"], list(log["channels"])) for log in sheet["log"]] == [
        ("day*.csv", ["permeate_mass", "tmp"]),
        ("t.csv", ["temperature"]),
    ]
    assert str(sheet["start"]) == "2026-03-14"
    assert "NOT READ: e: it is empty" in draft
    with pytest.raises(Refusal, match="it is empty"):
        drafted(tmp_path, e="")


def test_text_modes_are_sorted_by_their_names(tmp_path):
    steps = ["Filtration"] * 8 + ["Rückspülung", "Stop", "CIP", "Filtration"]
    rows = [[row[0], "20", step] for row, step in zip(ROWS, steps, strict=True)]
    modes = tomllib.loads(drafted(tmp_path, log=text([["Zeit", "Flux", "Schritt"], *rows])))[
        "modes"
    ]
    assert modes == {"feed": ["Filtration"], "backwash": ["Rückspülung"], "clean": ["CIP"]}


@pytest.mark.parametrize(("step", "pause"), [(1, 120), (10, 120), (5, 0)])
def test_phases_are_found_in_a_balance_that_is_emptied(step, pause, tmp_path):
    planted = [("water", 600, 2.0), ("feed", 2400, 0.8), ("rinse", 600, 1.1), ("water", 600, 1.8)]
    rates, spans = [], []
    for kind, seconds, rate in planted:
        spans.append((kind, len(rates), len(rates) + seconds))
        fouling = 1 + (kind == "feed") * np.arange(seconds) / 600
        rates += [*(rate / fouling**0.5), *[0] * pause]
    scatter = np.random.default_rng(0).normal(0, 0.05, len(rates))
    mass = (np.cumsum(rates) % 1500 + scatter).round(1)
    start = datetime(2026, 3, 14, 9)
    rows = [[str(start + timedelta(seconds=s)), str(mass[s])] for s in range(0, len(mass), step)]
    phases = tomllib.loads(drafted(tmp_path, log=text([["Time", "Net"], *rows])))["phase"]
    assert [phase["kind"] for phase in phases] == [kind for kind, _, _ in spans]
    for phase, (_, first, last) in zip(phases, spans, strict=True):
        begins, ends = (
            (datetime.fromisoformat(f"2026-03-14 {phase[key]}") - start).seconds
            for key in ("from", "to")
        )
        assert first <= begins < first + 45
        assert last - 45 < ends <= last


# The run sheets that come with these logs give each area and pressure, and a plain fit each flux.
PUBLIC = [
    ("hollow-fibre/decline_0.csv", "3.7699e-4 m^2", "45 psi", "between '13:59' and '14:01'", 2697),
    ("ceramic-mf/20psi_hour1.csv", "1 m^2", "20 psi", "is not null", 787),
    ("batch-ro/*.csv", "0.0238 m^2", "350 psi", "between '00:05' and '00:15'", 61.1),
    ("backwash-bench/*.csv", "0.011545353 m^2", "", "is not null", 22.0),
    ("nf-pilot/*.tsv", "50 m^2", "", "is not null", 20.2),
]


@pytest.mark.parametrize(("pattern", "area", "tmp", "when", "flux"), PUBLIC)
def test_drafts_of_real_logs_give_the_known_flux(
    public_data, cli, tmp_path, pattern, area, tmp, when, flux
):
    draft = draft_sheet(sorted(public_data.glob(pattern)), Limits(), "UTC", tmp_path)
    cli("ingest", filled_in(draft, tmp_path, area, tmp))
    found = cli.query(f"select flux_lmh from flux where phase = 'feed' and time(time) {when}")
    assert found.flux_lmh.median() == pytest.approx(flux, rel=0.03)


def test_the_draft_of_a_bioreactor_maps_what_its_own_sheet_does(public_data, tmp_path):
    (path,) = public_data.glob("mbr-plant/*2016*")
    draft = draft_sheet([path], Limits(), "America/Denver", tmp_path)
    sheet, known = load_sheet(filled_in(draft, tmp_path)), load_sheet(path.parent / "run.toml")
    assert (sheet.type, sheet.log[0].channels) == (known.type, known.log[0].channels)
    assert sheet.modes.feed == known.modes.feed


def test_the_draft_of_a_three_stage_unit_maps_what_its_own_sheet_does(public_data, tmp_path):
    folder = public_data.parent / "logs" / "ro-stages"
    if not folder.is_dir():
        pytest.skip("the logs of the three-stage units are absent")
    draft = draft_sheet([folder / "A01.csv.gz"], Limits(), "UTC", tmp_path)
    sheet, known = load_sheet(filled_in(draft, tmp_path)), load_sheet(folder / "A01.run.toml")
    assert len(sheet.stage) == 3
    # The draft has every stage's flow, where the sheet has the train's and two of theirs.
    expected = {n: c for n, c in known.log[0].channels.items() if n != "permeate_flow"}
    assert expected.items() <= sheet.log[0].channels.items()
    assert len(sheet.summed_flows) == 3

"""A draft is right, or says that it is unsure. Every log here is simulated."""

import re
import tomllib
from datetime import datetime, timedelta

import numpy as np
import pytest

from foulwatch.ingest.drafting import check_marks, draft_sheet, in_ascii
from foulwatch.ingest.sheets import load_sheet
from foulwatch.ingest.sources import matching_files
from foulwatch.settings import Limits
from tests.ingest.drafting.test_drafts import drafted, filled_in
from tests.ingest.readers.test_tables import xlsx

ROWS = 60
SECONDS = 5 * np.arange(ROWS)
NOISE = np.random.default_rng(0).normal(1, 0.003, ROWS)
FILLING = np.cumsum(2 / np.sqrt(1 + SECONDS / 100)).round(2)


def stamps(minutes=60, first=datetime(2026, 1, 13)):
    return [str(first + timedelta(minutes=minutes * n)) for n in range(ROWS)]


def table(columns, header=True):
    """A number stands for a steady reading of that size."""
    cells = [(c * NOISE).round(4) if isinstance(c, int | float) else c for c in columns.values()]
    rows = [*[list(columns)] * header, *zip(*cells, strict=True)]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def channels(draft):
    logs = tomllib.loads(draft)["log"]
    return {name: spec for log in logs for name, spec in log.get("channels", {}).items()}


def doubts(draft):
    return {mark.key.removeprefix("channels."): mark.reason for mark in check_marks(draft)}


RO = {
    "Time": stamps(),
    "Feed flow (m3/h)": 100,
    "Permeate flow (m3/h)": 75,
    "Concentrate flow (m3/h)": 25,
    "Feed pressure (bar)": 14,
    "Concentrate pressure (bar)": 12,
    "Permeate pressure (bar)": 1,
    "Feed conductivity (uS/cm)": 2000,
    "Permeate conductivity (uS/cm)": 30,
    "Temperature (C)": 18,
}


def test_a_sound_plant_log_leaves_no_doubt_about_its_channels(tmp_path):
    draft = drafted(tmp_path, log=table(RO))
    assert len(channels(draft)) == 9
    assert set(doubts(draft)) == {"type", "timezone"}


@pytest.mark.parametrize(
    ("heading", "value", "channel"),
    [
        ("Permeate flow (m3/h)", 75_000, "permeate_flow"),
        ("Permeate flow (m3/h)", 70 + SECONDS / 100, "permeate_flow"),
        ("Concentrate flow (m3/h)", 5, "retentate_flow"),
        ("Concentrate pressure (bar)", 16, "retentate_pressure"),
        ("Permeate pressure (bar)", 100, "permeate_pressure"),
        ("Feed pressure (bar)", 1400, "feed_pressure"),
        ("Permeate conductivity (uS/cm)", 30_000, "permeate_conductivity"),
        ("Temperature (C)", 68, "temperature"),
        ("TMP (bar)", 3, "tmp"),
    ],
)
def test_a_heading_that_the_physics_belies_is_marked(heading, value, channel, tmp_path):
    assert channel in doubts(drafted(tmp_path, log=table(RO | {heading: value})))


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("编号", np.arange(ROWS)),
        ("Value", 7 * np.arange(ROWS)),
        ("Value", (SECONDS / 60 + NOISE / 1000).round(4)),
        ("Value", (20 + FILLING / 10).round(2)),
        ("Lämpötila", FILLING),
        ("Retentate KCl (mM)", FILLING),
        ("BSA (mg/mL)", FILLING),
        ("kcl_mmol_L", FILLING),
        ("Balance time", FILLING),
    ],
)
def test_not_all_that_rises_is_permeate(heading, values, tmp_path):
    draft = drafted(tmp_path, log=table({"Time (s)": SECONDS, heading: values}))
    assert not channels(draft)


def test_a_row_number_is_neither_clock_nor_mass(tmp_path):
    draft = drafted(tmp_path, log=table({1: np.arange(ROWS), 2: SECONDS, 3: FILLING}, header=False))
    assert tomllib.loads(draft)["log"][0]["time"] == {"column": 2, "unit": "s"}
    assert channels(draft) == {"permeate_mass": {"column": 3, "unit": "g"}}
    assert {"time", "permeate_mass"} <= set(doubts(draft))


def test_a_word_in_a_mode_makes_no_water_phase(tmp_path):
    modes = np.repeat(["Water Flux", "Control: Feed Pressure", "Filtration after CIP"], ROWS / 3)
    draft = drafted(tmp_path, log=table(RO | {"Mode": modes}))
    assert {kind: set(listed) for kind, listed in tomllib.loads(draft)["modes"].items()} == {
        "feed": set(modes)
    }
    assert "feed" in doubts(draft)


def test_a_mode_without_permeate_is_no_feed_whatever_its_name(tmp_path):
    modes = np.repeat(["Filtration", "Feed tank filling", "Forward flush"], [40, 10, 10])
    log = {"Time": stamps(), "Mode": modes, "Flux (LMH)": 50 * NOISE * (modes == "Filtration")}
    draft = drafted(tmp_path, log=table(log))
    assert tomllib.loads(draft)["modes"] == {"feed": ["Filtration"]}
    assert "Feed tank filling" in doubts(draft)["feed"]


def test_each_clock_has_a_log_of_its_own(tmp_path):
    paired = {"Q Time": stamps(10), "Permeate (L/h)": 900, "P Time": stamps(30), "TMP (bar)": 0.5}
    logs = tomllib.loads(drafted(tmp_path, log=table(paired)))["log"]
    assert [(log["time"], *log["channels"]) for log in logs] == [
        ("Q Time", "permeate_flow"),
        ("P Time", "tmp"),
    ]
    zoned = paired | {"P Time": stamps(10, datetime(2026, 1, 13, 1))}
    assert len(tomllib.loads(drafted(tmp_path, log=table(zoned)))["log"]) == 1


def test_the_columns_of_two_trains_are_not_mixed(tmp_path):
    log = {"Time": stamps(), "Train 2 TMP (bar)": 0.7, "UF backwash flow (m3/h)": 9}
    log |= {"Train 1 permeate (m3/h)": 40, "Train 2 permeate (m3/h)": 50}
    draft = drafted(tmp_path, log=table(log))
    assert list(channels(draft)) == ["permeate_flow"]
    assert "Train 2" in doubts(draft)["permeate_flow"]


def test_a_second_pass_is_not_taken_to_run_on_the_first_ones_pressure(tmp_path):
    log = {"Time": stamps(), "Feed pressure (bar)": 55, "Pass 2 permeate flow (m3/h)": 40}
    assert "pass 2" in doubts(drafted(tmp_path, log=table(log)))["feed_pressure"]


def test_a_setting_in_seconds_is_no_sure_clock(tmp_path):
    log = {"Backwash interval (s)": [600] * ROWS, "Permeate (g)": FILLING}
    assert "time" in doubts(drafted(tmp_path, log=table(log)))


def test_two_trains_in_files_of_one_layout_are_not_joined(tmp_path):
    files = {"a1.csv": table(RO), "a2.csv": table(RO | {"Feed flow (m3/h)": 99})}
    assert "a2.csv" in doubts(drafted(tmp_path, **files))["file"]
    again = drafted(tmp_path, **{"a1.csv": table(RO), "a2.csv": table(RO)})
    assert tomllib.loads(again)["log"][0]["file"] == "a*.csv"


def test_stages_are_drafted_from_their_headings(tmp_path):
    log = {
        "时间": stamps(),
        "一段进水压力(MPa)": 1.4,
        "段间压力(MPa)": 1.3,
        "二段浓水压力(MPa)": 1.2,
    }
    log |= {"总产水流量(m3/h)": 75, "二段产水流量(m3/h)": 25, "一段通量(LMH)": 20}
    draft = drafted(tmp_path, log=table(log))
    assert {name: spec["column"][:4] for name, spec in channels(draft).items()} == {
        "feed_pressure": "一段进水",
        "stage_1_retentate_pressure": "段间压力",
        "retentate_pressure": "二段浓水",
        "permeate_flow": "总产水流",
        "stage_2_permeate_flow": "二段产水",
    }
    assert set(doubts(draft)) == {"timezone"}
    assert load_sheet(filled_in(draft, tmp_path, "100 m^2")).area == 200


def test_one_stage_is_not_taken_for_the_train_unmarked(tmp_path):
    log = {"Time": stamps(), "Stage 1 permeate flow (gpm)": 70, "Stage 1 conc pressure (psi)": 150}
    assert "stage 1" in doubts(drafted(tmp_path, log=table(log)))["permeate_flow"]
    draft = drafted(tmp_path, log=table(log | {"Permeate flow (gpm)": 100}))
    assert channels(draft) == {"permeate_flow": {"column": "Permeate flow (gpm)", "unit": "gpm"}}


def weighed(grams_per_s, seconds, fouling=0):
    times = np.arange(0, seconds + 1, 10)
    mass = np.cumsum(10 * grams_per_s / np.sqrt(1 + fouling * times / seconds)).round(2)
    return [["Time (s)", "Permeate (g)"], *zip(times.tolist(), mass.tolist(), strict=True)]


# At 1 bar and 20 °C, 0.15 g/s through 13.4 cm² is a resistance of 8.9e11 1/m.
TEST = [weighed(0.15, 900), weighed(0.1, 3600, 3), weighed(0.1, 900)]


@pytest.mark.parametrize(
    "names",
    [
        ("Pure water", "BSA", "Water after rinse"),
        ("PWF", "River water", "PWF after"),
        ("Reinwasser", "Molke", "Wasser nach Spülung"),
        ("纯水通量", "牛血清蛋白", "水洗后"),
        ("Agua destilada", "Suero", "Agua tras enjuague"),
        ("Eau pure", "Lait", "Eau après rinçage"),
        ("water1", "milk", "water2"),
    ],
)
@pytest.mark.parametrize("saved_as", ["sheets", "files"])
def test_a_table_for_each_phase_is_drafted_whole(names, saved_as, tmp_path):
    tables = dict(zip(names, TEST, strict=True))
    files = {"book.xlsx": xlsx(Notes=[["Rig 2"]], **tables)}
    if saved_as == "files":
        files = {
            f"PES-3_{name}.csv": "".join(f"{a},{b}\n" for a, b in tables[name])
            for name in sorted(names)
        }
    sheet = tomllib.loads(drafted(tmp_path, **files))
    assert [phase["kind"] for phase in sheet["phase"]] == ["water", "feed", "rinse"]
    for log, name in zip(sheet["log"], names, strict=True):
        assert name in log.get("sheet", log["file"])


def test_unnamed_sheets_are_told_by_their_flow_and_give_the_resistances(cli, tmp_path):
    draft = drafted(tmp_path, **{"b.xlsx": xlsx(S1=TEST[0], S2=TEST[1], S3=TEST[2])})
    draft = re.sub(r"# temperature = .*", 'temperature = "20 degC"', draft)
    cli("ingest", filled_in(draft, tmp_path, "13.4 cm^2"))
    (found,) = cli.query("select * from resistances").itertuples()
    assert found.rm_per_m == pytest.approx(8.9e11, rel=0.01)
    assert found.rif_per_m == pytest.approx(4.45e11, rel=0.02)


def test_replicate_sheets_are_not_made_into_phases(tmp_path):
    draft = drafted(tmp_path, **{"b.xlsx": xlsx(Run1=TEST[1], Run2=TEST[1])})
    assert [log["sheet"] for log in tomllib.loads(draft)["log"]] == ["Run1"]
    assert "Run2" in doubts(draft)["permeate_mass"]


def tall(header, tags=("Permeate flow (L/h)", "TMP (bar)"), more=("",)):
    rows = (
        f"{time},{tag},{(n + 1) * noise:.4f}{cells}\n"
        for time, noise in zip(stamps(), NOISE, strict=True)
        for n, tag in enumerate(tags)
        for cells in more
    )
    return f"{header}\n{''.join(rows)}"


def test_unknown_tags_are_listed(tmp_path):
    draft = drafted(tmp_path, log=tall("TimeString,VarName,VarValue", ("AI_01", "AI_02")))
    assert re.search(r"AI_01 \(about 1\S*\), AI_02 \(about 2", draft)
    assert "# channels.permeate_flow" in draft


@pytest.mark.parametrize("header", ["t,tag,value", "Fecha,Variable,Valor", "时间,位号,数值"])
def test_a_row_for_each_tag_is_drafted_in_any_language(header, tmp_path):
    draft = drafted(tmp_path, log=tall(header))
    assert list(channels(draft)) == ["permeate_flow", "tmp"]
    assert "file" not in doubts(draft)


def test_two_trains_in_one_export_need_where(tmp_path):
    draft = drafted(tmp_path, log=tall("time,tag,value,train", more=(",A", ",B")))
    assert tomllib.loads(draft)["log"][0]["where"] == {"train": "A"}
    assert "A, B" in doubts(draft)["where"]


def test_status_columns_and_codes_for_no_reading(tmp_path):
    status = np.where(np.arange(ROWS) > 50, 2, 0)
    flow = np.where(np.arange(ROWS) < 5, 6553.5, 75 * NOISE)
    log = {"t": stamps(), "Permeate (m3/h)": flow, "TMP (bar)": 0.5, "TMP::status": status}
    (log,) = tomllib.loads(drafted(tmp_path, log=table(log)))["log"]
    assert log["channels"]["tmp"]["quality"] == "TMP::status"
    assert (log["good"], log["missing"], "mode" in log["channels"]) == ([0], [6553.5], False)


def test_values_logged_on_change_need_hold(tmp_path):
    minutes = np.cumsum(np.random.default_rng(1).geometric(0.05, ROWS))
    rows = [
        f"{datetime(2026, 1, 13) + timedelta(minutes=int(m))},TMP (bar),{noise}\n"
        for m, noise in zip(minutes, NOISE, strict=True)
    ]
    assert "hold" in doubts(drafted(tmp_path, log="time,tag,value\n" + "".join(rows)))
    assert "hold" not in drafted(tmp_path, log=tall("time,tag,value"))


@pytest.mark.parametrize(
    ("content", "kind", "keys"),
    [
        ("t,Permeate flow (L/h)\n{0},5.1\n", "continuous", {"time"}),
        ("t,tag,value\n{0},flow,5.1\n{0},pressure,0.5\n", "continuous", set()),
        ("time,tag,value,quality\n{0},flow,5.1,0\n", "continuous", {"good", "hold"}),
        ("time,mass (g),stable\n{0},5.1,1\n{1},5.2,0\n", "batch", {"time"}),
    ],
)
def test_the_first_day_file_of_a_source_takes_the_later_ones(content, kind, keys, tmp_path):
    content = content.format("2026-01-13T09:00:00+01:00", "2026-01-13T09:00:05+01:00")
    draft = drafted(tmp_path, **{"2026-01-13.csv": content})
    for name in ("2027-02-01.csv", "notes.csv"):
        (tmp_path / name).touch()
    sheet = tomllib.loads(draft)
    (log,) = sheet["log"]
    assert list(matching_files(tmp_path, log["file"])) == ["2026-01-13.csv", "2027-02-01.csv"]
    assert (sheet["type"], keys - set(log), "file" in doubts(draft)) == (kind, set(), False)
    assert log["channels"]


def test_recorded_tags_get_their_keys_even_if_none_is_recognised(tmp_path):
    content = "time,tag,value,quality\n2026-01-13T09:00:00+01:00,AI_01,5.1,0\n"
    (log,) = tomllib.loads(drafted(tmp_path, **{"2026-01-13.csv": content}))["log"]
    assert (log["good"], log["hold"]) == ([0], "5 min")


def test_the_ascii_form_is_the_same_sheet(tmp_path):
    log = table({"时间s": SECONDS, 'Masse "😀" \\ g': FILLING, "T (°C)": 20}).replace('"', "")
    (tmp_path / "数据 1.csv").write_text(log, "utf-8")
    draft = draft_sheet([tmp_path / "数据 1.csv"], Limits(), "UTC", tmp_path)
    assert in_ascii(draft).isascii()
    assert load_sheet(filled_in(in_ascii(draft), tmp_path)) == load_sheet(
        filled_in(draft, tmp_path)
    )
    assert doubts(in_ascii(draft)).keys() == doubts(draft).keys()


def test_only_keys_in_force_are_marks():
    text = (
        '# CHECK all\n# a = 1 # CHECK\nb = "#CHECK"\nc = { d = "\\"#" }  # CHECK: why\r\ne = 1 # ok'
    )
    assert [(mark.line, mark.key, mark.reason) for mark in check_marks(text)] == [(4, "c", "why")]


def test_check_repeats_a_mark_until_it_is_deleted(cli, tmp_path):
    (log := tmp_path / "log.csv").write_text(table({"时间s": SECONDS, "Weight": FILLING}), "utf-8")
    draft = cli("describe", log).out
    assert draft.isascii()
    (tmp_path / "run.toml").write_text(draft)
    assert "CHECK `channels.permeate_mass`" in cli("check", tmp_path / "run.toml", status=1).err
    assert "so g is a guess" in cli("check", filled_in(draft, tmp_path)).err
    assert "CHECK" not in cli("check", filled_in(re.sub("# CHECK:.*", "", draft), tmp_path)).err

import struct
from datetime import UTC, datetime

import numpy as np
import pytest

from foulwatch.errors import Refusal
from foulwatch.ingest.companions import companions
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.readers import read_log
from foulwatch.settings import Limits
from foulwatch.sheet.run import RunSheet
from tests.ingest.readers.bench import (
    CHANNELS,
    ROWS,
    TIMES,
    assert_clean,
    grams,
    marked,
    read,
    read_all,
    refusal,
    utc,
)

READINGS = [
    (time, tag, value)
    for time, (_, mass, tmp) in zip(TIMES, ROWS, strict=True)
    for tag, value in (("Net weight", mass), ("Level", "7"), ("TMP", tmp))
]
EXPORTS = {
    "WinCC": (
        '"VarName";"TimeString";"VarValue";"Validity";"Time_ms"',
        lambda t, tag, v, q: f'"{tag}";"{t:%d.%m.%Y %T}";{v.replace(".", ",")};{q};46095498611,1',
        ("1", "0"),
    ),
    "Ignition": (
        "tagid,tagpath,intvalue,floatvalue,dataintegrity,t_stamp",
        lambda t, tag, v, q: f"1,{tag},NULL,{v},{q},{t.replace(tzinfo=UTC).timestamp():.0f}000",
        ("192", "0"),
    ),
    "Ignition query": (
        "path,value,quality,timestamp",
        "{1},{2},{3},{0}".format,
        ("Good", "Bad_Stale"),
    ),
    "PI": ("tag,time,value,status", "{1},{0:%d-%b-%y %T},{2},{3}".format, ("0", "-246")),
    "PI Web": (
        "Name,Timestamp,Value,Questionable",
        "{1},{0:%FT%TZ},{2},{3}".format,
        ("False", "True"),
    ),
}


def export(maker, readings=READINGS, bad=()):
    header, line, codes = EXPORTS[maker]
    lines = (line(*reading, codes[n in bad]) for n, reading in enumerate(readings))
    return "\n".join([header, *lines, ""])


@pytest.mark.parametrize("maker", EXPORTS)
def test_tall_exports_give_the_wide_result(maker):
    table = read(export(maker), time=None)
    assert_clean(table)
    assert (table.rows_read, table.rows_joined) == (36, 24)
    assert_clean(read(export(maker, sorted(READINGS, key=lambda r: r[1])), time=None))


@pytest.mark.parametrize("maker", EXPORTS)
def test_bad_quality_is_marked_on_its_own_tag(maker):
    table = read(export(maker, bad=[8]), time=None)
    assert marked(table, "tmp", "bad quality") == [2]
    assert marked(table, "permeate_mass", "bad quality") == []


def test_wincc_serials_settle_the_order_of_dates():
    content = export("WinCC").replace("14.03.2026", "04/03/2026").replace("46095", "46115")
    assert utc(read(content + '"$RT_COUNT$";37;;;\n', time=None))[0] == datetime(2026, 4, 3, 11, 58)


def test_each_tag_passes_the_autumn_hour_by_itself():
    hours = [datetime(2026, 10, 25, h, m) for h, m in ((1, 50), (2, 10), (2, 50), (2, 10), (3, 0))]
    readings = [(t, tag, f"{n}.5") for tag in ("TMP", "Net weight") for n, t in enumerate(hours)]
    table = read(export("PI", readings), time=None, sheet={"timezone": "Europe/Berlin"})
    assert grams(table) == [0.5, 1.5, 2.5, 3.5, 4.5]
    assert np.diff(table.time_us).tolist() == [m * 60e6 for m in (20, 40, 20, 50)]


def test_a_missing_tag_is_refused_unless_other_files_may_have_it():
    without = export("PI", [reading for reading in READINGS if reading[1] != "TMP"])
    assert '"Net weight", "Level"' in refusal(without, time=None)
    table, _ = read_all({"a.csv": without, "b.csv": export("PI")}, time=None)
    assert np.isnan(table.values["tmp"]).all()
    assert any("gives no `tmp`" in warning for warning in table.warnings)


def test_columns_of_other_names_can_be_stated():
    content = export("Ignition query").replace("path,value,quality,timestamp", "a,b,c,Time")
    assert_clean(read(content, tall={"tag": "a", "value": "b", "quality": "c"}))


def dbf(fields, records):
    size = 1 + sum(fields.values())
    head = struct.pack("<4BIHH20x", 3, 126, 3, 14, len(records), 33 + 32 * len(fields), size)
    head += b"".join(struct.pack("<11sc4xB15x", n.encode(), b"C", w) for n, w in fields.items())
    rows = (" " + "".join(map(str.rjust, record, fields.values())) for record in records)
    return head + b"\r" + "".join(rows).encode() + b"\x1a"


def read_pair(folder, name, content):
    path = folder / f"2026 03 14 0000 ({name}).DBF"
    path.write_bytes(content)
    log = {"file": "*", "channels": CHANNELS}
    sheet = RunSheet.model_validate({"name": "x", "membrane": {"area": "1 m^2"}, "log": [log]})
    file = LogFile(path.name, path, {other.name: other for other in companions(path)})
    return read_log(file, sheet.log[0], sheet, Limits())


@pytest.fixture
def with_tags(tmp_path):
    tags = [["Net weight", "0"], ["Level", "1"], ["TMP", "2"]]
    content = dbf({"Tagname": 255, "TTagIndex": 5}, tags)
    (tmp_path / "2026 03 14 0000 (TAGNAME).dbf").write_bytes(content)
    return tmp_path


def wide(status=""):
    fields = {"Date": 8, "Time": 8, "Millitm": 3, "0": 17, "Sts_00": 1, "2": 17, "Sts_02": 1}
    return dbf(fields, [["20260314", t[11:], "0", g, "", b, status] for t, g, b in ROWS])


def test_a_wide_data_log(with_tags):
    assert_clean(read_pair(with_tags, "Wide", wide()))
    assert len(marked(read_pair(with_tags, "Wide", wide("E")), "tmp", "bad quality")) == 12
    cut = read_pair(with_tags, "Wide", wide()[:-5])
    assert (utc(cut), cut.rejected) == (TIMES[:-1], [(12, "the record is cut short")])


def test_a_narrow_data_log(with_tags):
    fields = {"Date": 8, "Time": 8, "Millitm": 3, "TagIndex": 5, "Value": 17, "Status": 1}
    records = [
        ["20260314", f"{time:%T}", "0", str(n % 3), value, "S" * (n == 5)]
        for n, (time, _, value) in enumerate(READINGS)
    ]
    table = read_pair(with_tags, "Float", dbf(fields, records))
    assert (utc(table), marked(table, "tmp", "bad quality")) == (TIMES, [1])


def test_a_data_log_without_its_tag_names(tmp_path):
    with pytest.raises(Refusal, match=r"Copy the \(Tagname\)"):
        read_pair(tmp_path, "Wide", wide())


@pytest.mark.parametrize(
    "name", ["{} (conflict).DBF", "{} - Copy.dbf", "Copy of {}.DBF", "{}.DBF.gz", "{}(1).DBF"]
)
def test_a_renamed_copy_finds_the_tag_names_of_its_own_day(with_tags, name):
    (with_tags / "2026 03 15 0000 (Tagname).DBF").touch()
    found = companions(with_tags / name.format("2026 03 14 0000 (Wide)"))
    assert [path.name for path in found] == ["2026 03 14 0000 (TAGNAME).dbf"]

"""Real files of LabVIEW, WinCC, a Campbell logger and a balance, against their plain text."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

from tests.ingest.readers.bench import grams, marked, read, utc


@pytest.fixture(scope="module")
def formats(public_data):
    folder = public_data.parent / "logs" / "formats"
    if not folder.is_dir():
        pytest.skip(f"no real files in {folder}")
    return folder


def test_labview_with_comments(formats):
    channels = {"feed_pressure": {"column": 2}, "temperature": {"column": 3}}
    table = read((formats / "with_comments.lvm").read_bytes(), time=None, channels=channels)
    assert [f"{time:%F %T.%f}"[:-3] for time in utc(table)[::8]] == [
        *("2020-08-07 09:47:02.101", "2020-08-07 09:47:11.824")
    ]
    pressure = table.values["feed_pressure"]
    assert (len(pressure), pressure.min(), pressure.max()) == pytest.approx((9, 1520220, 1893370))
    assert table.values["temperature"][0] == pytest.approx(273.15 + 5.479238)


@pytest.mark.parametrize(
    ("name", "column", "rows", "last", "start", "span_us"),
    [
        ("multi_time_column", "Acceleration", 3, 0.467541, "2016-08-23 10:45:47.035", 39),
        ("no_decimal_separator", "az", 4, -0.009433, "2016-12-12 09:54:07.483", 750),
        ("short", "Response (Trigger)", 10, 1.212775, "2013-02-19 09:51:40.727", 352),
        ("with_empty_fields", "Dev0/Ai0 1", 7, -0.020074, "2016-08-11 15:37:48.375", 6000),
    ],
)
def test_other_layouts_of_labview(formats, name, column, rows, last, start, span_us):
    table = read((formats / f"{name}.lvm").read_bytes(), time=None, channels={"x": column})
    assert (len(table.time_us), table.values["x"][-1]) == (rows, last)
    assert str(utc(table)[0]).startswith(start)
    assert np.ptp(table.time_us) == pytest.approx(span_us, abs=1)


def test_a_wincc_export(formats):
    channels = {"tmp": {"column": "PresPT1_RCEa", "unit": "bar"}}
    table = read((formats / "wincc.csv.gz").read_bytes(), time=None, channels=channels)
    plain = pd.read_csv(formats / "wincc.csv.gz", sep=";", decimal=",")
    own = plain[plain.VarName == "PresPT1_RCEa"]
    assert len(own) == 439 and table.rows_read == len(plain)
    np.testing.assert_allclose(table.values["tmp"], own.VarValue * 1e5)
    assert utc(table) == pd.to_datetime(own.TimeString, dayfirst=True).tolist()
    bad = marked(table, "tmp", "bad quality")
    assert len(bad) == 14 and bad == np.flatnonzero(own.Validity != 1).tolist()


def test_a_campbell_table(formats):
    channels = {"temperature": {"column": "AirT_C(42)", "unit": "degC"}}
    content = (formats / "TestLogger_Hourly_1.dat").read_bytes()
    table = read(content, time="TIMESTAMP", channels=channels)
    assert table.values["temperature"] - 273.15 == pytest.approx([26.29, 25.14, 23.64])
    assert (utc(table)[0], table.rejected, table.warnings) == (datetime(2021, 6, 18, 21), [], [])


def test_a_balance_capture(formats):
    content, start = (formats / "balance-capture.txt").read_bytes(), datetime(2022, 2, 21, 9)
    paced = {"time": None, "interval": "1 s", "sheet": {"start": start}}
    table = read(content, channels={"permeate_mass": {}}, **paced)
    assert grams(table) == [float(line.split()[0]) for line in content.splitlines()]
    assert (utc(table)[-1], table.marks) == (start + timedelta(seconds=3149), {})

"""Real logs, against pandas and against counts of their lines."""

import numpy as np
import pandas as pd
import pytest

from foulwatch.ingest.companions import companions
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.readers import read_log
from foulwatch.ingest.sheets import load_sheet
from foulwatch.settings import Limits

PSI = 6894.757293


def tables(folder, pattern=None):
    sheet = load_sheet(folder / "run.toml")
    paths = sorted(folder.glob(pattern or sheet.log[0].file))
    files = [LogFile(p.name, p, {c.name: c for c in companions(p)}) for p in paths]
    return {file.path: read_log(file, sheet.log[0], sheet, Limits(), files) for file in files}


@pytest.mark.parametrize("source", ["ro-plant", "nf-pilot", "backwash-bench", "batch-ro"])
def test_every_line_is_a_row(public_data, source):
    for path, table in tables(public_data / source).items():
        assert (
            len(table.time_us) == table.rows_read == len(path.read_text("utf-8").splitlines()) - 1
        )
        assert table.warnings == []


def test_spreadsheet_errors_are_missing_and_never_zero(public_data):
    ((path, table),) = tables(public_data / "ro-plant").items()
    expected = pd.to_numeric(pd.read_csv(path)["stage 1 feed pressure (psi)"], errors="coerce")
    np.testing.assert_allclose(table.values["feed_pressure"], expected * PSI)


def test_a_year_of_local_time_with_both_changes(public_data):
    ((path, table),) = tables(public_data / "mbr-plant", "*2018*").items()
    local = pd.DatetimeIndex(pd.read_csv(path, usecols=["time"]).time)
    expected = local.tz_localize("America/Denver", ambiguous="infer").as_unit("us")
    np.testing.assert_array_equal(table.time_us, expected.asi8)


def test_historian_days_of_23_and_25_hours_match_the_plants_own_export(public_data):
    days = {path.name[:10]: table for path, table in tables(public_data / "mbr-historian").items()}
    for day, hours, records in (("2017 11 05", 25, 1501), ("2018 03 11", 23, 1381)):
        assert len(days[day].time_us) == days[day].rows_read == records
        assert (np.diff(days[day].time_us) > 0).all()
        assert np.ptp(days[day].time_us) / 3.6e9 == pytest.approx(hours, abs=0.01)
    assert days["2017 08 24"].marks["tmp", "bad quality"].sum() == 1
    (year,) = tables(public_data / "mbr-plant", "*2018*").values()
    day = days["2018 03 11"]
    rows = np.searchsorted(year.time_us, day.time_us // 10**6 * 10**6)
    np.testing.assert_allclose(day.values["tmp"], year.values["tmp"][rows], atol=0.01 * PSI)

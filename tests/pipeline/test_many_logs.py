import pandas as pd
import pytest

import foulwatch
from foulwatch.pipeline import measure
from foulwatch.pipeline.measuring import run_logs
from tests.rigs import train_log, write_train


def day_files(folder, days):
    log = train_log(days=days)[:-1]
    by_day = {f"{day:%Y-%m-%d}": rows for day, rows in log.resample("D", on="time")}
    return write_train(folder, **by_day) / "run.toml"


def test_a_log_with_plain_dates_looks_for_no_more_than_one_sibling(tmp_path, monkeypatch):
    located = []
    monkeypatch.setattr(measure, "companions", lambda file: located.append(file) or [])
    foulwatch.measure(day_files(tmp_path, 12))
    assert 12 <= len(located) <= 2 * 12


@pytest.mark.parametrize("damaged", [False, True])
def test_logs_read_side_by_side_equal_logs_read_in_turn(tmp_path, monkeypatch, damaged):
    sheet = day_files(tmp_path, 4)
    if damaged:
        (tmp_path / "2026-01-02.csv").write_bytes(b"%PDF")
    in_turn = foulwatch.measure(sheet)
    monkeypatch.setattr(run_logs, "_WORTH_A_THREAD", 0)
    together = foulwatch.measure(sheet)
    pd.testing.assert_frame_equal(together.flux, in_turn.flux)
    pd.testing.assert_frame_equal(together.notes, in_turn.notes)
    assert together.notes.message.str.contains("A log was left out").sum() == damaged

"""A small log with known contents, and reading any bytes as a log."""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from foulwatch.errors import Refusal
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.readers import read_log
from foulwatch.settings import Limits
from foulwatch.sheet.run import RunSheet

HEADER = ["Time", "Net weight", "TMP"]
TIMES = [datetime(2026, 3, 14, 11, 58) + timedelta(seconds=20 * n) for n in range(12)]
GRAMS = [950.25 + 12.5 * n for n in range(12)]
BARS = [1.5 + 0.01 * (n % 3) for n in range(12)]
ROWS = [[str(t), f"{g:.2f}", f"{b:.2f}"] for t, g, b in zip(TIMES, GRAMS, BARS, strict=True)]
MASS = {"permeate_mass": {"column": "Net weight", "unit": "g"}}
CHANNELS = {**MASS, "tmp": {"column": "TMP", "unit": "bar"}}


def text(rows, delimiter=",", ending="\n"):
    return "".join(delimiter.join(row) + ending for row in rows)


CLEAN = text([HEADER, *ROWS])


def read_all(files, sheet=None, limits=None, growing=False, sheet_name=None, **log):
    """The tables of several files of one [[log]], given as contents by name."""
    log = {"file": "*", "time": "Time", "channels": CHANNELS, "sheet": sheet_name, **log}
    log = {key: value for key, value in log.items() if value is not None}
    run = {"name": "run", "membrane": {"area": "1 m^2"}, "log": [log], **(sheet or {})}
    run = RunSheet.model_validate(run)
    with tempfile.TemporaryDirectory() as folder:
        logs = [LogFile(name, Path(folder, str(n)), {}, growing) for n, name in enumerate(files)]
        for file, content in zip(logs, files.values(), strict=True):
            file.path.write_bytes(content.encode() if isinstance(content, str) else content)
        tables = [read_log(file, run.log[0], run, limits or Limits(), logs) for file in logs]
    for table in tables:
        assert table.rows_read == len(table.time_us) + len(table.rejected) + table.rows_joined
    return tables


def read(content, **options):
    return read_all({"log.csv": content}, **options)[0]


def refusal(content, **options):
    with pytest.raises(Refusal) as raised:
        read(content, **options)
    assert str(raised.value).startswith("log.csv")
    return str(raised.value)


def utc(table):
    return table.time_us.astype("datetime64[us]").tolist()


def grams(table):
    return (table.values["permeate_mass"] * 1e3).round(6).tolist()


def marked(table, channel, reason):
    return np.flatnonzero(table.marks.get((channel, reason), [])).tolist()


def assert_clean(table):
    assert utc(table) == TIMES
    assert grams(table) == GRAMS
    assert table.values["tmp"] == pytest.approx(np.array(BARS) * 1e5)
    assert not table.marks

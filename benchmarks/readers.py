"""Reading simulated plant logs to UTC and SI, beside pandas told the dialect and the format."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import Result, best_time
from foulwatch.ingest.logs import LogFile
from foulwatch.ingest.readers import read_log
from foulwatch.settings import Limits
from foulwatch.sheet.run import RunSheet

ROWS = 1_000_000
ZONE = "Europe/Berlin"
UNITS = {"permeate_flow": "L/h", "tmp": "bar", "temperature": "degC", "solids": "g/L"}
FORMS = {
    "clean CSV": ("%Y-%m-%d %H:%M:%S", {}),
    "German CSV with missing values": ("%d.%m.%Y %H:%M:%S", {"sep": ";", "decimal": ","}),
    "CSV with a remark every 1000 rows": ("%Y-%m-%d %H:%M:%S", {}),
}


def write(path, name):
    form, dialect = FORMS[name]
    times = pd.date_range("2025-01-01", periods=ROWS, freq="30s", tz=ZONE).tz_localize(None)
    values = np.random.default_rng(0).uniform(1, 40, (ROWS, len(UNITS))).round(2)
    if "missing" in name:
        values[::500] = np.nan
    frame = pd.DataFrame(values, pd.Index(times.strftime(form), name="time"), list(UNITS))
    lines = frame.to_csv(na_rep="Bad", lineterminator="\n", **dialect).splitlines(keepends=True)
    if "remark" in name:
        lines[1000::1000] = [f"{line}pump checked\n" for line in lines[1000::1000]]
    path.write_text("".join(lines))


def with_pandas(path, name):
    form, dialect = FORMS[name]
    frame = pd.read_csv(path, na_values=["Bad"], **dialect)
    times = pd.to_datetime(frame["time"], format=form, errors="coerce").dropna()
    return times.dt.tz_localize(ZONE, ambiguous="infer").dt.as_unit("us").astype("int64")


def run():
    log = {"file": "log", "time": "time", "channels": {n: {"unit": u} for n, u in UNITS.items()}}
    sheet = RunSheet.model_validate(
        {"name": "plant", "timezone": ZONE, "membrane": {"area": "1 m^2"}, "log": [log]}
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log")
        for name in FORMS:
            write(path, name)
            read = partial(read_log, LogFile("log", path), sheet.log[0], sheet, Limits())
            ours, table = best_time(read, 2)
            theirs, times = best_time(partial(with_pandas, path, name), 1)
            np.testing.assert_array_equal(table.time_us, times)
            yield Result(f"Read a million rows: {name}", ours, "s", "pandas", theirs)

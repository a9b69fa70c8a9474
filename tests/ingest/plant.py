"""A simulated RO train with every sensor that enters its figures, as a table in trade units."""

import numpy as np
import pandas as pd

from foulwatch.ingest.logs import LogTable
from foulwatch.ingest.sheets import check_sheet

UNITS = {
    **dict.fromkeys(("permeate_flow", "retentate_flow", "feed_flow"), "m^3/h"),
    **dict.fromkeys(("feed_pressure", "retentate_pressure", "permeate_pressure"), "bar"),
    **{f"{side}_conductivity": "uS/cm" for side in ("feed", "permeate", "retentate")},
    "temperature": "degC",
}
LEVELS = dict(zip(UNITS, (40, 13.3, 53.3, 14, 12, 1.5, 3000, 40, 11900, 20), strict=True))


def ro_log(days=26, step="1h", seed=0, start="2026-01-01"):
    time = pd.date_range(
        start, periods=int(pd.Timedelta(days=days) / pd.Timedelta(step)), freq=step
    )
    random = np.random.default_rng(seed)
    columns = {
        name: (level * random.normal(1, 0.003, len(time))).round(3)
        for name, level in LEVELS.items()
    }
    return pd.DataFrame({"time": time, **columns})


def ro_document(channels=UNITS, **log):
    specs = {name: {"column": name, "unit": UNITS[name]} for name in channels}
    return {
        "name": "ro",
        "type": "continuous",
        "timezone": "UTC",
        "finished": True,
        "membrane": {"area": "2000 m^2"},
        "feed": {"osmotic_pressure": "0.45 bar/(mS/cm)"},
        "log": [{"file": "*.csv", "time": "time", "channels": specs, **log}],
    }


def ro_sheet(channels=UNITS, **log):
    return check_sheet(ro_document(channels, **log), "run.toml", "UTC")


def as_table(log):
    """What a reader gives for such a table."""
    sheet, names = ro_sheet(), [name for name in log if name != "time"]
    values = {
        name: sheet.conversion(name, sheet.log[0].channels[name]).to_si(log[name].to_numpy(float))
        for name in names
    }
    return LogTable(log.time.to_numpy("datetime64[us]").astype(np.int64), values, len(log))

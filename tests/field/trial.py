"""A spoiled log with its right answers, and the verdict on what foulwatch makes of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

import foulwatch

TOLERANCE = 0.02
UNITS = {
    "permeate_mass": "g",
    "permeate_volume": "L",
    **dict.fromkeys(("permeate_flow", "retentate_flow"), "L/h"),
    "temperature": "degC",
    "mode": None,
    **dict.fromkeys(("tmp", "feed_pressure", "retentate_pressure", "permeate_pressure"), "bar"),
    **dict.fromkeys(("feed_conductivity", "permeate_conductivity"), "mS/cm"),
}
DROPOUTS = ("zero", "frozen", "empty", -9999, 32767, 65535, -999.9)


@dataclass
class Trial:
    """`errors` takes the measured run to each figure's relative error, or NaN where it is null."""

    what: str
    seconds: np.ndarray
    channels: dict[str, np.ndarray]
    sheet: str
    errors: Callable
    log_keys: str = ""

    def measure(self, folder):
        pd.DataFrame({"t": self.seconds, **self.channels}).dropna(thresh=2).to_csv(
            folder / "log.csv", index=False, float_format="%.10g"
        )
        mapped = [
            f'channels.{name} = {{ column = "{name}"{_unit(name)} }}' for name in self.channels
        ]
        head = [
            'name = "trial"',
            'timezone = "UTC"',
            "start = 2026-03-01T00:00:00",
            "finished = true",
        ]
        log = ["[[log]]", 'file = "log.csv"', 'time = { column = "t", unit = "s" }', *mapped]
        (folder / "run.toml").write_text(
            "\n".join([*head, self.sheet, *log, self.log_keys]), encoding="utf-8"
        )
        return foulwatch.measure(folder)

    def verdict(self, folder):
        """`right`, `null`, `warned` or `silently wrong`; whether it warned; and the errors.

        Whatever the figures, the account's hours must add up to the run's span.
        """
        run = self.measure(folder)
        span = (run.runs["ended_at"] - run.runs["started_at"]).iloc[0].total_seconds() / 3600
        assert abs(run.accounts["hours"].sum() - span) < 1e-6, self.what
        errors, warned = pd.Series(self.errors(run), dtype=float), bool(self.warnings(run))
        if (errors.abs() > TOLERANCE).any():
            return "warned" if warned else "silently wrong", warned, errors
        return "null" if errors.isna().any() else "right", warned, errors

    def warnings(self, run):
        return set(run.notes.query("kind == 'warning'")["message"])


def _unit(name):
    return f', unit = "{UNITS[name]}"' if UNITS[name] else ""


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def pick(random, options):
    return options[random.integers(len(options))]


def drop_out(random, channels, name, longest=0.25):
    """One channel fails for a stretch. Returns the words for it, and the rows."""
    values, how = channels[name], pick(random, DROPOUTS)
    size = max(round(random.uniform(0.02, longest) * len(values)), 1)
    start = int(random.integers(len(values) - size + 1))
    rows = slice(start, start + size)
    values[rows] = {"zero": 0.0, "frozen": values[start], "empty": np.nan}.get(how, how)
    return f"{name} {how} in rows {start} to {start + size} of {len(values)}", rows


def in_vessels(grams, vessel_g):
    """A running total as a balance shows it, when each full vessel is swapped for an empty one."""
    return grams % vessel_g


def in_drops(random, grams, drop_g, uneven=0.02):
    count = int(grams.max() / drop_g * 1.3) + 10
    fallen = np.append(0, np.cumsum(drop_g * random.uniform(1 - uneven, 1 + uneven, count)))
    return fallen[np.searchsorted(fallen, grams, side="right") - 1]

"""What measuring a run gives. Everything is in SI, with NaN or None for what is not known."""

from __future__ import annotations

from dataclasses import dataclass, field

import pandas as pd

from foulwatch.common.records import Flag, Note
from foulwatch.modeling.measured.limits import Spell

# A row per usable instant. `kind` is a position in PHASE_KINDS.
FLUX_COLUMNS = (
    *("time_us", "kind", "flux", "tmp", "temperature"),
    *("permeability", "permeability_20c", "rt", "rejection"),
)
# A row per phase. A feed phase with `points` of usable flux is a cycle. A train's phase that
# crosses the edge of a stretch is cut there, and its later piece is `continued`.
PHASE_COLUMNS = (
    *("start_us", "end_us", "kind", "continued", "points"),
    *("flux", "tmp", "rt", "rt_start", "rt_end"),
)
# A row per local day with filtration or cleaning: medians while filtering. `day` is a date.
# The two indices become normalised values once multiplied by their reference:
# salt passage = salt_passage_index / J_ref, pressure drop = pressure_drop_index * Q_ref^1.5,
# with Q the mean feed-side flow. `volume` is the day's permeate per area, in m, and `energy` is
# the pumping in J/m³. `feed_pressure` is the stages' mean by area; with no feed gauge, it is TMP.
DAY_COLUMNS = (
    *("day", "points", "filtering_s", "volume", "flux", "tmp", "temperature", "solids"),
    *("permeability", "permeability_20c", "rt", "rrf", "rejection"),
    *("feed_side_flow", "salt_passage_index", "pressure_drop_index", "net_recovery"),
    *("feed_pressure", "permeate_conductivity", "energy"),
)
# A row per local day and rule; see `accounts.RULES`. `volume` is the permeate per area in m that
# the meter or balance showed during `metered_s` of the `seconds`, and `reported` is what the
# reported flux makes of the same time. A coarse balance alone may part them by `leeway`.
ACCOUNT_COLUMNS = ("day", "use", "rule", "seconds", "metered_s", "volume", "reported", "leeway")


@dataclass(frozen=True)
class Resistances:
    """In 1/m. `note` says why each missing figure is missing, and where Rm came from.

    `_se` is a standard error from scatter, and `_u` a standard uncertainty with the instruments
    included. `budget` holds, by figure, the part of that uncertainty which each source gives.
    """

    rm: float | None = None
    rt: float | None = None
    rrf: float | None = None
    rif: float | None = None
    rm_se: float | None = None
    rt_se: float | None = None
    rrf_se: float | None = None
    rif_se: float | None = None
    flux_recovery: float | None = None
    rm_measured: bool = False
    note: str = ""
    rm_u: float | None = None
    rt_u: float | None = None
    rrf_u: float | None = None
    rif_u: float | None = None
    flux_recovery_u: float | None = None
    budget: dict[str, dict[str, float]] | None = None


@dataclass(frozen=True)
class EarlierRm:
    """The membrane's latest measured resistance, for a run with no water phase."""

    value: float
    se: float | None
    run: str


@dataclass(frozen=True)
class Measurement:
    """A batch run, or one stretch of a train. `days` is for trains, `resistances` for batches."""

    flux: pd.DataFrame
    phases: pd.DataFrame
    days: pd.DataFrame | None = None
    resistances: Resistances | None = None
    flags: list[Flag] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    accounts: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=ACCOUNT_COLUMNS))
    stages: pd.DataFrame | None = None
    spells: list[list[Spell]] = field(default_factory=list)  # for each of the sheet's limits

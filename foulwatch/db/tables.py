"""The private tables. Values are SI and instants UTC microseconds, unless a name says otherwise."""

from __future__ import annotations

from typing import Any

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
        "ix": "ix_%(table_name)s_%(column_0_name)s",
    }
)

# A row per timestamp is three times as quick to write as a row per value. A run's channels take
# the slots of one or more banks, and `channel` says which is where.
SLOTS = 8


def _id() -> Column[int]:
    return Column("id", Integer, primary_key=True)


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _owner(table: str, **options: Any) -> Column[int]:
    options.setdefault("index", not options.get("primary_key"))
    options.setdefault("nullable", False)
    key = ForeignKey(f"{table}.id", ondelete="CASCADE")
    return Column(f"{table}_id", Integer, key, autoincrement=False, **options)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


run = Table(
    "run",
    metadata,
    _id(),
    Column("name", Text, nullable=False, unique=True),
    Column("campaign", Text, nullable=False, index=True),
    *_required(Text, "type", "timezone", "notes", "sheet_path"),
    *_optional(Text, "membrane", "feed", "exclusion_reason"),
    Column("area", Double),
    Column("sheet", JSON, nullable=False),
    # Of the sheet and logs that the results come from, and of those that its fits come from.
    Column("data_hash", Text, nullable=False),
    Column("fitted_hash", Text),
    *_required(BigInteger, "origin_us", "first_us", "last_us", "start_us", "end_us", "updated_us"),
    *_required(Boolean, "finished", "excluded"),
)
condition = Table(
    "run_condition",
    metadata,
    _owner("run", primary_key=True),
    _key("name", Text),
    *_optional(Double, "value", "si_value"),  # `value` is in `unit`
    Column("text", Text),
    *_required(Text, "unit", "source"),
)
file = Table(
    "file",
    metadata,
    _id(),
    _owner("run"),
    *_required(Text, "role", "name", "path", "sha256", "message"),  # sheet, log or companion
    Column("log", Integer),
    *_required(BigInteger, "size", "seen_us"),
    # A log that was written over by later data keeps its rows before `until_us`.
    *_optional(BigInteger, "first_us", "last_us", "until_us"),
    *_optional(Integer, "rows_read", "rows_stored", "rows_repeated", "rows_rejected"),
    Column("details", JSON, nullable=False),
)
rejected_row = Table(
    "rejected_row",
    metadata,
    _owner("file"),
    *_required(Integer, "line"),
    *_required(Text, "reason"),
)
# Files that are not stored: refused, or waiting for a sheet or a log.
problem = Table(
    "problem",
    metadata,
    _id(),
    Column("sheet_path", Text, index=True),
    *_optional(Text, "run", "sha256", "data_hash"),
    *_optional(Text, "workspace"),  # whose inbox a log waits in, where several share the store
    *_required(Text, "name", "path", "status", "message"),
    *_required(BigInteger, "seen_us"),
)
channel = Table(
    "channel",
    metadata,
    _owner("run", primary_key=True),
    _key("bank", SmallInteger),
    _key("slot", SmallInteger),
    *_required(Text, "name", "unit"),
    *_required(Double, "factor", "shift"),
)
# The bulk tables have no foreign key: checking one doubles the time to write them.
reading = Table(
    "reading",
    metadata,
    _key("run_id", Integer),
    _key("bank", SmallInteger),
    _key("time_us", BigInteger),
    _key("repeat", Integer),
    *_optional(Double, *(f"v{slot}" for slot in range(SLOTS))),
    sqlite_with_rowid=False,
)
flux = Table(
    "flux_point",
    metadata,
    _key("run_id", Integer),
    _key("time_us", BigInteger),
    *_required(SmallInteger, "kind"),
    *_optional(Double, "flux", "tmp", "temperature", "permeability", "permeability_20c"),
    *_optional(Double, "rt", "rejection"),
    sqlite_with_rowid=False,
)
phase = Table(
    "phase",
    metadata,
    _key("run_id", Integer),
    _key("start_us", BigInteger),
    *_required(BigInteger, "end_us"),
    *_required(SmallInteger, "kind", "continued"),
    *_required(Integer, "points"),
    *_optional(Double, "flux", "tmp", "rt", "rt_start", "rt_end"),
    sqlite_with_rowid=False,
)
flag = Table(
    "flag",
    metadata,
    *_required(Integer, "run_id", "readings"),
    *_required(Text, "channel", "reason"),
    *_required(BigInteger, "start_us", "end_us"),
    Index("ix_flag_run_id", "run_id", "start_us"),
)
# `scope` is what wrote the note, so that each stage replaces only its own.
note = Table("note", metadata, _owner("run"), *_required(Text, "scope", "kind", "message"))
resistance = Table(
    "resistance",
    metadata,
    _owner("run", primary_key=True),
    *_optional(Double, "rm", "rt", "rrf", "rif", "rm_se", "rt_se", "rrf_se", "rif_se"),
    *_optional(Double, "flux_recovery"),
    *_required(Boolean, "rm_measured"),
    *_required(Text, "note"),
    *_optional(Double, "rm_u", "rt_u", "rrf_u", "rif_u", "flux_recovery_u"),
    Column("budget", JSON(none_as_null=True)),
)
# The answer of a bench test. `value` and `se` are in `unit`.
bench_index = Table(
    "bench_index",
    metadata,
    _owner("run", primary_key=True),
    _key("name", Text),
    *_optional(Double, "value", "se"),
    *_required(Text, "unit", "note", "answer"),
    *_required(JSON, "details"),
)
# A figure of the runs at one set of conditions, in the unit that its name ends in.
replicate = Table(
    "replicate",
    metadata,
    *_required(Text, "campaign", "runs", "figure"),
    *_required(Integer, "n"),
    *_optional(Double, "mean", "sd"),
)
# A component in the tank at one analysis. Concentrations are in `unit`.
sample = Table(
    "sample",
    metadata,
    _owner("run", primary_key=True),
    _key("component", Text),
    _key("time_us", BigInteger),
    *_optional(Double, "volume", "feed", "permeate", "rejection"),
    *_optional(Double, "concentration_factor", "removal", "balance_error"),
    *_required(Text, "unit", "note"),
)
day = Table(
    "operating_day",
    metadata,
    _owner("run", primary_key=True),
    _key("day", Date),
    *_required(Integer, "points"),
    *_optional(Double, "filtering_s", "volume", "flux", "tmp", "temperature", "solids"),
    *_optional(Double, "permeability", "permeability_20c", "rt", "rrf", "rejection"),
    *_optional(Double, "feed_side_flow", "salt_passage_index", "pressure_drop_index"),
    *_optional(Double, "salt_passage_normalised", "pressure_drop_normalised"),
    *_optional(Double, "net_recovery"),
    *_optional(Double, "feed_pressure", "permeate_conductivity", "energy"),
)
stage_day = Table(
    "stage_day",
    metadata,
    _owner("run", primary_key=True),
    _key("stage", SmallInteger),
    _key("day", Date),
    *_optional(Double, "flux", "permeability", "permeability_20c", "permeate_conductivity"),
    *_optional(Double, "feed_side_flow", "salt_passage_index", "pressure_drop_index"),
)
# Stage 0 is the whole train. Changes are fractions of the baseline.
normalised = Table(
    "normalised_day",
    metadata,
    _owner("run", primary_key=True),
    _key("stage", SmallInteger),
    _key("day", Date),
    *_optional(Double, "specific_flux", "permeate_flow", "salt_passage", "pressure_drop"),
    *_optional(Double, "recovery", "flow_change", "salt_passage_change", "pressure_drop_change"),
)
diagnosis = Table(
    "diagnosis",
    metadata,
    _owner("run"),
    *_required(SmallInteger, "stage"),
    *_required(Date, "first_day", "last_day"),
    *_required(Text, "cause", "evidence"),
    *_required(Boolean, "open"),
)
advice = Table(
    "train_advice",
    metadata,
    _owner("run", primary_key=True),
    _key("action", Text),
    *_optional(Date, "day", "earliest", "latest"),
    *_required(Text, "basis", "note"),
)
# A day's time and permeate per area under one rule; see ACCOUNT_COLUMNS.
account = Table(
    "account",
    metadata,
    _owner("run"),
    *_required(Date, "day"),
    *_required(Text, "use", "rule"),
    *_required(Double, "seconds", "metered_s", "reported", "leeway"),
    *_optional(Double, "volume"),
)
cleaning = Table(
    "cleaning",
    metadata,
    _owner("run"),
    *_required(BigInteger, "time_us"),
    *_required(Text, "source", "kind", "note"),
    *_optional(Double, "gain"),
    *_optional(Text, "recipe"),
)
# The time between two cleanings. Rates are the fraction of permeability lost per day.
period = Table(
    "period",
    metadata,
    _owner("run", primary_key=True),
    _key("position", Integer),
    *_required(Date, "first_day", "last_day"),
    *_required(Integer, "days"),
    *_optional(Double, "start_permeability", "rate", "rate_low", "rate_high", "fouling_index"),
    *_required(Text, "note"),
)
forecast = Table(
    "forecast",
    metadata,
    _owner("run", primary_key=True),
    _key("day", Date),
    *_optional(Double, "expected", "low", "high"),
    *_required(Boolean, "corrected"),  # to 20 °C
)
# Conclusions about a run that only its page shows.
finding = Table(
    "finding",
    metadata,
    _owner("run", primary_key=True),
    _key("kind", Text),
    *_required(JSON, "data"),
)
alert = Table(
    "alert",
    metadata,
    _id(),
    _owner("run", nullable=True, index=False),
    *_required(Text, "kind", "key", "message"),
    *_required(BigInteger, "time_us", "raised_us"),
    *_required(Boolean, "open"),
    *_optional(BigInteger, "acknowledged_us"),
    *_optional(Text, "acknowledged_by"),
    UniqueConstraint("run_id", "kind", "key"),
)
delivery = Table(
    "delivery",
    metadata,
    _owner("alert", primary_key=True),
    _key("medium", Text),
    *_optional(BigInteger, "sent_us", "tried_us"),
    *_optional(Text, "error"),
    *_optional(Boolean, "refused"),  # for good, as against a fault that may pass
)
campaign = Table(
    "campaign",
    metadata,
    _key("name", Text),
    *_required(Text, "data_hash", "message"),
    *_required(BigInteger, "fitted_us"),
)
fit = Table(
    "fit",
    metadata,
    _id(),
    _owner("run", nullable=True),
    Column("campaign", Text, nullable=False, index=True),
    *_required(Text, "model", "note", "data_hash", "version"),
    *_required(Integer, "rank", "seed"),
    *_optional(Integer, "part"),
    *_optional(Double, "rmse", "cv_rmse", "aic"),
    *_required(Boolean, "champion", "current"),
    *_required(BigInteger, "fitted_us"),
    # What it predicts, flux or tmp. Its errors, bands and scores are those of that.
    Column("response", Text, nullable=False, server_default="flux"),
)
# Apart from `fit`, so that listing fits does not read their models.
fit_content = Table(
    "fit_content",
    metadata,
    _owner("fit", primary_key=True),
    *_required(JSON, "runs", "settings", "details"),
    Column("state", JSON(none_as_null=True)),
)
parameter = Table(
    "parameter",
    metadata,
    _owner("fit", primary_key=True),
    _key("position", Integer),
    *_required(Text, "name", "unit", "note"),
    *_optional(Double, "value", "se"),  # in `unit`
)
# Never changed once written, but for `current` and for its score, which comes when the run ends.
prediction = Table(
    "prediction",
    metadata,
    _id(),
    _owner("run"),
    _owner("fit"),
    *_required(BigInteger, "predicted_us"),
    *_required(Boolean, "current", "champion", "outside_range"),
    *_required(Text, "note", "digest"),
    *_required(JSON, "others"),
)
predicted_point = Table(
    "predicted_point",
    metadata,
    _key("prediction_id", Integer),
    _key("position", Integer),
    *_optional(Double, "elapsed_s", "flux", "low", "high", "tmp"),
    sqlite_with_rowid=False,
)
score = Table(
    "score",
    metadata,
    _owner("prediction", primary_key=True),
    *_optional(Double, "rmse", "mape", "coverage"),
    *_required(JSON, "others"),
)
# A run's history. It goes by name, since a sheet is saved before its run is stored.
change = Table(
    "run_change",
    metadata,
    _id(),
    Column("run", Text, nullable=False, index=True),
    *_required(BigInteger, "time_us"),
    *_required(Text, "subject", "what", "state"),
    *_optional(Text, "who", "before", "after"),
)
# The latest pass of each kind: ingest, refit, report.
activity = Table(
    "activity",
    metadata,
    _key("kind", Text),
    *_required(BigInteger, "start_us", "end_us"),
    *_optional(BigInteger, "succeeded_us"),
    *_required(Boolean, "ok"),
    *_required(Text, "message"),
)

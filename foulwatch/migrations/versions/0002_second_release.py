"""What release 0.2.0 adds. Nothing is dropped or rewritten, and `rebuild` fills what is new."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _history()
    _accounts()
    _bench()
    _operating()
    _constant_flux()
    _plants()


def _accounts() -> None:
    totals = ("seconds", "metered_s", "reported", "leeway")
    op.create_table(
        "account",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("day", sa.Date(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("use", "rule")),
        *(sa.Column(name, sa.Double(), nullable=False) for name in totals),
        sa.Column("volume", sa.Double()),
        sa.ForeignKeyConstraint(
            ["run_id"], ["run.id"], name="fk_account_run_id", ondelete="CASCADE"
        ),
    )
    op.create_index("ix_account_run_id", "account", ["run_id"])


def _history() -> None:
    op.add_column("alert", sa.Column("acknowledged_us", sa.BigInteger()))
    op.add_column("alert", sa.Column("acknowledged_by", sa.Text()))
    op.create_table(
        "run_change",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run", sa.Text(), nullable=False),
        sa.Column("time_us", sa.BigInteger(), nullable=False),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("subject", "what", "state")),
        *(sa.Column(name, sa.Text()) for name in ("who", "before", "after")),
        sa.PrimaryKeyConstraint("id", name="pk_run_change"),
    )
    op.create_index("ix_run_change_run", "run_change", ["run"])


def _operating() -> None:
    op.add_column("delivery", sa.Column("tried_us", sa.BigInteger()))
    op.add_column("delivery", sa.Column("refused", sa.Boolean()))
    op.add_column("problem", sa.Column("workspace", sa.Text()))


def _constant_flux() -> None:
    op.add_column("fit", sa.Column("response", sa.Text(), nullable=False, server_default="flux"))
    op.add_column("predicted_point", sa.Column("tmp", sa.Double()))
    op.add_column("operating_day", sa.Column("net_recovery", sa.Double()))


def _bench() -> None:
    for name in ("rm_u", "rt_u", "rrf_u", "rif_u", "flux_recovery_u"):
        op.add_column("resistance", sa.Column(name, sa.Double()))
    op.add_column("resistance", sa.Column("budget", sa.JSON(none_as_null=True)))
    op.create_table(
        "bench_index",
        sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", sa.Text(), autoincrement=False, nullable=False),
        *(sa.Column(name, sa.Double()) for name in ("value", "se")),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("unit", "note", "answer")),
        sa.Column("details", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["run_id"], ["run.id"], name="fk_bench_index_run_id", ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("run_id", "name", name="pk_bench_index"),
    )
    op.create_table(
        "replicate",
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("campaign", "runs", "figure")),
        sa.Column("n", sa.Integer(), nullable=False),
        *(sa.Column(name, sa.Double()) for name in ("mean", "sd")),
    )


def _plants() -> None:
    for name in ("feed_pressure", "permeate_conductivity", "energy"):
        op.add_column("operating_day", sa.Column(name, sa.Double()))
    op.add_column("cleaning", sa.Column("recipe", sa.Text()))

    def of_run(table: str, *columns: sa.schema.SchemaItem) -> None:
        owner = sa.ForeignKeyConstraint(
            ["run_id"], ["run.id"], name=f"fk_{table}_run_id", ondelete="CASCADE"
        )
        run_id = sa.Column("run_id", sa.Integer(), autoincrement=False, nullable=False)
        op.create_table(table, run_id, *columns, owner)

    measured = "flux permeability permeability_20c permeate_conductivity feed_side_flow"
    normalised = "specific_flux permeate_flow salt_passage pressure_drop recovery flow_change"
    for table, figures in (
        ("stage_day", f"{measured} salt_passage_index pressure_drop_index"),
        ("normalised_day", f"{normalised} salt_passage_change pressure_drop_change"),
    ):
        of_run(
            table,
            sa.Column("stage", sa.SmallInteger(), autoincrement=False, nullable=False),
            sa.Column("day", sa.Date(), autoincrement=False, nullable=False),
            *(sa.Column(name, sa.Double()) for name in figures.split()),
            sa.PrimaryKeyConstraint("run_id", "stage", "day", name=f"pk_{table}"),
        )
    of_run(
        "diagnosis",
        sa.Column("stage", sa.SmallInteger(), nullable=False),
        *(sa.Column(name, sa.Date(), nullable=False) for name in ("first_day", "last_day")),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("cause", "evidence")),
        sa.Column("open", sa.Boolean(), nullable=False),
    )
    op.create_index("ix_diagnosis_run_id", "diagnosis", ["run_id"])
    of_run(
        "train_advice",
        sa.Column("action", sa.Text(), autoincrement=False, nullable=False),
        *(sa.Column(name, sa.Date()) for name in ("day", "earliest", "latest")),
        *(sa.Column(name, sa.Text(), nullable=False) for name in ("basis", "note")),
        sa.PrimaryKeyConstraint("run_id", "action", name="pk_train_advice"),
    )

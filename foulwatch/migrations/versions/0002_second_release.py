"""What release 0.2.0 adds. Nothing is dropped or rewritten, and `rebuild` fills what is new."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    _history()
    _operating()
    _constant_flux()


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

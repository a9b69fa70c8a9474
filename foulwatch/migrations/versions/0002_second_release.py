"""What release 0.2.0 adds. Nothing is dropped or rewritten, and `rebuild` fills what is new."""

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    pass

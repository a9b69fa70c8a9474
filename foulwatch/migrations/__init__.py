"""Alembic revisions, applied on opening. A released revision is never edited.

Views are dropped before an upgrade and created after it, so a change to `db.views` needs a
revision too, if only an empty one.
"""

# Oldest first. Opening a store that is up to date then needs no Alembic.
REVISIONS = ("0001", "0002")

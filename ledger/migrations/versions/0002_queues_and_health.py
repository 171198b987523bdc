"""Private queues, write-back that does not depend on who billed, pauses of a target, and signs of progress."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("tasks", sa.Column("unsent", sa.Boolean))
    unsent = sa.text("unsent IS NOT NULL")
    op.create_index("tasks_unsent", "tasks", ["seq"], sqlite_where=unsent, postgresql_where=unsent)
    for table in ("batches", "workers", "outbox"):
        op.add_column(table, sa.Column("queue", sa.Text))
    op.add_column("workers", sa.Column("progressed_at", sa.BigInteger))
    op.create_table(
        "probes", sa.Column("host", sa.Text, primary_key=True), sa.Column("at", sa.BigInteger, nullable=False)
    )
    op.create_table(
        "pauses",
        sa.Column("target", sa.Text, primary_key=True),
        sa.Column("until", sa.BigInteger),
        sa.Column("problem", sa.Text, nullable=False),
    )

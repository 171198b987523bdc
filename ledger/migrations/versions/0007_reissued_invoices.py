"""Several editions of a month's invoice, so that one can be voided and replaced."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

PRIMARY_KEY = ["account", "month", "edition"]


def upgrade() -> None:
    op.add_column("invoices", sa.Column("edition", sa.Integer, nullable=False, server_default="1"))
    for name in ("reason", "made_by", "time_zone", "issued_with"):
        op.add_column("invoices", sa.Column(name, sa.Text))

    if op.get_bind().dialect.name == "sqlite":
        _copy_table_with_new_key()
    else:
        op.drop_constraint("invoices_pkey", "invoices")
        op.create_primary_key("invoices_pkey", "invoices", PRIMARY_KEY)


def _copy_table_with_new_key() -> None:
    """Replace the table with a copy, which is the only way in which SQLite changes a primary key."""
    connection = op.get_bind()
    select_indexes_and_triggers = sa.text(
        "SELECT sql FROM sqlite_master WHERE tbl_name = 'invoices' AND type != 'table' AND sql IS NOT NULL"
    )
    definitions = connection.scalars(select_indexes_and_triggers).all()
    columns = [
        sa.Column(column["name"], column["type"], nullable=column["nullable"])
        for column in sa.inspect(connection).get_columns("invoices")
    ]
    op.create_table("new_invoices", *columns, sa.PrimaryKeyConstraint(*PRIMARY_KEY))
    op.execute("INSERT INTO new_invoices SELECT * FROM invoices")
    op.drop_table("invoices")
    op.rename_table("new_invoices", "invoices")
    for definition in definitions:
        connection.exec_driver_sql(definition)

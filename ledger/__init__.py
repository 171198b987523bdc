"""The database: tasks, charges, accounts, entries, outbox, migrations and reports."""

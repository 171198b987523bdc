"""Everything that is stored in the database: tasks, accounts, the journal, the outbox and price versions.

Most functions here take a connection and the current time, and run in a transaction that `ledger.database` has opened.
"""

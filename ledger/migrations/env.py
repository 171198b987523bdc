"""The script that Alembic executes to run the migrations, inside the transaction and the lock that `Database` holds."""

from alembic import context

context.configure(connection=context.config.attributes["connection"], transactional_ddl=True)
context.run_migrations()

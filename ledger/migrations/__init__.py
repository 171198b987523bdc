"""The Alembic migrations that create and upgrade the tables. A migration never changes once it is released."""

from pathlib import Path

from alembic.config import Config
from sqlalchemy import Connection


def build_alembic_config(connection: Connection) -> Config:
    """Return the configuration with which Alembic runs these migrations on an open connection."""
    config = Config(attributes={"connection": connection})
    # Alembic's options go through configparser, which gives a meaning to the percent sign.
    script_location = str(Path(__file__).parent).replace("%", "%%")
    config.set_main_option("script_location", script_location)
    return config

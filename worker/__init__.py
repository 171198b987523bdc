"""RQ: intake, the billing job, the supervisor, the sweeper, write-back and settings."""

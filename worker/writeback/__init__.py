"""Delivers costs and alerts from the outbox to the platform. Start at `sender`, and add a target in `targets`."""

"""Delivering the outbox to the platform."""

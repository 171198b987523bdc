"""Picking up finished rows from the platform's own table."""

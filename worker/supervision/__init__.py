"""Keeping workers running, and queueing again what a dead one had claimed."""

"""Keeps worker processes running, and queues again the work that a dead one had claimed. Start at `supervisor`."""

"""Runs the billing: takes tasks in, queues them, bills them in supervised workers, and writes the costs back."""

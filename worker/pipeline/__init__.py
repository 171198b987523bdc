"""Checks a task's record and measures its files, as the source of quantities for `pricing.pipeline.rate_task`."""

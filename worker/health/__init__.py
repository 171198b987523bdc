"""Tells whether billing works: the status report, the Prometheus metrics and the checks of `taskmeter doctor`."""

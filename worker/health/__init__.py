"""Reports the system's health: the status report, the Prometheus metrics and the checks of `taskmeter doctor`."""

"""Read-only reports: the usage log with its sums, and the summary of the tasks in review."""

"""The old home of the query filters, which are now in `taskmeter.web.filters`."""

from taskmeter.web.filters import TaskFilter, UsageFilter, known_parameters

__all__ = ["TaskFilter", "UsageFilter", "known_parameters"]

"""Whether billing works: `status`, the metrics and `doctor`."""

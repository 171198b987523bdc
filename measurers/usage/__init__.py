"""Token usage: finding each request's counters, and splitting them into kinds."""

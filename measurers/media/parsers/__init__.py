"""Our own readers of the formats that are quicker, or surer, to read without an engine."""

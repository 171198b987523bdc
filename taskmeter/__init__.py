"""The entry points: command line, HTTP API and console."""

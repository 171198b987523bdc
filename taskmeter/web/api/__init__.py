"""The routes of the HTTP API. Each parses its request, calls a service and replies with JSON."""

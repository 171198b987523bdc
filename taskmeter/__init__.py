"""The use cases, and the three ways to reach them: the command line, the HTTP API and the console."""

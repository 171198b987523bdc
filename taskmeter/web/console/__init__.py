"""The pages under /console. They are rendered on the server, and need no JavaScript."""

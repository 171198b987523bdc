"""Takes in tasks, from callers or from the platform's own table, and puts them on the queue."""

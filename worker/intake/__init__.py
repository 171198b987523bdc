"""Accepts task records from callers or from the platform's own database table, stores them and queues them."""

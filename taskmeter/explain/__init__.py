"""Describes charges and price books in words. Both the services and the adapters use it."""

"""Builds each account's monthly invoice, and issues it."""

"""Accounts and their keys, and the journal that moves their money."""

"""Customers' accounts and keys, and the journal through which all their money moves."""

"""Charges and price books in words."""

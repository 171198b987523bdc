"""Billing settled tasks again: to see what would change, or to correct them."""

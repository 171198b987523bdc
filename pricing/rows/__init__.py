"""Analyses a price row: what it needs to have measured, and which of its options have no effect."""

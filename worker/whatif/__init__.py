"""Billing that moves no money: dry runs, fixture checks, quotes, simulations and reconciliation."""

"""Use cases that compute charges and move no money: dry runs, quotes, fixture tests and reconciliation."""

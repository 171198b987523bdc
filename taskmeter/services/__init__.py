"""The use cases. The command line, the API and the console call these, and never the ledger directly."""

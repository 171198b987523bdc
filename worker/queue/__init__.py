"""The RQ queue, and the Valkey server that holds it when no other is set."""

"""The RQ queue that hands out work, and the embedded Valkey server that holds it when no Redis is configured."""

"""The RQ job queue, and the embedded Valkey (Redis-compatible) server that is used when no Redis is configured."""

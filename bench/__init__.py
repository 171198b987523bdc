"""The benchmarks. `make bench` runs `speed`, and docs/performance.md has the figures."""

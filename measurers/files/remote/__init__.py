"""Files on http(s) hosts and in buckets. Their libraries are imported when the first such file is opened."""

"""Reads files from http(s) hosts and cloud buckets, fetching only the parts that a measurer reads.

`prefetch.Fetcher` opens a file as a `ranges.RemoteFile`, which asks a `transport.Address` for byte ranges. `client.py`
implements that address for web hosts, and `buckets.py` for buckets. Their libraries are imported when the first such
file is opened.
"""

"""Files on http(s) hosts. Only `client` needs urllib3, and it is imported when the first remote file is."""

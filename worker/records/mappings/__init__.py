"""Other platforms' records, read by a file that says where each of our fields is. Start at `mapping`."""

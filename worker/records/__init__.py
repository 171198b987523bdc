"""Reads task records from files and requests, and translates the records of other platforms."""

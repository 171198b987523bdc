"""Keeps `pricing.text.jsontext` importable for programs that were written against earlier releases."""

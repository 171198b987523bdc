"""Parsers for the media formats that are quicker, or more reliable, to read ourselves than through an engine.

The docstring of each module describes its format as far as the code depends on it.
"""

"""Parses the media formats that our own code reads faster, or more reliably, than FFmpeg does.

The docstring of each module describes its format as far as the code depends on it.
"""

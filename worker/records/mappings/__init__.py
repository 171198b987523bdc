"""Translates other platforms' records by mappings, which are files that say where each of our fields is found.

Start reading at `mapping`. docs/platforms.md describes the format of the files.
"""

"""Presents results for the command line and the console: phrases, HTML pages and exports."""

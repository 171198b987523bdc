"""Runs the `taskmeter` command as `python -m taskmeter`."""

from taskmeter.cli import main

main()

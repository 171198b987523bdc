"""Parses the complex parts of a task record (outputs, audio formats, mapped records), and redacts its content."""

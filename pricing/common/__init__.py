"""General helpers with no billing rules in them: timestamps, exact JSON, and text and spreadsheet files."""

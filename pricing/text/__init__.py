"""Reading text: encodings, tables, and JSON that holds no float."""

"""The parts of a task record that need their own reader: outputs, audio formats, mappings and redaction."""

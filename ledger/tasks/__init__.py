"""The life of a stored task: admitted, stored, claimed, settled and corrected."""

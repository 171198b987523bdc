"""The steps in the life of a stored task: admission, arrival, claim, settling, review, correction and redaction."""

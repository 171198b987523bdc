"""Content types that state the format of audio without a header."""


def checked(content_type: str) -> str:
    return content_type

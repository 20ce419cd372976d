"""What a device said, made fit for a message."""


def last_words(text: str) -> str:
    """The end of a program's output, on one line and safe for a terminal."""
    line = " ".join(text[-2000:].split())[-300:]
    return "".join(c if c.isprintable() else "?" for c in line) or "(no output)"

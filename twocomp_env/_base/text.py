"""Users' text, made safe to print."""

import unicodedata


def printable(text: object, *, keep: str = "\n") -> str:
    """The text with control characters spelled out, so that it cannot steer a terminal."""
    whole = str(text)
    if whole.isprintable():
        return whole
    return "".join(
        ascii(char)[1:-1]
        if char not in keep and unicodedata.category(char) in ("Cc", "Cf")
        else char
        for char in whole
    )

"""Text for a stream whose encoding lacks some of its signs."""

import unicodedata

_PLAIN = {"−": "-", "×": "x", "±": "+/-", "°": " deg", "μ": "u", "≤": "<=", "≥": ">="}


def in_ascii(text: str) -> str:
    """Signs are spelled out, as 3 for ³. Letters are escaped, so that no name becomes another."""
    plain = unicodedata.normalize("NFKC", text).translate(str.maketrans(_PLAIN))
    return plain.encode("ascii", "backslashreplace").decode()

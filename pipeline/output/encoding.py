"""Output on a terminal or a pipe whose encoding lacks some characters, as Windows' cp1252 does."""

import codecs
import io
import sys
import unicodedata

_SYMBOLS = {
    "√": "sqrt ",
    "≤": "<=",
    "≥": ">=",
    "−": "-",
    "–": "-",
    "×": "x",
    "±": "+/-",
    "…": "...",
}


def _in_ascii(character: str) -> bytes:
    if "\udc80" <= character <= "\udcff":  # a byte of a file's name that was no text
        return character.encode("ascii", "surrogateescape")
    if (name := unicodedata.name(character, "")).startswith("GREEK"):
        letter = name.partition("LETTER ")[2].lower() or character
        character = letter.capitalize() if character.isupper() else letter
    return _SYMBOLS.get(character, character).encode("ascii", "backslashreplace")


def _spelt_out(error: UnicodeError) -> tuple[bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    return b"".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def spell_out_what_cannot_be_printed() -> None:
    """Γ becomes Gamma. Other characters become escapes, so that two names stay distinct."""
    codecs.register_error("spell_out", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="spell_out")

"""Bytes to text, whichever way the file was saved."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from erpkernels.errors import InputError
from pipeline.inputs.notation.headings import SPELT_WORDS
from pipeline.inputs.notation.months import spelt_months

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western, Central European, Cyrillic, Greek, Turkish, Chinese twice, Japanese and Korean.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "gbk", "cp950", "cp932", "cp949")
_SAMPLE = 100_000  # bytes


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if len(data) > limit:
        raise InputError(f"{path} is larger than the limit of {limit / 1e6:g} MB. Shorten it.")
    return data


def decode(data: bytes, path: Path) -> str:
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            # DOS ended files with Ctrl-Z, and joined files carry a second byte-order mark.
            text = text.rstrip("\x1a").replace("\ufeff", "")
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise InputError(f"{path} is not a text file. Save it as plain text in UTF-8.")


def _likely_encodings(data: bytes) -> Iterator[str]:
    if marked := [encoding for mark, encoding in _MARKS if data.startswith(mark)]:
        yield marked[0]
    elif data[:200].count(0) > len(data[:200]) / 20:
        yield "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    else:
        yield "utf-8"
        yield from _code_pages_by_fit(data[:_SAMPLE])


def _code_pages_by_fit(sample: bytes) -> list[str]:
    """The code pages, ordered by how many known headings and months each finds in the sample.

    A file of numbers has too few letters for the usual statistical guess.
    """
    known = {word for word in SPELT_WORDS | spelt_months() if not word.isascii()}

    def legible(encoding: str) -> int:
        text = sample.decode(encoding, errors="replace").lower()
        return len(known & set(re.findall(r"[^\W\d_]+", text)))

    return sorted(_CODE_PAGES, key=legible, reverse=True)

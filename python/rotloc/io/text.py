"""Text as editors and spreadsheets save it."""

import codecs
import re
import unicodedata

from ..errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "−": "-", "\u2013": "-"})


def decode(data: bytes) -> str:
    """Names, units and numbers are alike in all code pages, so one stands for them all."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    even, odd = (data[start:200:2].count(0) for start in (0, 1))
    if encoding == "utf-8" and abs(even - odd) > len(data[:200]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    if "\0" in (text := text.rstrip("\0")):
        raise InputError("it is not a text file")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "")
    return re.sub(r"(?m)^```\w*$", "", text)  # As when it was copied out of Markdown.


def plain(text: str) -> str:
    """A name or number, less the typography: wide digits, hard spaces and true minus signs."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN).strip()

"""Text as editors and spreadsheets save it."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO

from ..base.errors import InputError, warn

LINE_END = re.compile(r"\r\n?|\n")
FENCE = re.compile(r"```\w*")  # Round text that was copied out of Markdown.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "−": "-", "\u2013": "-"})


def characters(data: bytes) -> str:
    """Names, units and numbers are alike in all code pages, so one stands for them all."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        if _encoding(data) != "utf-8":
            raise
        text = data.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES)
    return text.lstrip("\ufeff").rstrip("\0\x1a")


def decode(data: bytes) -> str:
    """The characters, in plain lines."""
    if "\0" in (text := characters(data)):
        raise InputError("it is not a text file")
    text = LINE_END.sub("\n", text).replace("\ufeff", "")
    return re.sub(f"(?m)^{FENCE.pattern}$", "", text)


@contextmanager
def writing_text(file: IO[bytes]) -> Iterator[IO[str]]:
    """In UTF-8. The file stays open."""
    text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
    try:
        yield text
    finally:
        text.detach()


def warn_of_code_page(name: object, data: bytes, texts: Iterable[str]) -> None:
    """If any of the user's own words rest on the guess of a code page."""
    if _encoding(data) != "utf-8" or data.decode("utf-8", "ignore").encode() == data:
        return
    if doubtful := next((text for text in texts if not text.replace("µ", "").isascii()), None):
        warn(
            f"{name} is not in UTF-8, so its encoding is taken for Windows-1252: "
            f"if {doubtful[:40]!r} is garbled, save the file as UTF-8"
        )


def _encoding(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    even, odd = (data[start:200:2].count(0) for start in (0, 1))
    if encoding == "utf-8" and abs(even - odd) > len(data[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return encoding


def plain(text: str) -> str:
    """A name or number, less the typography: wide digits, hard spaces and true minus signs."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN).strip()


def with_decimal_point(text: str) -> str:
    """A number, perhaps with a unit, that may have a decimal comma. Other text is unchanged."""
    if not re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?\s*[^\W\d]*", text):
        return text
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}\D*", text):
        raise InputError(f"the comma in {text} may mark decimals or thousands")
    return text.replace(",", ".")

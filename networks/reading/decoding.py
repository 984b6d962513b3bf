"""Finds the encoding of a text file."""

import codecs
import re
from pathlib import Path

from noir_sumo.networks.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_WESTERN = r"[^\x00-\x7fÀ-ÿŒœ\xa0\u2018\u2019“”„–—…€°ºª§«»·µ²]|[À-ÿ]{4}|[À-ÿ°ºª§«»·µ²]{5}|[A-Za-z][„…“”][a-z]"
"""What other code pages turn into when they are read as Windows-1252."""


class UnknownEncodingError(InputError):
    """The file is in a code page that cannot be told from its bytes."""


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or that the zero bytes of UTF-16 give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if re.match(rb"[^\0]\0[^\0]\0", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"\0[^\0]\0[^\0]", start) else None


def decode(data: bytes, path: Path) -> str:
    """The text of a file's bytes. A guess at a code page gets a warning that names the file."""
    marked = marked_encoding(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked not in (None, "utf-8-sig"):
            raise InputError(f"{path}: its UTF-16 or UTF-32 is damaged or cut short. Save it as UTF-8.") from None
        line, word = locate(error)
    text = data.decode("cp1252", "replace")
    is_partly_utf8 = not data.decode("utf-8", "ignore").isascii()
    if is_partly_utf8 or re.search(_NOT_WESTERN, text):
        raise UnknownEncodingError(
            f"{path}: line {line}: '{word.decode('ascii', 'backslashreplace')}' is not UTF-8, and the file's encoding "
            "cannot be told from its bytes. Save it as UTF-8 (in Excel: CSV UTF-8)."
        )
    warn(
        f"{path} is not UTF-8, so it was read as Windows-1252: line {line} has '{word.decode('cp1252')}'. "
        "If that is wrong, save it as UTF-8."
    )
    return text


def locate(error: UnicodeDecodeError) -> tuple[int, bytes]:
    """The line of the byte that could not be decoded, and the word around it."""
    before = error.object[: error.start]
    after = error.object[error.start : error.start + 20]
    gap = rb"""[\s,;"'<>=]"""
    line = len((before + b".").splitlines())
    word = re.split(gap, before[-20:])[-1] + re.split(gap, after)[0]
    return line, word

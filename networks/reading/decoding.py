"""Finds the encoding of a text file."""

import codecs
import re
from pathlib import Path

from noir_sumo.networks.errors import InputError, warn
from noir_sumo.networks.reading.code_pages import CODE_PAGES, code_page_of

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_GAP = r"""[ \t\r\n,;"'<>=]"""
"""What ends a word that a message quotes."""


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
    code_page = None if marked else code_page_of(data)
    if code_page is None:
        raise UnknownEncodingError(
            f"{path}: line {line}: '{word.decode('ascii', 'backslashreplace')}' is not UTF-8, and the file's encoding "
            "cannot be told from its bytes. Save it as UTF-8 (in Excel: CSV UTF-8)."
        )
    text = data.decode(code_page)
    warn(
        f"{path} is not UTF-8, so it was read as {CODE_PAGES[code_page]}: {_first_guess(text)}. "
        "If that is wrong, save it as UTF-8."
    )
    return text


def _first_guess(text: str) -> str:
    """The first word that depends on the code page, with its line."""
    at = next(index for index, character in enumerate(text) if not character.isascii())
    line = len((text[:at] + ".").encode().splitlines())
    word = re.split(_GAP, text[:at][-20:])[-1] + re.split(_GAP, text[at : at + 20])[0]
    return f"line {line} has '{word}'"


def locate(error: UnicodeDecodeError) -> tuple[int, bytes]:
    """The line of the byte that could not be decoded, and the word around it."""
    before = error.object[: error.start]
    after = error.object[error.start : error.start + 20]
    gap = _GAP.encode()
    line = len((before + b".").splitlines())
    word = re.split(gap, before[-20:])[-1] + re.split(gap, after)[0]
    return line, word

"""A file's bytes, within the limits."""

import gzip
import zlib
from collections.abc import Iterator
from pathlib import Path

from noir_sumo.networks.errors import InputError, nearby_file
from noir_sumo.networks.reading import limits

PIECE_BYTES = limits.MB

_GZIP = b"\x1f\x8b"
_OTHER_FORMATS = {
    b"PK\x03\x04": "a ZIP archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document. Save it as CSV or as plain text",
    b"{\\rtf": "rich text. Save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer. Get the file itself with: git lfs pull",
}


def pieces(path: Path, most_bytes: int) -> Iterator[bytes]:
    """The content, unpacked if it is gzip, which is told by content and not by name."""
    try:
        yield from _pieces(path, most_bytes)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged: {error}. Copy or pack the file again.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None


def _pieces(path: Path, most_bytes: int) -> Iterator[bytes]:
    if not path.exists():
        raise InputError(f"{path}: there is no such file.{nearby_file(path)}")
    if not path.is_file():
        raise InputError(f"{path}: this is a {'folder' if path.is_dir() else 'device or a pipe'}. Name a file.")
    size = path.stat().st_size
    unpacked = 0
    _check_size(path, size, size, most_bytes)
    with path.open("rb") as raw:
        stream = gzip.GzipFile(fileobj=raw) if raw.peek(2).startswith(_GZIP) else raw
        while piece := stream.read(PIECE_BYTES):
            if not unpacked:
                _check_format(path, piece)
            unpacked += len(piece)
            _check_size(path, raw.tell(), unpacked, most_bytes)
            yield piece


def _check_format(path: Path, start: bytes) -> None:
    """Refuse a file whose first bytes show that it is no text, and say what it is."""
    for mark, kind in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"{path}: this is {kind}.")


def _check_size(path: Path, packed: int, unpacked: int, most_bytes: int) -> None:
    if unpacked > most_bytes:
        raise InputError(f"{path}: it holds more than the limit of {most_bytes // limits.MB:,} MB. Use a smaller part.")
    if unpacked > max(limits.ALWAYS_UNPACKED_BYTES, limits.PACKING_RATIO * packed):
        raise InputError(
            f"{path}: it unpacks to more than the limit of {limits.PACKING_RATIO} times its size. "
            "If you trust it, unpack it first."
        )

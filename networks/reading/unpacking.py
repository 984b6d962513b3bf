"""A file's bytes, within the limits."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import BufferedReader
from pathlib import Path

from noir_sumo.networks.errors import InputError, nearby_file
from noir_sumo.networks.reading import limits

PIECE_BYTES = limits.MB

_ZIP = b"PK\x03\x04"
_PACKINGS = {b"\x1f\x8b": "gzip", b"\x78\x01": "zlib", b"\x78\x9c": "zlib", b"\x78\xda": "zlib"}
"""The first two bytes by which SUMO tells a packed file. It misses zlib's levels 2 to 5."""
_MISSED_ZLIB = b"\x78\x5e"
_PACKED_PIECE_BYTES = 2**14
_EITHER_HEADER = zlib.MAX_WBITS + 32
_OTHER_FORMATS = {
    _ZIP: "a ZIP archive or a workbook. Unpack an archive. A road list's workbook must end in .xlsx or .ods",
    b"\xd0\xcf\x11\xe0": "an old Office document, or one with a password. Save it as .xlsx without one, or as CSV",
    b"{\\rtf": "rich text. Save it as plain text",
    b"version https://git-lfs": "a Git LFS pointer. Get the file itself with: git lfs pull",
}


def pieces(path: Path, most_bytes: int) -> Iterator[bytes]:
    """The content, unpacked if it is gzip or zlib, which is told by content and not by name."""
    with _opened(path, most_bytes) as raw:
        packing = _PACKINGS.get(raw.peek(2)[:2])
        source = _inflated(raw) if packing else iter(lambda: raw.read(PIECE_BYTES), b"")
        unpacked = 0
        try:
            for piece in source:
                if not unpacked:
                    _check_format(path, piece)
                unpacked += len(piece)
                _check_size(path, raw.tell(), unpacked, most_bytes)
                yield piece
        except zlib.error as error:
            raise InputError(f"{path}: the {packing} data is damaged: {error}. Copy or pack the file again.") from None


def archive_bytes(path: Path, most_bytes: int) -> bytes | None:
    """The file as it is, if it is a ZIP archive."""
    with _opened(path, most_bytes) as raw:
        return raw.read() if raw.peek(len(_ZIP)).startswith(_ZIP) else None


@contextmanager
def _opened(path: Path, most_bytes: int) -> Iterator[BufferedReader]:
    """An ordinary file that is not too large. Whatever keeps it from being read becomes an InputError."""
    try:
        if not path.exists():
            raise InputError(f"{path}: there is no such file.{nearby_file(path)}")
        if not path.is_file():
            raise InputError(f"{path}: this is a {'folder' if path.is_dir() else 'device or a pipe'}. Name a file.")
        size = path.stat().st_size
        _check_size(path, size, size, most_bytes)
        with path.open("rb") as raw:
            yield raw
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None


def _inflated(raw: BufferedReader) -> Iterator[bytes]:
    """The unpacked bytes, in full pieces but for the last. As in SUMO, several packed streams may follow each other."""
    inflater = zlib.decompressobj(_EITHER_HEADER)
    piece = bytearray()
    packed = b""
    while True:
        packed = packed or raw.read(_PACKED_PIECE_BYTES)
        if inflater.eof:
            if not packed:
                break
            packed = packed.lstrip(b"\0")  # gzip allows this padding
            if not packed:
                continue
            inflater = zlib.decompressobj(_EITHER_HEADER)
        more = inflater.decompress(packed, PIECE_BYTES - len(piece))
        if not (packed or more or inflater.eof):
            raise zlib.error("it is cut short")
        packed = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
        piece += more
        if len(piece) == PIECE_BYTES:
            yield bytes(piece)
            piece.clear()
    if piece:
        yield bytes(piece)


def _check_format(path: Path, start: bytes) -> None:
    """Refuse a file whose first bytes show that it is no text, and say what it is."""
    for mark, kind in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"{path}: this is {kind}.")
    if start.startswith(_MISSED_ZLIB):
        with suppress(zlib.error):  # these two bytes are also the text x^
            zlib.decompressobj().decompress(start, PIECE_BYTES)
            raise InputError(f"{path}: this is zlib data of level 2 to 5, which SUMO does not take. Pack it with gzip.")


def _check_size(path: Path, packed: int, unpacked: int, most_bytes: int) -> None:
    if unpacked > most_bytes:
        raise InputError(f"{path}: it holds more than the limit of {most_bytes // limits.MB:,} MB. Use a smaller part.")
    if unpacked > max(limits.ALWAYS_UNPACKED_BYTES, limits.PACKING_RATIO * packed):
        raise InputError(
            f"{path}: it unpacks to more than the limit of {limits.PACKING_RATIO} times its size. "
            "If you trust it, unpack it first."
        )

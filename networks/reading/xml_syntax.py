"""Parses XML as SUMO would decode it, without expanding or fetching anything."""

import codecs
import re
from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import Any

from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.decoding import locate, marked_encoding
from noir_sumo.networks.reading.unpacking import PIECE_BYTES, pieces

_DECLARED = re.compile(r"""<\?xml[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
_PROLOGUE = re.compile(rb"(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE\s+[\w:.-]+\s*>)*+", re.DOTALL)
_HINTS = {
    "declaration allowed only at the start": "Remove everything before <?xml, even an empty line.",
    "Double hyphen": "A comment cannot hold --.",
    "EntityRef": "Write & as &amp;.",
    "Entity '": "XML knows only &amp;, &lt;, &gt;, &quot; and &apos;. Write the character itself.",
    "AttValue": 'Put the value between straight quotes (").',
    "Premature end": "The file seems to be cut short.",
    "Start tag expected": "An XML file starts with <.",
    "prefix xsi": 'Add xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" to the element.',
    "Excessive depth": f"The limit is {limits.XML_NESTING} levels of nesting.",
}


def utf8_pieces(path: Path, most_bytes: int) -> Generator[bytes, None, None]:
    """The file in UTF-8, whatever its declaration says."""
    source = pieces(path, most_bytes)
    start = next(source, b"")
    encoding = _encoding(start, path)

    converted = _converted(chain([start.removeprefix(codecs.BOM_UTF8)], source), encoding, path)
    head = next(converted)
    _check_prologue(head, path, is_whole=len(start) < PIECE_BYTES)
    yield head
    yield from converted


def mentions(path: Path, words: Sequence[bytes]) -> bool:
    """Whether the file holds any of the words. Searching is much quicker than parsing."""
    seam = b""
    for piece in utf8_pieces(path, limits.STREAMED_BYTES):
        text = seam + piece
        if any(word in text for word in words):
            return True
        seam = text[-max(map(len, words)) :]
    return False


def parse_tree(source: Sequence[bytes], path: Path) -> etree._Element:
    """The root element of what `utf8_pieces` gave, with namespaces ignored as in SUMO's configurations."""
    parser = _parser()
    try:
        root = _fed(parser, source)
    except etree.XMLSyntaxError as error:
        if {entry.domain_name for entry in parser.feed_error_log} != {"NAMESPACE"}:
            raise _explained(error.msg, path) from None
        root = _fed(_parser(recover=True), source)
    if None in root.nsmap:
        for element in root.iter(etree.Element):
            element.tag = element.tag.rpartition("}")[2].rpartition(":")[2]
    return root


def stream_file(path: Path, target: object) -> None:
    """As `parse_stream`, for a whole file."""
    parse_stream(utf8_pieces(path, limits.STREAMED_BYTES), path, target)


def unescaped(value: str) -> str:
    """An attribute's value as a parser target is given it, without the one escape that lxml leaves there."""
    return value.replace("&#38;", "&")


def parse_stream(source: Iterable[bytes], path: Path, target: object) -> None:
    """Show each element to an lxml parser target, and keep none."""
    parser = _parser(target=target)
    try:
        _fed(parser, source)
    except etree.XMLSyntaxError as error:
        raise _explained(error.msg, path) from None
    undefined = parser.feed_error_log.filter_types([etree.ErrorTypes.NS_ERR_UNDEFINED_NAMESPACE])
    if undefined:
        raise _explained(f"{undefined[0].message}, line {undefined[0].line}", path)


def _parser(**options: object) -> etree.XMLParser:
    return etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True, **options
    )


def _fed(parser: etree.XMLParser, source: Iterable[bytes]) -> Any:
    """The parser's result for all the pieces."""
    for piece in source:
        parser.feed(piece)
    return parser.close()


def _explained(message: str, path: Path) -> InputError:
    """libxml2's message as an error for users, with a hint where there is one."""
    message = " ".join(re.sub(r",? (use|try) XML_PARSE_HUGE( option)?", "", message).split())
    hint = next((f" {hint}" for words, hint in _HINTS.items() if words in message), "")
    return InputError(f"{path}: not valid XML: {message}.{hint}")


def _encoding(start: bytes, path: Path) -> str:
    """The encoding in which SUMO would read a file that starts with these bytes."""
    marked = marked_encoding(start)
    found = _DECLARED.match(start[:1000].decode(marked or "ascii", "replace"))
    declared = _codec(found[1], path) if found else None
    if marked in (None, "utf-8-sig"):  # SUMO ignores a claim of UTF-16 here, but puts a code page before the mark
        return "utf-8" if declared is None or declared.startswith("utf") else declared
    assert marked is not None
    if found and declared and declared[:6] != marked[:6]:
        raise InputError(
            f"{path}: it is saved as {marked[:6].upper()} but declares {found[1]}, which SUMO refuses. "
            f"Save it as {found[1]}."
        )
    return marked


def _codec(name: str, path: Path) -> str:
    """Python's name for a declared encoding."""
    try:
        if name.lower().startswith(("utf-16", "utf-32")) or b"<?xml".decode(name) == "<?xml":
            codec = codecs.lookup(name).name
            if not re.search("escape|idna|utf-7|2022|hz", codec):  # these could hide markup from one of two readers
                return codec
    except (LookupError, ValueError):
        pass
    raise InputError(f"{path}: it declares the unknown encoding '{name}'. Save it as UTF-8, and declare that.")


def _converted(source: Iterable[bytes], encoding: str, path: Path) -> Iterator[bytes]:
    """The pieces in UTF-8. A byte that is wrong in this encoding is refused, with its line."""
    decoder = codecs.getincrementaldecoder(encoding)()
    lines = 0
    for piece in chain(source, [b""]):
        try:
            text = decoder.decode(piece, final=not piece)
        except UnicodeDecodeError as error:
            line, word = locate(error)
            raise InputError(
                f"{path}: line {lines + line}: '{word.decode('ascii', 'backslashreplace')}' is not {encoding.upper()}, "
                "which SUMO refuses. Save the file as UTF-8, or declare its encoding in the first line, as in "
                '<?xml version="1.0" encoding="windows-1252"?>.'
            ) from None
        lines += piece.count(b"\n")
        yield piece if encoding == "utf-8" else text.encode()


def _check_prologue(head: bytes, path: Path, *, is_whole: bool) -> None:
    """Refuse a file without an element near its start, or with a DOCTYPE that declares something before it."""
    rest = _PROLOGUE.sub(b"", head, count=1)
    if rest.startswith(b"<!DOCTYPE"):
        raise InputError(
            f"{path}: its <!DOCTYPE> declares entities or names another file, which SUMO would expand or fetch. "
            "Remove it, and write out what its entities stand for."
        )
    if is_whole and not rest:
        raise InputError(f"{path}: the file is empty, or holds no XML element.")
    if not is_whole and not re.match(rb"<[^!?]", rest):
        raise InputError(f"{path}: not valid XML: no element starts in its first {PIECE_BYTES // limits.MB} MB.")

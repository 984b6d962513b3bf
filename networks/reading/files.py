"""The one place where users' files are opened and decoded."""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from lxml import etree

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.decoding import UnknownEncodingError, decode
from noir_sumo.networks.reading.unpacking import pieces
from noir_sumo.networks.reading.xml_syntax import parse_tree, utf8_pieces


def read_bytes(path: Path, most_bytes: int = limits.LOADED_BYTES) -> bytes:
    """The file's content, unpacked if it is gzip or zlib."""
    return b"".join(pieces(path, most_bytes))


def read_text(path: Path, most_bytes: int = limits.LOADED_BYTES) -> str:
    """The text, with its line ends as they are."""
    return decode(read_bytes(path, most_bytes), path)


def read_toml(path: Path) -> dict[str, Any]:
    """The tables of a TOML file."""
    from noir_sumo.networks.reading.toml_syntax import parse_toml

    data = read_bytes(path, limits.TYPED_BYTES)
    try:
        return _parsed(parse_toml, decode(data, path), path)
    except UnknownEncodingError:
        with suppress(InputError):  # the encoding does not matter where only comments depend on it
            table = _parsed(parse_toml, re.sub(r"[^\x00-\x7f]", "\ufffd", data.decode("utf-8-sig", "replace")), path)
            if "\ufffd" not in repr(table):
                return table
        raise


def read_json(path: Path) -> dict[str, Any]:
    """The one object of a JSON file. A key that stands twice is refused."""
    return _parsed(_parse_json, read_text(path), path)


def read_xml(path: Path) -> etree._Element:
    """The root element. Entities are not expanded and nothing is fetched."""
    source = list(utf8_pieces(path, limits.LOADED_BYTES))
    if sum(piece.count(b"<") for piece in source) > limits.LOADED_TAGS:
        raise InputError(f"{path}: it has more than the limit of {limits.LOADED_TAGS:,} tags. Use a smaller part.")
    return parse_tree(source, path)


def write_xml(root: etree._Element, path: Path) -> None:
    """Save an element as an indented UTF-8 file."""
    path.write_bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True))


def add_element(parent: etree._Element, tag: str, attributes: dict[str, object]) -> etree._Element:
    """Append a child, with each attribute's value as text, and return it."""
    return etree.SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


def _parsed(parse: Callable[[str, Path], dict[str, Any]], text: str, path: Path) -> dict[str, Any]:
    """What the parser makes of the text, unless that is empty or nested too deeply."""
    if not text.strip():
        raise InputError(f"{path}: the file is empty.")
    with suppress(RecursionError):
        table = parse(text, path)
        if _is_shallow(table):
            return table
    raise InputError(f"{path}: its values are nested deeper than the limit of {limits.NESTING} levels.")


def _is_shallow(table: dict[str, Any]) -> bool:
    """Whether the nesting is within the limit. It goes level by level, so it cannot run out of stack."""
    level: list[Any] = [table]
    for _ in range(limits.NESTING):
        values = (value for item in level for value in (item.values() if isinstance(item, dict) else item))
        level = [value for value in values if isinstance(value, (dict, list))]
    return not level


def _parse_json(text: str, path: Path) -> dict[str, Any]:
    import json

    try:
        data = json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        near = text[max(error.pos - 20, 0) : error.pos + 20]
        raise InputError(f"{path}: not valid JSON: {error.msg} in line {error.lineno}, near {near!r}.") from None
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: must hold one JSON object, between {{ and }}.")
    return data


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} stands twice in one object")
        table[key] = value
    return table

"""The one place where users' files are opened and decoded."""

import gzip
import tomllib
import zlib
from pathlib import Path
from typing import Any

from lxml import etree

from noir_sumo.networks.errors import InputError


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzip, which is told by content and not by name."""
    try:
        data = path.read_bytes()
        return gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
    except (EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip data is damaged: {error}.") from None


def read_text(path: Path) -> str:
    try:
        return read_bytes(path).decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: byte {error.start} is not UTF-8. Save the file as UTF-8.") from None


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}.") from None


def read_json(path: Path) -> dict[str, Any]:
    import json

    try:
        data = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: not valid JSON: {error}.") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: must hold one JSON object, between {{ and }}.")
    return data


def read_xml(path: Path) -> etree._Element:
    """The root element. Entities are not expanded and nothing is fetched."""
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False, remove_comments=True)
    try:
        return etree.fromstring(read_bytes(path), parser)
    except etree.XMLSyntaxError as error:
        raise InputError(f"{path}: not valid XML: {error.msg}.") from None


def write_xml(root: etree._Element, path: Path) -> None:
    path.write_bytes(etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True))


def add_element(parent: etree._Element, tag: str, attributes: dict[str, object]) -> etree._Element:
    return etree.SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})

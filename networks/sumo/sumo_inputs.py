"""Checks the XML files that SUMO will read after us, so that it expands and fetches nothing either."""

import re
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.reading import limits
from noir_sumo.networks.reading.xml_syntax import parse_stream, unescaped, utf8_pieces
from noir_sumo.networks.sumo.binaries import sumo_home
from noir_sumo.networks.sumo.file_roles import READS_ITS_FILE

_XSI = "{http://www.w3.org/2001/XMLSchema-instance}"
_SCHEMA = f"{_XSI}noNamespaceSchemaLocation"
_SCHEMA_PAIRS = f"{_XSI}schemaLocation"
_NAMES_A_FILE = {"include": "href"} | dict.fromkeys(READS_ITS_FILE, "file")
_NETWORKS_START = re.compile(rb"(?>\s+|<\?.*?\?>|<!--.*?-->)*+<net[\s>]", re.DOTALL)


@dataclass
class Findings:
    """What a run must know of the inputs that were checked."""

    named: dict[Path, None] = field(default_factory=dict)
    """The files that they include or name, in order."""
    device_parameters: set[str] = field(default_factory=set)
    """The keys of their parameters that give vehicles or people a device, or set one up."""


def check_input(path: Path, findings: Findings) -> None:
    """Refuse what SUMO must not be given, in the file or in any that it includes. Adds to the findings."""
    _Walk(findings).check(path, ())


def is_network(path: Path) -> bool:
    """Whether the file is one of SUMO's networks, by its name or else by its root element."""
    if path.name.lower().endswith((".net.xml", ".net.xml.gz")):
        return True
    with suppress(InputError), closing(utf8_pieces(path, limits.STREAMED_BYTES)) as pieces:
        return bool(_NETWORKS_START.match(next(pieces)))
    return False


def has_includes(path: Path) -> bool:
    """Whether the file may hold an `<include>`. It is searched, which is quicker than parsing it."""
    last = b""
    for piece in utf8_pieces(path, limits.LOADED_BYTES):
        if b"<include" in last[-8:] + piece:
            return True
        last = piece
    return False


class _Walk:
    """Follows includes within the limits. It counts a file each time that it is included, as SUMO would read it."""

    def __init__(self, findings: Findings) -> None:
        self.files = 0
        self.bytes = 0
        self.findings = findings

    def check(self, path: Path, parents: tuple[Path, ...]) -> None:
        """Check a file and all that it includes. `parents` are the files through which it was reached."""
        self.files += 1
        if parents and path.exists() and any(path.samefile(parent) for parent in parents):
            raise InputError(f"{path}: includes itself.")
        if len(parents) > limits.NESTING or self.files > limits.INCLUDED_FILES:
            raise InputError(
                f"{parents[0]}: its includes go past the limit of {limits.INCLUDED_FILES:,} files "
                f"or {limits.NESTING} levels. Join some of them."
            )
        references = _References(path)
        parse_stream(self._counted(path), path, references)
        self.findings.named |= dict.fromkeys(path.parent / name for name in (*references.names, *references.edge_lists))
        self.findings.device_parameters |= references.device_parameters
        for name in references.names:
            self.check(path.parent / name, (*parents, path))

    def _counted(self, path: Path) -> Iterator[bytes]:
        for piece in utf8_pieces(path, limits.STREAMED_BYTES - self.bytes):
            self.bytes += len(piece)
            yield piece


class _References:
    """A parser's target that collects the files that a file names, and its devices' parameters."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.depth = 0
        self.names: list[str] = []
        self.edge_lists: list[str] = []
        """Named too, but no XML."""
        self.device_parameters: set[str] = set()

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        """lxml calls this at the start of each element."""
        self.depth += 1
        if self.depth > limits.XML_NESTING:
            raise InputError(f"{self.path}: it is nested deeper than the limit of {limits.XML_NESTING} levels.")
        if _SCHEMA in attributes or _SCHEMA_PAIRS in attributes:
            for location in attributes.get(_SCHEMA, "").split() + attributes.get(_SCHEMA_PAIRS, "").split()[1::2]:
                self._check_schema(location)
        if tag == "param" and attributes.get("key", "").startswith(("device.", "has.")):
            self.device_parameters.add(attributes["key"])
        attribute = _NAMES_A_FILE.get(tag.rpartition("}")[2])
        name = attributes.get(attribute) if attribute else None
        if name and len(self.names) <= limits.INCLUDED_FILES:
            self.names.append(unescaped(name))
        if "edgesFile" in attributes and attributes["edgesFile"]:  # noqa: RUF019 - for an element without attributes, get is slow
            self.edge_lists.append(unescaped(attributes["edgesFile"]))

    def end(self, _: str) -> None:
        """lxml calls this at the end of each element."""
        self.depth -= 1

    def close(self) -> None:
        """lxml needs a target to have this."""

    def _check_schema(self, location: str) -> None:
        """SUMO uses its own copy of a schema if what follows /xsd/ names one."""
        name = location.partition("/xsd/")[2]
        if not (re.fullmatch(r"(\w{1,50}/)?\w{1,50}\.xsd", name) and (sumo_home() / "data" / "xsd" / name).is_file()):
            raise InputError(
                f"{self.path}: the schema '{location}' is none of SUMO's own, and no other is fetched. "
                "Remove the attribute that names it."
            )

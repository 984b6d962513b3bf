"""Moves a run to a machine that shares no files with this one, and its results back.

There, the inputs lie under one folder just as they lie here under the root. So relative paths hold as they are, and
absolute ones are made relative before they leave.
"""

import os
import re
import zlib
from collections.abc import Collection, Mapping
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from urllib.parse import quote, unquote
from zipfile import ZIP_DEFLATED, ZipFile

from lxml import etree

from noir_sumo.networks.errors import InputError, RunError
from noir_sumo.networks.reading.files import read_bytes, read_text, read_toml, read_xml
from noir_sumo.tools.batches.order import Order

_FAST = 1
"""Compression level. XML shrinks several times over even so."""
_HINT_OF_AN_ABSOLUTE_PATH = re.compile(rb"""["',>]\s*(/[^>]|~|\$\{)""")


def portable_order(order: Order, home: Path, inputs: Collection[Path]) -> Order:
    """The order, with each absolute path of one of the `inputs` made relative to `home`."""

    def moved(text: str) -> str:
        return _relative(text, home, inputs)

    code, colon, name = order.controller.rpartition(":")
    options = (option.partition("=") for option in order.sumo_options)
    return replace(
        order,
        scenario=moved(order.scenario),
        routes=tuple(map(moved, order.routes)),
        controller=moved(code) + colon + name,
        model=order.model and moved(order.model),
        sumo_options=tuple(moved(key) + equals + moved(value) for key, equals, value in options),
    )


def packed_input(path: Path, inputs: Collection[Path]) -> bytes:
    """One of the files `inputs`, ready to travel."""
    try:
        data = _rewritten(path, inputs)
    except InputError:
        data = None  # neither XML nor TOML, so it names nothing that we could know of
    return zlib.compress(data or path.read_bytes(), _FAST)


def _rewritten(path: Path, inputs: Collection[Path]) -> bytes | None:
    if not _HINT_OF_AN_ABSOLUTE_PATH.search(read_bytes(path).replace(b"\0", b"")):
        return None
    if path.suffix.lower() == ".toml":
        config = str(read_toml(path).get("sumocfg", ""))
        moved = _relative(config, path.parent, inputs)
        return None if moved == config else read_text(path).replace(config, moved).encode()
    root = read_xml(path)
    has_changed = False
    for element in root.iter(etree.Element):
        for name, value in element.attrib.items():
            if (moved := _relative(value, path.parent, inputs)) != value:
                element.set(name, moved)
                has_changed = True
        if element.text and (moved := _relative(element.text, path.parent, inputs)) != element.text:
            element.text = moved
            has_changed = True
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True) if has_changed else None


def _relative(text: str, start: Path, inputs: Collection[Path]) -> str:
    """The text, which may be a list with commas, with each absolute path of an input made relative to `start`."""

    def moved(item: str) -> str:
        full = os.path.expanduser(os.path.expandvars(item.strip()))  # noqa: PTH111 - Path's raises on an unknown user
        if not full.startswith("/"):
            return item
        for spelling, respell in ((full, str), (unquote(full), quote)):
            if any(path.is_relative_to(spelling) for path in inputs) and spelling.strip("/"):
                return respell(os.path.relpath(spelling, start))
        return item

    return ",".join(map(moved, text.split(",")))


def unpack_inputs(files: Mapping[str, bytes], home: str, root: Path) -> Path:
    """Lay the inputs out under `root`, and return where the experiment's home is among them."""
    for path, data in files.items():
        target = _under(root, path)
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(zlib.decompress(data))
    _under(root, home).mkdir(parents=True, exist_ok=True)
    return _under(root, home)


def _under(root: Path, path: str) -> Path:
    target = root / path.lstrip("/")
    if not Path(os.path.normpath(target)).is_relative_to(root):
        raise RunError(f"{path} cannot be sent to a worker, because it climbs above the root.")
    return target


def pack_folder(folder: Path) -> bytes:
    """A run folder as one archive, to travel back."""
    buffer = BytesIO()
    with ZipFile(buffer, "w", ZIP_DEFLATED, compresslevel=_FAST, strict_timestamps=False) as archive:
        for path in folder.rglob("*"):
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue()


def unpack_folder(data: bytes, folder: Path) -> None:
    """Lay out in `folder` what `pack_folder` made."""
    with ZipFile(BytesIO(data)) as archive:
        archive.extractall(folder)

"""network.json: the network that a run had, so that its folder can be read without the scenario."""

import json
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from functools import cache
from operator import attrgetter
from pathlib import Path
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from noir_sumo.networks.errors import InputError
from noir_sumo.networks.network import Network, Road
from noir_sumo.networks.reading.files import read_json

FORMAT_VERSION = 1
NETWORK_FILE = "network.json"


def write_network(network: Network, folder: Path) -> None:
    data = {"format_version": FORMAT_VERSION, **_plain(network)}
    text = json.dumps(data, default=_plain, separators=(",", ":"), check_circular=False)
    (folder / NETWORK_FILE).write_text(text + "\n", encoding="utf-8")


def read_network(folder: Path) -> Network:
    from noir_sumo.networks.reading.schema import check_version

    path = folder / NETWORK_FILE
    data = read_json(path)
    check_version(data, FORMAT_VERSION, path)
    try:
        network: Network = _reader(Network)(data)
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{path}: this is no network of a run: {error}.") from None
    return network


def points(road: Road) -> list[list[float]]:
    """Its shape, as pairs of x and y in metres."""
    return [[round(float(value), 1) for value in point.split(",")[:2]] for point in road.shape.split()]


def _plain(value: Any) -> Any:
    if isinstance(value, range):
        return value.start, value.stop
    names, getter = _fields(value.__class__)
    return dict(zip(names, getter(value), strict=True))


@cache
def _fields(kind: type) -> tuple[list[str], Callable[[Any], Any]]:
    names = [item.name for item in fields(kind)]
    return names, attrgetter(*names)


@cache
def _reader(kind: Any) -> Callable[[Any], Any]:
    """What turns plain data back into this type."""
    if kind is range:
        return lambda ends: range(*ends)
    if get_origin(kind) is tuple:
        item = _reader(get_args(kind)[0])
        return lambda items: tuple(map(item, items))
    if isinstance(kind, UnionType):
        return lambda value: None if value is None else _reader(get_args(kind)[0])(value)
    if isinstance(kind, type) and is_dataclass(kind):
        readers = {name: _reader(hint) for name, hint in get_type_hints(kind).items()}
        return lambda data: kind(**{name: read(data[name]) for name, read in readers.items() if name in data})
    return kind  # type: ignore[no-any-return]

"""The modes of travel, and how many people a vehicle stands for. Figures and control both count by this rule."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

MODES = ("car", "lorry", "bus", "tram", "bicycle", "emergency", "pedestrian")
PUBLIC_TRANSPORT = ("bus", "tram")
REPORTING = (*PUBLIC_TRANSPORT, "emergency")
"""The modes whose vehicles tell the signals where they are."""
DEFAULT_PEOPLE = {
    "car": 1.3,
    "lorry": 1.0,
    "bus": 30.0,
    "tram": 60.0,
    "bicycle": 1.0,
    "emergency": 1.0,
    "pedestrian": 1.0,
}
"""In one vehicle of each mode, where neither the scenario nor a setting says."""

_CLASSES = {
    "car": "passenger private taxi hov evehicle vip army authority motorcycle moped public_army public_authority",
    "lorry": "truck trailer delivery transport",
    "bus": "bus coach public_transport",
    "tram": "tram rail_urban subway rail rail_electric rail_fast cable_car lightrail cityrail rail_slow",
    "bicycle": "bicycle scooter",
    "emergency": "emergency public_emergency",
    "pedestrian": "pedestrian wheelchair",
}
"""SUMO's `vClass`, with the old names that it still reads."""
_SHAPES = {
    "car": "passenger taxi delivery evehicle motorcycle moped",
    "lorry": "truck",
    "bus": "bus",
    "tram": "rail",
    "bicycle": "bicycle scooter",
}
"""SUMO's `guiShape`, up to its slash."""
_BY_CLASS = {name: mode for mode, names in _CLASSES.items() for name in names.split()}
_BY_SHAPE = {name: mode for mode, names in _SHAPES.items() for name in names.split()}


@dataclass(frozen=True)
class VehicleType:
    """What a scenario's `<vType>` says of who travels in it."""

    vehicle_class: str = "passenger"
    shape: str = ""
    """Its `guiShape`, if it gives one."""
    people: float | None = None
    """Its own figure, if it gives one."""


class Occupancy(NamedTuple):
    """A vehicle's mode, and the people that it stands for."""

    mode: str
    people: float


def mode_of(kind: VehicleType) -> str:
    """The class decides, unless it may be only a permit: cars are given `bus` to let them use bus lanes."""
    mode = _BY_CLASS.get(kind.vehicle_class)
    if mode in (None, "bus"):
        return _BY_SHAPE.get(kind.shape.partition("/")[0], mode or "car")
    return mode


def occupancy(kind: VehicleType, defaults: Mapping[str, float] = DEFAULT_PEOPLE) -> Occupancy:
    """That of a vehicle with no riders of the scenario's own. `defaults` holds the people for each mode."""
    mode = mode_of(kind)
    return Occupancy(mode, defaults[mode] if kind.people is None else kind.people)

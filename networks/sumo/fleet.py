"""Reads a scenario's vehicle types, and the people that its files put into vehicles.

A running SUMO is not asked. Asking for a distribution of types draws a random number, and asking for a default type
forbids the scenario to define it later.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from math import inf
from pathlib import Path

from noir_sumo.networks.errors import warn
from noir_sumo.networks.modes import PUBLIC_TRANSPORT, Occupancy, VehicleType, mode_of
from noir_sumo.networks.reading.xml_syntax import mentions, stream_file, unescaped
from noir_sumo.networks.sumo.sumocfg import SumoConfig

PEOPLE_KEY = "people"
"""The `<param>` of a `<vType>` that gives its own figure."""
_SIGNS = (b"vClass", b"guiShape", b"personNumber", PEOPLE_KEY.encode(), b"DEFAULT_", b"<include", b"<ride")
"""Files that hold none of these words have only plain cars."""
_ANY_LINE = "ANY"
_SUMOS_OWN = {"DEFAULT_BIKETYPE": "bicycle", "DEFAULT_RAILTYPE": "rail", "DEFAULT_PEDTYPE": "pedestrian"}
"""The classes of the types that SUMO has unasked, where they are no cars."""


class Fleet:
    """The vehicle types of the route files, the additional files and the saved state."""

    def __init__(self, config: SumoConfig) -> None:
        self._found = _Scanner()
        options = ("load-state", "additional-files", "route-files")
        paths = [path for option in options for path in config.inputs.get(option, ())]
        if any(mentions(path, _SIGNS) for path in paths):
            for path in paths:
                self._found.read(path)
        self.modes_with_riders = self._ridden_modes()
        """Those of public transport for which the scenario has passengers of its own."""
        self.has_only_plain_cars = not (self._found.seated or self._found.rides) and all(
            mode_of(kind) == "car" and kind.people is None
            for name, kind in self._found.types.items()
            if name not in _SUMOS_OWN or name in self._found.type_names.values()
        )
        """Whether every vehicle is a car with the default number of people."""
        if disguised := [name for name, kind in self._found.types.items() if _is_disguised(kind)]:
            warn(
                f"Vehicle types that have a bus's vClass but another guiShape count by their shape, and not as buses: "
                f"'{disguised[0]}'" + (f" and {len(disguised) - 1} more." if disguised[1:] else ".")
            )

    def type_named(self, name: str) -> VehicleType:
        """The type with this id. SUMO adds an @ to that of a type that it has changed for one vehicle."""
        types = self._found.types
        return types.get(name) or types.get(name.partition("@")[0]) or VehicleType()

    def type_of(self, vehicle: str) -> VehicleType:
        """The type that the files give a vehicle. Of a distribution, that is the first."""
        name = self._found.type_names.get(vehicle) or self._found.type_names.get(vehicle.rpartition(".")[0], "")
        return self.type_named(self._found.first_members.get(name, name))

    def seated(self, vehicle: str) -> float | None:
        """The `personNumber` of a vehicle or its flow, if it has one."""
        seated = self._found.seated
        return seated.get(vehicle, seated.get(vehicle.rpartition(".")[0]))

    def without_riders(self, vehicle: str, usual: Occupancy) -> float:
        """The people in a vehicle in which no `<person>` rides. `usual` is what its type stands for."""
        seated = self.seated(vehicle)
        if seated is not None:
            return seated
        return 0.0 if usual.mode in self.modes_with_riders else usual.people

    def _ridden_modes(self) -> frozenset[str]:
        """A ride names lines or vehicles. One that takes any line may take every vehicle that has one."""
        rides = self._found.rides
        vehicles = [name for name, line in self._found.lines.items() if line in rides or _ANY_LINE in rides]
        return frozenset(mode_of(self.type_of(name)) for name in (*vehicles, *rides)).intersection(PUBLIC_TRANSPORT)


def _is_disguised(kind: VehicleType) -> bool:
    return mode_of(replace(kind, shape="")) == "bus" != mode_of(kind)


class _Scanner:
    """A parser's target."""

    def __init__(self) -> None:
        self.types = {name: VehicleType(vehicle_class) for name, vehicle_class in _SUMOS_OWN.items()}
        self.first_members: dict[str, str] = {}
        """Of each distribution of types."""
        self.type_names: dict[str, str] = {}
        """Of each vehicle and flow."""
        self.seated: dict[str, float] = {}
        self.lines: dict[str, str] = {}
        """Of each vehicle and flow that has one."""
        self.rides: set[str] = set()
        """The lines and vehicles that persons mean to ride."""
        self._path = Path()
        self._open: dict[str, str] = {}
        """The ids of the `vType` and the `vTypeDistribution` that the parser is within."""

    def read(self, path: Path) -> None:
        """Add one file."""
        outer = self._path
        self._path = path
        stream_file(path, self)
        self._path = outer

    def start(self, tag: str, attributes: Mapping[str, str]) -> None:
        """lxml calls this at the start of each element."""
        tag = tag.rpartition("}")[2]
        if tag in ("vehicle", "trip", "flow", "flowState"):
            self._add_vehicle(attributes.get("id", ""), attributes)
        elif tag == "ride":
            self.rides.update(attributes.get("lines", _ANY_LINE).split(), attributes.get("intended", "").split())
        elif "public" in attributes.get("modes", "").split():  # of a person, or of one of their trips
            self.rides.add(_ANY_LINE)
        elif tag == "vType":
            self._add_type(attributes.get("id", ""), attributes)
        elif tag == "vTypeDistribution":
            name = self._open[tag] = attributes.get("id", "")
            if members := attributes.get("vTypes", "").split():
                self.first_members[name] = members[0]
        elif tag == "param" and "vType" in self._open and attributes.get("key") == PEOPLE_KEY:
            self._set_people(self._open["vType"], attributes.get("value", ""))
        elif tag == "include" and attributes.get("href"):
            self.read(self._path.parent / unescaped(attributes["href"]))

    def end(self, tag: str) -> None:
        """lxml calls this at the end of each element."""
        if self._open:
            self._open.pop(tag.rpartition("}")[2], None)

    def close(self) -> None:
        """lxml needs a target to have this."""

    def _add_vehicle(self, name: str, attributes: Mapping[str, str]) -> None:
        if name and "type" in attributes:
            self.type_names[name] = attributes["type"]
        if name and "line" in attributes:
            self.lines[name] = attributes["line"]
        if name and "personNumber" in attributes:
            with suppress(ValueError):  # SUMO refuses it when it gets there
                self.seated[name] = max(int(attributes["personNumber"]), 0)

    def _add_type(self, name: str, attributes: Mapping[str, str]) -> None:
        self._open["vType"] = name
        if "vTypeDistribution" in self._open:
            self.first_members.setdefault(self._open["vTypeDistribution"], name)
        base = self.types.get(attributes.get("refId", ""), VehicleType())
        vehicle_class = attributes.get("vClass", base.vehicle_class)
        self.types[name] = VehicleType(vehicle_class, attributes.get("guiShape", base.shape), base.people)

    def _set_people(self, name: str, text: str) -> None:
        with suppress(ValueError):
            if 0 <= float(text) < inf:
                self.types[name] = replace(self.types[name], people=float(text))
                return
        warn(f"The vehicle type '{name}' has {PEOPLE_KEY} '{text}', which is no number of at least 0, and is ignored.")

"""Works out whom a standing pedestrian waits for, from where everybody is."""

from collections.abc import Iterator
from functools import cached_property
from math import cos, radians, sin
from typing import Any, NamedTuple

from noir_sumo.bridge.locks.lock import Party
from noir_sumo.bridge.locks.streets import RED, Streets, edge_of
from noir_sumo.bridge.sumo.process import Sumo

_REACH_M = 1.5
"""Anybody this close ahead may be what holds a pedestrian."""
_SQUEEZING = ("pedestrian.striping.jamtime", "pedestrian.striping.jamtime.crossing")


class _Outline(NamedTuple):
    """Points and directions are complex numbers."""

    party: Party
    front: complex
    heading: complex
    length_m: float
    width_m: float


def pedestrians_can_lock(sumo: Sumo) -> bool:
    """Unless a scenario turns that off, SUMO lets a jammed pedestrian squeeze through after a while."""
    return any(float(sumo.api.simulation.getOption(name).replace(":", "")) <= 0 for name in _SQUEEZING)


class Pedestrians:
    """Holds for one moment of the simulation."""

    def __init__(self, sumo: Sumo, streets: Streets) -> None:
        self._api = sumo.api
        self._streets = streets

    def obstacles(self, name: str) -> set[Party]:
        """Whom the pedestrian waits for. It is nobody at a red light."""
        party = Party(name, is_on_foot=True)
        if party not in self._outlines or self._is_at_red(name):
            return set()
        own = self._outlines[party]
        return {other.party for other in self._outlines.values() if other is not own and _is_ahead(other, own)}

    def _is_at_red(self, name: str) -> bool:
        next_edge = self._api.person.getNextEdge(name)
        exits = self._streets.exits(self._api.person.getLaneID(name))
        return any(edge_of(found.target) == next_edge and found.state in RED for found in exits)

    @cached_property
    def _outlines(self) -> dict[Party, _Outline]:
        person = self._api.person
        walking = [name for name in person.getIDList() if person.getLaneID(name) and not person.getVehicle(name)]
        vehicles = [name for name in self._api.vehicle.getIDList() if self._api.vehicle.getLaneID(name)]
        outlines = [*_read(person, walking, is_on_foot=True), *_read(self._api.vehicle, vehicles, is_on_foot=False)]
        return {outline.party: outline for outline in outlines}


def _read(domain: Any, names: list[str], *, is_on_foot: bool) -> Iterator[_Outline]:
    for name in names:
        angle = radians(domain.getAngle(name))  # clockwise from north
        front = complex(*domain.getPosition(name))
        heading = complex(sin(angle), cos(angle))
        yield _Outline(Party(name, is_on_foot), front, heading, domain.getLength(name), domain.getWidth(name))


def _is_ahead(other: _Outline, own: _Outline) -> bool:
    back_m = ((other.front - own.front) / other.heading).real
    nearest = other.front - other.heading * min(max(back_m, 0.0), other.length_m)
    offset = (nearest - own.front) / own.heading
    return offset.real > 0 and abs(offset) < _REACH_M + other.width_m / 2

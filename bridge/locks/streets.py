"""How SUMO's lanes join and cross, those inside junctions included, and the way that a vehicle will take over them."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache, cached_property
from typing import NamedTuple

from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.networks.network import Link, Network

RED = ("r", "u", "y", "Y")
"""The letters of the lights that hold somebody who stands."""
_SIGHT_M = 60.0
"""How far before a junction a vehicle with the right of way is looked for."""


class Stretch(NamedTuple):
    """One lane of a vehicle's way."""

    lane: str
    start_m: float
    """From the vehicle's front to the start of the lane. It is negative for the lane that the vehicle is on."""
    state: str
    """SUMO's letter for the light or the right of way at the lane's start. The vehicle's own lane has none."""


class Exit(NamedTuple):
    """A connection at the end of a lane."""

    target: str
    """The next lane outside a junction."""
    lane: str
    """The very next lane."""
    state: str


def is_inside(lane: str) -> bool:
    """Whether the lane lies within a junction."""
    return lane.startswith(":")


def edge_of(lane: str) -> str:
    """SUMO names a lane after its edge."""
    return lane.rpartition("_")[0]


class Streets:
    """Asks SUMO only about the lanes where somebody has stood long, and only once about what cannot change."""

    def __init__(self, sumo: Sumo, network: Network) -> None:
        self._api = sumo.api
        self._network = network
        self.length_m = cache(sumo.api.lane.getLength)
        self.opposite = cache(sumo.api.lane.getBidiLane)
        """The lane that shares a lane's tarmac in the other direction, or an empty name."""
        self.crossing = cache(sumo.api.lane.getInternalFoes)
        """The lanes and pedestrian crossings that cross or join a lane inside a junction."""
        self._shape = cache(sumo.api.lane.getShape)
        self.next_inside = cache(self._next_inside)

    def exits(self, lane: str) -> list[Exit]:
        """The lane's connections, with the lights that they show now."""
        links = self._api.lane.getLinks(lane)
        return [Exit(target, via or target, state) for target, _, _, _, via, state, *_ in links]

    def distance_m(self, point: tuple[float, float], lane: str) -> float:
        """From a point on the map to the middle line of a lane."""
        from sumolib.geomhelper import distancePointToPolygon  # SUMO has loaded it by now, but `--help` must not

        return float(distancePointToPolygon(point, self._shape(lane)))

    def way(self, vehicle: str, lane: str, position_m: float) -> Iterator[Stretch]:
        """The lanes along the vehicle's route, from its own, as far as it gets without changing lanes."""
        stretch = Stretch(lane, -position_m, "")
        yield stretch
        edges = list(self._api.vehicle.getRoute(vehicle)[self._api.vehicle.getRouteIndex(vehicle) + 1 :])
        best = {
            later
            for own, *_, following in self._api.vehicle.getBestLanes(vehicle)
            if own == lane
            for later in following
        }
        while edges:
            exits = [found for found in self.exits(stretch.lane) if edge_of(found.target) == edges[0]]
            if not exits:
                return
            taken = next((found for found in exits if found.target in best), exits[0])
            stretch = Stretch(taken.lane, stretch.start_m + self.length_m(stretch.lane), taken.state)
            yield stretch
            if not is_inside(taken.lane):
                del edges[0]

    def with_right_of_way(self, lane: str) -> Iterator[tuple[str, list[str]]]:
        """For each link that this inner lane gives way to: its first lane, and the lanes that lead there."""
        link = self._link_through.get(lane)
        for index in link.gives_way_to if link else ():
            foe = self._network.links[index]
            if foe.via:
                yield foe.via[0], self._leading_to(foe.from_lane)

    def _leading_to(self, last: int) -> list[str]:
        found = []
        waiting = [(last, 0.0)]
        while waiting:
            index, behind_m = waiting.pop()
            lane = self._network.lanes[index]
            if lane.id not in found:
                found.append(lane.id)
                if behind_m + lane.length_m < _SIGHT_M:
                    for link in self._links_into[index]:
                        found.extend(link.via)
                        waiting.append((link.from_lane, behind_m + lane.length_m + link.length_m))
        return found

    def _next_inside(self, lane: str) -> tuple[str, ...]:
        """Where the front of a vehicle can be while its rear is on this lane inside a junction."""
        return tuple(found.lane for found in self.exits(lane))

    @cached_property
    def _link_through(self) -> dict[str, Link]:
        return {lane: link for link in self._network.links for lane in link.via}

    @cached_property
    def _links_into(self) -> dict[int, list[Link]]:
        links = defaultdict(list)
        for link in self._network.links:
            links[link.to_lane].append(link)
        return links

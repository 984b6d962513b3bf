"""What a bus, a tram or an emergency vehicle tells the signals: where it is, and what it will do next."""

from collections import defaultdict
from itertools import pairwise
from math import inf
from typing import NamedTuple

from noir_sumo.bridge.sumo.process import Sumo
from noir_sumo.controller.protocol import PriorityReport
from noir_sumo.networks.modes import Occupancy
from noir_sumo.networks.network import Meter, Network, Signal

_STOPPED = 1
"""The bit of SUMO's stop state that is set while a vehicle is at one of its scheduled stops."""
_STOPS_AHEAD = 4
"""The next stop is sought among so many of SUMO's, since those include waypoints."""
_OVERSHOOT_M = 1.0
"""A vehicle that is further beyond its stop has left that behind."""


class _Outlook(NamedTuple):
    """What lies before a vehicle. Distances count from the start of its place, so it holds for all of that."""

    place: int
    is_boarding: bool
    link: int
    link_m: float
    stop: str
    stop_m: float

    def still_holds(self, place: int, position_m: float, is_boarding: bool) -> bool:
        """A vehicle may also have driven past its stop, if that is one on request."""
        return (self.place, self.is_boarding) == (place, is_boarding) and position_m <= self.stop_m + _OVERSHOOT_M


class Transponders:
    """Of a vehicle's route, only its way through the next light and its next stop before that are passed on."""

    def __init__(self, sumo: Sumo, network: Network) -> None:
        self._network = network
        self._vehicle = sumo.api.vehicle
        self._stop_state = sumo.call("vehicle", "getStopState")
        self._edge_of = sumo.call("lane", "getEdgeID")
        self._outlooks: dict[str, _Outlook] = {}
        self._outside: dict[str, tuple[int, int, float]] = {}
        self._roads = {road.edge: road for road in network.edges}
        self._by_movement: dict[tuple[str, str], int] = {}
        """One link with a driven light, for each two edges that such links join."""
        self._links: dict[tuple[str, int], list[int]] = defaultdict(list)
        """Those under each light, by SUMO's id for its signal and its position."""
        governors: list[Signal | Meter] = [*network.signals, *network.meters]
        for governor in governors:
            for link in governor.links:
                self._links[governor.sumo_id, network.links[link].position].append(link)
                self._by_movement.setdefault(self._movement(link), link)

    def report(
        self, vehicle: str, aboard: Occupancy, place: int, position_m: float, speed_m_per_s: float
    ) -> PriorityReport:
        """That of a vehicle on a lane, or on a link, whose place is then the number of lanes plus its index."""
        lanes = len(self._network.lanes)
        is_boarding = speed_m_per_s < 1 and bool(self._stop_state(vehicle) & _STOPPED)
        is_boarding = is_boarding and not self._is_waypoint(vehicle, 0)
        outlook = self._outlooks.get(vehicle)
        # A link may be several of SUMO's lanes, on each of which positions start again.
        if outlook is None or place >= lanes or not outlook.still_holds(place, position_m, is_boarding):
            outlook = self._outlooks[vehicle] = self._look_ahead(vehicle, place, position_m, is_boarding)
        return PriorityReport(
            vehicle=vehicle,
            mode=aboard.mode,
            people=aboard.people,
            lane=place if place < lanes else self._network.links[place - lanes].to_lane,
            position_m=position_m if place < lanes else 0.0,
            speed_m_per_s=speed_m_per_s,
            link=outlook.link,
            distance_m=max(outlook.link_m - position_m, 0.0),
            stop=outlook.stop,
            stop_distance_m=max(outlook.stop_m - position_m, 0.0),
            is_boarding=is_boarding,
        )

    def report_from_outside(self, vehicle: str, aboard: Occupancy) -> PriorityReport:
        """That of a vehicle which waits for room on its first road."""
        if vehicle not in self._outside:
            self._outside[vehicle] = self._way_in(vehicle)
        lane, link, distance_m = self._outside[vehicle]
        return PriorityReport(
            vehicle=vehicle,
            mode=aboard.mode,
            people=aboard.people,
            lane=lane,
            position_m=0.0,
            speed_m_per_s=0.0,
            link=link,
            distance_m=distance_m,
            stop="",
            stop_distance_m=inf,
            is_boarding=False,
            has_entered=False,
        )

    def forget(self, vehicle: str) -> None:
        """Call it for one that has left the road."""
        self._outlooks.pop(vehicle, None)
        self._outside.pop(vehicle, None)

    def _way_in(self, vehicle: str) -> tuple[int, int, float]:
        """Its first lane, its link at the first driven light, and the distance to that, from its route."""
        route = self._vehicle.getRoute(vehicle)
        first_lane = self._roads[route[0]].lanes[0]
        distance_m = 0.0
        for source, target in pairwise(route):
            distance_m += self._roads[source].length_m if source in self._roads else 0.0
            if (source, target) in self._by_movement:
                return first_lane, self._by_movement[source, target], distance_m
        return first_lane, -1, inf

    def _movement(self, link: int) -> tuple[str, str]:
        """SUMO's ids for the two edges that a link joins."""
        network = self._network
        lanes = network.links[link].from_lane, network.links[link].to_lane
        source, target = (network.edges[network.lanes[lane].road].edge for lane in lanes)
        return source, target

    def _look_ahead(self, vehicle: str, place: int, position_m: float, is_boarding: bool) -> _Outlook:
        link, link_m = self._next_light(vehicle, place)
        stop, stop_m = self._next_stop(vehicle, is_boarding)
        if stop_m > link_m:
            stop, stop_m = "", inf
        return _Outlook(place, is_boarding, link, position_m + link_m, stop, position_m + stop_m)

    def _next_light(self, vehicle: str, place: int) -> tuple[int, float]:
        """The link that it will take at the next driven light, and the distance to that."""
        for signal, position, distance_m, _ in self._vehicle.getNextTLS(vehicle):
            if links := self._links.get((signal, position)):
                return (links[0] if len(links) == 1 else self._among(links, vehicle, place)), distance_m
        return -1, inf

    def _among(self, links: list[int], vehicle: str, place: int) -> int:
        """Of links that share a light, one between two roads that it will use, and from its own lane if it can be."""
        movements = set(pairwise(self._vehicle.getRoute(vehicle)[self._vehicle.getRouteIndex(vehicle) :]))
        return max(
            links, key=lambda link: (self._movement(link) in movements, self._network.links[link].from_lane == place)
        )

    def _next_stop(self, vehicle: str, is_boarding: bool) -> tuple[str, float]:
        """The name of the stop that it is at or will make next, and the distance to that."""
        for index, stop in enumerate(self._vehicle.getStops(vehicle, _STOPS_AHEAD)):
            if self._is_waypoint(vehicle, index):
                continue
            edge = self._edge_of(stop.lane) if stop.lane else self._vehicle.getStopParameter(vehicle, index, "edge")
            name = stop.stoppingPlaceID or f"{stop.lane or edge} at {stop.endPos:.0f} m"
            distance_m = 0.0 if is_boarding else self._vehicle.getDrivingDistance(vehicle, edge, stop.endPos)
            return (name, distance_m) if distance_m >= 0 else ("", inf)
        return "", inf

    def _is_waypoint(self, vehicle: str, index: int) -> bool:
        """Whether one of its coming stops has a `speed`, so that it only drives through."""
        return float(self._vehicle.getStopParameter(vehicle, index, "speed")) > 0

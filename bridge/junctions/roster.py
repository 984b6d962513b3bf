"""Numbers the vehicles as they appear, and keeps the route of each and how it began."""

from array import array
from collections.abc import Sequence
from itertools import repeat

import numpy as np

from noir_sumo.bridge.junctions.spotting import Spotter
from noir_sumo.bridge.junctions.stop_lines import Axis, RoadMap
from noir_sumo.controller.numerics.arrays import Ints


class Roster:
    """Its lists and arrays go by a vehicle's number."""

    def __init__(self, road_map: RoadMap, spotter: Spotter, begin_s: float) -> None:
        self.begin_s = begin_s
        self.names: list[str] = []
        self.departures_s = array("d")
        self.driven_m = array("d")
        """When it was first seen."""
        self._road_map = road_map
        self._spotter = spotter
        self._numbers: dict[str, int] = {}
        self._roads = array("i")
        """Those of all routes, one after the other."""
        self._route_starts = array("q")
        self._route_lengths = array("q")

    def numbers(self, names: Sequence[str], steps: Ints, roads: Ints) -> Ints:
        """Those of the vehicles that are now on these `roads`, which are these `steps` of their routes."""
        numbers = np.fromiter(map(self._numbers.get, names, repeat(-1)), np.int64, len(names))
        for index in np.flatnonzero(numbers < 0).tolist():
            numbers[index] = self._enrol(names[index])
        expected = np.asarray(self._roads).take(np.asarray(self._route_starts)[numbers] + steps, mode="clip")
        is_astray = (expected != roads) & (roads >= 0) | (steps >= np.asarray(self._route_lengths)[numbers])
        for index in np.flatnonzero(is_astray).tolist():
            numbers[index] = self._reroute(names[index])
        return numbers

    def forget_all_but(self, numbers: Ints) -> None:
        """Another that comes back, as from a teleport, gets a new number."""
        self._numbers = {self.names[number]: number for number in numbers.tolist()}

    def routes(self, numbers: Ints) -> tuple[Ints, Axis]:
        """The roads of these vehicles' routes, one route after the other, and their axis."""
        counts = np.asarray(self._route_lengths)[numbers]
        shifts = np.asarray(self._route_starts)[numbers] - (counts.cumsum() - counts)
        roads = np.asarray(self._roads)[np.arange(counts.sum()) + shifts.repeat(counts)].astype(np.int64)
        return roads, self._road_map.lay_out(roads, counts)

    def _enrol(self, name: str) -> int:
        number = self._numbers[name] = len(self.names)
        route = self._spotter.route(name)
        self.names.append(name)
        self.departures_s.append(self._spotter.departure_s(name))
        self.driven_m.append(self._spotter.driven_m(name))
        self._route_starts.append(len(self._roads))
        self._route_lengths.append(len(route))
        self._roads.extend(map(self._road_map.road_of.get, route, repeat(-1)))
        return number

    def _reroute(self, name: str) -> int:
        """A new route mostly begins with the part that was driven. If it does not, the vehicle counts as another."""
        number = self._numbers[name]
        start = self._route_starts[number]
        old = self._roads[start : start + self._route_lengths[number]]
        new = array("i", map(self._road_map.road_of.get, self._spotter.route(name), repeat(-1)))
        if new == old:  # it is overtaking on the other side of the street
            return number
        if new[0] != old[0]:
            return self._enrol(name)
        self._route_starts[number] = len(self._roads)
        self._route_lengths[number] = len(new)
        self._roads.extend(new)
        return number

"""Joins the looks at each vehicle into its trajectory: where it was at each time, and how much time it had lost."""

from typing import NamedTuple

import numpy as np

from noir_sumo.bridge.junctions.roster import Roster
from noir_sumo.bridge.junctions.stop_lines import RoadMap
from noir_sumo.controller.numerics.arrays import Bools, Floats, Ints

_STANDING_M_PER_S = 5 / 3.6
_CREEPING_M_PER_S = 4.0
_STOP_COSTS_S = 2.0
"""A short stand can fall between two looks. One that creeps, and has lost this much since the last, counts too."""
HINDERED = 0.15
"""A vehicle that loses more than this share of the time between two looks is not driving freely."""
BEYOND_M = 50.0
"""A vehicle is followed this far beyond a junction, as it gets back up to speed."""
_UNHINDERED = 0.01
_ACCELERATION = 2.0
"""A car's, in m/s²."""


class Looks(NamedTuple):
    """Each array has an entry for each time that a vehicle was seen."""

    vehicle: Ints
    time_s: Floats
    spot: Ints
    step: Ints
    """The number of its edge in its route."""
    position_m: Floats
    speed: Floats
    lost_s: Floats
    """SUMO's `timeLoss` so far."""
    is_queued: Bools
    """Whether it stood in a signal's queue. This is worked out later."""

    def only(self, chosen: Ints | Bools) -> "Looks":
        """Some of the entries."""
        return Looks._make(column[chosen] for column in self)


class Trajectories:
    """Those of many vehicles, one after the other, on the `axis` of their routes.

    Each has a point for each look, and one more at either end: where its trip began and ended, if that fell between
    two looks. Otherwise those repeat their neighbours.
    """

    def __init__(
        self, looks: Looks, roster: Roster, road_map: RoadMap, now_s: float, look_s: float, step_s: float
    ) -> None:
        """`looks` go by vehicle and then by time. `look_s` is the time between two, and `step_s` SUMO's step."""
        self.vehicles, first_look, counts = np.unique(looks.vehicle, return_index=True, return_counts=True)
        roads, self.axis = roster.routes(self.vehicles)
        route = np.arange(len(counts)).repeat(counts)
        self.of_look: Ints = np.arange(len(route)) + 2 * route + 1
        """The point of each look."""
        self.first: Ints = first_look + 2 * np.arange(len(counts))
        self.last: Ints = self.first + counts + 1
        """(routes,) Each one's points."""
        self.route: Ints = np.arange(len(counts)).repeat(counts + 2)
        """(points,) As are the rest."""

        last_step = np.append(self.axis.first_step[1:], len(roads)) - 1
        steps = np.minimum(self.axis.first_step[route] + np.maximum(looks.step, 0), last_step[route])
        is_on_route = road_map.spot_roads[looks.spot] == roads[steps]
        into_edge_m = np.where(is_on_route, road_map.spot_offsets_m[looks.spot] + looks.position_m, 0.0)
        along_m = np.minimum(self.axis.starts_m[steps] + into_edge_m, self.axis.starts_m[steps + 1])
        source = np.arange(len(self.route)) - 2 * self.route - 1
        source[self.first] += 1
        source[self.last] -= 1
        self.along_m: Floats = np.maximum.accumulate(along_m)[source]
        self.time_s: Floats = looks.time_s[source]
        self.lost_s: Floats = looks.lost_s[source]
        self.lane: Ints = np.where(is_on_route, road_map.spot_lanes[looks.spot], -1)[source]
        self.is_gone: Bools = self.time_s[self.last] < now_s
        """(routes,)"""

        speeds = looks.speed[source]
        is_slow = speeds < _STANDING_M_PER_S
        self._speeds = speeds
        self._add_departures(roster, look_s, step_s)
        self._add_arrivals(road_map, is_slow[self.last], np.minimum(now_s - self.time_s[self.last], look_s))
        self.hindrance = self._hindrance()
        """The share of the time since the last point that was lost. It is never quite 0."""
        elapsed_s = np.diff(self.time_s, prepend=0.0)
        is_slow |= (speeds < _CREEPING_M_PER_S) & (self.hindrance * elapsed_s > _STOP_COSTS_S)
        is_hindered = self.hindrance > HINDERED
        is_at_a_stop = np.append((is_slow & ~is_hindered & (elapsed_s > 0))[1:], False)
        self.is_standing: Bools = is_slow & is_hindered & ~is_at_a_stop
        """A bus at its stop loses no time, and is in no queue."""

    def passing(self, route: Ints, spots_m: Floats) -> tuple[Floats, Floats]:
        """When these vehicles passed these spots, and when they would have, had they never lost any time.

        Both are NaN for one that did not get there. One that stood at the last look is taken to move off as late as
        its speed at the next allows.
        """
        after = np.searchsorted(self.along_m, spots_m, side="right")
        is_reached = after <= self.last[route]
        after = after.clip(self.first[route] + 1, self.last[route])
        before = after - 1
        way_m = np.maximum(self.along_m[after] - self.along_m[before], 1e-9)
        share = np.where(is_reached, ((spots_m - self.along_m[before]) / way_m).clip(0, 1), np.nan)
        elapsed_s = self.time_s[after] - self.time_s[before]
        steady_s = self.time_s[before] + share * elapsed_s
        lost_s = self.lost_s[before] + share * (self.lost_s[after] - self.lost_s[before])
        speeds = np.maximum(self._speeds[after], _STANDING_M_PER_S)
        cruising_s = way_m / speeds
        moving_s = np.minimum(cruising_s + np.minimum(cruising_s, speeds / (2 * _ACCELERATION)), elapsed_s)
        from_rest_s = self.time_s[after] - moving_s * (1 - np.sqrt(share))
        moves_off = (self._speeds[before] < _STANDING_M_PER_S) & (elapsed_s > _STOP_COSTS_S)
        return np.where(moves_off, from_rest_s, steady_s), steady_s - lost_s

    def lost_by_s(self, route: Ints, spots_m: Floats) -> Floats:
        """What these vehicles had lost by these spots.

        Between two points, most is lost at the slower end: before the spot when moving off, and after it when braking.
        """
        first = self.first[route]
        last = self.last[route]
        found = np.searchsorted(self.along_m, spots_m)
        after = found.clip(first + 1, last)
        earlier = self.hindrance[after - 1]
        later = self.hindrance[np.minimum(after + 1, len(self.route) - 1)]
        share = np.where(found <= first, 0.0, np.where(found > last, 1.0, earlier / (earlier + later)))
        lost_s: Floats = self.lost_s[after - 1] + share * (self.lost_s[after] - self.lost_s[after - 1])
        return lost_s

    def _add_departures(self, roster: Roster, look_s: float, step_s: float) -> None:
        """One from a saved state, or back from a teleport, begins where it was first seen."""
        departures_s = np.asarray(roster.departures_s)[self.vehicles] + step_s  # it enters at the end of a step
        is_new = (departures_s > self.time_s[self.first] - look_s + step_s / 2) & (departures_s > roster.begin_s)
        first = self.first[is_new]
        route_starts_m = self.axis.starts_m[self.axis.first_step[is_new]]
        driven_m = np.asarray(roster.driven_m)[self.vehicles[is_new]]
        self.time_s[first] = np.minimum(departures_s[is_new], self.time_s[first])
        self.along_m[first] = np.maximum(self.along_m[first] - driven_m, route_starts_m)
        self.lost_s[first] = 0.0

    def _add_arrivals(self, road_map: RoadMap, is_slow: Bools, elapsed_s: Floats) -> None:
        """One that is gone has passed the last line of its route, if it can have got there since it was seen."""
        lines = self.axis.lines
        line = np.flatnonzero(np.diff(lines.route, append=-1))
        route = lines.route[line]
        last = self.last[route]
        speeds = road_map.speeds[lines.road[line]]
        way_m = np.minimum(self.axis.ends_m[route], lines.exit_m[line] + BEYOND_M) - self.along_m[last]
        can_have = self.is_gone[route] & (lines.at_m[line] - self.along_m[last] < 2 * speeds * elapsed_s[route])
        way_m = np.where(can_have, np.maximum(way_m, 0.0), 0.0)
        free_s = np.minimum(way_m / speeds, elapsed_s[route])
        lost_s = np.where(is_slow[route] & (way_m > 0), (elapsed_s[route] - free_s) / 2, 0.0)
        self.along_m[last] += way_m
        self.time_s[last] += free_s + lost_s
        self.lost_s[last] += lost_s
        self._speeds[last] = np.where(way_m > 0, speeds, self._speeds[last])

    def _hindrance(self) -> Floats:
        elapsed_s = np.diff(self.time_s, prepend=0.0)
        elapsed_s[self.first] = 0.0
        shares = np.diff(self.lost_s, prepend=0.0) / np.where(elapsed_s > 0, elapsed_s, np.inf)
        return np.maximum(shares, _UNHINDERED)

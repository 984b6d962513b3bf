"""Lays routes out end to end on one axis, and finds the stop lines on it.

On that axis, one search or one running maximum serves all vehicles at once.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Ints, floats, ints
from noir_sumo.networks.network import Network

_APART_M = 1000.0
"""Between two routes on the axis."""


class StopLines(NamedTuple):
    """Where routes meet lights, in the order of the axis. Each array is (lines,)."""

    route: Ints
    at_m: Floats
    from_m: Floats
    """Where the route left the junction of its last line, or began."""
    exit_m: Floats
    """Where it leaves this line's junction."""
    road: Ints
    """The edge that ends here, as an index into `Network.edges`."""
    next_road: Ints
    link: Ints
    """The likeliest between them. Its light may be a meter's, or that of a signal that is left to SUMO."""


class Axis(NamedTuple):
    """Some routes, laid out."""

    first_step: Ints
    """(routes,) Each one's first entry in `starts_m`."""
    starts_m: Floats
    """Where each edge of each route begins."""
    ends_m: Floats
    """(routes,)"""
    lines: StopLines


class RoadMap:
    """The network as arrays. A *spot* is one of SUMO's lanes; one inside a junction prolongs that which leads into it.

    Each array by road or by spot has a last entry for the number -1, which stands for an unknown one.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        edges = network.edges
        links = network.links
        self.road_of = {road.edge: index for index, road in enumerate(edges)}
        self.speeds = floats([*(road.speed_m_per_s for road in edges), 1.0])
        self.signal_of_link = ints([*(link.signal for link in links), -1])
        self._lengths_m = floats([*(road.length_m for road in edges), 0.0])
        roads = [lane.road for lane in network.lanes]

        spots = {lane.id: (index, 0.0) for index, lane in enumerate(network.lanes)}
        for link in links:
            line_m = edges[roads[link.from_lane]].length_m
            for part, via in enumerate(link.via):
                spots[via] = link.from_lane, line_m + link.length_m * part / len(link.via)
        self.spot_of = {name: index for index, name in enumerate(spots)}
        self.spot_lanes = ints([*(lane for lane, _ in spots.values()), -1])
        self._lane_roads = ints([*roads, -1])
        self.spot_roads = self._lane_roads[self.spot_lanes]
        self.spot_offsets_m = floats([*(offset_m for _, offset_m in spots.values()), 0.0])

        turns = defaultdict(list)
        for index, link in enumerate(links):
            turns[roads[link.from_lane], roads[link.to_lane]].append(index)
        likeliest = {pair: min(own, key=self._unlikeliness) for pair, own in turns.items()}
        self._turn_links = _PairTable(likeliest, len(edges))
        self._link_lengths_m = floats([*(link.length_m for link in links), 0.0])
        self._has_light = np.array([*(link.position >= 0 for link in links), False])
        self._lit_turns = {pair: index for pair, index in likeliest.items() if links[index].position >= 0}
        self._leaving = _PairTable({(x.from_lane, roads[x.to_lane]): i for i, x in enumerate(links)}, len(edges))
        self._entering = _PairTable({(x.to_lane, roads[x.from_lane]): i for i, x in enumerate(links)}, len(edges))

    def lay_out(self, roads: Ints, counts: Ints) -> Axis:
        """The axis of some routes. `roads` has theirs one after the other, and `counts` how many each has."""
        last_step = counts.cumsum() - 1
        first_step = last_step - counts + 1
        next_roads = np.append(roads[1:], -1)
        next_roads[last_step] = -1
        links = self._turn_links.find(roads, next_roads)
        spans_m = self._lengths_m[roads] + self._link_lengths_m[links]
        spans_m[last_step] += _APART_M
        starts_m = np.append(0.0, spans_m.cumsum())
        steps = np.flatnonzero(self._has_light[links])
        route = np.searchsorted(last_step, steps)
        exit_m = starts_m[steps + 1]
        lines = StopLines(
            route=route,
            at_m=starts_m[steps] + self._lengths_m[roads[steps]],
            from_m=np.maximum(np.append(0.0, exit_m)[:-1], starts_m[first_step[route]]),
            exit_m=exit_m,
            road=roads[steps],
            next_road=next_roads[steps],
            link=links[steps],
        )
        return Axis(first_step, starts_m, starts_m[last_step + 1] - _APART_M, lines)

    def links_taken(self, lines: StopLines, lanes_before: Ints, lanes_after: Ints) -> Ints:
        """(lines,) The link from the one lane, or else that into the other, or else the likeliest."""
        leaving = self._leaving.find(lanes_before, lines.next_road)
        entering = self._entering.find(lanes_after, lines.road)
        links = np.where((entering >= 0) & (self._lane_roads[lanes_after] == lines.next_road), entering, lines.link)
        return np.where((leaving >= 0) & (self._lane_roads[lanes_before] == lines.road), leaving, links)

    def first_line(self, route: Sequence[str]) -> tuple[int, float] | None:
        """The link at a route's first light and how far off that is, if the light is a driven signal's."""
        distance_m = 0.0
        for road, next_road in pairwise(self.road_of.get(edge, -1) for edge in route):
            distance_m += float(self._lengths_m[road])
            if (link := self._lit_turns.get((road, next_road))) is not None:
                return (link, distance_m) if self.signal_of_link[link] >= 0 else None
        return None

    def road_before(self, link: int) -> int:
        """The edge that a link leaves."""
        return self.network.lanes[self.network.links[link].from_lane].road

    def _unlikeliness(self, index: int) -> tuple[bool, bool]:
        """A vehicle that was not seen at the line counts at a light, if its turn has any, and at one for cars."""
        link = self.network.links[index]
        return link.position < 0, self.network.lanes[link.from_lane].users != "cars"


class _PairTable:
    """A dictionary with pairs of numbers as keys, in which whole arrays are looked up."""

    def __init__(self, entries: dict[tuple[int, int], int], seconds: int) -> None:
        """The second of each pair is below `seconds`."""
        self._width = seconds + 1
        pairs = sorted(entries)
        self._keys = ints([*(first * self._width + second for first, second in pairs), np.iinfo(np.int64).max])
        self._values = ints([*(entries[pair] for pair in pairs), -1])

    def find(self, firsts: Ints, seconds: Ints) -> Ints:
        """The value of each pair, or -1."""
        keys = firsts * self._width + seconds
        places = np.searchsorted(self._keys, keys)
        return np.where(self._keys[places] == keys, self._values[places], -1)

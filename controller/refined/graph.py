"""The network as arrays, with every lane cut into elements about one car long."""

from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, Ints, floats, ints, offsets, ragged
from noir_sumo.networks.network import VEHICLE_SPACE_M, Network

NEAR_M = 30.0
"""A vehicle this close to a stop line counts as waiting there, however short the lanes are."""


class Graph(NamedTuple):
    """Elements are numbered lane by lane, from the stop line upstream. After those comes one for each link."""

    lane_edge: Ints
    """(lanes,) Index into `Network.edges`."""
    edge_lanes: Ints
    """(edges + 1,) Each edge's first lane."""
    lane_elements: Ints
    """(lanes + 1,) Each lane's first element."""
    lane_links: Ints
    """(lanes + 1,) The first of the links that leave each lane."""
    lane_length_m: Floats
    link_from: Ints
    link_to: Ints
    """(links,) The lanes that each joins."""
    link_signal: Ints
    """(links,) The driven signal that governs each, or -1."""
    element_lane: Ints
    """(elements,) For a link's element, the lane that it leads to."""

    @property
    def lanes(self) -> int:
        """How many lanes there are."""
        return len(self.lane_edge)

    @property
    def edges(self) -> int:
        """How many edges there are: the roads, and then each meter's storage."""
        return len(self.edge_lanes) - 1

    def element_at(self, lane: int, position_m: float) -> int:
        """The one that lies so far from a lane's start."""
        first = int(self.lane_elements[lane])
        pieces = int(self.lane_elements[lane + 1]) - first
        return first + min(max(int((1 - position_m / self.lane_length_m[lane]) * pieces), 0), pieces - 1)


def build_graph(network: Network) -> Graph:
    """Number the network's elements. All lanes of an edge get the same number of them."""
    lane_edge = ints(lane.road for lane in network.lanes)
    pieces = ints(max(1, round(edge.length_m / VEHICLE_SPACE_M)) for edge in network.edges)[lane_edge]
    link_from = ints(link.from_lane for link in network.links)
    link_to = ints(link.to_lane for link in network.links)
    return Graph(
        lane_edge=lane_edge,
        edge_lanes=offsets(len(edge.lanes) for edge in network.edges),
        lane_elements=offsets(pieces),
        lane_links=offsets(np.bincount(link_from, minlength=len(lane_edge))),
        lane_length_m=floats(max(lane.length_m, 0.1) for lane in network.lanes),
        link_from=link_from,
        link_to=link_to,
        link_signal=ints(link.signal for link in network.links),
        element_lane=np.concatenate([np.repeat(np.arange(len(lane_edge)), pieces), link_to]),
    )


def lit_links(network: Network) -> list[int]:
    """The links that a driven signal or a meter governs."""
    at_signals = [link for signal in network.signals for link in signal.links]
    at_meters = [link for meter in network.meters for link in meter.links]
    return at_signals + at_meters


def approaches(network: Network, graph: Graph, reach_m: float) -> tuple[Ints, Ints]:
    """For each lane that ends at a light, the elements within `reach_m` before it, as `ragged` gives them.

    The search follows short lanes upstream, and stops at another light.
    """
    lit = set(lit_links(network))
    entering: list[list[int]] = [[] for _ in network.lanes]
    for index, link in enumerate(network.links):
        entering[link.to_lane].append(index)
    first = graph.lane_elements.tolist()
    rows: list[list[int]] = [[] for _ in network.lanes]
    for start in {network.links[link].from_lane for link in lit}:
        frontier = [(start, reach_m)]
        seen = {start}
        while frontier:
            lane, left_m = frontier.pop(0)
            length_m = graph.lane_length_m[lane]
            pieces = first[lane + 1] - first[lane]
            rows[start] += range(first[lane], first[lane] + min(pieces, int(np.ceil(left_m / length_m * pieces))))
            if left_m <= length_m:
                continue
            for index in entering[lane]:
                link = network.links[index]
                rows[start].append(first[-1] + index)
                beyond_m = left_m - length_m - link.length_m
                if beyond_m > 0 and index not in lit and link.from_lane not in seen:
                    seen.add(link.from_lane)
                    frontier.append((link.from_lane, beyond_m))
    return ragged(rows)


def lights_near(network: Network, graph: Graph) -> tuple[Ints, Ints]:
    """For each element, the lanes at whose light its vehicles count as waiting, as `ragged` gives them."""
    start, elements = approaches(network, graph, NEAR_M)
    lanes = np.repeat(np.arange(graph.lanes), np.diff(start))
    sizes = np.bincount(elements, minlength=len(graph.element_lane))
    return offsets(sizes), lanes[np.argsort(elements, kind="stable")]

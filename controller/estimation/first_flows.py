"""Guesses from the map alone how much traffic takes each link. Lights with no detector have little else to go by.

Trips begin and end all along the roads, and more of them at the network's edge. Each takes its quickest way. So a
street that joins two districts is taken for busy, and a blind alley for nearly empty.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from noir_sumo.controller.numerics.arrays import Floats, floats, ints, sum_by
from noir_sumo.controller.refined.graph import Graph, lit_links
from noir_sumo.networks.network import Network

_BEYOND_M = 400.0
_TOWN_M_PER_S = 50 / 3.6
"""A lane at the network's edge stands for so much more road at this speed, and a faster one for more by the square."""
_MOST_ORIGINS = 100
_GIVE_WAY_S = 4.0
_OTHER_USERS = 0.05
"""What a lane for bicycles or public transport counts, beside one for cars."""
_BUSY_VEH_PER_S = 0.09
"""The flows are scaled so that the average vehicle at a light is in a lane with this much traffic."""
_LANE_CHOICE_ROADS = 4
"""A driver chooses a lane for so many roads ahead."""


class Flows(NamedTuple):
    """Vehicles a second. Both are (links,)."""

    total: Floats
    fresh: Floats
    """Those that have passed no light before."""


def first_flows(network: Network, graph: Graph) -> Flows:
    """The guess for a network that has a light."""
    pairs = np.column_stack([graph.lane_edge[graph.link_from], graph.lane_edge[graph.link_to]])
    movements, of_link = np.unique(pairs, axis=0, return_inverse=True)
    of_link = of_link.ravel()
    use = floats(1.0 if lane.users == "cars" else _OTHER_USERS for lane in network.lanes)
    link_use = use[graph.link_from] * use[graph.link_to]
    link_s = floats(
        link.length_m / max(link.speed_m_per_s, 1.0) + _GIVE_WAY_S * (not link.has_priority) for link in network.links
    )
    link_s += (graph.lane_length_m / floats(max(lane.speed_m_per_s, 1.0) for lane in network.lanes))[graph.link_to]
    seconds = np.full(len(movements), np.inf)
    np.minimum.at(seconds, of_link, link_s / link_use)
    lit = ints(lit_links(network))
    lit_movements = set(of_link[lit].tolist())
    onward: list[list[_Movement]] = [[] for _ in network.edges]
    for number, (source, target) in enumerate(movements.tolist()):
        onward[source].append(_Movement(number, source, target, float(seconds[number]), number in lit_movements))

    width = sum_by(graph.lane_edge, use, graph.edges)
    starts = _trip_weights(network, width, (*network.inlets, *range(len(network.roads), graph.edges)))
    ends = _trip_weights(network, width, network.outlets)
    spots = (np.arange(_MOST_ORIGINS) + 0.5) / _MOST_ORIGINS * starts.sum()
    flows = Flows(np.full(len(movements), 1e-9), np.zeros(len(movements)))
    for origin, count in zip(*np.unique(np.searchsorted(np.cumsum(starts), spots), return_counts=True), strict=True):
        _send_from(int(origin), onward, count * ends, flows)

    parts = link_use
    for _ in range(_LANE_CHOICE_ROADS):
        shares = parts / sum_by(of_link, parts, len(movements))[of_link]
        lane_flows = sum_by(graph.link_from, flows.total[of_link] * shares, graph.lanes)
        parts = link_use * (lane_flows[graph.link_to] + 0.1 * flows.total[of_link])
    at_lights = lane_flows[np.unique(graph.link_from[lit])]
    shares *= _BUSY_VEH_PER_S / np.average(at_lights, weights=at_lights)
    return Flows(flows.total[of_link] * shares, flows.fresh[of_link] * shares)


class _Movement(NamedTuple):
    number: int
    source: int
    target: int
    seconds: float
    """From the end of the one edge to the end of the other."""
    is_lit: bool


def _trip_weights(network: Network, width: Floats, outermost: tuple[int, ...]) -> Floats:
    """(edges,) In proportion to the trips that begin on each, or end there."""
    length_m = floats(edge.length_m for edge in network.edges)
    for edge in outermost:
        length_m[edge] += _BEYOND_M * (network.edges[edge].speed_m_per_s / _TOWN_M_PER_S) ** 2
    return width * length_m


def _send_from(origin: int, onward: list[list[_Movement]], trips: Floats, flows: Flows) -> None:
    """Add the `trips` (edges,) from one edge to each other to the `flows` of the movements on their quickest ways."""
    has_met_light = {origin: False}
    taken = []
    frontier = sorted((movement.seconds, movement) for movement in onward[origin])
    while frontier:
        seconds, movement = heappop(frontier)
        if movement.target not in has_met_light:
            has_met_light[movement.target] = has_met_light[movement.source] or movement.is_lit
            taken.append(movement)
            for following in onward[movement.target]:
                heappush(frontier, (seconds + following.seconds, following))
    beyond = trips.copy()
    for movement in reversed(taken):
        beyond[movement.source] += beyond[movement.target]
        flows.total[movement.number] += beyond[movement.target]
        flows.fresh[movement.number] += beyond[movement.target] * (not has_met_light[movement.source])
